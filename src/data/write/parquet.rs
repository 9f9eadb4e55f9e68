//! Parquet, with missing values as nulls and times as microseconds in UTC.

use std::io::Write;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use crate::data::Frame;
use crate::data::cells::Cells;

const ROWS_PER_GROUP: usize = 1 << 20;

pub fn write(frame: &Frame, out: &mut (dyn Write + Send)) -> Result<()> {
    let names = frame.distinct_names();
    let fields = names.iter().zip(&frame.columns).map(|(name, cells)| field(name, cells).map(Arc::new));
    let schema = Type::group_type_builder("schema").with_fields(fields.collect::<Result<_>>()?).build()?;
    let metadata = frame.metadata.iter().map(|(key, value)| KeyValue::new(key.clone(), value.clone())).collect();
    let properties =
        WriterProperties::builder().set_compression(Compression::SNAPPY).set_key_value_metadata(Some(metadata));
    let mut file = SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties.build()))?;
    for start in (0..frame.row_count()).step_by(ROWS_PER_GROUP) {
        let mut group = file.next_row_group()?;
        for cells in &frame.columns {
            let rows = start..frame.row_count().min(start + ROWS_PER_GROUP);
            let Some(column) = group.next_column()? else { break };
            match cells {
                Cells::Numbers(values) => {
                    put::<DoubleType>(column, rows.map(|row| Some(values[row]).filter(|value| !value.is_nan())))
                }
                Cells::Integers(values) => put::<Int64Type>(column, rows.map(|row| Some(values[row]))),
                Cells::Times(times) => {
                    put::<Int64Type>(column, rows.map(|row| times[row].map(|time| time.as_microsecond())))
                }
                Cells::Text(texts) => put::<ByteArrayType>(column, rows.map(|row| Some(texts.get(row).into()))),
            }?;
        }
        group.close()?;
    }
    file.close().map(drop)
}

fn field(name: &str, cells: &Cells) -> Result<Type> {
    let (physical, logical) = match cells {
        Cells::Numbers(_) => (Physical::DOUBLE, None),
        Cells::Integers(_) => (Physical::INT64, None),
        Cells::Times(_) => (Physical::INT64, Some(LogicalType::timestamp(true, TimeUnit::MICROS))),
        Cells::Text(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    Type::primitive_type_builder(name, physical)
        .with_repetition(Repetition::OPTIONAL)
        .with_logical_type(logical)
        .build()
}

fn put<T: DataType>(mut column: SerializedColumnWriter<'_>, cells: impl Iterator<Item = Option<T::T>>) -> Result<()> {
    let mut levels = Vec::new();
    let values: Vec<T::T> = cells.inspect(|cell| levels.push(i16::from(cell.is_some()))).flatten().collect();
    column.typed::<T>().write_batch(&values, Some(&levels), None)?;
    column.close()
}

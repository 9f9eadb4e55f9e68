//! Parquet files with flat columns.

use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};
use parquet::basic::{Compression, ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type, Int64Type, Int96Type,
};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;
use rayon::prelude::*;

use super::damaged;
use super::delimited::clean;
use super::parquet_hints::{self, Hint};
use crate::data::cells::{Cells, Texts};
use crate::data::names::listed;
use crate::data::sheet::Contents;
use crate::data::size;
use crate::data::time::{duration, zone::ZONE};
use crate::error::in_order;
use crate::{Error, Result, notice};

type File = SerializedFileReader<bytes::Bytes>;

pub fn read(source: &str, bytes: Vec<u8>, has_zone: bool) -> Result<Contents> {
    let file = File::new(bytes.into()).map_err(|cause| damaged(source, cause))?;
    let groups = file.metadata().row_groups();
    let schema = file.metadata().file_metadata().schema_descr();
    let chunks = || groups.iter().flat_map(|group| group.columns());
    if groups.iter().any(|group| group.num_rows() < 0)
        || chunks().any(|chunk| {
            chunk.dictionary_page_offset().unwrap_or(0).min(chunk.data_page_offset()).min(chunk.compressed_size()) < 0
        })
    {
        return Err(damaged(source, "a length or an offset is negative"));
    }
    let unread_codec = chunks().find_map(|chunk| match chunk.compression() {
        Compression::LZ4 | Compression::LZ4_RAW => Some("lz4"),
        Compression::BROTLI(_) => Some("brotli"),
        Compression::LZO => Some("lzo"),
        _ => None,
    });
    if let Some(codec) = unread_codec {
        return Err(Error::input(format!(
            "{source}: write it with snappy, gzip or zstd compression, not with {codec}"
        )));
    }
    let rows: f64 = groups.iter().map(|group| group.num_rows() as f64).sum();
    let unpacked: f64 = chunks().map(|chunk| chunk.uncompressed_size().max(0) as f64).sum();
    size::check(source, unpacked / 2.0, rows * (schema.num_columns() + 1) as f64)?;

    let is_flat = |&index: &usize| {
        schema.column(index).max_rep_level() == 0
            && schema.column(index).logical_type_ref() != Some(&LogicalType::Float16)
    };
    let (flat, nested): (Vec<usize>, Vec<usize>) = (0..schema.num_columns()).partition(is_flat);
    let name = |&index: &usize| schema.column(index).path().string();
    let hints = parquet_hints::by_column(file.metadata().file_metadata().key_value_metadata().map_or(&[], |all| all));
    let read_column = |&index: &usize| {
        let hint = hints.as_ref().and_then(|hints| hints.get(&name(&index))).copied();
        let cells = Leaf { source, file: &file, index, descriptor: &schema.column(index), hint }.cells()?;
        if cells.len() == rows as usize { Ok(cells) } else { Err(damaged(source, "the columns differ in length")) }
    };
    let mut contents = Contents {
        names: flat.iter().map(name).collect(),
        columns: in_order(flat.par_iter().map(read_column))?,
        lines: (1..=rows as usize).collect(),
        ..Contents::default()
    };
    if !nested.is_empty() {
        contents.notes.push(notice!(
            "file.columns_skipped",
            "skipped the columns of lists or half-precision numbers {}",
            listed(nested.iter().map(name))
        ));
    }
    // Only Arrow's and pandas' metadata tell whether a time of this old type has a zone.
    let is_open = |index: &&usize| schema.column(**index).physical_type() == Type::INT96;
    let open: Vec<String> = flat.iter().filter(is_open).map(name).collect();
    if has_zone && hints.is_none() && !open.is_empty() {
        contents.notes.push(notice!(
            "file.int96_times",
            "the INT96 times of {} are read as UTC, as Spark writes them, whatever {ZONE} says",
            listed(open)
        ));
    }
    contents.storage.format = "parquet";
    Ok(contents)
}

/// One column of a file.
struct Leaf<'a> {
    source: &'a str,
    file: &'a File,
    index: usize,
    descriptor: &'a ColumnDescriptor,
    hint: Option<Hint>,
}

/// What the whole numbers of a column stand for. Ticks are in nanoseconds.
enum Meaning {
    Instant { tick: i128 },
    WallClock { tick: i128 },
    TimeOfDay { tick: i128 },
    Duration { tick: i128 },
    Date,
    Scaled { decimals: i32 },
    Count,
}

impl Leaf<'_> {
    fn values<T: DataType, V>(&self, convert: impl Fn(&T::T) -> V) -> Result<Vec<Option<V>>> {
        let failed = |cause: ParquetError| damaged(self.source, cause);
        let mut all = Vec::new();
        for group in 0..self.file.num_row_groups() {
            let group = self.file.get_row_group(group).map_err(failed)?;
            let mut reader = get_typed_column_reader::<T>(group.get_column_reader(self.index).map_err(failed)?);
            let (mut levels, mut values) = (Vec::new(), Vec::new());
            let rows = group.metadata().num_rows() as usize;
            let (rows, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values).map_err(failed)?;
            let mut values = values.iter().map(&convert);
            let is_present = |row: usize| levels.get(row).is_none_or(|&level| level == self.descriptor.max_def_level());
            all.extend((0..rows).map(|row| if is_present(row) { values.next() } else { None }));
        }
        Ok(all)
    }

    fn meaning(&self) -> Meaning {
        let tick = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        // fastparquet stores a duration as a time of day.
        let clock = |tick| match self.hint {
            Some(Hint::Duration { .. }) => Meaning::Duration { tick },
            _ => Meaning::TimeOfDay { tick },
        };
        match (self.descriptor.logical_type_ref(), self.descriptor.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) if time.is_adjusted_to_u_t_c => {
                Meaning::Instant { tick: tick(&time.unit) }
            }
            (Some(LogicalType::Timestamp(time)), _) => Meaning::WallClock { tick: tick(&time.unit) },
            (Some(LogicalType::Time(time)), _) => clock(tick(&time.unit)),
            (_, ConvertedType::TIME_MILLIS) => clock(1_000_000),
            (_, ConvertedType::TIME_MICROS) => clock(1000),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Meaning::Instant { tick: 1_000_000 },
            (_, ConvertedType::TIMESTAMP_MICROS) => Meaning::Instant { tick: 1000 },
            (_, ConvertedType::DATE) => Meaning::Date,
            (_, ConvertedType::DECIMAL) => Meaning::Scaled { decimals: self.descriptor.type_scale() },
            _ => match (self.descriptor.physical_type(), self.hint) {
                (Type::INT96, Some(Hint::WallClock)) => Meaning::WallClock { tick: 1 },
                (Type::INT96, _) => Meaning::Instant { tick: 1 },
                (_, Some(Hint::Duration { tick })) => Meaning::Duration { tick },
                _ => Meaning::Count,
            },
        }
    }

    fn cells(&self) -> Result<Cells> {
        let is_decimal = matches!(self.meaning(), Meaning::Scaled { .. });
        let is_unsigned = matches!(self.descriptor.converted_type(), ConvertedType::UINT_32 | ConvertedType::UINT_64);
        let whole = match self.descriptor.physical_type() {
            Type::DOUBLE => return Ok(numbers(self.values::<DoubleType, _>(|&value| value)?)),
            Type::FLOAT => return Ok(numbers(self.values::<FloatType, _>(|&value| value.into())?)),
            Type::BOOLEAN => return Ok(texts(self.values::<BoolType, _>(bool::to_string)?)),
            Type::BYTE_ARRAY if !is_decimal => return self.strings(self.values::<ByteArrayType, _>(Clone::clone)?),
            Type::FIXED_LEN_BYTE_ARRAY if self.descriptor.converted_type() == ConvertedType::INTERVAL => {
                return Ok(texts(self.values::<FixedLenByteArrayType, _>(|value| interval(value.data()))?));
            }
            Type::FIXED_LEN_BYTE_ARRAY if !is_decimal => {
                return self.strings(self.values::<FixedLenByteArrayType, _>(|value| value.clone().into())?);
            }
            Type::BYTE_ARRAY => self.values::<ByteArrayType, _>(|value| big_endian(value.data()))?,
            Type::FIXED_LEN_BYTE_ARRAY => self.values::<FixedLenByteArrayType, _>(|value| big_endian(value.data()))?,
            Type::INT32 if is_unsigned => self.values::<Int32Type, _>(|&value| value.cast_unsigned().into())?,
            Type::INT64 if is_unsigned => self.values::<Int64Type, _>(|&value| value.cast_unsigned().into())?,
            Type::INT32 => self.values::<Int32Type, _>(|&value| value.into())?,
            Type::INT64 => self.values::<Int64Type, _>(|&value| value.into())?,
            Type::INT96 => self.values::<Int96Type, _>(|value| value.to_nanos().into())?,
        };
        Ok(self.interpret(&whole))
    }

    fn interpret(&self, whole: &[Option<i128>]) -> Cells {
        let instants = |tick: i128| {
            whole.iter().map(move |ticks| {
                let nanoseconds = (*ticks)?.checked_mul(tick)?;
                let seconds = i64::try_from(nanoseconds.div_euclid(1_000_000_000)).ok()?;
                Timestamp::from_duration(SignedDuration::new(seconds, nanoseconds.rem_euclid(1_000_000_000) as i32))
                    .ok()
            })
        };
        // Times without a zone become text, so that the rules for zones apply to them as in any file.
        let written = |tick: i128, write: fn(jiff::civil::DateTime) -> String| {
            texts(instants(tick).map(|time| time.map(|time| write(Offset::UTC.to_datetime(time)))))
        };
        match self.meaning() {
            Meaning::Instant { tick } => Cells::Times(instants(tick).collect()),
            Meaning::WallClock { tick } => written(tick, |civil| civil.to_string()),
            Meaning::TimeOfDay { tick } => written(tick, |civil| civil.time().to_string()),
            Meaning::Duration { tick } => {
                // NumPy's "not a time" is the least number.
                let ticks = whole.iter().map(|ticks| ticks.filter(|&ticks| ticks != i64::MIN.into()));
                texts(ticks.map(|ticks| Some(duration::written(ticks?.checked_mul(tick)?))))
            }
            Meaning::Date => written(86_400_000_000_000, |civil| civil.date().to_string()),
            Meaning::Scaled { decimals } => {
                numbers(whole.iter().map(|value| Some((*value)? as f64 / 10f64.powi(decimals))))
            }
            Meaning::Count => match whole.iter().map(|value| i64::try_from((*value)?).ok()).collect() {
                Some(integers) => Cells::Integers(integers),
                None => numbers(whole.iter().map(|value| Some((*value)? as f64))),
            },
        }
    }

    fn strings(&self, values: Vec<Option<parquet::data_type::ByteArray>>) -> Result<Cells> {
        // A dictionary lets a small file repeat a long text in every row.
        let bytes: f64 = values.iter().flatten().map(|value| value.len() as f64).sum();
        size::check(self.source, bytes, values.len() as f64)?;
        Ok(texts(values.iter().map(|value| value.as_ref().map(|value| String::from_utf8_lossy(value.data())))))
    }
}

/// Months, days and milliseconds. Months have no fixed length, and stay in the text to be refused.
fn interval(bytes: &[u8]) -> String {
    let part = |index: usize| bytes.as_chunks().0.get(index).map_or(0, |&part| i128::from(i32::from_le_bytes(part)));
    let rest = duration::written((part(1) * 86_400_000 + part(2)) * 1_000_000);
    if part(0) == 0 { rest } else { format!("{} months {rest}", part(0)) }
}

fn big_endian(bytes: &[u8]) -> i128 {
    let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
    bytes.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte))
}

fn numbers(values: impl IntoIterator<Item = Option<f64>>) -> Cells {
    Cells::Numbers(values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

fn texts(values: impl IntoIterator<Item = Option<impl AsRef<str>>>) -> Cells {
    let mut texts = Texts::default();
    values.into_iter().for_each(|value| texts.push(value.as_ref().map_or("", |text| clean(text.as_ref()))));
    Cells::Text(texts)
}

//! The policy file: a signature, a format version, a JSON header, each date's numbers and a checksum.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use super::ladder::Ladder;
use super::{Header, HeldValue, Policy, Rule};
use crate::data::StagedFiles;
use crate::numerics::memory;
use crate::paths::MAX_DIMENSION;
use crate::solver::paper::fits::CellFits;
use crate::solver::stored::{Reader, Writer};
use crate::solver::surface::Surface;
use crate::{Error, Result};

const SIGNATURE: &[u8] = b"windbid policy\n\0";
const FORMAT_VERSION: u32 = 1;

impl Policy {
    /// Writes the policy to a file. An older file stays whole if that fails.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut files = StagedFiles::default();
        files.add(path.as_ref(), |out| self.write(out))?;
        files.commit()
    }

    /// Reads a policy file. It then decides exactly as the policy that was saved.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut bytes = Vec::new();
        let read = |file: &mut File, most: u64, bytes: &mut Vec<u8>| file.take(most).read_to_end(bytes);
        let unreadable = |cause| Error::unreadable(path, cause);
        let mut file = File::open(path).map_err(unreadable)?;
        // Look at the start first, so that a large file of another kind is not read whole.
        read(&mut file, SIGNATURE.len() as u64, &mut bytes).map_err(unreadable)?;
        if bytes == SIGNATURE {
            memory::check(&path.display().to_string(), file.metadata().map_err(unreadable)?.len() as f64)?;
            read(&mut file, memory::LIMIT_BYTES, &mut bytes).map_err(unreadable)?;
        }
        Self::from_bytes(&bytes).map_err(|cause| Error::unreadable(path, cause))
    }

    /// The contents of a policy file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(&mut bytes).expect("writing to memory cannot fail");
        bytes
    }

    /// Reads the contents of a policy file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let damaged = || Error::input("the policy is damaged or cut short; solve its scenario again");
        let mut input =
            Reader(bytes.strip_prefix(SIGNATURE).ok_or_else(|| Error::input("this is not a windbid policy file"))?);
        let version = input.words::<u32>(1).ok_or_else(damaged)?[0];
        if version != FORMAT_VERSION {
            return Err(Error::input(format!(
                "the policy has format version {version} and this windbid reads version {FORMAT_VERSION}: it is \
                 damaged, or needs a newer windbid"
            )));
        }
        let (body, checksum) = input.0.split_last_chunk().ok_or_else(damaged)?;
        if crc32fast::hash(&bytes[..bytes.len() - checksum.len()]) != u32::from_le_bytes(*checksum) {
            return Err(damaged());
        }
        Self::read(Reader(body)).ok_or_else(damaged)
    }

    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut out = Writer::new(out);
        out.words(SIGNATURE)?;
        out.words(&[FORMAT_VERSION])?;
        out.array(&serde_json::to_vec(&self.header)?)?;
        self.rules.iter().try_for_each(|rule| rule.write(&mut out))?;
        out.finish()
    }

    fn read(mut input: Reader) -> Option<Self> {
        let header: Header = serde_json::from_slice(&input.array::<u8>()?).ok()?;
        let dimension = header.variables.len();
        let is_whole = (2..=MAX_DIMENSION).contains(&dimension)
            && header.plant.curve.is_whole()
            && !header.dates.is_empty()
            && header
                .dates
                .iter()
                .all(|date| date.learned_ranges.len() == dimension && date.expected_state.len() == dimension);
        is_whole.then_some(())?;
        let rules = header.dates.iter().map(|_| Rule::read(&mut input, dimension)).collect::<Option<_>>()?;
        input.0.is_empty().then_some(Self { header, rules })
    }
}

impl Rule {
    fn write(&self, out: &mut Writer) -> io::Result<()> {
        match self {
            Self::LeastLoss(fits) => out.count(0).and_then(|()| fits.write(out)),
            Self::Position { surface, bounds_mwh, value } => {
                out.count(1)?;
                out.words(bounds_mwh)?;
                [surface, value].iter().try_for_each(|surface| surface.write(out))
            }
            Self::MarginalValue { surface, ladder, value } => {
                out.count(2)?;
                out.array(&ladder.0)?;
                [surface, &value.values, &value.slopes].iter().try_for_each(|surface| surface.write(out))
            }
        }
    }

    fn read(input: &mut Reader, dimension: usize) -> Option<Self> {
        let surface = |input: &mut Reader, outputs: usize| {
            Surface::read(input, dimension).filter(|surface| surface.outputs() == outputs)
        };
        match input.count()? {
            0 => CellFits::read(input, dimension).map(Self::LeastLoss),
            1 => Some(Self::Position {
                bounds_mwh: input.words(2)?.try_into().ok()?,
                surface: surface(input, 1)?,
                value: surface(input, 1)?,
            }),
            2 => {
                let offsets =
                    input.array::<f64>().filter(|offsets| offsets.len() >= 2 && offsets.is_sorted_by(|a, b| a < b))?;
                let mut next = || surface(input, offsets.len());
                let (surface, value) = (next()?, Box::new(HeldValue { values: next()?, slopes: next()? }));
                Some(Self::MarginalValue { surface, ladder: Ladder(offsets), value })
            }
            _ => None,
        }
    }
}

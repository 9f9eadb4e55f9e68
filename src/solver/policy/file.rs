//! The policy file: a signature, a format version, a JSON header, each date's numbers and a checksum.
//!
//! The periods of a day share their later dates. All but one of their files hold the first date alone, and name the
//! file beside them that has the rest.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ladder::Ladder;
use super::rule::{DateRule, HeldValue, Rule, ValueOfHolding};
use super::{Header, Policy};
use crate::data::StagedFiles;
use crate::evaluate::MAX_COLUMNS;
use crate::forecast::{FORECAST, UNCERTAINTY, VarianceUnit, place_of};
use crate::numerics::memory;
use crate::paths::{MAX_DIMENSION, PRICE};
use crate::solver::paper::fits::CellFits;
use crate::solver::pathwise::Learned;
use crate::solver::stored::{Reader, Writer};
use crate::solver::surface::Surface;
use crate::{Error, Method, Result};

const SIGNATURE: &[u8] = b"windbid policy\n\0";
const FORMAT_VERSION: u32 = 3;

#[derive(Serialize, Deserialize)]
struct FileHeader<H> {
    #[serde(flatten)]
    policy: H,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    later_dates: Option<Neighbour>,
}

/// A whole policy file in the same folder.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Neighbour {
    file: String,
    /// Its last four bytes, which tell whether it was replaced.
    checksum: [u8; 4],
}

impl Neighbour {
    pub fn new(file: &str, bytes: &[u8]) -> Self {
        Self { file: file.to_owned(), checksum: bytes.last_chunk().copied().unwrap_or_default() }
    }

    fn read(&self, folder: Option<&Path>) -> Result<Policy> {
        let needs = format!("it shares its later dates with {}", self.file);
        let folder = folder.ok_or_else(|| Error::input(format!("{needs}, so it must be loaded from its folder")))?;
        let path = folder.join(Path::new(&self.file).file_name().unwrap_or_default());
        let bytes = read_file(&path).map_err(|cause| cause.within(&needs))?;
        if !bytes.ends_with(&self.checksum) {
            return Err(Error::input(format!("{needs}, which has been replaced since; solve the day again")));
        }
        Policy::from_bytes(&bytes).map_err(|cause| cause.within(needs))
    }
}

fn read_file(path: &Path) -> Result<Vec<u8>> {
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
    Ok(bytes)
}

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
        Self::decode(&read_file(path)?, path.parent()).map_err(|cause| Error::unreadable(path, cause))
    }

    /// The contents of a policy file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(&mut bytes).expect("writing to memory cannot fail");
        bytes
    }

    /// Reads the contents of a policy file. That of one period of a day may need [`Policy::load`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::decode(bytes, None)
    }

    fn decode(bytes: &[u8], folder: Option<&Path>) -> Result<Self> {
        let damaged = || Error::input("the policy is damaged or cut short; solve its scenario again");
        let mut input =
            Reader(bytes.strip_prefix(SIGNATURE).ok_or_else(|| Error::input("this is not a windbid policy file"))?);
        let version = input.words::<u32>(1).ok_or_else(damaged)?[0];
        if !(1..=FORMAT_VERSION).contains(&version) {
            return Err(Error::input(format!(
                "the policy has format version {version} and this windbid reads versions up to {FORMAT_VERSION}: it \
                 is damaged, or needs a newer windbid"
            )));
        }
        let (body, checksum) = input.0.split_last_chunk().ok_or_else(damaged)?;
        if crc32fast::hash(&bytes[..bytes.len() - checksum.len()]) != u32::from_le_bytes(*checksum) {
            return Err(damaged());
        }
        let (mut policy, neighbour) = Self::read_body(Reader(body)).ok_or_else(damaged)?;
        if let Some(neighbour) = neighbour {
            let shared = neighbour.read(folder)?;
            (shared.header.dimension() == policy.header.dimension()).then_some(()).ok_or_else(damaged)?;
            policy.rules.extend(shared.rules.into_iter().skip(1));
        }
        if version == 1 {
            policy.header.add_variance_unit();
        }
        (policy.rules.len() == policy.header.dates.len()).then_some(policy).ok_or_else(damaged)
    }

    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_beside(None, out)
    }

    /// Leaves the later dates to a neighbour, if one is given.
    pub(crate) fn write_beside(&self, neighbour: Option<&Neighbour>, out: &mut dyn Write) -> io::Result<()> {
        let mut out = Writer::new(out);
        out.words(SIGNATURE)?;
        out.words(&[FORMAT_VERSION])?;
        out.array(&serde_json::to_vec(&FileHeader { policy: &self.header, later_dates: neighbour.cloned() })?)?;
        for date in &self.rules[..if neighbour.is_some() { 1 } else { self.rules.len() }] {
            date.rule.write(&mut out)?;
            date.expected_mwh.iter().try_for_each(|surface| surface.write(&mut out))?;
        }
        out.finish()
    }

    fn read_body(mut input: Reader) -> Option<(Self, Option<Neighbour>)> {
        let FileHeader::<Header> { policy: header, later_dates } =
            serde_json::from_slice(&input.array::<u8>()?).ok()?;
        let dimension = header.dimension();
        let is_whole = dimension <= MAX_COLUMNS
            && place_of(&header.variables, PRICE).is_some()
            && (place_of(&header.variables, FORECAST).is_some() || header.provenance.method == Method::Pathwise)
            && header.plant.curve.is_whole()
            && !header.dates.is_empty()
            && header
                .dates
                .iter()
                .all(|date| date.learned_ranges.len() == dimension && date.expected_state.len() == dimension);
        is_whole.then_some(())?;
        let mut rules = Vec::new();
        for date in &header.dates[..if later_dates.is_some() { 1 } else { header.dates.len() }] {
            let rule = Rule::read(&mut input, dimension)?;
            let expected_mwh = match date.rules.balance_band_mwh {
                Some(_) if !matches!(rule, Rule::Learned(_)) => Some(read_surface(&mut input, dimension, 1)?),
                _ => None,
            };
            rules.push(Arc::new(DateRule { rule, learned_ranges: date.learned_ranges.clone(), expected_mwh }));
        }
        input.0.is_empty().then_some((Self { header, rules }, later_dates))
    }
}

impl Header {
    fn dimension(&self) -> usize {
        self.variables.len() + self.fixed_variables.len()
    }

    /// Version 1 did not say what its uncertainty measures, but its scenario has the model's kind.
    fn add_variance_unit(&mut self) {
        let kind = self.provenance.scenario["models"][&self.provenance.model]["kind"].as_str();
        if let Some(place) = place_of(&self.variables, UNCERTAINTY) {
            self.variables[place].variance_unit = kind.and_then(|kind| kind.parse().ok()).map(VarianceUnit::of);
        }
    }
}

fn read_surface(input: &mut Reader, dimension: usize, outputs: usize) -> Option<Surface> {
    Surface::read(input, dimension).filter(|surface| surface.outputs() == outputs)
}

impl Rule {
    fn write(&self, out: &mut Writer) -> io::Result<()> {
        match self {
            Self::Learned(rule) => out.count(6).and_then(|()| out.array(&serde_json::to_vec(rule)?)),
            Self::LeastLoss(fits) => out.count(0).and_then(|()| fits.write(out)),
            Self::Position { surface, bounds_mwh, value } => {
                out.count(1)?;
                out.words(bounds_mwh)?;
                [surface, value].iter().try_for_each(|surface| surface.write(out))
            }
            Self::MarginalValue { surface, ladder, value } => {
                let (tag, surfaces) = match value.as_ref() {
                    ValueOfHolding::BeforeTrade(HeldValue { values, slopes }) => (4, vec![surface, values, slopes]),
                    ValueOfHolding::Level(level) => (5, vec![surface, level]),
                };
                out.count(tag)?;
                out.array(&ladder.fixed_mwh)?;
                out.words(&ladder.anchor_weights)?;
                out.words(&ladder.anchor_range_mwh)?;
                surfaces.iter().try_for_each(|surface| surface.write(out))
            }
        }
    }

    fn read(input: &mut Reader, dimension: usize) -> Option<Self> {
        match input.count()? {
            6 => {
                let rule: Box<Learned> = serde_json::from_slice(&input.array::<u8>()?).ok()?;
                rule.is_whole(dimension).then_some(Self::Learned(rule))
            }
            _ if dimension > MAX_DIMENSION => None,
            0 => CellFits::read(input, dimension).map(Self::LeastLoss),
            1 => Some(Self::Position {
                bounds_mwh: input.words(2)?.try_into().ok()?,
                surface: read_surface(input, dimension, 1)?,
                value: read_surface(input, dimension, 1)?,
            }),
            tag @ 2..=5 => {
                let mut ladder = Ladder::sliding(input.array().filter(|rungs| rungs.len() >= 2)?);
                let rungs = ladder.len();
                if tag >= 4 {
                    ladder.anchor_weights = input.words(rungs)?;
                    ladder.anchor_range_mwh = input.words(2)?.try_into().ok()?;
                }
                let mut next = |outputs: usize| read_surface(input, dimension, outputs);
                let surface = next(rungs)?;
                let value = match tag {
                    2 | 4 => ValueOfHolding::BeforeTrade(HeldValue { values: next(rungs)?, slopes: next(rungs)? }),
                    _ => ValueOfHolding::Level(next(1)?),
                };
                Some(Self::MarginalValue { surface, ladder, value: Box::new(value) })
            }
            _ => None,
        }
    }
}

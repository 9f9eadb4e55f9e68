//! A model that is given as paths, and has no law.

mod doubts;
mod read;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use rand::RngExt;

use super::market::MarketKeys;
use crate::data::key_table::key_table;
use crate::data::keys::{Allowed, Keys, suggest};
use crate::data::{Table, TableOptions};
use crate::evaluate::{Ends, MAX_COLUMNS, PathSet};
use crate::market::Problem;
use crate::market::price::Normal;
use crate::market::settlement::SettlementKind;
use crate::numerics::{memory, normal, random, vector};
use crate::solver::pathwise;
use crate::{Error, Monitor, Notice, Policy, Result};
use read::{HOUR_TOLERANCE, PathTable};

const USUAL_KEPT_BACK: f64 = 0.2;
/// To learn from, and to score on.
const FEWEST_PATHS: usize = 5;

key_table! { PathsKeys { state: Vec<String>, kept_back: f64, checksum: u64 } }

/// A model that is a table of paths, as [`Scenario::simulate`](crate::Scenario::simulate) gives it.
///
/// [`Method::Pathwise`](crate::Method::Pathwise) learns from most of the paths. The rest is kept back, and strategies
/// are scored on it if this model is the world.
///
/// ```
/// use windbid::data::Table;
/// use windbid::{Paths, ScenarioDraft};
///
/// let mut options = windbid::simulate::SimulateOptions::default();
/// options.paths = 5000;
/// let frame = ScenarioDraft::example().check()?.simulate(&options, &())?;
/// let paths = Paths::new(&Table::from_frame("paths", frame, &Default::default())?)?;
/// let scenario = ScenarioDraft::example().with_paths("C", paths.with_state(&["forecast"])).check()?;
/// assert_eq!(scenario.solve("C", &())?.inputs(), ["hour", "price", "forecast"]);
/// # Ok::<(), windbid::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Paths {
    table: Arc<PathTable>,
    /// The file that it was read from, with the table's checksum.
    file: Option<(PathBuf, u32)>,
    pub(crate) keys: PathsKeys,
}

impl std::fmt::Debug for Paths {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Paths({} of {}, {:?})", self.table.lots.len(), self.table.source, self.keys)
    }
}

impl Paths {
    /// Reads a table with a row for each path and hour.
    ///
    /// Its columns are `path`, `hour` or `lead_hours`, `price`, `forecast`, `final_price`, and `production_mwh` or
    /// `outcome`. It may have `imbalance_price`, or `imbalance_short` and `imbalance_long`. Any other number is state.
    pub fn new(table: &Table) -> Result<Self> {
        Ok(Self { table: PathTable::read(table)?.into(), file: None, keys: PathsKeys::default() })
    }

    /// Names the columns that the policy sees besides the price. By default it sees all that may be state.
    pub fn with_state(mut self, columns: &[impl AsRef<str>]) -> Self {
        self.keys.state = Some(columns.iter().map(|name| name.as_ref().to_owned()).collect());
        self
    }

    /// Sets the share of the paths that is kept out of all learning, from 0 to 0.99. The default is 0.2.
    pub fn keeping_back(mut self, share: f64) -> Self {
        self.keys.kept_back = Some(share);
        self
    }

    /// A model's table with a `file`. One of the `earlier` models may have read that already.
    pub(super) fn read<'a>(
        keys: &mut Keys,
        stated: PathsKeys,
        mut earlier: impl Iterator<Item = &'a Self>,
    ) -> Result<Self> {
        let named = keys.path("file")?;
        let file = std::path::absolute(&named).unwrap_or_else(|_| named.clone());
        let found = match earlier.find(|paths| paths.file.as_ref().is_some_and(|own| own.0 == file)) {
            Some(paths) => paths.clone(),
            None => {
                let table = PathTable::read(&Table::read(named, &TableOptions::default())?)?;
                Self { file: Some((file, table.checksum())), table: table.into(), keys: PathsKeys::default() }
            }
        };
        if stated.checksum.is_some_and(|checksum| Some(checksum) != found.checksum()) {
            return Err(keys
                .error("file", "has changed since this scenario was recorded; solve it again, or remove `checksum`"));
        }
        Ok(Self { keys: stated, ..found })
    }

    fn checksum(&self) -> Option<u64> {
        self.file.as_ref().map(|file| file.1.into())
    }

    /// Its keys with their defaults. Paths that came from memory have none that could be read again.
    pub(super) fn to_table(&self) -> Option<toml::Table> {
        let state = self.state_places().ok()?[1..].iter().map(|&place| self.table.names[place].clone()).collect();
        let keys = PathsKeys { state: Some(state), kept_back: Some(self.kept_share()), checksum: self.checksum() };
        let file = self.file.as_ref()?.0.display().to_string();
        Some(
            [("kind".to_owned(), "paths".into()), ("file".to_owned(), file.into())]
                .into_iter()
                .chain(keys.to_table())
                .collect(),
        )
    }

    /// What the table says of the market, for the keys that a scenario leaves out.
    pub(super) fn market_keys(&self, stated: &MarketKeys) -> MarketKeys {
        let table = &self.table;
        let delivery_hour =
            (stated.delivery_hour.or(table.delivery_hour)).or(table.counts_to_delivery.then_some(-table.dates[0].hour));
        let shift = delivery_hour.filter(|_| table.counts_to_delivery).unwrap_or(0.0);
        let hours = table.dates.iter().map(|date| date.hour + shift);
        let trading_hours: Vec<f64> = (stated.trading_hours.clone())
            .unwrap_or_else(|| hours.filter(|&hour| delivery_hour.is_none_or(|last| hour < last)).collect());
        let first = trading_hours.first().and_then(|hour| self.date_at(hour - shift)).unwrap_or(&table.dates[0]);
        let prices: Vec<f64> = first.state[0].iter().copied().filter(|price| !price.is_nan()).collect();
        let (none, is_single) = (
            table.imbalance_prices.as_ref().map(|_| 0.0),
            stated.settlement.is_some_and(|kind| kind != SettlementKind::Penalties),
        );
        MarketKeys {
            trading_hours: Some(trading_hours),
            delivery_hour,
            price: Some(if prices.is_empty() { 0.0 } else { vector::mean(&prices) }),
            penalty_short: none.filter(|_| !is_single),
            penalty_long: none.filter(|_| !is_single),
            imbalance_spread_sd: none.filter(|_| is_single),
            ..MarketKeys::default()
        }
    }

    /// Refuses what cannot be learned from, and returns what should be known. Errors name keys of its own table.
    pub(super) fn check(&self, problem: &Problem, is_world: bool) -> Result<Vec<Notice>> {
        Allowed::between(0.0, 0.99).check("kept_back", self.kept_share())?;
        let (mut places, all, kept) = (self.state_places()?, self.table.lots.len(), self.kept_paths());
        if all - kept < FEWEST_PATHS || is_world && kept < FEWEST_PATHS {
            return Err(Error::input(format!(
                "{}: of its {all} paths, {} are to learn from and {kept} are kept back, and each part needs {FEWEST_PATHS}",
                self.table.source,
                all - kept
            )));
        }
        let size = format!("{}: learning from {all} paths at {} hours", self.table.source, problem.dates.len());
        memory::check(&size, pathwise::bytes_needed(all - kept, problem, places.len() + self.table.names.len()))?;
        if places.get(1) != Some(&1) {
            places.insert(1, 1);
        }
        let rows = 0..all.min(doubts::PATHS);
        let outcomes = self.table.outcome.as_ref().map_or(&[][..], |outcomes| &outcomes[rows.clone()]);
        let doubts = doubts::notices(problem, &self.part(problem, rows, &places)?, outcomes, &self.table.source);
        Ok(self.table.notices.iter().cloned().chain(doubts).collect())
    }

    /// Whether it learns from paths that `world` is scored on.
    pub(super) fn learns_from_tests_of(&self, world: &Self) -> bool {
        let shared = self.kept_paths()..self.table.lots.partition_point(|&lot| lot < world.kept_share());
        shared.into_iter().any(|own| {
            let found = world.table.lots.binary_search_by(|lot| lot.total_cmp(&self.table.lots[own]));
            found.is_ok_and(|other| world.table.final_price[other] == self.table.final_price[own])
        })
    }

    fn kept_share(&self) -> f64 {
        self.keys.kept_back.unwrap_or(USUAL_KEPT_BACK)
    }

    fn kept_paths(&self) -> usize {
        self.table.lots.partition_point(|&lot| lot < self.kept_share())
    }

    /// The columns that the policy sees, rising. The price is the first.
    fn state_places(&self) -> Result<Vec<usize>> {
        let names: Vec<&str> = self.table.names.iter().map(String::as_str).collect();
        let place = |name: &String| {
            let unknown =
                || format!("has `{name}`, which is no column that may be state. {}", suggest(name, &names[1..]));
            names
                .iter()
                .position(|own| own.eq_ignore_ascii_case(name))
                .ok_or_else(|| Error::setting("state", unknown()))
        };
        let mut places = match &self.keys.state {
            Some(state) => state.iter().map(place).chain([Ok(0)]).collect::<Result<Vec<_>>>()?,
            None => (0..names.len()).collect(),
        };
        places.sort_unstable();
        places.dedup();
        if places.len() >= MAX_COLUMNS {
            let complaint = format!("must name at most {} of the {} columns", MAX_COLUMNS - 2, names.len() - 1);
            return Err(Error::setting("state", complaint));
        }
        Ok(places)
    }

    fn date_at(&self, hour: f64) -> Option<&read::Date> {
        self.table.dates.iter().find(|date| (date.hour - hour).abs() <= HOUR_TOLERANCE)
    }

    /// Some of the paths, with some of the columns, at the problem's trading hours.
    fn part(&self, problem: &Problem, rows: Range<usize>, places: &[usize]) -> Result<PathSet> {
        let (table, mut states, mut last_forecasts) = (&self.table, Vec::new(), &[][..]);
        let (cut, refusal) = (
            |column: &Vec<f64>| column[rows.clone()].to_vec(),
            |cause: &str| Error::input(format!("{}: {cause}", table.source)),
        );
        for (date, own) in problem.dates.iter().enumerate() {
            let found = self.date_at(if table.counts_to_delivery { -problem.lead_hours(date) } else { own.hour });
            let found = found.ok_or_else(|| refusal(&format!("no path has a row at the trading hour {}", own.hour)))?;
            found.gap.as_deref().map_or(Ok(()), |gap| Err(refusal(gap)))?;
            states.push(places.iter().map(|&place| cut(&found.state[place])).collect());
            last_forecasts = &found.state[1][rows.clone()];
        }
        let produced =
            |values: &[f64]| values.iter().map(|&value| problem.production.production_mwh(value)).collect::<Vec<_>>();
        let outcomes = table.outcome.as_ref().map(cut);
        let production_mwh =
            table.production_mwh.as_ref().map_or_else(|| produced(outcomes.as_deref().unwrap_or_default()), cut);
        let imbalance_prices = table.imbalance_prices.as_ref().map(|both| both.each_ref().map(cut));
        let mut ends = Ends { final_price: cut(&table.final_price), production_mwh, imbalance_prices };
        if ends.imbalance_prices.is_none() && Normal::like(&problem.market.settlement.surprise()).sd > 0.0 {
            let (mut surprises, expected) = match outcomes {
                Some(outcomes) => (outcomes, last_forecasts.to_vec()),
                None => (ends.production_mwh.clone(), produced(last_forecasts)),
            };
            vector::add_scaled(&mut surprises, -1.0, &expected);
            ends.imbalance_prices = Some(drawn_prices(problem, &ends.final_price, &surprises, &table.lots[rows]));
        }
        PathSet::new(
            problem,
            &places.iter().map(|&place| table.names[place].as_str()).collect::<Vec<_>>(),
            states,
            ends,
        )
    }

    /// At most so many of the paths that it learns from, with the columns of its state.
    pub(crate) fn learning(&self, problem: &Problem, most: usize) -> Result<PathSet> {
        let kept = self.kept_paths();
        self.part(problem, kept..self.table.lots.len().min(kept.saturating_add(most)), &self.state_places()?)
    }

    /// At most so many of the paths that are kept back, with all columns.
    pub(crate) fn kept_back(&self, problem: &Problem, most: usize) -> Result<PathSet> {
        let rows = 0..self.kept_paths().min(most);
        let mut paths = self.part(problem, rows.clone(), &Vec::from_iter(0..self.table.names.len()))?;
        if problem.market.balance_band.is_some() {
            let asked = self.part(problem, rows, &self.state_places()?)?;
            paths.band_centres_mwh = pathwise::last_expected_mwh(problem, &self.learning(problem, usize::MAX)?, &asked);
        }
        Ok(paths)
    }

    /// With a seed to `resample` by, it learns from paths that are drawn from its own with replacement.
    pub(crate) fn solve(
        &self,
        name: &str,
        problem: &Problem,
        record: &serde_json::Value,
        resample: Option<u64>,
        monitor: &dyn Monitor,
    ) -> Result<Policy> {
        let mut paths = self.learning(problem, usize::MAX)?;
        if let Some(mut random) = resample.map(|seed| random::stream(seed, "resample", 0)) {
            let rows: Vec<usize> = (0..paths.len()).map(|_| random.random_range(0..paths.len())).collect();
            paths = PathSet { groups: rows.clone(), ..paths.select(&rows) };
        }
        pathwise::learn(name, problem, &paths, record, monitor)
    }
}

/// The prices of a shortfall and of a surplus, drawn by the problem's settlement. The rank of each path's last surprise
/// in the wind stands for its normal shock.
fn drawn_prices(problem: &Problem, final_prices: &[f64], wind_surprises: &[f64], lots: &[f64]) -> [Vec<f64>; 2] {
    let (terms, law) = (problem.market.settlement.expected(), problem.market.settlement.surprise());
    let (mut order, mut prices) = (Vec::from_iter(0..lots.len()), final_prices.to_vec());
    order.sort_by(|&a, &b| wind_surprises[a].total_cmp(&wind_surprises[b]));
    for (rank, path) in order.into_iter().enumerate() {
        let mut random = random::stream(lots[path].to_bits(), "spread", 0);
        let (wind, part) =
            (normal::quantile((rank as f64 + 0.5) / lots.len() as f64), Normal::pick(&law, random.random()));
        prices[path] += terms.spread + part.draw(wind, 1.0, random.sample(rand_distr::StandardNormal));
    }
    [terms.penalty_short, -terms.penalty_long].map(|penalty| prices.iter().map(|price| price + penalty).collect())
}

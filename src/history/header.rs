//! What a column's name says about its part in a forecast history.

use std::collections::HashMap;

use super::tokens::{Tokens, number};
use super::units::{Quantity, Unit};
use super::vocabulary::{Role, words};

/// Fewer numbered columns are members only if their names say so.
const FEWEST_UNNAMED_MEMBERS: usize = 4;

/// A column's part.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Outcome,
    Centre(Evidence),
    Spread,
    Variance,
    /// With its level.
    Quantile(f64),
    /// With its number.
    Member(f64),
}

/// Why a column is taken for the point forecast, from the strongest reason to the weakest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evidence {
    SaysMean,
    SaysForecast,
    /// It only names a quantity, such as `ws`, and may as well be a measurement.
    NamesQuantity,
}

/// A component of the wind vector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    U,
    V,
}

/// What a name or its unit says that the values are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    Wind,
    Output,
}

impl Subject {
    pub fn of(name: &str) -> Option<Self> {
        let (tokens, unit) = (Tokens::of(name), Unit::of(name));
        match unit {
            Some(unit) if unit.is_output() => Some(Self::Output),
            Some(unit) if unit.quantity == Quantity::Speed => Some(Self::Wind),
            _ if tokens.says(&words().output) => Some(Self::Output),
            _ => (tokens.says(Role::Speed.words()) || tokens.says(&["u", "v"])).then_some(Self::Wind),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Meaning {
    pub part: Part,
    pub axis: Option<Axis>,
    pub lead_hours: Option<f64>,
    pub subject: Option<Subject>,
    /// Whether a member's number may as well count turbines, heights or days.
    pub is_doubtful: bool,
}

impl Meaning {
    pub fn new(name: &str, part: Part, axis: Option<Axis>) -> Self {
        Self { part, axis, lead_hours: None, subject: Subject::of(name), is_doubtful: false }
    }
}

/// The numbers of the columns whose names differ in nothing else.
#[derive(Clone, Copy, Default)]
struct Series {
    count: usize,
    least: f64,
    last: f64,
    has_fraction: bool,
    has_middle: bool,
}

impl Series {
    fn add(&mut self, number: f64) {
        self.least = if self.count == 0 { number } else { self.least.min(number) };
        (self.count, self.last) = (self.count + 1, self.last.max(number));
        self.has_fraction |= number.fract() != 0.0;
        self.has_middle |= number == 0.5 || number == 50.0;
    }

    /// The 1 or 100 of which the numbers are shares, if they lie around a half as the levels of quantiles do.
    fn whole_of_levels(self) -> Option<f64> {
        let whole = if self.last < 1.0 { 1.0 } else { 100.0 };
        let is_even = (self.least + self.last - whole).abs() < 1e-9 || (self.has_middle && self.count > 2);
        (self.count > 1 && self.least > 0.0 && self.last < whole && is_even).then_some(whole)
    }
}

/// The meaning of each of a table's columns of numbers.
pub fn meanings(names: &[&str]) -> Vec<Option<Meaning>> {
    let mut tokens: Vec<Tokens> = names.iter().map(|name| Tokens::of(name)).collect();
    let leads: Vec<Option<f64>> = tokens.iter_mut().map(Tokens::take_lead).collect();
    let numbered: Vec<Option<(f64, usize, Vec<String>)>> = tokens.iter().map(Tokens::split_last_number).collect();
    let key = |column: usize| Some((leads[column].map(f64::to_bits), &numbered[column].as_ref()?.2));
    let mut all_series: HashMap<_, Series> = HashMap::new();
    for (column, parts) in numbered.iter().enumerate() {
        parts.iter().for_each(|(number, ..)| all_series.entry(key(column)).or_default().add(*number));
    }
    let meaning = |column: usize| {
        let mut own = tokens[column].clone();
        let series = all_series.get(&key(column)).copied().unwrap_or_default();
        let Series { count, least, last, has_fraction, .. } = series;
        let is_counted = count > 1 && least <= 1.0 && !has_fraction;
        let counts_members = is_counted && (last < 1.5 * count as f64 || own.says(Role::Member.words()));
        // p1 to p50 are members, but p1 to p99 are percentiles.
        let counts_levels = own.says(Role::Level.words()) && (last > 90.0 || !own.says(&["p"]));
        let axis =
            [("u", Axis::U), ("v", Axis::V)].into_iter().find(|(letter, _)| own.says(&[letter])).map(|(_, axis)| axis);

        // As in `10`, `50` and `90`, or `forecast_0.1`. The values must bear it out.
        let unmarked_level = numbered[column].as_ref().filter(|_| !counts_members).and_then(|(number, place, rest)| {
            let is_plain =
                |word: &String| word == "x" || Role::Forecast.words().contains(word) || words().output.contains(word);
            (*place == rest.len() && rest.iter().all(is_plain)).then_some(number / series.whole_of_levels()?)
        });

        let part = if own.says(Role::Observed.words()) && !own.says(Role::Forecast.words()) || own.0 == ["y"] {
            Part::Outcome
        } else if let Some(level) = (!counts_members || counts_levels).then(|| own.take_level()).flatten() {
            (level > 0.0 && level < 1.0).then_some(Part::Quantile(level))?
        } else if let Some(level) = unmarked_level {
            own.0.clear();
            Part::Quantile(level)
        } else if own.says(Role::Sd.words()) {
            Part::Spread
        } else if own.says(&words().variance) {
            Part::Variance
        } else if own.says(&words().mean) {
            Part::Centre(Evidence::SaysMean)
        } else if counts_members {
            Part::Member(numbered[column].as_ref()?.0)
        } else if own.says(Role::Forecast.words()) || (leads[column].is_some() && own.is_bare()) {
            Part::Centre(Evidence::SaysForecast)
        } else {
            let names_quantity = own.says(Role::Speed.words()) || own.says(&words().output) || own.says(&["value"]);
            (names_quantity || axis.is_some()).then_some(Part::Centre(Evidence::NamesQuantity))?
        };
        // As in `mean_24` beside `mean_48`, or `q10_24`.
        let ends_in_lead =
            count > 1 && !matches!(part, Part::Outcome | Part::Member(_) | Part::Centre(Evidence::NamesQuantity));
        let last_number = own.0.last().filter(|&token| ends_in_lead && Some(token) == tokens[column].0.last());
        let lead_hours = leads[column].or_else(|| number(last_number?));
        let is_doubtful = numbered[column].as_ref().is_some_and(|(_, place, rest)| {
            let is_named = own.says(Role::Member.words()) || own.says(Role::Members.words());
            let mark = rest[..*place].last();
            mark.is_some_and(|mark| {
                words().counted.contains(mark) || (count < FEWEST_UNNAMED_MEMBERS && !is_named && mark.len() > 1)
            })
        });
        Some(Meaning {
            lead_hours,
            is_doubtful: is_doubtful && matches!(part, Part::Member(_)),
            ..Meaning::new(names[column], part, axis)
        })
    };
    (0..names.len()).map(meaning).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(header: &str) -> String {
        let describe = |meaning: Option<Meaning>| {
            let Some(Meaning { part, axis, lead_hours, .. }) = meaning else { return "-".to_owned() };
            let axis = axis.map_or(String::new(), |axis| format!("{axis:?}:"));
            let part = if let Part::Centre(evidence) = part { format!("{evidence:?}") } else { format!("{part:?}") };
            format!("{axis}{part}{}", lead_hours.map_or(String::new(), |hours| format!("@{hours}")))
        };
        meanings(&header.split(',').collect::<Vec<_>>()).into_iter().map(describe).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn names_are_understood_as_publishers_write_them() {
        for (header, expected) in [
            ("doy,obs,t2m_mean,t2m_sd,ensVar", "- Outcome SaysMean Spread Variance"),
            ("forc.1,forc.2,forc.3,forc.HRES", "Member(1.0) Member(2.0) Member(3.0) SaysForecast"),
            ("p1,p2,m01_24h,m02_24h", "Member(1.0) Member(2.0) Member(1.0)@24 Member(2.0)@24"),
            ("u1,u2,v1,v2,obs_u,OBS_V", "U:Member(1.0) U:Member(2.0) V:Member(1.0) V:Member(2.0) U:Outcome V:Outcome"),
            ("U10,U100,ws,Load factor", "U:NamesQuantity U:NamesQuantity NamesQuantity -"),
            ("s1_q50_b1r1,s2_q50_b1r1,s1_q10_b1r1", "Quantile(0.5) Quantile(0.5) Quantile(0.1)"),
            ("Measured & Upscaled,Day Ahead 11AM forecast,Day-ahead 6PM P90", "Outcome SaysForecast Quantile(0.9)"),
            (
                "q025,q0.1,median,0.75,90%,q100",
                "Quantile(0.025) Quantile(0.1) Quantile(0.5) Quantile(0.75) Quantile(0.9) -",
            ),
            ("mean_24,sd_24,mean_48,sd_48", "SaysMean@24 Spread@24 SaysMean@48 Spread@48"),
            ("forecast_6,forecast_12,h36,lead_48", "SaysForecast@6 SaysForecast@12 SaysForecast@36 SaysForecast@48"),
            ("q10_h24,12h_q90,mean 2 days,sd_30min", "Quantile(0.1)@24 Quantile(0.9)@12 SaysMean@48 Spread@0.5"),
            ("p10_6,p10_12,ws100_p10,ws100_p90", "Quantile(0.1)@6 Quantile(0.1)@12 Quantile(0.1) Quantile(0.9)"),
            (
                "ws_100m_previous_day1 (km/h),q10_day2,forecast [MWh/15min]",
                "NamesQuantity@24 Quantile(0.1)@48 SaysForecast",
            ),
            ("dayahead11hforecast,dayahead11hconfidence10,monitoredcapacity", "SaysForecast Quantile(0.1) -"),
            ("WINDFORECAST,ACTUALMW,weekend", "SaysForecast Outcome -"),
            ("0.1,0.5,0.9", "Quantile(0.1) Quantile(0.5) Quantile(0.9)"),
            ("power_5,power_95,ws_10,ws_90", "Quantile(0.05) Quantile(0.95) NamesQuantity NamesQuantity"),
            ("ws_100_p_10,ws_100_p_90", "Quantile(0.1) Quantile(0.9)"),
        ] {
            assert_eq!(read(header), expected, "{header}");
        }
    }
}

//! What a column's name says about its part in a forecast history.

use std::collections::HashMap;

use crate::data::names;

const OUTCOME: &[&str] = &[
    "obs",
    "observed",
    "observation",
    "observations",
    "measured",
    "measurement",
    "measurements",
    "actual",
    "actuals",
    "outcome",
    "outturn",
    "realised",
    "realized",
    "metered",
    "truth",
    "target",
    "targetvar",
];
const SPREAD: &[&str] = &["sd", "std", "stdev", "stddev", "spread", "sigma", "deviation", "enssd"];
const VARIANCE: &[&str] = &["var", "variance"];
const MEAN: &[&str] = &["mean", "avg", "average", "ensmean", "mu"];
const FORECAST: &[&str] = &[
    "forecast",
    "forecasts",
    "forecasted",
    "fcst",
    "fc",
    "forc",
    "pred",
    "predicted",
    "prediction",
    "point",
    "prognose",
];
const QUANTITY: &[&str] = &["ws", "speed", "windspeed", "value", "power"];
const QUANTILE: &[&str] = &["q", "p", "quantile", "percentile", "perc"];
const MEMBER: &[&str] = &["member", "mem", "ens", "ensemble"];
const LEAD: &[&str] = &["lead", "lt", "horizon", "h"];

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Meaning {
    pub part: Part,
    pub axis: Option<Axis>,
    pub lead_hours: Option<f64>,
}

/// The lower-case words and numbers of a name.
#[derive(Clone, Debug, PartialEq)]
pub struct Tokens(Vec<String>);

fn number(token: &str) -> Option<f64> {
    token.starts_with(|letter: char| letter.is_ascii_digit()).then(|| token.parse().ok())?
}

fn hours_per(unit: &str) -> Option<f64> {
    match unit {
        "h" | "hr" | "hrs" | "hour" | "hours" => Some(1.0),
        "min" | "mins" | "minute" | "minutes" => Some(1.0 / 60.0),
        "d" | "day" | "days" => Some(24.0),
        "sec" | "seconds" => Some(1.0 / 3600.0),
        _ => None,
    }
}

/// `10` and `0.1` are both 0.1, and `025` and `975` are thousandths.
fn level(token: &str) -> Option<f64> {
    let value = number(token)?;
    let whole = match token.contains('.') {
        true if value < 1.0 => 1.0,
        false if token.len() == 3 && token != "100" => 1000.0,
        _ => 100.0,
    };
    Some(value / whole)
}

impl Tokens {
    pub fn of(name: &str) -> Self {
        let letters: Vec<char> = name.replace('%', " percent ").chars().collect();
        let is_digit = |place: usize| letters.get(place).is_some_and(char::is_ascii_digit);
        let is_numeric = |place: usize| {
            is_digit(place) || (letters[place] == '.' && is_digit(place.wrapping_sub(1)) && is_digit(place + 1))
        };
        let places: Vec<usize> = (0..letters.len()).collect();
        let runs = places.chunk_by(|&a, &b| is_numeric(a) == is_numeric(b)).flat_map(|run| {
            let text: String = run.iter().map(|&place| letters[place]).collect();
            if is_numeric(run[0]) { vec![text] } else { names::words(&text) }
        });
        Self(runs.collect())
    }

    pub fn contains(&self, other: &Self) -> bool {
        !other.0.is_empty() && self.0.windows(other.0.len()).any(|run| run == other.0)
    }

    pub fn has_any(&self, words: &[&str]) -> bool {
        self.0.iter().any(|token| words.contains(&token.as_str()))
    }

    pub fn has_only(&self, words: &[&str]) -> bool {
        self.0.iter().all(|token| words.contains(&token.as_str()))
    }

    pub fn has_number(&self) -> bool {
        self.0.iter().any(|token| number(token).is_some())
    }

    /// The hours in the unit of time that the name states.
    pub fn time_unit(&self) -> Option<f64> {
        self.0.iter().find_map(|token| hours_per(token))
    }

    /// Removes the first two neighbouring tokens that `read` can make sense of.
    fn take_pair(&mut self, read: impl Fn(&str, &str) -> Option<f64>) -> Option<f64> {
        let (place, value) =
            self.0.windows(2).enumerate().find_map(|(place, pair)| Some((place, read(&pair[0], &pair[1])?)))?;
        self.0.drain(place..place + 2);
        Some(value)
    }

    /// Removes a lead such as `24h`, `2 days`, `h24` or `lead_24`.
    pub fn take_lead(&mut self) -> Option<f64> {
        let marked = |mark: &str, value: &str| LEAD.contains(&mark).then(|| number(value))?;
        // In `q10_h24` the h belongs to the number after it.
        let h_first = self.take_pair(|mark, value| (mark == "h").then(|| number(value))?);
        h_first
            .or_else(|| self.take_pair(|value, unit| Some(number(value)? * hours_per(unit)?)))
            .or_else(|| self.take_pair(marked))
    }

    fn take_level(&mut self) -> Option<f64> {
        let marked = self.take_pair(|mark, value| QUANTILE.contains(&mark).then(|| level(value))?);
        let bare =
            || if let [only] = &self.0[..] { number(only).filter(|&value| value > 0.0 && value < 1.0) } else { None };
        (marked.or_else(bare))
            .or_else(|| self.has_any(&["median"]).then_some(0.5))
            .or_else(|| self.take_pair(|value, sign| (sign == "percent").then(|| Some(number(value)? / 100.0))?))
    }

    /// The last number, and the other tokens.
    fn split_last_number(&self) -> Option<(f64, Vec<String>)> {
        let place = self.0.iter().rposition(|token| number(token).is_some())?;
        let mut rest = self.0.clone();
        Some((number(&rest.remove(place))?, rest))
    }
}

/// The level that a name such as `p10`, `q025` or `median` stands for.
pub fn quantile_level(name: &str) -> Option<f64> {
    Tokens::of(name).take_level()
}

/// The numbers of the columns whose names differ in nothing else.
#[derive(Clone, Copy, Default)]
struct Series {
    count: usize,
    least: f64,
    last: f64,
    has_fraction: bool,
}

impl Series {
    fn add(&mut self, number: f64) {
        self.least = if self.count == 0 { number } else { self.least.min(number) };
        (self.count, self.last) = (self.count + 1, self.last.max(number));
        self.has_fraction |= number.fract() != 0.0;
    }
}

/// The meaning of each of a table's columns of numbers.
pub fn meanings(names: &[&str]) -> Vec<Option<Meaning>> {
    let mut tokens: Vec<Tokens> = names.iter().map(|name| Tokens::of(name)).collect();
    let leads: Vec<Option<f64>> = tokens.iter_mut().map(Tokens::take_lead).collect();
    let numbered: Vec<Option<(f64, Vec<String>)>> = tokens.iter().map(Tokens::split_last_number).collect();
    let key = |column: usize| Some((leads[column].map(f64::to_bits), &numbered[column].as_ref()?.1));
    let mut all_series: HashMap<_, Series> = HashMap::new();
    for (column, (number, _)) in
        numbered.iter().enumerate().filter_map(|(column, parts)| Some((column, parts.as_ref()?)))
    {
        all_series.entry(key(column)).or_default().add(*number);
    }
    let meaning = |column: usize| {
        let mut own = tokens[column].clone();
        let Series { count, least, last, has_fraction } = all_series.get(&key(column)).copied().unwrap_or_default();
        let is_counted = count > 1 && least <= 1.0 && !has_fraction;
        let counts_members = is_counted && (last < 1.5 * count as f64 || own.has_any(MEMBER));
        // p1 to p50 are members, but p1 to p99 are percentiles.
        let counts_levels = own.has_any(QUANTILE) && (last > 90.0 || !own.has_any(&["p"]));
        let axis = [("u", Axis::U), ("v", Axis::V)]
            .into_iter()
            .find(|(letter, _)| own.has_any(&[letter]))
            .map(|(_, axis)| axis);

        let part = if own.has_any(OUTCOME) && !own.has_any(FORECAST) || own.0 == ["y"] {
            Part::Outcome
        } else if let Some(level) = (!counts_members || counts_levels).then(|| own.take_level()).flatten() {
            (level > 0.0 && level < 1.0).then_some(Part::Quantile(level))?
        } else if own.has_any(SPREAD) {
            Part::Spread
        } else if own.has_any(VARIANCE) {
            Part::Variance
        } else if own.has_any(MEAN) {
            Part::Centre(Evidence::SaysMean)
        } else if counts_members {
            Part::Member(numbered[column].as_ref()?.0)
        } else if own.has_any(FORECAST)
            || (leads[column].is_some() && own.0.iter().all(|token| token.len() == 1 || LEAD.contains(&&**token)))
        {
            Part::Centre(Evidence::SaysForecast)
        } else {
            (own.has_any(QUANTITY) || axis.is_some()).then_some(Part::Centre(Evidence::NamesQuantity))?
        };
        // As in `mean_24` beside `mean_48`, or `q10_24`.
        let ends_in_lead =
            count > 1 && !matches!(part, Part::Outcome | Part::Member(_) | Part::Centre(Evidence::NamesQuantity));
        let last_number = own.0.last().filter(|&token| ends_in_lead && Some(token) == tokens[column].0.last());
        Some(Meaning { part, axis, lead_hours: leads[column].or_else(|| number(last_number?)) })
    };
    (0..names.len()).map(meaning).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(header: &str) -> String {
        let describe = |meaning: Option<Meaning>| {
            let Some(Meaning { part, axis, lead_hours }) = meaning else { return "-".to_owned() };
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
            ("ws_100_p_10,ws_100_p_90", "Quantile(0.1) Quantile(0.9)"),
        ] {
            assert_eq!(read(header), expected, "{header}");
        }
    }
}

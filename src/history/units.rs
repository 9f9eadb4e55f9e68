//! The unit that a name states.

use std::borrow::Cow;

use super::tokens::{Tokens, hours_per, number};
use super::vocabulary::{Role, is_known};
use Quantity::{Energy, Power, Price, Speed};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Power,
    /// It is read as the mean power of its period.
    Energy,
    Speed,
    Price,
}

/// Each unit, its spellings, and its size in MW, MWh or m/s as a fraction, which keeps round numbers round.
const PHYSICAL: &[(&str, &[&str], Quantity, f64, f64)] = &[
    ("W", &["w", "watt", "watts"], Power, 1.0, 1e6),
    ("kW", &["kw", "kilowatt", "kilowatts"], Power, 1.0, 1e3),
    ("MW", &["mw", "maw", "megawatt", "megawatts"], Power, 1.0, 1.0),
    ("GW", &["gw", "gigawatt", "gigawatts"], Power, 1e3, 1.0),
    ("Wh", &["wh"], Energy, 1.0, 1e6),
    ("kWh", &["kwh"], Energy, 1.0, 1e3),
    ("MWh", &["mwh"], Energy, 1.0, 1.0),
    ("GWh", &["gwh"], Energy, 1e3, 1.0),
    ("m/s", &["m per s", "mps", "m s", "ms", "meters per second", "metres per second"], Speed, 1.0, 1.0),
    ("km/h", &["km per h", "km per hr", "km per hour", "km h", "kmh", "kph", "kmph"], Speed, 1000.0, 3600.0),
    ("knots", &["knots", "knot", "knoten", "kts", "kt", "kn"], Speed, 1852.0, 3600.0),
    ("mph", &["mph", "mp per h", "miles per hour"], Speed, 1609.344, 3600.0),
];
/// These are units only in brackets or at the end of a name.
const SHORT: &[&str] = &["w", "wh", "ms", "m s", "kt", "kn", "maw"];

/// The spellings of money, the currencies that it may be, and how many make one. The first currency is shown.
const MONEY: &[(&[&str], &[&str], f64)] = &[
    (&["eur", "euro", "euros"], &["EUR"], 1.0),
    (&["gbp"], &["GBP"], 1.0),
    (&["usd"], &["USD"], 1.0),
    (&["aud"], &["AUD"], 1.0),
    (&["cad"], &["CAD"], 1.0),
    (&["dkk"], &["DKK"], 1.0),
    (&["nok"], &["NOK"], 1.0),
    (&["sek"], &["SEK"], 1.0),
    (&["chf"], &["CHF"], 1.0),
    (&["pln", "zł", "zl"], &["PLN"], 1.0),
    (&["czk", "kč"], &["CZK"], 1.0),
    (&["huf", "ft per"], &["HUF"], 1.0),
    (&["ron", "lei"], &["RON"], 1.0),
    (&["bgn", "лв", "lv per"], &["BGN"], 1.0),
    (&["jpy", "yen"], &["JPY"], 1.0),
    (&["inr", "rs per"], &["INR"], 1.0),
    (&["tl per", "try per"], &["TRY"], 1.0),
    (&["uah", "грн"], &["UAH"], 1.0),
    (&["brl", "r dollar"], &["BRL"], 1.0),
    (&["nzd"], &["NZD"], 1.0),
    (&["rsd"], &["RSD"], 1.0),
    (&["mkd"], &["MKD"], 1.0),
    (&["isk"], &["ISK"], 1.0),
    (&["mdl"], &["MDL"], 1.0),
    (&["rub"], &["RUB"], 1.0),
    (&["cny"], &["CNY"], 1.0),
    (&["krw"], &["KRW"], 1.0),
    (&["sgd"], &["SGD"], 1.0),
    (&["mxn"], &["MXN"], 1.0),
    (&["clp"], &["CLP"], 1.0),
    (&["zar"], &["ZAR"], 1.0),
    (&["dollar"], &["$", "USD", "AUD", "CAD"], 1.0),
    (&["kr"], &["kr", "DKK", "NOK", "SEK"], 1.0),
    (&["ct", "cts", "cent", "cents", "eurct", "eurocent", "c per", "c eur"], &["EUR", "$", "USD", "AUD", "CAD"], 100.0),
    (&["pence", "p per"], &["GBP"], 100.0),
    (&["øre", "öre", "ore per", "oere"], &["kr", "DKK", "NOK", "SEK"], 100.0),
    (&["rp per", "rappen"], &["CHF"], 100.0),
];

/// Short spellings that also occur in the names of places, as in `Kr.sand`.
const DOUBTFUL_MONEY: &[&str] = &["kr", "ct", "cts", "cent", "ron", "lei", "zl", "cad", "aud", "yen", "øre", "öre"];
/// The code of ISO 4217 for a currency that has none.
pub const OTHER_CURRENCY: &str = "XXX";

#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    pub label: String,
    pub quantity: Quantity,
    pub times: f64,
    pub over: f64,
    /// The period of an energy, as in `kWh/10min`.
    pub hours: Option<f64>,
    /// What a price may be in. It is empty if the name does not say.
    pub currencies: &'static [&'static str],
}

fn tokens(text: &str) -> Tokens {
    let signs = [("/", " per "), ("€", " eur "), ("£", " gbp "), ("$", " dollar "), ("¢", " ct "), ("KWh", "kWh")];
    let signs = signs.into_iter().chain([
        ("円", " jpy "),
        ("¥", " jpy "),
        ("₺", " tl "),
        ("₹", " inr "),
        ("₽", " rub "),
        ("₩", " krw "),
    ]);
    let mut name = Tokens::apart(&signs.fold(text.to_owned(), |text, (sign, word)| text.replace(sign, word)));
    // Turning `kWh` into snake case gives `k_wh`.
    name.0.dedup_by(|unit, prefix| {
        let is_split = ["k", "m", "g"].contains(&&**prefix) && ["w", "wh"].contains(&&**unit);
        prefix.extend(is_split.then_some(&**unit));
        is_split
    });
    name
}

/// The last physical unit among the tokens, and where it starts.
fn physical(name: &Tokens, is_bracketed: bool) -> Option<(Unit, usize)> {
    let at = |place: usize| {
        PHYSICAL.iter().find_map(|&(label, spellings, quantity, times, over)| {
            let (spelling, end) = spellings.iter().find_map(|own| Some((own, name.after(place, own)?)))?;
            // In `15MW_turbine` it is a rating.
            let is_vague = SHORT.contains(spelling) || (place > 0 && number(&name.0[place - 1]).is_some());
            let mut unit = Unit { label: label.to_owned(), quantity, times, over, hours: None, currencies: &[] };
            let per = name.after(end, "per").map_or(&[][..], |place| &name.0[place..]);
            let span = match per {
                [count, step, ..] if number(count).is_some() => number(count).zip(hours_per(step)),
                [step, ..] => hours_per(step).map(|hours| (1.0, hours)),
                [] => None,
            };
            match span.map(|(count, hours)| count * hours).filter(|&hours| quantity == Energy && hours > 0.0) {
                Some(1.0) => (unit.quantity, unit.label) = (Power, label.replace('h', "")),
                None if quantity == Power && !per.is_empty() => return None,
                hours => unit.hours = hours,
            }
            (is_bracketed || !is_vague || (place > 0 && (end == name.0.len() || span.is_some())))
                .then_some((unit, place))
        })
    };
    let (unit, place) = (0..name.0.len()).rev().find_map(at)?;
    match &name.0[..place] {
        [.., percent, of, count] if percent == "percent" && of == "of" && unit.quantity == Power => {
            let (label, times) = (format!("% of {count} {}", unit.label), unit.times * number(count)?);
            Some((Unit { label, times, over: 100.0 * unit.over, ..unit }, place - 3))
        }
        _ => Some((unit, place)),
    }
}

fn stated(name: &Tokens, whole: &Tokens, is_bracketed: bool) -> Option<Unit> {
    let money = |name: &Tokens, count: f64| {
        MONEY.iter().find(|own| own.2 == count && name.says(own.0) && !name.says(&["per cent"])).copied()
    };
    let (physical, part) = (physical(name, is_bracketed), money(name, 100.0));
    let energy = physical.as_ref().filter(|(unit, _)| unit.quantity == Energy);
    let is_sure = is_bracketed
        || energy.is_some()
        || whole.says(Role::Price.words())
        || !name.0[..name.0.len().saturating_sub(1)].iter().any(|word| DOUBTFUL_MONEY.contains(&&**word));
    let has_money = is_sure && part.or(money(name, 1.0)).is_some();
    let is_per =
        |place: usize| has_money || (place > 0 && name.0[place - 1] == "per") || whole.says(Role::Price.words());
    if !energy.map_or(has_money && physical.is_none(), |&(_, place)| is_per(place)) {
        return physical.map(|(unit, _)| unit);
    }
    let currencies = money(name, 1.0).or(part).or_else(|| money(whole, 1.0)).map_or(&[][..], |money| money.1);
    // In `[dinar/MWh]` the word must be money.
    let other = match energy.map(|&(_, place)| &name.0[..place]) {
        Some([word, per]) if per == "per" && is_bracketed && currencies.is_empty() => Some(word.as_str()),
        _ => None,
    };
    let other = other.filter(|word| !is_known(word) && !["currency", "ccy", "money", "cost"].contains(word));
    let currencies = if other.is_some() { &[OTHER_CURRENCY] } else { currencies };
    let usual = if part.is_some() { ("kWh", 1.0, 1e3) } else { ("MWh", 1.0, 1.0) };
    let (per, over, times) = energy.map_or(usual, |(unit, _)| (&unit.label, unit.times, unit.over));
    let label = format!("{}/{per}", part.map(|part| part.0[0]).or(other).or(currencies.first().copied()).unwrap_or(""));
    Some(Unit { label, quantity: Price, times, over: over * part.map_or(1.0, |part| part.2), hours: None, currencies })
}

/// The texts in brackets, last first.
fn bracketed(name: &str) -> impl Iterator<Item = &str> {
    name.rmatch_indices(['[', '(']).filter_map(|(start, _)| name[start + 1..].split(['[', '(', ']', ')']).next())
}

/// The name without physical units in brackets, whose words and numbers say nothing of its role.
pub(super) fn without_unit(name: &str) -> Cow<'_, str> {
    let is_unit = |text: &&str| physical(&tokens(text), true).is_some_and(|(_, place)| place == 0);
    bracketed(name)
        .filter(is_unit)
        .fold(name.into(), |name, text| name.replace(&format!("[{text}]"), "").replace(&format!("({text})"), "").into())
}

impl Unit {
    /// The unit in the name of a column. The last one in brackets outranks the others.
    pub fn of(name: &str) -> Option<Self> {
        let whole = tokens(name);
        bracketed(name).find_map(|text| stated(&tokens(text), &whole, true)).or_else(|| stated(&whole, &whole, false))
    }

    /// A text that should be nothing but a unit.
    pub fn parse(text: &str) -> Option<Self> {
        let name = tokens(text);
        stated(&name, &name, true)
            .filter(|unit| unit.quantity == Price || physical(&name, true).is_some_and(|(_, place)| place == 0))
    }

    /// What its values are converted to.
    pub fn standard(&self) -> String {
        match self.quantity {
            Power | Energy => "MW".to_owned(),
            Speed => "m/s".to_owned(),
            Price => format!("{}/MWh", self.currencies.first().unwrap_or(&"")),
        }
    }

    pub fn is_standard(&self) -> bool {
        self.quantity != Energy && self.times == self.over
    }

    pub fn is_output(&self) -> bool {
        matches!(self.quantity, Power | Energy)
    }

    /// In MW, MWh, m/s or money for each MWh.
    pub fn scaled(&self, value: f64) -> f64 {
        if self.times == self.over { value } else { value * self.times / self.over }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_understood_as_publishers_write_them() {
        for (name, label, size) in [
            ("Actual Power (kW)", "kW", 1e-3),
            ("power_W", "W", 1e-6),
            ("POWERKW", "kW", 1e-3),
            ("energy_k_wh", "kWh", 1e-3),
            ("IMBALANCEPRICEDKK", "DKK/MWh", 1.0),
            ("WindGW", "GW", 1e3),
            ("Gesamt (Netzlast)[MWh]", "MWh", 1.0),
            ("Wind_MWh_credit", "MWh", 1.0),
            ("output [kWh/h]", "kW", 1e-3),
            ("power_kW [MW]", "MW", 1.0),
            ("wind_speed_100m (km/h)", "km/h", 1.0 / 3.6),
            ("ws_kn", "knots", 0.514_444_444),
            ("u [m s-1]", "m/s", 1.0),
            ("Spotmarktpreis in ct/kWh", "ct/kWh", 10.0),
            ("Pris (öre/kWh)", "øre/kWh", 10.0),
            ("Agile (p/kWh)", "pence/kWh", 10.0),
            ("price_eur_per_kwh", "EUR/kWh", 1e3),
            ("imbalance_eur_mwh", "EUR/MWh", 1.0),
            ("SpotPriceDKK", "DKK/MWh", 1.0),
            ("Auction (DE-LU) [Price (EUR/MWh)]", "EUR/MWh", 1.0),
            ("Price [Currency/MWh]", "/MWh", 1.0),
            ("Cena [dinar/MWh]", "dinar/MWh", 1.0),
            ("output [% of 42 MW]", "% of 42 MW", 0.42),
        ] {
            let unit = Unit::of(name).unwrap_or_else(|| panic!("{name}"));
            assert!(unit.label == label && (unit.scaled(1.0) / size - 1.0).abs() < 1e-8, "{name}: {unit:?}");
        }
        assert_eq!(Unit::of("energy [kWh/15min]").unwrap().hours, Some(0.25));
        for name in
            ["w", "Task15_W_Zone1", "IEA_15MW_240", "radiation [W/m2]", "load in per cent", "forecast_4h", "Kr.sand"]
        {
            assert_eq!(Unit::of(name), None, "{name}");
        }
    }
}

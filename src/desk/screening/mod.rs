//! One screening of each series, by its past alone, before anything learns from it or trades on it.
//!
//! An impossible value is dropped. An unlikely one may be real, so the settlement keeps it. For all else it counts as
//! a value nearer to those around it. `docs/false-data.md` has the rules.

mod gauge;
mod plant;
mod prices;
mod units;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use crate::text::format::{counted, significant};
use crate::{Notice, notice};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    ImpossibleReading,
    StuckReading,
    ImpossibleForecast,
    UnlikelyReading,
    UnlikelyForecast,
    UnlikelySpread,
    UnlikelyPrice,
    UnlikelySignal,
    /// These two are usual for their series and stay as they are, but an order would feel it if they were false.
    LargeReading,
    LargeForecast,
}

/// A value that the screening has noticed.
#[derive(Clone, Debug)]
pub struct Suspect {
    pub fault: Fault,
    /// It is empty for a single site, and for prices.
    pub site: Arc<str>,
    pub delivery: Timestamp,
    /// From when it was known until when orders rest on it.
    pub known: Timestamp,
    pub until: Timestamp,
    pub value: f64,
    /// How far it lies above what the values around it suggest.
    pub off: f64,
}

#[derive(Default)]
pub struct Screening {
    suspects: Vec<Suspect>,
    /// What the real outcome of a delivery has more than the screened one.
    withheld: BTreeMap<Timestamp, f64>,
}

impl Fault {
    fn is_dropped(self) -> bool {
        matches!(self, Self::ImpossibleReading | Self::StuckReading | Self::ImpossibleForecast)
    }

    fn is_usual(self) -> bool {
        matches!(self, Self::LargeReading | Self::LargeForecast)
    }

    fn code_and_noun(self) -> (&'static str, &'static str) {
        match self {
            Self::ImpossibleReading => ("data.false_reading", "meter reading"),
            Self::StuckReading => ("data.stuck_meter", "meter reading"),
            Self::ImpossibleForecast => ("data.false_forecast", "forecast"),
            Self::UnlikelyReading => ("data.unlikely_reading", "meter reading"),
            Self::UnlikelyForecast => ("data.unlikely_forecast", "forecast"),
            Self::UnlikelySpread => ("data.unlikely_spread", "forecast spread"),
            Self::UnlikelyPrice => ("data.unlikely_price", "price"),
            Self::UnlikelySignal => ("data.unlikely_signal", "signal"),
            Self::LargeReading => ("orders.large_reading", "meter reading"),
            Self::LargeForecast => ("orders.large_forecast", "forecast"),
        }
    }
}

/// For one or more suspects of one fault and site. It shows the one that is furthest off.
fn notice_of(alike: &[&Suspect]) -> Notice {
    let worst = alike.iter().fold(alike[0], |worst, own| if own.off.abs() > worst.off.abs() { own } else { worst });
    let Suspect { fault, site, delivery, value, off, .. } = worst;
    let ((code, noun), is_one) = (fault.code_and_noun(), alike.len() == 1);
    let of_site = if site.is_empty() { String::new() } else { format!(" of {site:?}") };
    let subject = format!("{}{of_site} {}", counted(alike.len(), noun), if is_one { "is" } else { "are" });
    let example = format!("{}{} for {delivery}", if is_one { "" } else { "such as " }, significant(*value, 3));
    let (size, side) = (significant(off.abs(), 3), if *off < 0.0 { "below" } else { "above" });
    let how_far = format!("{example}, which is {size} {side} what the values around it suggest");
    match fault {
        Fault::StuckReading => notice!(code, "{subject} dropped, since the meter is stuck at one value: {example}"),
        _ if fault.is_dropped() => {
            let bound = if *off < 0.0 { "below 0" } else { "above the capacity" };
            notice!(code, "{subject} far {bound}, taken for false and dropped: {example}")
        }
        _ if fault.is_usual() => {
            notice!(code, "{subject} far from the rest, as is usual here, and followed in full: {how_far}")
        }
        _ => notice!(code, "{subject} unlikely, and followed only in part: {how_far}"),
    }
    .about(&**site)
}

impl Screening {
    /// The outcome that a delivery is settled on.
    pub fn real_outcome(&self, delivery: Timestamp, screened: f64) -> f64 {
        self.withheld.get(&delivery).map_or(screened, |more| screened + more)
    }

    /// Of all that was dropped or bounded.
    pub fn notices(&self) -> Vec<Notice> {
        self.notices_of(|suspect| !suspect.fault.is_usual())
    }

    /// Of the values that bear on the orders at `now`. `due` has each order's delivery, and when it was decided.
    pub fn notices_at(&self, now: Timestamp, due: &BTreeMap<Timestamp, Timestamp>) -> Vec<Notice> {
        // The forecast of the period after the last one is an input of `auto`.
        let mut last = due.keys().rev().map(|start| start.as_second());
        let horizon = last.next().map_or(now.as_second(), |end| end + last.next().map_or(0, |before| end - before));
        let is_current = |suspect: &Suspect| {
            let decided = due.get(&suspect.delivery).copied().unwrap_or(now);
            suspect.known <= decided && decided < suspect.until && suspect.delivery.as_second() <= horizon
        };
        let mut notices = self.notices_of(is_current);
        // They are no reason to stop trading, so their code is not one of the data.
        let earlier = self.notices_of(|own| own.fault.is_dropped() && own.until <= now && !is_current(own));
        notices.extend(earlier.iter().map(|own| notice!("history.values_dropped", "in the past, {own}")));
        notices
    }

    fn notices_of(&self, is_told: impl Fn(&Suspect) -> bool) -> Vec<Notice> {
        let mut groups: BTreeMap<_, Vec<&Suspect>> = BTreeMap::new();
        for suspect in self.suspects.iter().filter(|suspect| is_told(suspect)) {
            groups.entry((suspect.fault, &suspect.site)).or_default().push(suspect);
        }
        groups.values().map(|alike| notice_of(alike)).collect()
    }
}

//! The keys of the market's clock.

use toml::Value;

use crate::Result;
use crate::data::key_table::{Key, key_table};
use crate::data::keys::Keys;
use crate::history::calendar::clock_time;
use crate::market::{Auction, TimeOfDay};
use crate::setting::Setting;

const TIME_OF_DAY: &str = "a time of day in quotes, such as \"15:00\"";

key_table! {
    AuctionKeys { name: String, closes: TimeOfDay, days_before: u64, first_delivery: TimeOfDay, results_minutes: f64 }
}

impl Key for TimeOfDay {
    fn read(keys: &mut Keys, key: &str) -> Result<Self> {
        let time = keys.text(key, None).and_then(|text| clock_time(Setting("time"), &text));
        time.map_err(|_| keys.error(key, format!("is not allowed: it must be {TIME_OF_DAY}")))
    }

    fn write(&self) -> Value {
        self.strftime("%H:%M").to_string().into()
    }
}

impl Key for Vec<Auction> {
    fn read(keys: &mut Keys, key: &str) -> Result<Self> {
        if keys.raw(key).and_then(Value::as_array).is_some_and(Vec::is_empty) {
            return Ok(Vec::new());
        }
        keys.sections(key, |keys| {
            keys.allow(AuctionKeys::KEYS)?;
            let stated = AuctionKeys::read_own(keys)?;
            let name =
                stated.name.ok_or_else(|| keys.error("name", "is missing: it names the column of its prices"))?;
            let closes =
                stated.closes.ok_or_else(|| keys.error("closes", format!("is missing: it must be {TIME_OF_DAY}")))?;
            let usual = Auction::new(&name, closes);
            Ok(Auction {
                days_before: stated.days_before.map_or(usual.days_before, |days| days.try_into().unwrap_or(u32::MAX)),
                first_delivery: stated.first_delivery.unwrap_or(usual.first_delivery),
                results_minutes: stated.results_minutes.unwrap_or(usual.results_minutes),
                ..usual
            })
        })
    }

    fn write(&self) -> Value {
        let keys = |auction: &Auction| AuctionKeys {
            name: Some(auction.name.clone()),
            closes: Some(auction.closes),
            days_before: Some(auction.days_before.into()),
            first_delivery: Some(auction.first_delivery),
            results_minutes: Some(auction.results_minutes),
        };
        Value::Array(self.iter().map(|auction| keys(auction).write()).collect())
    }
}

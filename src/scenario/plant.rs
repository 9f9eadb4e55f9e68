//! The `[plant]` table and its power curve.

use toml::toml;

use crate::Result;
use crate::data::key_table::{Key, key_table, required, unless_default};
use crate::data::keys::{Allowed, Keys};
use crate::history::power_curve::{Points, read_points};
use crate::market::plant::table_fault;
use crate::market::{Plant, PowerCurve};

const ANY: Allowed = Allowed::FINITE;
/// Where most turbines stop. Published curves often end before it.
const USUAL_CUT_OUT_M_PER_S: f64 = 25.0;

type CurveReader = fn(&mut Keys) -> Result<PowerCurve>;

key_table! {
    PlantKeys {
        capacity_mw: f64,
        delivery_minutes: f64,
        curtailment: bool,
        premium: f64,
        strike_price: f64,
        negative_price_hours: f64,
        curve: PowerCurve,
    }
}

impl PlantKeys {
    pub fn of(plant: &Plant) -> Self {
        Self {
            capacity_mw: Some(plant.capacity_mw),
            delivery_minutes: Some(plant.delivery_minutes),
            curtailment: Some(plant.curtailment),
            premium: unless_default(plant.premium),
            strike_price: plant.strike_price,
            negative_price_hours: plant.negative_price_hours,
            curve: Some(plant.curve.clone()),
        }
    }

    pub fn plant(&self) -> Result<Plant> {
        let usual = Plant::new(required(&self.capacity_mw, "plant.capacity_mw")?);
        Ok(Plant {
            delivery_minutes: self.delivery_minutes.unwrap_or(usual.delivery_minutes),
            curtailment: self.curtailment.unwrap_or(usual.curtailment),
            premium: self.premium.unwrap_or(usual.premium),
            strike_price: self.strike_price,
            negative_price_hours: self.negative_price_hours,
            curve: required(&self.curve, "plant.curve")?,
            ..usual
        })
    }
}

impl Key for PowerCurve {
    const EXPECTED: &'static str = "a table whose kind is ramp, table or identity";

    fn read(keys: &mut Keys, key: &str) -> Result<Self> {
        let kinds: [(&str, CurveReader); 3] = [("ramp", ramp), ("table", table), ("identity", identity)];
        keys.section(key, |keys| keys.choice("kind", &kinds, None)?(keys))
    }

    fn write(&self) -> toml::Value {
        toml::Value::Table(match self.clone() {
            Self::Identity => toml! { kind = "identity" },
            Self::Ramp { cut_in, rated } => toml! { kind = "ramp" cut_in = cut_in rated = rated },
            Self::Table { speeds, powers, cut_out } => {
                toml! { kind = "table" speeds = speeds powers = powers cut_out = cut_out }
            }
        })
    }
}

fn identity(keys: &mut Keys) -> Result<PowerCurve> {
    keys.allow(&["kind"]).map(|()| PowerCurve::Identity)
}

fn ramp(keys: &mut Keys) -> Result<PowerCurve> {
    keys.allow(&["kind", "cut_in", "rated"])?;
    Ok(PowerCurve::Ramp { cut_in: keys.number("cut_in", ANY, None)?, rated: keys.number("rated", ANY, None)? })
}

fn table(keys: &mut Keys) -> Result<PowerCurve> {
    keys.allow(&["kind", "file", "speeds", "powers", "cut_out", "speed_column", "power_column"])?;
    let inline = keys.has("speeds") || keys.has("powers");
    if inline == keys.has("file") {
        return Err(keys.error("file", "or else the lists `speeds` and `powers` must give the curve, and not both"));
    }
    let (key, Points { speeds, powers, cut_out: stated_cut_out }) = if inline {
        let (speeds, powers) = (keys.numbers("speeds", ANY, None)?, keys.numbers("powers", ANY, None)?);
        ("speeds", Points { speeds, powers, cut_out: None })
    } else {
        let (path, columns) =
            (keys.path("file")?, [keys.optional::<String>("speed_column")?, keys.optional("power_column")?]);
        let points = read_points(&path, columns.each_ref().map(Option::as_deref));
        ("file", points.map_err(|cause| keys.error("file", format!("is not a power curve: {cause}")))?)
    };
    if let Some(fault) = table_fault(&speeds, &powers) {
        return Err(keys.error(key, fault));
    }
    let default_cut_out = stated_cut_out.unwrap_or(speeds[speeds.len() - 1].max(USUAL_CUT_OUT_M_PER_S));
    Ok(PowerCurve::Table { cut_out: keys.number("cut_out", ANY, Some(default_cut_out))?, speeds, powers })
}

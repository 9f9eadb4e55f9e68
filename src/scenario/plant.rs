//! The `[plant]` table and its power curve.

use crate::Result;
use crate::data::keys::{Allowed, Keys};
use crate::history::power_curve::{Points, read_points};
use crate::market::plant::table_fault;
use crate::market::{Plant, PowerCurve};

const ANY: Allowed = Allowed::FINITE;
/// Where most turbines stop. Published curves often end before it.
const USUAL_CUT_OUT_M_PER_S: f64 = 25.0;

type CurveReader = fn(&mut Keys) -> Result<PowerCurve>;

/// A backtest may know the capacity, which wins over the table's, and knows the minutes of a period.
pub fn read(keys: &mut Keys, known: Option<(Option<f64>, f64)>) -> Result<Plant> {
    keys.allow(&["capacity_mw", "delivery_minutes", "curtailment", "curve"])?;
    let capacity_mw = known.and_then(|(capacity_mw, _)| capacity_mw);
    let mut plant = Plant::new(capacity_mw.map_or_else(|| keys.number("capacity_mw", ANY, None), Ok)?);
    let minutes = known.map_or(plant.delivery_minutes, |(_, minutes)| minutes);
    plant.delivery_minutes = keys.number("delivery_minutes", ANY, Some(minutes))?;
    plant.curtailment = keys.flag("curtailment", plant.curtailment)?;
    if known.is_none() || keys.has("curve") {
        let kinds: [(&str, CurveReader); 3] = [("ramp", ramp), ("table", table), ("identity", identity)];
        plant.curve = keys.section("curve", |keys| keys.choice("kind", &kinds, None)?(keys))?;
    }
    Ok(plant)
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
            (keys.path("file")?, [keys.about_file("speed_column")?, keys.about_file("power_column")?]);
        let points = read_points(&path, columns.each_ref().map(Option::as_deref));
        ("file", points.map_err(|cause| keys.error("file", format!("is not a power curve: {cause}")))?)
    };
    if let Some(fault) = table_fault(&speeds, &powers) {
        return Err(keys.error(key, fault));
    }
    keys.record("speeds", speeds.clone());
    keys.record("powers", powers.clone());
    let default_cut_out = stated_cut_out.unwrap_or(speeds[speeds.len() - 1].max(USUAL_CUT_OUT_M_PER_S));
    Ok(PowerCurve::Table { cut_out: keys.number("cut_out", ANY, Some(default_cut_out))?, speeds, powers })
}

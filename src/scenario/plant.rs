//! The `[plant]` table and its power curve.

use crate::Result;
use crate::data::keys::{Allowed, Keys};
use crate::history::power_curve::{Points, read_points};
use crate::market::curve::{Curve, Plant};

const SPEED: Allowed = Allowed::between(0.0, 1e3);
/// Where most turbines stop. Published curves often end before it.
const USUAL_CUT_OUT_M_PER_S: f64 = 25.0;

/// Reads a curve's keys, given the capacity in MW.
type CurveReader = fn(&mut Keys, f64) -> Result<Curve>;

pub struct PlantSettings {
    pub plant: Plant,
    pub capacity_mw: f64,
    pub curtailment: bool,
}

pub fn read(keys: &mut Keys) -> Result<PlantSettings> {
    keys.allow(&["capacity_mw", "delivery_minutes", "curtailment", "curve"])?;
    let capacity_mw = keys.number("capacity_mw", Allowed::between(1e-6, 1e7), None)?;
    let minutes = keys.number("delivery_minutes", Allowed::between(1.0, 1440.0), Some(60.0))?;
    let curtailment = keys.flag("curtailment", false)?;
    let curve = keys.section("curve", |keys| {
        let kinds: [(&str, CurveReader); 3] = [("ramp", ramp), ("table", table), ("identity", identity)];
        keys.choice("kind", &kinds, None)?(keys, capacity_mw)
    })?;
    Ok(PlantSettings {
        plant: Plant { full_output_mwh: capacity_mw * minutes / 60.0, curve },
        capacity_mw,
        curtailment,
    })
}

fn identity(keys: &mut Keys, capacity_mw: f64) -> Result<Curve> {
    keys.allow(&["kind"])?;
    Ok(Curve::Ramp { from: 0.0, to: capacity_mw })
}

fn ramp(keys: &mut Keys, _: f64) -> Result<Curve> {
    keys.allow(&["kind", "cut_in", "rated"])?;
    let (from, to) =
        (keys.number("cut_in", Allowed::within(1e9), None)?, keys.number("rated", Allowed::within(1e9), None)?);
    if to - from < 1e-9 {
        return Err(keys.error("rated", format!("is not allowed: it must be above cut_in = {from}")));
    }
    Ok(Curve::Ramp { from, to })
}

fn table(keys: &mut Keys, _: f64) -> Result<Curve> {
    keys.allow(&["kind", "file", "speeds", "powers", "cut_out", "speed_column", "power_column"])?;
    let inline = keys.has("speeds") || keys.has("powers");
    if inline == keys.has("file") {
        return Err(keys.error("file", "or else the lists `speeds` and `powers` must give the curve, and not both"));
    }
    let (key, Points { speeds, powers, cut_out: stated_cut_out }) = if inline {
        let (speeds, powers) =
            (keys.numbers("speeds", SPEED, None)?, keys.numbers("powers", Allowed::within(1e15), None)?);
        ("speeds", Points { speeds, powers, cut_out: None })
    } else {
        let (path, columns) =
            (keys.path("file")?, [keys.about_file("speed_column")?, keys.about_file("power_column")?]);
        let points = read_points(&path, columns.each_ref().map(Option::as_deref));
        ("file", points.map_err(|cause| keys.error("file", format!("is not a power curve: {cause}")))?)
    };
    let most = powers.iter().copied().fold(0.0, f64::max);
    let fault = if speeds.len() != powers.len() || speeds.len() < 2 {
        Some("two or more wind speeds, each with a power".to_owned())
    } else if let Some(pair) = speeds.windows(2).find(|pair| pair[0] >= pair[1]) {
        Some(format!("rising wind speeds, but {} follows {}", pair[1], pair[0]))
    } else if speeds[0] < 0.0 || speeds[speeds.len() - 1] > 1e3 {
        Some(format!("wind speeds {SPEED}"))
    } else {
        (most <= 0.0).then(|| "a power above 0".to_owned())
    };
    if let Some(fault) = fault {
        return Err(keys.error(key, format!("is not a power curve: it needs {fault}")));
    }
    keys.record("speeds", speeds.clone());
    keys.record("powers", powers.clone());
    let default_cut_out = stated_cut_out.unwrap_or(speeds[speeds.len() - 1].max(USUAL_CUT_OUT_M_PER_S));
    let cut_out = keys.number("cut_out", Allowed::between(speeds[1], 1e3), Some(default_cut_out))?;
    // A measured curve shows the idle turbine's own use as negative power, which is not for sale.
    Ok(Curve::Table { speeds, shares: powers.iter().map(|power| power.max(0.0) / most).collect(), cut_out })
}

//! The tables of a correction.

use super::Correction;
use super::correlation::{Correlation, closest_sites, correlations};
use super::regression::Coefficient;
use crate::data::Frame;
use crate::spacetime::density::QUANTILES;

impl Correction {
    /// Each step after the training period that has a forecast, up to the lead beyond the last observation.
    ///
    /// The columns are `time`, `site`, `forecast`, `corrected` and `observed`, and with a density its quantiles
    /// `p05` to `p95`.
    pub fn forecasts(&self) -> Frame {
        let history = &self.history;
        let all =
            (history.training..history.rows()).flat_map(|row| (0..history.sites.len()).map(move |site| [row, site]));
        let cells: Vec<[usize; 2]> = all.filter(|&at| !self.corrected[at].is_nan()).collect();
        let in_units = |share: &dyn Fn([usize; 2]) -> f64| -> Vec<f64> {
            cells.iter().map(|&at| history.sites[at[1]].in_units(share(at))).collect()
        };
        let frame = Frame::new()
            .times("time", cells.iter().map(|&[row, _]| history.time(row)))
            .text("site", cells.iter().map(|&[_, site]| &history.sites[site].name))
            .numbers("forecast", in_units(&|at| history.forecast[at]))
            .numbers("corrected", in_units(&|at| self.corrected[at]))
            .numbers("observed", in_units(&|at| history.observed[at]));
        let Some(predictions) = &self.predictions else { return frame };
        (0..QUANTILES).fold(frame, |frame, level| {
            let prediction = |[row, site]: [usize; 2]| predictions[[row - history.training, site]].as_ref();
            let quantile = |at| prediction(at).map_or(f64::NAN, |prediction| prediction.quantiles[level]);
            frame.numbers(format!("p{:02}", 5 * (level + 1)), in_units(&quantile))
        })
    }

    pub(crate) fn correlation_list(&self) -> Vec<Correlation> {
        let history = &self.history;
        correlations(history, &closest_sites(history, self.summary.lead_steps, history.known))
    }

    /// The correlation of each site's base error with earlier errors of its own and of its closest sites: in all
    /// weather, in each quarter of the compass and in each class of wind speed.
    pub fn correlations(&self) -> Frame {
        let list = self.correlation_list();
        Frame::new()
            .text("site", list.iter().map(|entry| &self.summary.sites[entry.site]))
            .text("neighbour", list.iter().map(|entry| &self.summary.sites[entry.neighbour]))
            .text("weather", list.iter().map(|entry| entry.weather.label()))
            .integers("lag", list.iter().map(|entry| entry.lag as i64))
            .numbers("correlation", list.iter().map(|entry| entry.value))
            .numbers("band_95", list.iter().map(|entry| entry.band))
    }

    /// The model's coefficients on errors as shares of capacity, as of the last observation.
    pub fn coefficients(&self) -> Frame {
        let (list, names) = (&self.coefficients, &self.summary.sites);
        let optional = |value: &dyn Fn(&Coefficient) -> Option<f64>| -> Vec<f64> {
            list.iter().map(|entry| value(entry).unwrap_or(f64::NAN)).collect()
        };
        Frame::new()
            .text("site", list.iter().map(|entry| &names[entry.site]))
            .text("input", list.iter().map(|entry| entry.term.map_or("(constant)", |term| &names[term.site])))
            .numbers("lag", optional(&|entry| entry.term.map(|term| (self.summary.lead_steps + term.age) as f64)))
            .numbers("direction", optional(&|entry| entry.direction))
            .numbers("speed", optional(&|entry| entry.speed))
            .numbers("coefficient", list.iter().map(|entry| entry.value))
            .numbers("low_95", optional(&|entry| entry.band.map(|band| band.low)))
            .numbers("high_95", optional(&|entry| entry.band.map(|band| band.high)))
    }
}

//! A history arranged for fitting: its cases by lead, and the pairs that are forecasts of one outcome.

use super::History;
use super::likelihood::fit_line;
use crate::{Error, Notice, Result, notice};

/// The fewest forecasts with an outcome that a lead needs for its five parameters.
pub const FEWEST_CASES: usize = 20;

/// A forecast with its outcome.
#[derive(Clone, Copy, Debug)]
pub struct ObservedForecast {
    pub mean: f64,
    pub spread: Option<f64>,
    pub observed: f64,
    /// The rank of the delivery time, by which the bootstrap draws.
    pub time: usize,
    /// The rank of the delivery time and site. It rises along a lead's cases.
    pub delivery: usize,
    /// Whether its V had reached 0: see [`LeadCases::mark_settled`].
    pub settled: bool,
}

pub struct LeadCases {
    pub lead_hours: f64,
    pub cases: Vec<ObservedForecast>,
}

pub struct Sample {
    /// At least one, longest lead first.
    pub leads: Vec<LeadCases>,
    /// For each lead but the last, its cases and the next lead's that share a delivery, as indices.
    pub pairs: Vec<Vec<[usize; 2]>>,
    /// How many delivery times there are, and the hours from the first to the last.
    pub times: usize,
    pub span_hours: f64,
    pub notices: Vec<Notice>,
}

impl Sample {
    pub fn new(history: &History) -> Result<Self> {
        let hours = history.leads();
        let mut leads: Vec<LeadCases> =
            hours.iter().map(|&lead_hours| LeadCases { lead_hours, cases: Vec::new() }).collect();
        let (mut times, mut delivery) = (0, 0);
        for at_time in history.records().chunk_by(|a, b| a.delivery == b.delivery) {
            for at_site in at_time.chunk_by(|a, b| a.site == b.site) {
                for record in at_site {
                    let (mean, spread) = (record.forecast.mean(), record.forecast.spread());
                    let case = record.observed.map(|observed| ObservedForecast {
                        mean,
                        spread,
                        observed,
                        time: times,
                        delivery,
                        settled: false,
                    });
                    leads[hours.partition_point(|&longer| longer > record.lead_hours)].cases.extend(case);
                }
                delivery += 1;
            }
            times += 1;
        }

        let mut notices = Vec::new();
        leads.retain(|lead| {
            let flaw = lead.flaw();
            notices.extend(
                flaw.iter()
                    .map(|flaw| notice!("fit.lead_left_out", "the lead of {} h is left out: {flaw}", lead.lead_hours)),
            );
            flaw.is_none()
        });
        if leads.is_empty() {
            let reason = notices.first().map_or("the history has no forecasts", |first| &first.message);
            return Err(Error::input(format!("nothing can be fitted: {reason}")));
        }
        let settled: usize = leads.iter_mut().map(LeadCases::mark_settled).sum();
        if settled > 0 {
            notices.push(notice!(
                "fit.exact_forecasts",
                "{settled} forecasts without any spread came true exactly, and are left out of the likelihood"
            ));
        }
        let pairs = leads.windows(2).map(|pair| shared_deliveries(&pair[0].cases, &pair[1].cases)).collect();
        Ok(Self { leads, pairs, times, span_hours: history.span_hours(), notices })
    }

    pub fn cases(&self) -> impl Iterator<Item = &ObservedForecast> {
        self.leads.iter().flat_map(|lead| &lead.cases)
    }
}

impl LeadCases {
    /// Marks and counts the forecasts with a spread of 0, if they foretell their outcomes exactly, as where a
    /// square-root V has reached 0. Their errors are only those of a0 and a1, and would make the tails look light.
    fn mark_settled(&mut self) -> usize {
        let is_certain = |case: &ObservedForecast| case.spread == Some(0.0);
        let (certain, others): (Vec<ObservedForecast>, Vec<ObservedForecast>) =
            self.cases.iter().partition(|case| is_certain(case));
        let mean_error = |cases: &[ObservedForecast]| {
            let line = fit_line(self.lead_hours, cases, |_| 1.0);
            cases.iter().map(|case| (case.observed - line.forecast(case.mean, None)).abs()).sum::<f64>()
                / cases.len() as f64
        };
        if certain.len().min(others.len()) < FEWEST_CASES || mean_error(&certain) >= 0.01 * mean_error(&others) {
            return 0;
        }
        self.cases.iter_mut().for_each(|case| case.settled = is_certain(case));
        certain.len()
    }

    fn flaw(&self) -> Option<String> {
        if self.cases.len() < FEWEST_CASES {
            let count = self.cases.len();
            return Some(format!("it has {count} forecasts with an outcome, and needs {FEWEST_CASES}"));
        }
        let line = fit_line(self.lead_hours, &self.cases, |_| 1.0);
        let largest = |size: &dyn Fn(&ObservedForecast) -> f64| {
            self.cases.iter().map(|case| size(case).abs()).fold(1e-20, f64::max)
        };
        let error = largest(&|case| case.observed - line.forecast(case.mean, None));
        (error <= 1e-9 * largest(&|case| case.observed) || error <= 1e-20)
            .then(|| format!("its {} outcomes follow from the forecasts without any error", self.cases.len()))
    }
}

fn shared_deliveries(earlier: &[ObservedForecast], later: &[ObservedForecast]) -> Vec<[usize; 2]> {
    let partner = |case: &ObservedForecast| later.binary_search_by_key(&case.delivery, |case| case.delivery).ok();
    earlier.iter().enumerate().filter_map(|(index, case)| Some([index, partner(case)?])).collect()
}

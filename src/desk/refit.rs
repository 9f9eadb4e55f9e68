//! The refit step: all that is learned from the past before a block of periods is traded.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::forecaster::Forecaster;
use super::kept;
use super::known::Desk;
use super::market::FittedMarket;
use super::models::Model;
use super::past::{Past, issued};
use super::trader::Trader;
use super::view::PriceView;
use crate::calibrate::{self, FitOptions};
use crate::forecast::LawKind;
use crate::monitor::Quiet;
use crate::{Error, Monitor, Notice, Result, notice};

/// The past before one block. Its market is fitted once, for all who ask.
pub struct Refit<'a> {
    desk: &'a Desk<'a>,
    block: i64,
    pub past: Past<'a>,
    pub view: Arc<PriceView>,
    market: OnceLock<FittedMarket>,
}

/// The latest fit that succeeded.
pub struct Latest<T> {
    pub fit: T,
    /// The block that it was made for.
    pub block: i64,
    /// No fit succeeds after it up to this block.
    tried: i64,
}

impl<'a> Refit<'a> {
    pub fn new(desk: &'a Desk<'a>, block: i64) -> Self {
        let past = Past::at(desk, desk.refits().time(block));
        Self { desk, block, past, view: PriceView::new(desk, &past).into(), market: OnceLock::new() }
    }

    /// The trader of a model for this block. `folder` keeps policies between calls.
    pub fn trader(
        &self,
        model: &Model,
        before: Option<Latest<Trader>>,
        folder: Option<&Path>,
        notices: &mut Vec<Notice>,
        monitor: &dyn Monitor,
    ) -> Result<Latest<Trader>> {
        if model.kind.corrects_forecasts() {
            self.desk.correct_forecasts(monitor)?;
        }
        let fit = |refit: &Refit| {
            let (desk, past, view) = (refit.desk, &refit.past, &refit.view);
            let solve = || Trader::new(desk, past, (view, refit.market(monitor)?), model, monitor);
            kept::or_else(desk, past, (view, model), folder, solve)
        };
        self.latest(&model.name, before, notices, &fit)
    }

    /// A normal law round the issued forecast with its bias removed, for the strategies that have no model.
    pub fn plain_law(
        &self,
        before: Option<Latest<Forecaster>>,
        notices: &mut Vec<Notice>,
        monitor: &dyn Monitor,
    ) -> Result<Latest<Forecaster>> {
        let fit = |Refit { desk, past, .. }: &Refit| {
            let (history, options) = (past.history(desk, issued)?, FitOptions::default());
            Ok(Forecaster::Law(calibrate::fit(&history, LawKind::Normal, &options, &Quiet(monitor))?.model))
        };
        self.latest("the benchmarks", before, notices, &fit)
    }

    fn market(&self, monitor: &dyn Monitor) -> Result<&FittedMarket> {
        match self.market.get() {
            Some(market) => Ok(market),
            None => FittedMarket::fit(self.desk, &self.past, &self.view, &Quiet(monitor))
                .map(|market| self.market.get_or_init(|| market)),
        }
    }

    /// Where a fit fails, the one before it stays in use. That depends on the calendar and on this subject alone, so
    /// it is the same whoever else trades, and whether or not the earlier blocks were traded.
    fn latest<T>(
        &self,
        subject: &str,
        before: Option<Latest<T>>,
        notices: &mut Vec<Notice>,
        fit: &dyn Fn(&Refit) -> Result<T>,
    ) -> Result<Latest<T>> {
        let (tried, mut failures) = (self.block, Vec::new());
        let mut found = None;
        for block in (before.as_ref().map_or(0, |before| before.tried + 1)..=tried).rev() {
            match if block == tried { fit(self) } else { fit(&Refit::new(self.desk, block)) } {
                Ok(fit) => {
                    found = Some(Latest { fit, block, tried });
                    break;
                }
                Err(cause @ (Error::Interrupted | Error::Write { .. })) => return Err(cause),
                Err(cause) => {
                    failures.push(cause.within(format!("the fit at {} failed", self.desk.refits().time(block))))
                }
            }
        }
        let Some(latest) = found.or(before) else { return Err(failures.swap_remove(0)) };
        let told = |cause| notice!("fit.refit_failed", "for {subject}, {cause}; the fit before it stays in use");
        notices.extend(failures.iter().map(|cause| told(cause).about(subject)));
        Ok(Latest { tried, ..latest })
    }
}

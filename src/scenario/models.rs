//! The tables under `[models]`.

use std::sync::Arc;

use toml::Table;

use super::fitted::{FittedKeys, Spread, read_jacobi};
use super::paths::{Paths, PathsKeys};
use crate::calibrate::uncertainty_of_spread;
use crate::data::keys::Keys;
use crate::forecast::jacobi::JacobiParameters;
use crate::forecast::jacobi::keys::{Course, JacobiKeys};
use crate::forecast::{
    FORECAST, ForecastModel, LawKeys, LawKind, Surroundings, Transition, Variable, VarianceUnit, with_kind,
};
use crate::market::Problem;
use crate::market::curve::Curve;
use crate::spacetime::portfolio::{self, Portfolio};
use crate::{Error, Notice, Result};

type Reader = fn(&mut Keys, &Problem) -> Result<Built>;

/// The kinds that are read together with their problem, and are never fitted or restarted.
const BUILT_KINDS: &[(&str, Reader)] = &[("portfolio", read_portfolio)];

/// Where a model comes from.
#[derive(Clone, Debug)]
pub enum ModelKeys {
    Law(LawKind, LawKeys),
    /// What the table states, and what a fitted file fills in.
    Jacobi(JacobiKeys, Option<JacobiParameters>),
    /// `auto`, which only a history can fit.
    Auto(LawKeys),
    Fitted(Box<FittedKeys>),
    Paths(Paths),
    /// `paths` without a file, for which a history's periods can stand in. It has the state, if that is stated.
    PastPaths(Option<Vec<String>>),
    /// A table whose kind, if it has one, is none of those.
    Unread(Option<String>),
    /// What a reader of [`BUILT_KINDS`] made of it.
    Built(Built),
    Code(Arc<dyn ForecastModel>),
}

#[derive(Clone, Debug)]
pub struct Built {
    pub model: Arc<dyn ForecastModel>,
    /// The same model, if it is one of several farms.
    pub portfolio: Option<Arc<Portfolio>>,
    /// The keys that were read, with the contents of any file.
    record: Table,
}

/// A model from code in another first state.
#[derive(Debug)]
struct Restarted {
    model: Arc<dyn ForecastModel>,
    variables: Vec<Variable>,
}

impl ForecastModel for Restarted {
    fn variables(&self) -> Vec<Variable> {
        self.variables.clone()
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        self.model.transition(from_lead_hours, to_lead_hours)
    }

    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        self.model.delivery(lead_hours)
    }
}

fn surroundings(Problem { market, plant, .. }: &Problem) -> Surroundings<'_> {
    let capacity_mw = plant.capacity_mw;
    Surroundings { trading_hours: &market.trading_hours, delivery_hour: market.delivery_hour, capacity_mw }
}

fn read_portfolio(keys: &mut Keys, problem: &Problem) -> Result<Built> {
    let portfolio = Arc::new(portfolio::read(keys, &surroundings(problem))?);
    keys.locate(check_curve(problem))?;
    Ok(Built { model: portfolio.clone(), portfolio: Some(portfolio), record: keys.resolved().clone() })
}

/// A power curve would take the MW of a jacobi or portfolio model for a wind speed.
fn check_curve(problem: &Problem) -> Result<()> {
    match problem.production.curve {
        Curve::Ramp { from, to } if from == 0.0 && to == problem.plant.capacity_mw => Ok(()),
        _ => {
            Err(Error::setting("kind", "forecasts the output in MW, so it needs plant.curve = { kind = \"identity\" }"))
        }
    }
}

impl ModelKeys {
    /// A kind with nothing stated.
    pub fn of_kind(name: &str) -> Self {
        match name.parse() {
            Ok(kind) => Self::Law(kind, LawKeys::default()),
            Err(_) if name.eq_ignore_ascii_case("jacobi") => Self::Jacobi(JacobiKeys::default(), None),
            Err(_) if name.eq_ignore_ascii_case("auto") => Self::Auto(LawKeys::default()),
            Err(_) if name.eq_ignore_ascii_case("paths") => Self::PastPaths(None),
            Err(_) => Self::Unread(Some(name.to_owned())),
        }
    }

    /// A file that one of the `earlier` models has read is not read again.
    pub(super) fn read(keys: &mut Keys, earlier: &[(String, Self)]) -> Result<Self> {
        if keys.has("fitted") {
            let path = keys.path("fitted")?;
            return Ok(match read_jacobi(keys, &path)? {
                Some(fitted) => Self::Jacobi(JacobiKeys::read_own(keys)?, Some(fitted)),
                None => Self::Fitted(FittedKeys::read(keys, path)?.into()),
            });
        }
        Ok(match keys.optional::<String>("kind")?.map_or(Self::Unread(None), |name| Self::of_kind(&name)) {
            Self::Law(kind, _) => Self::Law(kind, LawKeys::read_kind(keys, kind)?),
            Self::Auto(_) => Self::Auto(LawKeys::read_kind(keys, LawKind::Nig)?),
            Self::Jacobi(..) => {
                keys.allow(&[&["kind"], JacobiKeys::KEYS].concat())?;
                Self::Jacobi(JacobiKeys::read_own(keys)?, None)
            }
            Self::PastPaths(_) => {
                keys.allow(&[&["kind", "file"], PathsKeys::KEYS].concat())?;
                let (stated, earlier) =
                    (PathsKeys::read_own(keys)?, earlier.iter().filter_map(|(_, keys)| keys.paths()));
                if keys.has("file") {
                    Self::Paths(Paths::read(keys, stated, earlier)?)
                } else {
                    Self::PastPaths(stated.state)
                }
            }
            unread => unread,
        })
    }

    /// Reads a table that was left [unread](Self::Unread).
    pub(super) fn read_built(keys: &mut Keys, problem: &Problem) -> Result<Self> {
        let others = LawKind::ALL.iter().map(|kind| kind.name()).chain(["jacobi", "paths"]).map(|name| (name, None));
        let kinds: Vec<_> = others.chain(BUILT_KINDS.iter().map(|&(name, read)| (name, Some(read)))).collect();
        keys.choice("kind", &kinds, None)?.map_or(Ok(Self::Unread(None)), |read| read(keys, problem).map(Self::Built))
    }

    /// The keys that it comes to in a problem, with all defaults, and the model. Errors name keys of its own table.
    pub fn model(&self, problem: &Problem, notices: &mut Vec<Notice>) -> Result<(Self, Arc<dyn ForecastModel>)> {
        match self {
            Self::Law(kind, keys) => {
                let model = keys.model(*kind, problem.lead_hours(0))?;
                Ok((Self::Law(*kind, keys.clone().or(model.law_keys().map(|own| own.1).unwrap_or_default())), model))
            }
            Self::Jacobi(stated, fitted) => {
                let keys = stated.clone().or(fitted.as_ref().map(JacobiKeys::of).unwrap_or_default());
                let model = keys.model(&surroundings(problem))?;
                check_curve(problem)?;
                Ok((Self::Jacobi(JacobiKeys::of(&keys.parameters()?).or(keys), None), model))
            }
            Self::Fitted(fitted) => {
                let (kind, keys) = fitted.law_keys(problem.lead_hours(0), notices)?;
                Self::Law(kind, keys).model(problem, notices)
            }
            Self::Built(Built { model, .. }) | Self::Code(model) => Ok((self.clone(), model.clone())),
            Self::Paths(_) | Self::PastPaths(_) => {
                Err(Error::setting("file", "is missing: it must name a table of paths"))
            }
            Self::Auto(_) | Self::Unread(_) => {
                Err(Error::setting("kind", "is not allowed here without `fitted`, the file of a calibration"))
            }
        }
    }

    pub fn paths(&self) -> Option<&Paths> {
        if let Self::Paths(paths) = self { Some(paths) } else { None }
    }

    pub fn portfolio(&self) -> Option<&Portfolio> {
        if let Self::Built(built) = self { built.portfolio.as_deref() } else { None }
    }

    /// The same model from another first forecast. A fitted one corrects it first, and one without an uncertainty
    /// ignores the spread.
    pub fn restarted(&self, forecast: f64, spread: Option<Spread>) -> Result<Self> {
        let uncertainty = |of_deviation: &dyn Fn(f64) -> f64| match spread? {
            Spread::Deviation(deviation) => Some(of_deviation(deviation)),
            Spread::Uncertainty(uncertainty) => Some(uncertainty),
        };
        Ok(match self.clone() {
            Self::Law(kind, keys) => {
                let own = uncertainty(&|deviation| uncertainty_of_spread(kind, forecast, deviation));
                let uncertainty = own.filter(|_| kind.has_shape()).or(keys.uncertainty);
                Self::Law(kind, LawKeys { forecast: Some(forecast), uncertainty, ..keys })
            }
            Self::Jacobi(keys, fitted) => {
                Self::Jacobi(JacobiKeys { forecast: Some(Course::Level(forecast)), ..keys }, fitted)
            }
            Self::Fitted(fitted) => Self::Fitted(fitted.restarted(forecast, spread)?.into()),
            Self::Code(model) => match model.law_keys() {
                Some((kind, keys)) => Self::Law(kind, keys).restarted(forecast, spread)?,
                None => {
                    let mut variables = model.variables();
                    for variable in &mut variables {
                        let converted = |unit: VarianceUnit| {
                            uncertainty(&|deviation| unit.convert(VarianceUnit::Variance, forecast, deviation.powi(2)))
                        };
                        let own = variable.variance_unit.and_then(converted);
                        variable.initial =
                            if variable.name == FORECAST { forecast } else { own.unwrap_or(variable.initial) };
                    }
                    Self::Code(Arc::new(Restarted { model, variables }))
                }
            },
            _ => return Err(Error::input("the state of this kind of model does not follow from one forecast")),
        })
    }

    /// `None` for a model that has yet to be read or fitted, or that only the user's code can describe.
    pub fn to_table(&self) -> Option<Table> {
        match self {
            Self::Law(kind, keys) => Some(with_kind(kind.name(), keys.to_table())),
            Self::Jacobi(keys, _) => Some(with_kind("jacobi", keys.to_table())),
            Self::Built(built) => Some(built.record.clone()),
            Self::Code(model) => model.law_keys().and_then(|(kind, keys)| Self::Law(kind, keys).to_table()),
            Self::Paths(paths) => paths.to_table(),
            Self::Auto(_) | Self::Fitted(_) | Self::PastPaths(_) | Self::Unread(_) => None,
        }
    }
}

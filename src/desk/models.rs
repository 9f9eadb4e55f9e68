//! The forecast models that a desk trades on.

use std::sync::Arc;

use super::options::BacktestOptions;
use crate::auto::StoredModel;
use crate::forecast::jacobi::JacobiParameters;
use crate::forecast::jacobi::keys::JacobiKeys;
use crate::forecast::{ForecastModel, LawKeys, LawKind};
use crate::scenario::{Description, ModelKeys};
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

#[derive(Clone, Debug)]
pub struct Model {
    pub name: String,
    pub kind: Kind,
}

/// Each has the parameters that the user stated, and the rest is fitted. A first state is never among them, since
/// every period has its own.
#[derive(Clone, Debug)]
pub enum Kind {
    Law(LawKind, LawKeys),
    Auto(LawKeys),
    Jacobi(JacobiKeys),
    /// The past periods, with the forecast of `auto`. It has the names of its state, if they are stated.
    Paths(Option<Vec<String>>),
    /// From the user's code. It is not fitted.
    Given(Arc<dyn ForecastModel>),
}

impl Kind {
    /// A fitted file or one of paths only names the kind, since it may have seen the periods that are to be traded.
    fn of(name: &str, keys: ModelKeys) -> Result<Self> {
        let dynamics = |keys: LawKeys| LawKeys { forecast: None, uncertainty: None, ..keys };
        Ok(match keys {
            ModelKeys::Law(kind, keys) => Self::Law(kind, dynamics(keys)),
            ModelKeys::Auto(keys) => Self::Auto(dynamics(keys)),
            ModelKeys::Fitted(fitted) => match fitted.stored.as_ref() {
                StoredModel::Law(model) => Self::Law(model.kind(), dynamics(fitted.stated)),
                StoredModel::Auto(_) => Self::Auto(dynamics(fitted.stated)),
            },
            ModelKeys::Jacobi(keys, _) => Self::Jacobi(JacobiKeys { forecast: None, observed: None, ..keys }),
            ModelKeys::Code(model) => Self::Given(model),
            ModelKeys::Built(built) => Self::Given(built.model),
            ModelKeys::Paths(paths) => Self::Paths(paths.keys.state),
            ModelKeys::PastPaths(state) => Self::Paths(state),
            ModelKeys::Unread(Some(kind)) => {
                let cause = kind.parse::<LawKind>().err().map(|cause| cause.to_string()).unwrap_or_default();
                return Err(Error::input(format!("{cause}, auto, paths or jacobi")));
            }
            ModelKeys::Unread(None) => {
                let flag = Setting("models").with("KIND");
                return Err(Error::input(format!("models.{name} has no `kind`; add one, or give {flag}")));
            }
        })
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Law(kind, _) => kind.name(),
            Self::Auto(_) => "auto",
            Self::Jacobi(_) => "jacobi",
            Self::Paths(_) => "paths",
            Self::Given(_) => "own",
        }
    }

    pub fn is_auto(&self) -> bool {
        matches!(self, Self::Auto(_))
    }

    /// Whether it trades on the forecast of `auto`.
    pub fn corrects_forecasts(&self) -> bool {
        matches!(self, Self::Auto(_) | Self::Paths(_))
    }

    /// The keys that are stated.
    pub fn stated(&self) -> toml::Table {
        match self {
            Self::Law(_, keys) | Self::Auto(keys) => keys.to_table(),
            Self::Jacobi(keys) => keys.to_table(),
            Self::Paths(state) => state.iter().map(|state| ("state".to_owned(), state.clone().into())).collect(),
            Self::Given(_) => toml::Table::new(),
        }
    }

    /// Refuses a stated parameter that no fit could make sound. The error names a key of the model's table.
    pub(super) fn check(&self) -> Result<()> {
        let (one, still) = (Some(1.0), Some(0.0.into()));
        let any = LawKeys { forecast: one, uncertainty: one, speed: still, shape: Some(0.0), ..LawKeys::default() };
        match self {
            Self::Law(kind, keys) => keys.clone().or(any).model(keys.solved_as(*kind), 1.0).map(drop),
            Self::Auto(keys) => keys.clone().or(any).model(LawKind::Nig, 1.0).map(drop),
            Self::Jacobi(keys) => {
                keys.clone().or(JacobiKeys::of(&JacobiParameters::new(1.0, 0.01))).parameters().map(drop)
            }
            Self::Paths(_) | Self::Given(_) => Ok(()),
        }
    }
}

impl LawKeys {
    /// The fit of a kind without a shape has speeds, so it is solved with those unless its volatility is stated.
    pub(super) fn solved_as(&self, fitted: LawKind) -> LawKind {
        if self.volatility.is_some() { fitted } else { fitted.moving() }
    }
}

/// The options choose kinds, or models of the scenario by name, in place of all that its file has. Models and strategies
/// from code are always traded.
pub fn chosen(
    Description { models: stated, strategies, .. }: &Description,
    options: &BacktestOptions,
    is_power: bool,
    notices: &mut Vec<Notice>,
) -> Result<Vec<Model>> {
    let own =
        |(name, keys): &(String, ModelKeys)| Ok(Model { name: name.clone(), kind: Kind::of(name, keys.clone())? });
    let asked = |word: &str| match (ModelKeys::of_kind(word), stated.iter().find(|(name, _)| name == word)) {
        (ModelKeys::Unread(_), Some(entry)) => own(entry),
        (keys, _) => Kind::of(word, keys).map(|kind| Model { name: kind.name().to_owned(), kind }),
    };
    let is_kept = |(name, keys): &&(String, ModelKeys)| {
        options.models.is_empty() || matches!(keys, ModelKeys::Code(_)) && !options.models.contains(name)
    };
    let usual: &[&str] = if is_power { &["nig", "auto"] } else { &["log-nig"] };
    let usual = usual.iter().copied().filter(|_| stated.is_empty() && options.models.is_empty());
    let words = options.models.iter().map(String::as_str).chain(usual);
    let words = words.filter(|&word| strategies.iter().all(|own| own.name() != word));
    let models: Vec<Model> = words.map(asked).chain(stated.iter().filter(is_kept).map(own)).collect::<Result<_>>()?;
    for Model { name, kind } in &models {
        match kind {
            Kind::Jacobi(_) | Kind::Auto(_) | Kind::Paths(_) if !is_power => {
                return Err(Error::input(format!(
                    "{} is a model of power, so it needs forecasts in MW and plant.curve.kind = \"identity\"",
                    kind.name()
                )));
            }
            Kind::Law(_, LawKeys { volatility: None, delivery_variance: Some(_), .. }) => notices.push(
                notice!("setting.unused", "the delivery_variance of {name} is not used without a volatility")
                    .about(name),
            ),
            _ => {}
        }
    }
    Ok(models)
}

//! Paths of the joint model, as each way of trading the farms sees them.

use ndarray::Array1;

use super::Portfolio;
use super::model::ProductionModel;
use super::outlook::{FarmForecasts, with_independent_farms};
use crate::Result;
use crate::numerics::banded::BATCH;
use crate::numerics::random::Normals;

/// What one trading date reveals by the next, or by delivery. Each list of forecasts is in MW and runs over paths;
/// at delivery it holds the production.
#[derive(Clone, Debug, PartialEq)]
pub struct News {
    /// The standard normal shock of the total's forecast, which moves the price.
    pub wind: Vec<f64>,
    pub total: Vec<f64>,
    /// The total as forecast from each farm's own production alone.
    pub total_if_independent: Vec<f64>,
    /// Each farm, scaled up to the whole capacity.
    pub farms: Vec<Vec<f64>>,
}

/// The part that one farm, scaled up to the whole capacity, has in the risk of the total.
pub struct Exposure {
    pub correlation: f64,
    /// Its covariance with the total, over its own variance.
    pub beta: f64,
}

/// The joint model, beside its rival that takes the farms to be independent.
pub struct JointPaths<'a> {
    portfolio: &'a Portfolio,
    independent: FarmForecasts,
    index_weights: Array1<f64>,
}

impl<'a> JointPaths<'a> {
    pub fn new(portfolio: &'a Portfolio) -> Result<Self> {
        let Portfolio { copula, farms, schedule, .. } = portfolio;
        let independent = FarmForecasts::new(&with_independent_farms(copula, farms.shares.len())?, farms, schedule);
        Ok(Self { portfolio, independent, index_weights: FarmForecasts::index_weights(farms) })
    }

    /// The model of the total that a trader who assumes independence would use.
    pub fn independent_model(&self) -> Result<ProductionModel> {
        self.independent.total_model(&self.portfolio.farms, &self.portfolio.schedule)
    }

    fn index_variance(&self, stage: usize) -> f64 {
        self.index_weights.dot(&self.portfolio.outlook.remaining(stage).dot(&self.index_weights))
    }

    /// How a farm's last revision, which decides its imbalance, goes with that of the total.
    pub fn exposure(&self, farm: usize) -> Exposure {
        let last = self.dates() - 1;
        let remaining = self.portfolio.outlook.remaining(last);
        let (own_spread, total_spread) = (remaining[[farm, farm]].sqrt(), self.index_variance(last).sqrt());
        let correlation = remaining.row(farm).dot(&self.index_weights) / (own_spread * total_spread);
        let slope = self.index_weights[farm] / self.portfolio.farms.shares[farm];
        match correlation * total_spread / (slope * own_spread) {
            beta if beta.is_finite() => {
                Exposure { correlation: correlation.clamp(-1.0, 1.0), beta: beta.clamp(0.05, 20.0) }
            }
            _ => Exposure { correlation: 1.0, beta: 1.0 },
        }
    }

    /// The news after each trading date, on block number `index` of the paths.
    pub fn block(&self, seed: u64, index: usize, paths: usize) -> Vec<News> {
        let (copula, mut normals) = (&self.portfolio.copula, Normals::new(seed, "portfolio", index as u64));
        let law = copula.given(&vec![f64::NAN; copula.size()]);
        let mut news = self.empty_news(paths);
        // A step that reveals nothing keeps these shocks, so that the price still has all of its variance.
        news.iter_mut().for_each(|news| normals.fill(&mut news.wind));
        let spreads = self.index_spreads();
        for first in (0..paths).step_by(BATCH) {
            self.observe(&law.draw(&mut normals), &spreads, first, &mut news);
        }
        news
    }

    fn dates(&self) -> usize {
        self.portfolio.schedule.known_leads.len()
    }

    fn index_spreads(&self) -> Vec<f64> {
        (0..self.dates())
            .map(|date| (self.index_variance(date) - self.index_variance(date + 1)).max(0.0).sqrt())
            .collect()
    }

    fn empty_news(&self, paths: usize) -> Vec<News> {
        let zeros = vec![0.0; paths];
        let farms = vec![zeros.clone(); self.index_weights.len()];
        vec![News { wind: zeros.clone(), total: zeros.clone(), total_if_independent: zeros, farms }; self.dates()]
    }

    /// Turns a batch of whole latent paths into news, from path number `first` on.
    fn observe(&self, latent: &[[f64; BATCH]], index_spreads: &[f64], first: usize, news: &mut [News]) {
        let Portfolio { farms, outlook, .. } = self.portfolio;
        let mut last_index = [0.0; BATCH];
        for (stage, (news, &spread)) in (1..).zip(news.iter_mut().zip(index_spreads)) {
            let (lanes, mut index) = (BATCH.min(news.total.len() - first), [0.0; BATCH]);
            for (farm, (share, weight)) in farms.shares.iter().zip(&self.index_weights).enumerate() {
                let [mean, own_mean] =
                    [outlook, &self.independent].map(|outlook| outlook.latent_mean(stage, farm, latent));
                for (lane, path) in (first..first + lanes).enumerate() {
                    news.farms[farm][path] = farms.capacity_mw * outlook.forecast(stage, farm, mean[lane]);
                    news.total[path] += share * news.farms[farm][path];
                    news.total_if_independent[path] +=
                        share * farms.capacity_mw * self.independent.forecast(stage, farm, own_mean[lane]);
                    index[lane] += weight * mean[lane];
                }
            }
            if spread > 1e-6 {
                (0..lanes).for_each(|lane| news.wind[first + lane] = (index[lane] - last_index[lane]) / spread);
            }
            last_index = index;
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::Estimate;
    use crate::forecast::{Batch, ForecastModel};
    use crate::numerics::normal;
    use crate::spacetime::copula::gaussian::Copula;
    use crate::spacetime::portfolio::curve::LatentCurve;
    use crate::spacetime::portfolio::{Farms, Schedule};

    const LEADS: usize = 6;
    const PATHS: usize = 60_000;

    /// Three skewed farms, each of which repeats part of the one before it a lead later. Delivery is at lead 5.
    fn portfolio() -> Portfolio {
        let phase = |entry: usize| (entry % LEADS) as i32 - (entry / LEADS) as i32;
        let correlation = Array2::from_shape_fn((3 * LEADS, 3 * LEADS), |(i, j)| {
            0.8f64.powi((phase(i) - phase(j)).abs()) * if i / LEADS == j / LEADS { 1.0 } else { 0.7 }
        });
        let curves =
            [-1.0, 0.0, 0.5].map(|shift| LatentCurve::new(|x| (1.2 * normal::cdf(shift + 0.7 * x) - 0.2).max(0.0)));
        let farms = Farms { curves: curves.into(), shares: vec![0.5, 0.3, 0.2], capacity_mw: 10.0 };
        let schedule =
            Schedule { lead_hours: vec![5.0, 3.0, 2.5, 1.0], known_leads: vec![0, 2, 2, 4], delivery_lead: 5 };
        Portfolio::new(Copula::of_blocks(&[correlation.view()]).unwrap(), farms, schedule, true).unwrap()
    }

    fn assert_mean(samples: impl Iterator<Item = f64>, exact: f64) {
        let mean = Estimate::mean_of(&samples.collect::<Vec<_>>());
        assert!((mean.value - exact).abs() <= 4.0 * mean.std_error + 1e-4, "{mean:?} against {exact}");
    }

    #[test]
    fn news_does_not_change_with_the_future_of_a_path() {
        let portfolio = portfolio();
        let paths = JointPaths::new(&portfolio).unwrap();
        let news_of = |latent: &[[f64; BATCH]]| {
            let mut news = paths.empty_news(BATCH);
            paths.observe(latent, &paths.index_spreads(), 0, &mut news);
            news
        };
        let latent = portfolio.copula.given(&[f64::NAN; 3 * LEADS]).draw(&mut Normals::new(1, "test", 0));
        for (date, known_leads) in [2, 2, 4, 5].into_iter().enumerate() {
            let changed_from = |lead: usize| -> Vec<_> {
                latent
                    .iter()
                    .enumerate()
                    .map(|(entry, &lanes)| if entry % LEADS < lead { lanes } else { [3.0; BATCH] })
                    .collect()
            };
            assert_eq!(news_of(&changed_from(known_leads))[..=date], news_of(&latent)[..=date]);
            assert_ne!(news_of(&changed_from(known_leads - 1))[date], news_of(&latent)[date]);
        }
    }

    #[test]
    fn forecasts_are_conditional_means_and_the_wind_shocks_are_white() {
        let portfolio = portfolio();
        let news = JointPaths::new(&portfolio).unwrap().block(1, 0, PATHS);
        let (first, outcome) = (portfolio.variables()[0].initial, &news[3].total);
        assert_mean(outcome.iter().copied(), first);
        assert!(outcome.iter().zip(&news[3].total_if_independent).all(|(a, b)| (a - b).abs() < 1e-12));
        for (now, next) in news.iter().zip(&news[1..]) {
            // What is left of the error has nothing to do with anything known.
            for known in [&now.total, &now.total_if_independent, &now.farms[0], &now.wind] {
                assert_mean((0..PATHS).map(|path| (outcome[path] - now.total[path]) * known[path]), 0.0);
            }
            assert_mean(next.wind.iter().map(|shock| shock * shock), 1.0);
            assert_mean(now.wind.iter().zip(&next.wind).map(|(a, b)| a * b), 0.0);
        }
    }

    /// The forecasts of `model` after each date.
    fn simulate(model: &dyn ForecastModel) -> Vec<Vec<f64>> {
        let (mut state, mut shocks) = ([vec![model.variables()[0].initial; PATHS]], [vec![0.0; PATHS]]);
        let step = |(date, leads): (u64, &[f64])| {
            Normals::new(2, "test", date).fill(&mut shocks[0]);
            model.transition(leads[0], leads[1]).advance(Batch::new(&mut state, &shocks, &mut vec![0.0; PATHS]));
            state[0].clone()
        };
        (0..).zip([5.0, 3.0, 2.5, 1.0, 0.0].windows(2)).map(step).collect()
    }

    #[test]
    fn the_one_state_models_have_the_moments_of_the_joint_model() {
        let portfolio = portfolio();
        let paths = JointPaths::new(&portfolio).unwrap();
        let news = paths.block(1, 0, PATHS);
        let centre = portfolio.variables()[0].initial;
        let assert_alike = |own: &[f64], joint: &[f64], power: i32| {
            assert_mean(own.iter().zip(joint).map(|(a, b)| (a - centre).powi(power) - (b - centre).powi(power)), 0.0);
        };
        let (total, farm) = (simulate(&portfolio), simulate(&portfolio.farm_model(1)));
        for date in 0..4 {
            (1..=2).for_each(|power| assert_alike(&total[date], &news[date].total, power));
            (1..=3).for_each(|power| assert_alike(&farm[date], &news[date].farms[1], power));
        }
        assert_alike(&total[3], &news[3].total, 3);
        // Without dependence the variances of the farms simply add up.
        let variance = |values: &[f64]| Estimate::mean_of(values).std_error.powi(2) * PATHS as f64;
        let added: f64 =
            news[3].farms.iter().zip([0.5, 0.3, 0.2]).map(|(farm, share)| share * share * variance(farm)).sum();
        assert!((variance(&simulate(&paths.independent_model().unwrap())[3]) / added - 1.0).abs() < 0.04);
    }
}

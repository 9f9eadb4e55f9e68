//! What the production observed so far says about each farm's production at delivery.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::curve::{LatentCurve, covariance};
use super::model::ProductionModel;
use super::{Farms, Schedule};
use crate::numerics::banded::BATCH;
use crate::numerics::bootstrap::sorted_quantile;
use crate::numerics::minimize::find_root;
use crate::numerics::normal;
use crate::numerics::random::Normals;
use crate::spacetime::copula::gaussian::Copula;
use crate::{Error, Result};

/// Batches of draws that give the law of the total.
const TOTAL_BATCHES: u64 = 4096;

/// One trading date, or delivery.
#[derive(Clone, Debug)]
struct Stage {
    /// For each farm, the observed entries that its latent value at delivery regresses on, with their weights.
    weights: Vec<Vec<(usize, f64)>>,
    /// The covariance of those latent values that is still to be resolved.
    remaining: Array2<f64>,
    /// Each farm's expected share of capacity, from its expected latent value.
    expected: Vec<LatentCurve>,
}

/// The forecasts of all farms at each trading date, and lastly at delivery, under one copula.
#[derive(Clone, Debug)]
pub struct FarmForecasts {
    stages: Vec<Stage>,
}

impl FarmForecasts {
    pub fn new(copula: &Copula, farms: &Farms, schedule: &Schedule) -> Self {
        let (count, leads) = (farms.curves.len(), copula.size() / farms.curves.len());
        let delivery = |farm: usize| farm * leads + schedule.delivery_lead - 1;
        let stage = |known_leads: usize| {
            let law = copula.given(&Vec::from_iter(
                (0..copula.size()).map(|entry| if entry % leads < known_leads { 0.0 } else { f64::NAN }),
            ));
            let (mut weights, mut remaining) = (Vec::new(), Array2::zeros((count, count)));
            for farm in 0..count {
                if known_leads >= schedule.delivery_lead {
                    weights.push(vec![(delivery(farm), 1.0)]);
                    continue;
                }
                let dependence = law.dependence(delivery(farm));
                weights.push(
                    dependence.weights.into_iter().enumerate().filter(|&(_, weight)| weight.abs() > 1e-12).collect(),
                );
                (0..count).for_each(|other| remaining[[farm, other]] = dependence.covariances[delivery(other)]);
            }
            let expected =
                farms.curves.iter().zip(remaining.diag()).map(|(curve, &variance)| curve.expected(variance)).collect();
            Stage { weights, remaining, expected }
        };
        Self { stages: schedule.known_leads.par_iter().copied().chain([schedule.delivery_lead]).map(stage).collect() }
    }

    /// A farm's expected latent value at delivery, on a batch of paths. It reads only entries observed by `stage`.
    pub fn latent_mean(&self, stage: usize, farm: usize, paths: &[[f64; BATCH]]) -> [f64; BATCH] {
        let mut mean = [0.0; BATCH];
        for &(entry, weight) in &self.stages[stage].weights[farm] {
            mean.iter_mut().zip(&paths[entry]).for_each(|(mean, value)| *mean += weight * value);
        }
        mean
    }

    /// A farm's expected share of its capacity.
    pub fn forecast(&self, stage: usize, farm: usize, latent_mean: f64) -> f64 {
        self.stages[stage].expected[farm].at(latent_mean)
    }

    /// The covariance of the farms' latent values at delivery that is still to be resolved at `stage`.
    pub fn remaining(&self, stage: usize) -> &Array2<f64> {
        &self.stages[stage].remaining
    }

    /// The covariance that the observations up to `stage` have resolved.
    fn resolved(&self, stage: usize) -> Array2<f64> {
        self.remaining(0) - self.remaining(stage)
    }

    /// One farm, scaled up to the whole capacity. Its forecasts have exactly their law in the joint model.
    pub fn farm_model(&self, farm: usize, farms: &Farms, schedule: &Schedule) -> ProductionModel {
        let resolved = (0..schedule.known_leads.len()).map(|date| self.resolved(date)[[farm, farm]]).collect();
        ProductionModel::new(&farms.curves[farm], farms.capacity_mw, schedule, resolved)
    }

    /// The total as a function of one latent value. It has the total's own law, and at each date the variance of
    /// the total's forecast.
    pub fn total_model(&self, farms: &Farms, schedule: &Schedule) -> Result<ProductionModel> {
        let curve = self.total_curve(farms)?;
        let (own, parts): (_, Vec<_>) = (curve.hermite(), farms.curves.iter().map(LatentCurve::hermite).collect());
        let variance = |stage: usize| -> f64 {
            let part = |((i, j), &r): ((usize, usize), &f64)| {
                farms.shares[i] * farms.shares[j] * covariance(&parts[i], &parts[j], r)
            };
            self.resolved(stage).indexed_iter().map(part).sum()
        };
        let dates = schedule.known_leads.len();
        let resolved = |date: usize| {
            let wanted = variance(date) / variance(dates) * covariance(&own, &own, 1.0);
            (wanted > 0.0)
                .then(|| find_root(|r| covariance(&own, &own, r) - wanted, 0.0, 1.0, 1e-12))
                .flatten()
                .unwrap_or(0.0)
        };
        Ok(ProductionModel::new(&curve, farms.capacity_mw, schedule, (0..dates).map(resolved).collect()))
    }

    /// The quantile function of the total's share of capacity, from draws with a fixed seed.
    fn total_curve(&self, farms: &Farms) -> Result<LatentCurve> {
        if let [only] = &farms.curves[..] {
            return Ok(only.clone());
        }
        let copula = Copula::of_blocks(&[self.remaining(0).view()]).ok_or_else(singular)?;
        let law = copula.given(&vec![f64::NAN; copula.size()]);
        let batch = |batch: u64| {
            let latent = law.draw(&mut Normals::new(0, "portfolio total", batch));
            let total = |lane: usize| farms.total(|farm| farms.curves[farm].at(latent[farm][lane]));
            std::array::from_fn::<f64, BATCH, _>(total)
        };
        let mut totals: Vec<f64> = (0..TOTAL_BATCHES).into_par_iter().flat_map_iter(batch).collect();
        totals.par_sort_unstable_by(f64::total_cmp);
        let sampled = LatentCurve::new(|latent| sorted_quantile(&totals, normal::cdf(latent)));
        // The mean is known exactly, and the first forecast should carry no sampling error.
        let scale =
            farms.total(|farm| self.forecast(0, farm, 0.0)) / sampled.expected(1.0).at(0.0).max(f64::MIN_POSITIVE);
        Ok(LatentCurve::new(|latent| scale * sampled.at(latent)))
    }

    /// The weights of the farms' latent values in the best linear index of the total.
    pub fn index_weights(farms: &Farms) -> Array1<f64> {
        farms.curves.iter().zip(&farms.shares).map(|(curve, share)| share * curve.hermite()[0]).collect()
    }
}

pub fn singular() -> Error {
    Error::input("the joint model is too close to singular to trade on; are two of its sites the same?")
}

/// The copula in which each farm keeps its own dependence over the leads, and loses that on the others.
pub fn with_independent_farms(copula: &Copula, farms: usize) -> Result<Copula> {
    let (law, leads) = (copula.given(&vec![f64::NAN; copula.size()]), copula.size() / farms);
    let block = |farm: usize| {
        let own = |lead: usize| law.dependence(farm * leads + lead).covariances[farm * leads..][..leads].to_vec();
        let rows: Vec<Vec<f64>> = (0..leads).map(own).collect();
        Array2::from_shape_fn((leads, leads), |(i, j)| rows[i][j])
    };
    let blocks: Vec<Array2<f64>> = (0..farms).into_par_iter().map(block).collect();
    Copula::of_blocks(&blocks.iter().map(|block| block.view()).collect::<Vec<_>>()).ok_or_else(singular)
}

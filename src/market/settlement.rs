//! What is paid at delivery.

use crate::numerics::vector;

/// How the difference between the position and the energy delivered is priced.
///
/// That difference changes hands at the imbalance price, and pays a penalty on top. The market has either
/// penalties, with the last price as imbalance price, or a random spread on that price and no penalties.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settlement {
    pub penalty_short_eur_per_mwh: f64,
    pub penalty_long_eur_per_mwh: f64,
    pub spread: ImbalanceSpread,
    /// Whether the plant may deliver less than it could.
    pub curtailment: bool,
}

/// The normal law of the imbalance price less the last price.
#[derive(Clone, Copy, Debug, Default)]
pub struct ImbalanceSpread {
    pub mean_eur_per_mwh: f64,
    pub sd_eur_per_mwh: f64,
    /// With the shock that takes the last forecast to the outcome.
    pub correlation: f64,
}

impl Settlement {
    /// The energy that pays best to deliver.
    #[inline(always)]
    pub fn delivered_mwh(&self, production_mwh: f64, position_mwh: f64, imbalance_price: f64) -> f64 {
        if !self.curtailment || imbalance_price >= self.penalty_long_eur_per_mwh {
            production_mwh
        } else if imbalance_price >= -self.penalty_short_eur_per_mwh {
            vector::clamp(position_mwh, 0.0, production_mwh)
        } else {
            0.0
        }
    }

    /// The penalty on a surplus of energy delivered over energy sold, which may be negative.
    #[inline(always)]
    pub fn penalty_eur(&self, surplus_mwh: f64) -> f64 {
        vector::max(self.penalty_long_eur_per_mwh * surplus_mwh, -self.penalty_short_eur_per_mwh * surplus_mwh)
    }

    /// The same choice as [`Self::delivered_mwh`], put as the payoff of a plant that delivers all it has.
    pub fn effective_terms(&self, production_mwh: f64, imbalance_price: f64) -> EffectiveTerms {
        let surplus_penalty = self.penalty_long_eur_per_mwh;
        if !self.curtailment {
            EffectiveTerms { production_mwh, surplus_penalty }
        } else if imbalance_price >= -self.penalty_short_eur_per_mwh {
            // A surplus that is curtailed loses its price instead of paying the penalty.
            EffectiveTerms { production_mwh, surplus_penalty: surplus_penalty.min(imbalance_price) }
        } else {
            EffectiveTerms { production_mwh: 0.0, surplus_penalty }
        }
    }
}

/// Terms under which the penalty has one slope above the production, one between 0 and it, and one below 0.
#[derive(Clone, Copy, Debug)]
pub struct EffectiveTerms {
    pub production_mwh: f64,
    /// The slope for positions between 0 and the production. The outer two are the market's own.
    pub surplus_penalty: f64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn curtailment_delivers_what_pays_best_and_both_forms_agree() {
        let settlement = Settlement {
            penalty_short_eur_per_mwh: 12.0,
            penalty_long_eur_per_mwh: 5.0,
            curtailment: true,
            ..Settlement::default()
        };
        for price in [-30.0, -8.0, 2.0, 40.0] {
            for position in [-0.5, 0.0, 0.3, 1.0, 1.4] {
                let payoff = |delivered: f64| delivered * price - settlement.penalty_eur(delivered - position);
                let best = (0..=100).map(|step| payoff(f64::from(step) / 100.0)).fold(f64::MIN, f64::max);
                assert!((payoff(settlement.delivered_mwh(1.0, position, price)) - best).abs() < 1e-12);

                let EffectiveTerms { production_mwh, surplus_penalty } = settlement.effective_terms(1.0, price);
                let penalty = 12.0 * (position - production_mwh).max(0.0)
                    + surplus_penalty * (production_mwh - position).max(0.0)
                    + (5.0 - surplus_penalty) * (-position).max(0.0);
                assert!((production_mwh * price - penalty - best).abs() < 1e-12);
            }
        }
    }
}

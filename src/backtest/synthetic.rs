//! A made-up history on which to try a backtest or a fit of the market.

use jiff::{SignedDuration, Timestamp};

use crate::data::Frame;
use crate::numerics::random::Normals;
use crate::{Error, Result};

/// Midnight in Brussels on 1 January 2024.
const FIRST_DELIVERY: Timestamp = Timestamp::constant(1_704_063_600, 0);
const MOST_DAYS: usize = 36_500;
const CAPACITY_MW: f64 = 100.0;
const LEADS_HOURS: [f64; 3] = [36.0, 6.0, 1.0];
/// The standard deviations of the two revisions and of the last error, on a usual day.
const NEWS_MW: [f64; 3] = [7.0, 5.0, 4.0];
/// The provider forecasts too much, and claims only this share of the true spread.
const BIAS_MW: f64 = 3.0;
const SPREAD_FACTOR: f64 = 0.8;
/// The standard deviations of the price's two moves, and their correlation with the revisions.
const MOVES_EUR_PER_MWH: [f64; 2] = [12.0, 6.0];
const WIND_CORRELATION: f64 = -0.3;

/// The tables of a made-up farm.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SyntheticHistory {
    /// `delivery,lead_hours,mean,sd,observed`, at leads of 36, 6 and 1 hours.
    pub forecasts: Frame,
    /// `delivery,day_ahead,intraday_6h,intraday_1h,imbalance_long,imbalance_short`
    pub prices: Frame,
    /// The farm's capacity.
    pub capacity_mw: f64,
}

/// Hourly forecasts, output and prices of a 100 MW farm, in a market where a shortfall costs more than a surplus.
pub fn synthetic_history(days: usize, seed: u64) -> Result<SyntheticHistory> {
    if !(1..=MOST_DAYS).contains(&days) {
        return Err(Error::input(format!("a synthetic history has 1 to {MOST_DAYS} days, not {days}")));
    }
    let hours = 24 * days;
    // A standard normal series that keeps this share of its value from one hour to the next.
    let series = |number: u64, persistence: f64| {
        let mut values = vec![0.0; hours];
        Normals::new(seed, "synthetic history", number).fill(&mut values);
        (1..hours).for_each(|hour| {
            values[hour] = persistence * values[hour - 1] + (1.0 - persistence * persistence).sqrt() * values[hour]
        });
        values
    };
    let (weather, unrest, demand, balance) = (series(0, 0.97), series(1, 0.9), series(2, 0.95), series(3, 0.5));
    let (news, price_news) = ([4, 5, 6].map(|number| series(number, 0.7)), [7, 8].map(|number| series(number, 0.7)));

    let (mut means, mut spreads, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
    let mut prices = [(); 5].map(|()| Vec::with_capacity(hours));
    for hour in 0..hours {
        let scale = (0.3 * unrest[hour]).exp();
        let mut expected_mw = CAPACITY_MW * (0.45 + 0.3 * weather[hour].tanh());
        for (date, news) in news.iter().enumerate() {
            means.push((expected_mw + BIAS_MW).clamp(0.0, CAPACITY_MW));
            spreads.push(SPREAD_FACTOR * scale * NEWS_MW[date..].iter().map(|sd| sd * sd).sum::<f64>().sqrt());
            expected_mw += scale * NEWS_MW[date] * news[hour];
        }
        outcomes.extend([expected_mw.clamp(0.0, CAPACITY_MW); 3]);

        let mut price = 70.0 - 15.0 * weather[hour] + 20.0 * demand[hour];
        prices[0].push(price);
        for (date, own) in price_news.iter().enumerate() {
            price += MOVES_EUR_PER_MWH[date]
                * (WIND_CORRELATION * news[date][hour] + (1.0 - WIND_CORRELATION.powi(2)).sqrt() * own[hour]);
            prices[date + 1].push(price);
        }
        // An imbalance pays only if it is on the same side as the system's.
        prices[3].push(price - 25.0 * balance[hour].max(0.0));
        prices[4].push(price + 75.0 * (-balance[hour]).max(0.0));
    }

    let time = |hour: usize| FIRST_DELIVERY + SignedDuration::from_hours(hour as i64);
    let rounded = |values: Vec<f64>| values.into_iter().map(|value| (value * 100.0).round() / 100.0);
    let forecasts = Frame::new()
        .times("delivery", (0..3 * hours).map(|row| time(row / 3)))
        .numbers("lead_hours", (0..3 * hours).map(|row| LEADS_HOURS[row % 3]))
        .numbers("mean", rounded(means))
        .numbers("sd", rounded(spreads))
        .numbers("observed", rounded(outcomes));
    let names = ["day_ahead", "intraday_6h", "intraday_1h", "imbalance_long", "imbalance_short"];
    let prices = (names.into_iter().zip(prices))
        .fold(Frame::new().times("delivery", (0..hours).map(time)), |frame, (name, values)| {
            frame.numbers(name, rounded(values))
        });
    Ok(SyntheticHistory { forecasts, prices, capacity_mw: CAPACITY_MW })
}

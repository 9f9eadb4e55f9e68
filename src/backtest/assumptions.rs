//! What a backtest's scores rest on, in words.

use crate::desk::{Desk, Model, OwnStrategy};
use crate::history::calendar::hours_between;
use crate::market::{Objective, RiskOn};
use crate::numerics::vector;
use crate::prices::timeline::{Moment, Origin, Period, Quote};
use crate::text::finding::listed;
use crate::text::format::{count, fixed, significant};

/// An intraday price older than this is reported as stale.
const STALE_HOURS: f64 = 1.0;

/// The dates on which the strategies could trade, with the prices that they got.
pub fn open_quotes(periods: &[Period]) -> impl Iterator<Item = (&Moment, Quote)> {
    let open = periods.iter().flat_map(|period| &period.moments).filter(|moment| moment.is_open());
    open.filter_map(|moment| Some((moment, moment.fill?)))
}

/// `aversions` has the risk aversion of each model at each refit.
pub fn list(
    desk: &Desk,
    periods: &[Period],
    own: &[OwnStrategy],
    (models, aversions): (&[&Model], &[Vec<f64>]),
) -> Vec<String> {
    let mut lines = vec![dates(desk)];
    lines.extend(prices(desk, periods));
    lines.push(settlement(desk));
    lines.extend(plant(desk, periods));
    lines.push(learning(desk, models, aversions));
    lines.extend(own.iter().any(|own| !own.is_timed).then(|| {
        "Your own positions state no time, so they are traded on the first date, whatever they knew.".to_owned()
    }));
    lines.extend(own.iter().any(|own| own.has_prices(periods)).then(|| {
        "Your fills count at their own prices, without fees. Their trading cost is what they lost against the market's \
         price on the next trading date."
            .to_owned()
    }));
    lines
}

fn dates(Desk { options, mandate, sources, .. }: &Desk) -> String {
    let (schedule, timing) = (&mandate.schedule, &options.timing);
    let leads: Vec<String> =
        schedule.leads_hours().iter().map(|lead| format!("{} h", (lead * 100.0).round() / 100.0)).collect();
    let (auction, intraday) = (
        format!(
            "in the day-ahead auction at {} {}{}",
            sources.calendar.day_ahead.closes.strftime("%H:%M"),
            timing.market_zone,
            if options.bid_curve { " with a bid curve" } else { "" }
        ),
        leads.join(if leads.len() == 2 { " and " } else { ", " }),
    );
    let others = schedule.auctions().filter(|own| !own.is_day_ahead());
    let others = Vec::from_iter(others.map(|own| format!("{} at {}", own.name, own.closes.strftime("%H:%M"))));
    if !others.is_empty() {
        let first = if schedule.has_day_ahead() { format!("{auction}, ") } else { String::new() };
        let later = format!(", and {intraday} before delivery unless that is out of turn with an auction");
        let later = if leads.is_empty() { "" } else { &later };
        return format!("Each period is traded {first}in those of {} that cover it{later}.", listed(&others));
    }
    match (schedule.has_day_ahead(), leads.is_empty()) {
        (true, true) => format!("Each period is traded once, {auction}."),
        (true, false) => format!("Each period is traded {auction}, and then {intraday} before delivery."),
        (false, _) if options.no_auction || !sources.prices.has_day_ahead() => {
            format!("Each period is traded {intraday} before delivery.")
        }
        (false, _) => format!(
            "Each period is traded {intraday} before delivery. Nothing is bid {auction}, since no forecast is known to \
             be out by then."
        ),
    }
}

fn prices(desk: &Desk, periods: &[Period]) -> Vec<String> {
    let (mandate, mut lines) = (&desk.mandate, Vec::new());
    let rules = mandate
        .problem
        .dates
        .iter()
        .zip(&mandate.schedule.venues)
        .filter_map(|(date, venue)| venue.lead_hours().and(Some(date.rules)));
    let Some((least, most)) = rules
        .map(|rules| (rules.linear_cost_eur_per_mwh, rules.linear_cost_eur_per_mwh))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    else {
        return lines;
    };
    let shown = |cost: f64| (cost * 1e6).round() / 1e6;
    let range = if least == most { shown(least).to_string() } else { format!("{} to {}", shown(least), shown(most)) };
    let cost = format!("{range} {}/MWh of half spread and fees", desk.sources.prices.currency);
    let tally = |test: &dyn Fn(&Moment, Quote) -> bool| {
        open_quotes(periods).filter(|(moment, quote)| test(moment, *quote)).count()
    };
    let (stand_ins, traded) =
        (tally(&|_, quote| quote.origin == Origin::StandIn), tally(&|_, quote| quote.origin == Origin::Intraday));
    let flattery =
        "A real intraday price moves with the wind, so this flatters every strategy that trades on a later forecast.";
    let stand_in =
        if desk.sources.calendar.auctions.is_empty() { "the day-ahead price" } else { "the latest auction's price" };
    lines.push(match (stand_ins, traded) {
        (0, _) => format!("Intraday trades are done at the latest intraday price, and pay {cost}."),
        (_, 0) => format!("There is no intraday price: {stand_in} stands in for it, with {cost}. {flattery}"),
        _ => format!(
            "Intraday trades pay {cost}. On {} of {} dates there is no intraday price, and {stand_in} stands \
             in for it. {flattery}",
            count(stand_ins),
            count(stand_ins + traded)
        ),
    });
    let delay = desk.sources.execution.fill_delay_hours;
    lines.extend(
        (delay > 0.0).then(|| format!("An intraday trade is filled at the price {delay} h after its decision.")),
    );
    let stale = tally(&|moment, quote| {
        quote.origin == Origin::Intraday && hours_between(quote.time, moment.time) > STALE_HOURS
    });
    lines.extend(
        (stale > 0).then(|| format!("On {} dates the latest intraday price was over an hour old.", count(stale))),
    );
    lines
}

fn settlement(Desk { mandate, sources, .. }: &Desk) -> String {
    let problem = &mandate.problem;
    let (settlement, currency) = (problem.market.settlement, sources.prices.currency);
    let mut line = match sources.prices.has_imbalance() {
        true if settlement.imbalance_impact > 0.0 => format!(
            "Imbalances are settled at the real imbalance prices, and one of d MWh costs a further {} times d squared.",
            settlement.imbalance_impact
        ),
        true => "Imbalances are settled at the real imbalance prices, which the plant is taken not to move.".to_owned(),
        false => format!(
            "There is no imbalance price: imbalances are settled at the last price, with penalties of {} (short) and \
             {} (long) {currency}/MWh.",
            settlement.penalty_short, settlement.penalty_long
        ),
    };
    if problem.plant.curtailment {
        line += " Curtailment is decided on the last market price and the expected terms of settlement.";
    }
    if !problem.plant.forecasts_power() {
        line += " Production is the power curve at the observed wind speed.";
    }
    line
}

fn plant(desk: &Desk, periods: &[Period]) -> Vec<String> {
    let (mut lines, tally) =
        (Vec::new(), |test: &dyn Fn(&Period) -> bool| periods.iter().filter(|own| test(own)).count());
    if desk.has_contract() {
        let paid = Vec::from_iter(periods.iter().map(|period| period.premium).filter(|premium| !premium.is_nan()));
        let [least, most] = <[f64; 2]>::from(vector::range(&paid)).map(|premium| fixed(premium, 2));
        let range = if least == most { least } else { format!("{least} to {most}") };
        lines.push(format!("The revenues include a premium of {range} {}/MWh.", desk.sources.prices.currency));
    }
    let reduced = tally(&|period| period.available < 1.0);
    if reduced > 0 {
        let is_timed = desk.options.availability.iter().all(|outage| outage.issue_time.is_some());
        let untimed = if is_timed { "" } else { " Outages without an issue_time count as always known." };
        lines.push(format!("In {} periods only a part of the plant is available.{untimed}", count(reduced)));
    }
    let withheld = desk.outages.withheld.len();
    lines.extend((withheld > 0).then(|| {
        format!("Nothing learns from the readings of {} periods with an outage or curtailment.", count(withheld))
    }));
    lines
}

fn learning(Desk { options, mandate, sources, .. }: &Desk, models: &[&Model], aversions: &[Vec<f64>]) -> String {
    let problem = &mandate.problem;
    let past = options.window_days.map_or("all of the past".to_owned(), |days| format!("the last {days} days"));
    let market = &mandate.stated.market;
    let mut given = Vec::from_iter(
        market.price_keys().or(market.spread_keys()).or(market.penalty_keys()).to_table().keys().cloned(),
    );
    for Model { name, kind } in models {
        given.extend(kind.stated().keys().map(|key| format!("the {key} of {name}")));
    }
    let kept = if given.is_empty() { String::new() } else { format!(" The scenario fixes {}.", given.join(", ")) };
    let attitude = |(index, Model { name, kind }): (usize, &Model)| {
        let trader = mandate.trader(kind, None);
        let is_trading = trader.risk_on == RiskOn::Trading;
        let (least, most) = vector::range(&Vec::from_iter(aversions.iter().map(|refit| refit[index])));
        let [least, most] = [least, most].map(|aversion| significant(aversion, 2));
        let aversion = if least == most { least } else { format!("{least} to {most}") };
        let (currency, risk) = (sources.prices.currency, if is_trading { "trading result" } else { "revenue" });
        let objective = if trader.objective == Objective::MeanVariance { "mean and variance" } else { "utility" };
        format!("{name} minds the {objective} of its {risk}, with a risk aversion of {aversion} per {currency}.")
    };
    let [low, high] = problem.dates[0].rules.position_limits_mwh;
    format!(
        "The models and the market are refitted every {} days on {past}. Output counts as known {} h after its period \
         and the imbalance price {} h after.{kept} {} Positions stay from {low} to {high} MWh.",
        options.refit_days,
        options.metering_delay,
        options.settlement_delay,
        models.iter().copied().enumerate().map(attitude).collect::<Vec<_>>().join(" ")
    )
}

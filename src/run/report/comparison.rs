//! The tables of a run, for the terminal and for the page alike.

use std::fmt;

use super::finding::finding;
use crate::market::RiskOn;
use crate::setting::Setting;
use crate::summary::{Audit, Difference, FrontierPoint, StrategyScore, Summary};
use crate::text::TextTable;
use crate::text::finding::listed;
use crate::text::format::{count, estimate, fixed, or_dash, significant, wrap};

const MOST_DESCRIBED: usize = 3;

/// A table with what a newcomer needs to read it.
pub(super) struct Section {
    pub title: String,
    pub table: TextTable,
    pub note: String,
}

pub(super) fn sections(summary: &Summary) -> Vec<Section> {
    let mut sections = Vec::from_iter((!summary.gaps.is_empty()).then(|| gaps(summary)));
    sections.extend([strategies(summary), risks(summary)]);
    sections.extend(premiums(summary));
    sections.extend(certificate(summary));
    sections.extend(summary.portfolio.iter().flat_map(super::portfolio::sections));
    sections.extend((!summary.frontier.is_empty()).then(|| frontier(summary)));
    if let Some(audit) = &summary.audit {
        sections.push(regrets(summary, audit));
        sections.extend((!audit.splits.is_empty()).then(|| splits(audit)));
    }
    sections
}

/// What the figures rest on.
pub(super) fn basis(summary: &Summary) -> String {
    let method = summary.strategies.iter().find_map(|strategy| strategy.method);
    let policies = summary.strategies.iter().filter(|score| !score.watches.is_empty());
    let watches = policies
        .take(MOST_DESCRIBED)
        .map(|score| format!("Strategy {} watches the {}. ", score.name, listed(&score.watches)));
    format!(
        "{}All strategies were scored on the same {} {} paths of model {}.{} Money is in EUR for one delivery \
         period, and ± is one standard error.",
        watches.collect::<String>(),
        count(summary.paths),
        if summary.is_on_given_paths { "kept-back" } else { "fresh test" },
        summary.world,
        method.map_or(String::new(), |method| format!(" The solver was {method}."))
    )
}

fn per_strategy<const N: usize>(
    summary: &Summary,
    header: [&str; N],
    cells: impl Fn(&StrategyScore) -> [String; N],
) -> TextTable {
    let mut table = TextTable::new(["Strategy"].into_iter().chain(header));
    summary.strategies.iter().for_each(|score| table.row([score.name.clone()].into_iter().chain(cells(score))));
    table
}

fn strategies(summary: &Summary) -> Section {
    let header = ["Certainty equiv.", "Profit", "Gross profit", "Solver's value", "First trade, MWh"];
    let table = per_strategy(summary, header, |score| {
        let solver_value = or_dash(score.solver_value, |value| significant(value, 5));
        let figures = [score.certainty_equivalent, score.profit, score.gross_profit].map(estimate);
        let [certainty_equivalent, profit, gross_profit] = figures;
        [certainty_equivalent, profit, gross_profit, solver_value, fixed(score.first_trade, 3)]
    });
    let note = "Gross profit leaves out trading costs and imbalance charges. The solver's value is the certainty \
        equivalent that it expects in the strategy's own model. A negative trade is a purchase.";
    Section { title: "Strategies".to_owned(), table, note: note.to_owned() }
}

fn premiums(summary: &Summary) -> Option<Section> {
    summary.strategies.first()?.premium?;
    let table = per_strategy(summary, ["Premium"], |score| [or_dash(score.premium, estimate)]);
    let note = "This is what the plant's contract pays on the energy delivered. Profit and gross profit include it.";
    Some(Section { title: "Premium".to_owned(), table, note: note.to_owned() })
}

fn risks(summary: &Summary) -> Section {
    let header = ["Risk", "5% worst: threshold", "5% worst: mean", "Imbalance, MWh"];
    let table = per_strategy(summary, header, |score| {
        [score.risk, score.value_at_risk, score.expected_shortfall, score.imbalance_volume].map(estimate)
    });
    let judged = match summary.risk_on {
        RiskOn::Revenue => "the profit.",
        RiskOn::Trading => {
            "the trading result, which is the profit less the production valued at the first price. The certainty \
             equivalent is of that result too."
        }
    };
    let note = format!(
        "Risk is the standard deviation of {judged} The next two are the value at risk and the expected shortfall, as \
         profits."
    );
    Section { title: "Risk".to_owned(), table, note }
}

fn certificate(summary: &Summary) -> Option<Section> {
    let bound = summary.strategies.first()?.upper_bound?;
    let table =
        per_strategy(summary, ["Certainty equiv.", "Upper bound", "Short of the best by at most", "in %"], |score| {
            let [most, share] = [score.most_regret, score.most_regret_percent(summary.risk_on)]
                .map(|figure| or_dash(figure, |value| significant(value, 3)));
            [estimate(score.certainty_equivalent), estimate(bound), most, share]
        });
    let note = format!(
        "No strategy at all can have a certainty equivalent above the upper bound in model {}. The last two columns \
         are the distance to it, with room for the noise of both figures: they hold with 95% confidence.",
        summary.world
    );
    Some(Section { title: "Certificate".to_owned(), table, note })
}

fn frontier(summary: &Summary) -> Section {
    let row =
        |point: &FrontierPoint| vec![point.risk_aversion.to_string(), estimate(point.profit), estimate(point.risk)];
    Section {
        title: "Frontier".to_owned(),
        table: TextTable::of(&["Risk aversion", "Profit", "Risk"], summary.frontier.iter().map(row)),
        note: format!("Model {} solved again at each risk aversion, and scored on the same paths.", summary.world),
    }
}

fn percent(difference: Difference) -> String {
    or_dash(difference.percent, estimate)
}

fn gaps(summary: &Summary) -> Section {
    let has_repeats = summary.repeats > 0;
    let header = ["Gap", "Certainty equiv.", "in %"].into_iter().chain(has_repeats.then_some("Seed to seed"));
    let mut table = TextTable::new(header.chain(["Beyond the noise", "Gross profit, in %"]));
    for gap in &summary.gaps {
        let difference = gap.certainty_equivalent;
        let verdict =
            difference.significant.map_or("on this seed", |significant| if significant { "yes" } else { "no" });
        let cells = [format!("{} - {}", gap.strategy, gap.against), estimate(difference.absolute), percent(difference)];
        let learning_sd = difference.learning_sd.map(|sd| significant(sd, 2));
        table.row(cells.into_iter().chain(learning_sd).chain([verdict.to_owned(), percent(gap.gross_profit)]));
    }
    let note = if has_repeats {
        format!(
            "Seed to seed is the standard deviation over {} learning seeds. A gap in certainty equivalent must clear \
             both that and its standard error.",
            summary.repeats + 1
        )
    } else if summary.gaps.iter().any(|gap| gap.certainty_equivalent.significant.is_none()) {
        format!(
            "\"On this seed\" means that the gap is beyond the noise of the test paths, and that the noise of learning \
             was not measured. {} measures it.",
            Setting("repeats").with(5)
        )
    } else {
        "Shared paths make a gap far more precise than the figures that it compares.".to_owned()
    };
    let base =
        if summary.risk_on == RiskOn::Trading { " Percentages are of the second strategy's profit." } else { "" };
    let note = format!(
        "The certainty equivalent is the mean profit less a charge for its risk, and is what the strategies maximise.{base} \
         sell_once sells the first forecast and waits, and follow_forecast trades to each new one. {note}"
    );
    Section { title: "Gaps".to_owned(), table, note }
}

fn regrets(summary: &Summary, audit: &Audit) -> Section {
    let table = per_strategy(summary, ["Regret", "in %", "Exact value", "Its grid error"], |score| {
        let optimum = audit.optima.iter().find(|optimum| optimum.model == score.name);
        [
            or_dash(score.regret, |regret| estimate(regret.absolute)),
            or_dash(score.regret, percent),
            or_dash(optimum, |optimum| significant(optimum.solver_value, 6)),
            or_dash(optimum, |optimum| significant(optimum.solver_error, 1)),
        ]
    });
    let note = "Regret is the certainty equivalent lost against the exact policy of the strategy's own model; for one \
        without a law, of the world's. The exact value is the optimum in that model.";
    Section { title: "Audit".to_owned(), table, note: note.to_owned() }
}

fn splits(audit: &Audit) -> Section {
    let mut table = TextTable::new(["Gap", "Total", "Numerical error", "Variance schedule", "Stochastic uncertainty"]);
    for split in &audit.splits {
        let parts = split.parts().map(estimate);
        table.row([format!("{} - {}", split.strategy, split.against)].into_iter().chain(parts));
    }
    let note = "The three parts add up to the gap: the solver's errors, the other model's wrong law for the forecast, \
        and what watching the uncertainty adds to a trader who takes it as scheduled. That last part is an upper bound \
        on the worth of watching: another strategy that does not watch may lose less.";
    Section { title: "Where the gap comes from".to_owned(), table, note: note.to_owned() }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n\n{}", wrap(&finding(self)), wrap(&basis(self)))?;
        sections(self).iter().try_for_each(|section| writeln!(out, "\n{}{}", section.table, wrap(&section.note)))
    }
}

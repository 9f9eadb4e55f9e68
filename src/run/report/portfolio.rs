//! The tables of a run on a portfolio of farms.

use super::comparison::Section;
use crate::summary::PortfolioStudy;
use crate::text::TextTable;
use crate::text::format::{estimate, or_dash};

pub(super) fn sections(study: &PortfolioStudy) -> [Section; 2] {
    let mut books = TextTable::new(["Farms traded", "Certainty equiv.", "Profit", "Imbalance, MWh"]);
    for (name, book) in
        [("together", study.together), ("apart", study.apart), ("as if independent", study.assumed_independent)]
    {
        books.row(
            [name.to_owned()]
                .into_iter()
                .chain([book.certainty_equivalent, book.profit, book.imbalance_volume].map(estimate)),
        );
    }
    let books_note = format!(
        "Scored on shared paths of the joint model of all {} farms. Apart, each farm holds its own position and is \
         settled alone. As if independent, there is one position, but no farm's production says anything about \
         another's.",
        study.farms
    );
    let mut gaps = TextTable::new(["Portfolio", "Certainty equiv.", "in %", "Profit"]);
    for (name, gap) in [
        ("gained by trading together", study.gain_from_pooling),
        ("lost by assuming independence", study.loss_from_independence),
    ] {
        let percent = or_dash(gap.certainty_equivalent.percent, estimate);
        gaps.row([
            name.to_owned(),
            estimate(gap.certainty_equivalent.absolute),
            percent,
            estimate(gap.profit.absolute),
        ]);
    }
    let gaps_note = "The gain comes from errors that cancel between farms. The loss comes from missing what one farm \
        foretells of another, and from misjudging the uncertainty of the total.";
    [
        Section { title: "Ways to trade the farms".to_owned(), table: books, note: books_note },
        Section { title: "What the portfolio is worth".to_owned(), table: gaps, note: gaps_note.to_owned() },
    ]
}

//! Today's orders as tables and as a page.

use std::path::Path;

use super::step::{Order, Orders};
use crate::Result;
use crate::data::{Frame, StagedFiles};
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::finding::sells_and_buys;
use crate::text::format::{counted, fixed};

/// The page plots the bid curves of about so many periods.
const CURVES_SHOWN: usize = 4;

impl Orders {
    /// What is to be done, in a sentence.
    pub fn finding(&self) -> String {
        let trades = || self.orders.iter().map(|order| order.trade).filter(|&trade| trade != 0.0);
        let (now, due) = (self.now.strftime("%Y-%m-%d %H:%M UTC"), counted(self.orders.len(), "period"));
        match trades().count() {
            0 if self.orders.is_empty() => format!("At {now}, no period's trading date has come."),
            0 => format!("At {now}, {} trades nothing in the {due} whose trading date has come.", self.strategy),
            count => format!(
                "At {now}, {} {}, in {count} of the {due} whose trading date has come.",
                self.strategy,
                sells_and_buys(trades())
            ),
        }
    }

    /// A row for each order. Once they are filled, the rows can be added to the file of positions as they are.
    pub fn to_frame(&self) -> Frame {
        let column =
            |value: fn(&Order) -> Option<f64>| self.orders.iter().map(move |order| value(order).unwrap_or(f64::NAN));
        Frame::new()
            .times("delivery", self.orders.iter().map(|order| order.delivery))
            .times("decided", self.orders.iter().map(|order| order.decided))
            .text("strategy", self.orders.iter().map(|_| &self.strategy))
            .numbers("price", column(|order| order.price))
            .numbers("position", column(|order| Some(order.position)))
            .numbers("trade", column(|order| Some(order.trade)))
            .numbers("expected", column(|order| order.expected))
            .numbers("low", column(|order| order.low))
            .numbers("high", column(|order| order.high))
            .text("reason", self.orders.iter().map(|order| order.reason.unwrap_or_default()))
    }

    /// A row for each point of each bid curve: `delivery,price,position`.
    pub fn curves_frame(&self) -> Frame {
        let points = || self.orders.iter().flat_map(|order| order.curve.iter().map(|&point| (order.delivery, point)));
        Frame::new()
            .times("delivery", points().map(|(delivery, _)| delivery))
            .numbers("price", points().map(|(_, (price, _))| price))
            .numbers("position", points().map(|(_, (_, position))| position))
    }

    /// Writes `orders.csv`, `bid-curves.csv` and `orders.html`. Older files are replaced only once all are written.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (folder, mut files) = (folder.as_ref(), StagedFiles::default());
        self.to_frame().stage(&mut files, &folder.join("orders.csv"))?;
        // Without curves it is empty, so that no earlier call's curves are left to be bid.
        self.curves_frame().stage(&mut files, &folder.join("bid-curves.csv"))?;
        self.page().stage(&mut files, &folder.join("orders.html"))?;
        files.commit()
    }

    fn page(&self) -> Page {
        let mut page = Page::new("Orders", &self.finding());
        page.warnings(&self.warnings);
        if !self.orders.is_empty() {
            page.figure("day", &self.day_chart(), "The gap between the two kinds of dots is what to trade now.");
        }
        let curves: Vec<&Order> = self.orders.iter().filter(|order| !order.curve.is_empty()).collect();
        if !curves.is_empty() {
            let chart = Chart::new(
                "Bid curves",
                Axis::linear(format!("Price ({}/MWh)", self.currency)),
                Axis::linear("MWh sold"),
            );
            let line = |chart: Chart, order: &&Order| {
                chart.line(&order.delivery.strftime("%H:%M UTC").to_string(), order.curve.clone())
            };
            let chart = curves.iter().step_by(curves.len().div_ceil(CURVES_SHOWN)).fold(chart, line);
            page.figure("curves", &chart, "bid-curves.csv has those of all periods.");
        }
        let shown = |value: Option<f64>| value.map_or("-".to_owned(), |value| fixed(value, 2));
        let row = |order: &Order| {
            let figures = [Some(order.trade), Some(order.position), order.expected, order.low, order.high, order.price]
                .map(shown);
            let time = order.delivery.strftime("%Y-%m-%d %H:%M").to_string();
            [time].into_iter().chain(figures).chain([order.reason.unwrap_or_default().to_owned()])
        };
        let header = ["Delivery (UTC)", "Trade", "Position", "Expected", "10%", "90%", "Price", "Why no trade"];
        page.heading("Periods").table(&TextTable::of(&header, self.orders.iter().map(row)));
        page.paragraph("Volumes are MWh. A positive trade is a sale, and the position is the total sold after it.");
        page.details("Columns", &self.layout.join("\n"));
        page
    }

    fn day_chart(&self) -> Chart {
        let at = |order: &Order| order.delivery.as_second() as f64;
        let points = |value: fn(&Order) -> Option<f64>| {
            self.orders.iter().filter_map(move |order| Some((at(order), value(order)?)))
        };
        let band =
            self.orders.iter().filter_map(|order| Some(Span { x: at(order), low: order.low?, high: order.high? }));
        Chart::new("Expected output and positions", Axis::time("Delivery (UTC)"), Axis::linear("MWh").including(0.0))
            .wide()
            .band("output, 10% to 90%", band)
            .colour(Colour::Sky)
            .line("expected output", points(|order| order.expected))
            .colour(Colour::Blue)
            .points("held", points(|order| Some(order.position - order.trade)))
            .colour(Colour::Grey)
            .points("after the order", points(|order| Some(order.position)))
            .colour(Colour::Vermilion)
    }
}

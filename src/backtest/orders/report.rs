//! Today's orders as tables and as a page.

use std::path::Path;

use super::order::Order;
use super::step::Orders;
use crate::Result;
use crate::data::{Frame, StagedFiles};
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::finding::sells_and_buys;
use crate::text::format::{counted, fixed};

/// The page plots the bid curves of about so many periods.
const CURVES_SHOWN: usize = 4;

fn minute(time: jiff::Timestamp) -> String {
    time.strftime("%Y-%m-%d %H:%M").to_string()
}

impl Orders {
    /// What is to be done, in a sentence.
    pub fn finding(&self) -> String {
        let trades = || self.orders.iter().map(|order| order.trade).filter(|&trade| trade != 0.0);
        let (now, due) = (self.now.strftime("%Y-%m-%d %H:%M UTC"), counted(self.orders.len(), "period"));
        let first = self.to_send().into_iter().next();
        match first {
            None if self.orders.is_empty() => format!("At {now}, no period's trading date has come."),
            None => format!("At {now}, {} trades nothing in the {due} whose trading date has come.", self.strategy),
            Some(first) => format!(
                "At {now}, {} {}, in {} of the {due} whose trading date has come. The first order is due by {} UTC ({}).",
                self.strategy,
                sells_and_buys(trades()),
                self.to_send().len(),
                minute(first.closes),
                first.venue
            ),
        }
    }

    /// The trades and the bid curves, the most urgent first.
    fn to_send(&self) -> Vec<&Order> {
        let mut orders = Vec::from_iter(self.orders.iter().filter(|order| order.reason.is_none()));
        orders.sort_by_key(|order| order.closes);
        orders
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
            .text("venue", self.orders.iter().map(|order| &order.venue))
            .times("closes", self.orders.iter().map(|order| order.closes))
            .text("side", self.orders.iter().map(|order| order.side.unwrap_or_default()))
            .numbers("mw", column(|order| Some(order.mw)))
            .numbers("limit_price", column(|order| order.limit_price))
            .numbers("issued", column(|order| order.issued))
            .numbers("sell_up_to", column(|order| order.sell_up_to))
            .numbers("buy_back_to", column(|order| order.buy_back_to))
    }

    /// A row for each point of each bid curve: `delivery,price,position,venue,closes,mw`. In `mw` a sale is negative, as
    /// exchanges take it.
    pub fn curves_frame(&self) -> Frame {
        let points = || self.orders.iter().flat_map(|order| order.curve.iter().map(move |&point| (order, point)));
        Frame::new()
            .times("delivery", points().map(|(order, _)| order.delivery))
            .numbers("price", points().map(|(_, (price, _))| price))
            .numbers("position", points().map(|(_, (_, position))| position))
            .text("venue", points().map(|(order, _)| &order.venue))
            .times("closes", points().map(|(order, _)| order.closes))
            .numbers("mw", points().map(|(order, (_, position))| 0.0 - order.power_for(position)))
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
        let shown = |value: Option<f64>| value.map_or("-".to_owned(), |value| fixed(value, 2));
        let to_send = |order: &Order| {
            let (side, limit) = match order.curve.len() {
                0 => (order.side.unwrap_or_default(), shown(order.limit_price)),
                points => ("curve", counted(points, "point")),
            };
            let times = [order.closes, order.delivery].map(minute);
            times.into_iter().chain([order.venue.clone(), side.to_owned(), shown(Some(order.mw)), limit])
        };
        if !self.to_send().is_empty() {
            let header = ["Send by (UTC)", "Delivery (UTC)", "Venue", "Side", "MW", "Limit price"];
            page.heading("What to send").table(&TextTable::of(&header, self.to_send().into_iter().map(to_send)));
        }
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
            // The points at the exchange's limits would squeeze the rest into a line.
            let inner = |order: &Order| {
                let skipped = usize::from(order.curve.len() > 3);
                order.curve[skipped..order.curve.len() - skipped].to_vec()
            };
            let line = |chart: Chart, order: &&Order| {
                chart.line(&order.delivery.strftime("%H:%M UTC").to_string(), inner(order))
            };
            let chart = curves.iter().step_by(curves.len().div_ceil(CURVES_SHOWN)).fold(chart, line);
            page.figure("curves", &chart, "bid-curves.csv has those of all periods, with their two end points.");
        }
        let row = |order: &Order| {
            let Order { issued, expected, low, high, sell_up_to, buy_back_to, price, .. } = *order;
            let figures =
                [Some(order.trade), Some(order.position), issued, expected, low, high, sell_up_to, buy_back_to, price];
            [minute(order.delivery)]
                .into_iter()
                .chain(figures.map(shown))
                .chain([order.reason.unwrap_or_default().to_owned()])
        };
        let header = [
            "Delivery (UTC)",
            "Trade",
            "Position",
            "Issued",
            "Expected",
            "10%",
            "90%",
            "Sell up to",
            "Buy back to",
            "Price",
            "Why no trade",
        ];
        page.heading("Why").table(&TextTable::of(&header, self.orders.iter().map(row)));
        page.paragraph(
            "Volumes here are MWh. A positive trade is a sale, and the position is the total sold after it. A position \
             between the two ends of the band is left alone, since a trade would cost more than it gains.",
        );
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
            .points("held", points(|order| Some(order.held())))
            .colour(Colour::Grey)
            .points("after the order", points(|order| Some(order.position)))
            .colour(Colour::Vermilion)
    }
}

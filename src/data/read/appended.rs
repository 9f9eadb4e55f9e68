//! Rows that `orders` wrote, added as they are to a file of positions that has other columns.

use jiff::Timestamp;

/// The first columns of the orders in every release.
const LEADING: [&str; 5] = ["delivery", "decided", "strategy", "price", "position"];
const FEWEST_COLUMNS: usize = 10;

#[derive(Clone, Debug)]
pub struct AppendedOrder {
    pub delivery: Timestamp,
    pub decided: Timestamp,
    pub strategy: String,
    pub position_mwh: f64,
    pub line: usize,
}

/// Takes such rows out of a file's rows.
#[derive(Default)]
pub struct Appended {
    pub orders: Vec<AppendedOrder>,
    /// The most cells in one of the file's own rows.
    width: usize,
    /// Whether the orders' header has come below another one.
    has_header: bool,
}

impl Appended {
    /// Whether the row is an order or the header of some. `width` is its number of cells.
    pub fn takes<'c>(&mut self, line: usize, cells: impl Iterator<Item = &'c str> + Clone, width: usize) -> bool {
        let is_foreign = self.width > 0 && width >= FEWEST_COLUMNS;
        if is_foreign && width != self.width && cells.clone().take(LEADING.len()).eq(LEADING) {
            self.has_header = true;
            return true;
        }
        let order = (is_foreign && (self.has_header || width > self.width)).then(|| order(line, cells)).flatten();
        let is_taken = order.is_some();
        self.orders.extend(order);
        if !is_taken {
            self.width = self.width.max(width);
        }
        is_taken
    }
}

fn order<'c>(line: usize, mut cells: impl Iterator<Item = &'c str>) -> Option<AppendedOrder> {
    let mut time = || cells.next().filter(|text| text.ends_with('Z'))?.parse().ok();
    let (delivery, decided) = (time()?, time()?);
    let strategy = cells.next().filter(|name| name.contains(char::is_alphabetic))?.to_owned();
    let position_mwh = cells.nth(1)?.parse().ok().filter(|mwh: &f64| mwh.is_finite())?;
    Some(AppendedOrder { delivery, decided, strategy, position_mwh, line })
}

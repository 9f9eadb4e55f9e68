//! What the reader of a model's keys may need to know about the rest of its scenario.

pub struct Surroundings<'a> {
    pub trading_hours: &'a [f64],
    pub delivery_hour: f64,
    pub capacity_mw: f64,
}

impl Surroundings<'_> {
    pub fn first_lead_hours(&self) -> f64 {
        self.delivery_hour - self.trading_hours[0]
    }
}

//! The point forecast as a function of time.

/// A forecast in shares of the capacity: straight between its knots, and level beyond them.
#[derive(Clone, Debug)]
pub struct ForecastPath {
    knots: Vec<Knot>,
}

#[derive(Clone, Copy, Debug)]
pub struct Knot {
    pub day: f64,
    pub share: f64,
}

/// A stretch on which the forecast is straight and θ is nearly constant.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub days: f64,
    /// The forecast at the start.
    pub start: f64,
    /// ṗ, per day.
    pub slope: f64,
    /// The mean of 1/min(p, 1 − p).
    pub inverse_room: f64,
}

fn room(share: f64) -> f64 {
    share.min(1.0 - share)
}

impl Piece {
    pub fn new(days: f64, start: f64, end: f64) -> Self {
        let (from, growth) = (room(start), room(end) / room(start) - 1.0);
        let inverse_room = if growth.abs() < 1e-9 { 1.0 } else { growth.ln_1p() / growth } / from;
        Self { days, start, slope: (end - start) / days, inverse_room }
    }

    #[inline(always)]
    pub fn end(self) -> f64 {
        self.start + self.slope * self.days
    }
}

impl ForecastPath {
    /// From one or more knots in order of time. Each is brought into [ε, 1 − ε], which keeps θ finite.
    pub fn new(knots: impl IntoIterator<Item = Knot>, epsilon: f64) -> Self {
        let clip = |knot: Knot| Knot { share: knot.share.clamp(epsilon, 1.0 - epsilon), ..knot };
        Self { knots: knots.into_iter().map(clip).collect() }
    }

    pub fn at(&self, day: f64) -> f64 {
        let next = self.knots.partition_point(|knot| knot.day <= day);
        let (before, after) = (self.knots[next.saturating_sub(1)], self.knots[next.min(self.knots.len() - 1)]);
        if after.day > before.day {
            before.share + (after.share - before.share) * (day - before.day) / (after.day - before.day)
        } else {
            before.share
        }
    }

    /// Cuts a span of time into pieces of at most `longest_days`, and shorter ones where the forecast nears a bound.
    pub fn cut(&self, from_day: f64, to_day: f64, longest_days: f64, pieces: &mut Vec<Piece>) {
        /// The distance to the nearer bound changes by at most this share within a piece.
        const ROOM_CHANGE: f64 = 0.2;
        /// Knots this close to an end of the span, a millisecond, count as being on it.
        const SLACK_DAYS: f64 = 1e-8;
        let first = self.knots.partition_point(|knot| knot.day <= from_day + SLACK_DAYS);
        let inner = self.knots[first..].iter().copied().take_while(|knot| knot.day < to_day - SLACK_DAYS);
        let mut from = Knot { day: from_day, share: self.at(from_day) };
        for to in inner.chain([Knot { day: to_day, share: self.at(to_day) }]) {
            let (days, rise) = (to.day - from.day, to.share - from.share);
            if days > 0.0 {
                let for_room = rise.abs() / (ROOM_CHANGE * room(from.share).min(room(to.share)));
                let count = (days / longest_days - 1e-6).max(for_room.min(32.0)).ceil().max(1.0);
                let share = |part: usize| from.share + rise * part as f64 / count;
                pieces.extend((0..count as usize).map(|part| Piece::new(days / count, share(part), share(part + 1))));
            }
            from = to;
        }
    }

    /// Pieces short enough for the third moment over the span to be accurate.
    pub fn fine_pieces(&self, from_day: f64, to_day: f64) -> Vec<Piece> {
        const FIVE_MINUTES: f64 = 5.0 / 1440.0;
        let (span, mut pieces) = (to_day - from_day, Vec::new());
        self.cut(from_day, to_day, FIVE_MINUTES.min(span / 8.0).max(span / 4096.0), &mut pieces);
        pieces
    }
}

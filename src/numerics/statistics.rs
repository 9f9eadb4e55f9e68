//! Plain statistics of a sample.

/// NaN without values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    mean_if_any(values).unwrap_or(f64::NAN)
}

pub fn mean_if_any(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The angle of the summed unit vectors. NaN without angles.
pub fn mean_direction(degrees: impl IntoIterator<Item = f64>) -> f64 {
    let vectors = degrees.into_iter().map(|angle| angle.to_radians().sin_cos());
    let sum = vectors.reduce(|(east, north), (sine, cosine)| (east + sine, north + cosine));
    sum.map_or(f64::NAN, |(east, north)| east.atan2(north).to_degrees().rem_euclid(360.0))
}

/// The values that are not NaN.
pub fn present(values: impl IntoIterator<Item = f64>) -> impl Iterator<Item = f64> {
    values.into_iter().filter(|value| !value.is_nan())
}

/// The value below which this share of the values lies. The share is under 1.
pub fn order_statistic(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    let rank = (share * values.len() as f64) as usize;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

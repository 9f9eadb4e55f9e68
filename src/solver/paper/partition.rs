//! Equal-count cells: slices along the first variable, each cut into slices along the next, and so on.

use std::io;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use rayon::prelude::*;

use crate::numerics::vector::with_simd;
use crate::solver::stored::{Reader, Writer};

/// The price and three of the model's own. Beyond that, most cells would be empty.
pub const MAX_DIMENSION: usize = 4;

/// Thresholds are compared this many at a time.
const WIDTH: usize = 16;

#[derive(Clone, Debug)]
pub struct Partition {
    slices: usize,
    /// For each variable and each cell so far, the upper ends of its slices, padded with infinity.
    /// Equal values stay together, so a slice may be empty; no state is ever located in such a one.
    upper_ends: Vec<Vec<f32>>,
    /// The least and the greatest value of each variable.
    pub ranges: Vec<[f32; 2]>,
}

/// The paths of each cell.
pub struct Members {
    /// Path numbers, cell after cell.
    pub order: Vec<u32>,
    pub counts: Vec<usize>,
}

/// Splits a slice into consecutive parts of the given lengths.
pub fn split_by_counts<'a, T>(mut whole: &'a mut [T], counts: &[usize]) -> Vec<&'a mut [T]> {
    counts.iter().map(|&count| whole.split_off_mut(..count).unwrap_or_default()).collect()
}

impl Partition {
    pub fn build(state: &[Vec<f32>], slices: usize) -> (Self, Members) {
        let paths = state[0].len();
        let mut members = Members { order: (0..paths as u32).collect(), counts: vec![paths] };
        let mut upper_ends = Vec::new();
        for column in state {
            let mut ends = vec![f32::INFINITY; members.counts.len() * slices.next_multiple_of(WIDTH)];
            let mut counts = vec![0; members.counts.len() * slices];
            (split_by_counts(&mut members.order, &members.counts).into_par_iter())
                .zip(ends.par_chunks_mut(slices.next_multiple_of(WIDTH)).zip(counts.par_chunks_mut(slices)))
                .for_each(|(order, (ends, counts))| cut(column, order, ends, counts));
            upper_ends.push(ends);
            members.counts = counts;
        }
        (Self { slices, upper_ends, ranges: state.iter().map(|column| range(column)).collect() }, members)
    }

    pub fn cells(&self) -> usize {
        self.slices.pow(self.ranges.len() as u32)
    }

    /// Narrows each of `cells`, found from the earlier variables, by its value of the next one.
    #[inline(always)]
    pub fn descend(&self, simd: impl Simd, variable: usize, cells: &mut [u32], values: &[f32]) {
        let (groups, ends) = (self.slices.div_ceil(WIDTH), self.upper_ends[variable].as_chunks::<WIDTH>().0);
        // One group is the usual case, and needs no inner loop.
        if groups == 1 {
            for (cell, &value) in cells.iter_mut().zip(values) {
                *cell = *cell * self.slices as u32 + count_below(simd, &ends[*cell as usize], value);
            }
            return;
        }
        for (cell, &value) in cells.iter_mut().zip(values) {
            let own = &ends[*cell as usize * groups..][..groups];
            *cell *= self.slices as u32;
            for group in own {
                *cell += count_below(simd, group, value);
            }
        }
    }

    pub fn locate(&self, point: &[f32]) -> usize {
        let mut cell = [0];
        for (variable, &value) in point.iter().enumerate() {
            with_simd!(simd => self.descend(simd, variable, &mut cell, &[value]));
        }
        cell[0] as usize
    }

    /// The lower and upper end of a cell along one variable.
    pub fn bounds(&self, cell: usize, variable: usize) -> [f32; 2] {
        let own = cell / self.slices.pow((self.ranges.len() - 1 - variable) as u32);
        let ends = &self.upper_ends[variable][own / self.slices * self.slices.next_multiple_of(WIDTH)..];
        let ([low, high], slice) = (self.ranges[variable], own % self.slices);
        [if slice == 0 { low } else { ends[slice - 1] }, ends[slice].min(high)]
    }

    pub fn write(&self, out: &mut Writer) -> io::Result<()> {
        out.count(self.slices)?;
        out.words(self.ranges.as_flattened())?;
        self.upper_ends.iter().try_for_each(|ends| out.words(ends))
    }

    pub fn read(input: &mut Reader, dimension: usize) -> Option<Self> {
        let slices = input.count().filter(|&slices| slices > 0)?;
        let ranges = input.words(2 * dimension)?.as_chunks().0.to_vec();
        let stride = slices.next_multiple_of(WIDTH);
        let level = |variable: u32| {
            let ends: Vec<f32> = input.words(slices.checked_pow(variable)?.checked_mul(stride)?)?;
            ends.chunks(stride).all(|ends| ends[slices - 1..].iter().all(|&end| end == f32::INFINITY)).then_some(ends)
        };
        Some(Self { slices, ranges, upper_ends: (0..dimension as u32).map(level).collect::<Option<_>>()? })
    }
}

#[inline(always)]
fn count_below(simd: impl Simd, ends: &[f32; WIDTH], value: f32) -> u32 {
    f32x16::load_array_ref(simd, ends).simd_lt(value).to_bitmask().count_ones()
}

fn range(values: &[f32]) -> [f32; 2] {
    // Integers in the floats' order, because their minimum vectorises.
    let flip = |bits: i32| bits ^ ((bits >> 31) & i32::MAX);
    let keys = values.iter().map(|value| flip(value.to_bits() as i32));
    let (low, high) = keys.fold((i32::MAX, i32::MIN), |(low, high), key| (low.min(key), high.max(key)));
    [low, high].map(|key| f32::from_bits(flip(key) as u32))
}

/// Sorts `order` into equally filled slices by `column`, in linear time: a histogram finds the few
/// buckets that hold a slice's end, and only those are looked into.
fn cut(column: &[f32], order: &mut [u32], upper_ends: &mut [f32], counts: &mut [usize]) {
    let (paths, slices) = (order.len(), counts.len());
    if slices == 1 || paths == 0 {
        counts[0] = paths;
        return;
    }
    let values: Vec<f32> = order.iter().map(|&path| column[path as usize]).collect();
    let [low, high] = range(&values);
    let buckets = (paths / 2).clamp(1, 1 << 13);
    let per_unit = if high > low { (buckets as f32 / (high - low)).min(f32::MAX) } else { 0.0 };
    let bucket_of: Vec<u16> =
        values.iter().map(|value| (((value - low) * per_unit) as u16).min(buckets as u16 - 1)).collect();
    let mut histogram = vec![0u32; buckets];
    bucket_of.iter().for_each(|&bucket| histogram[usize::from(bucket)] += 1);

    // For each slice but the last: the bucket of its greatest value, and that value's rank within it.
    let mut last_places = Vec::with_capacity(slices);
    let mut first_slice = vec![0u16; buckets + 1];
    let mut before = 0;
    let mut last_rank = paths.div_ceil(slices) - 1;
    for (bucket, &count) in histogram.iter().enumerate() {
        while last_places.len() < slices - 1 && last_rank < before + count as usize {
            last_places.push((bucket, last_rank - before));
            last_rank = ((last_places.len() + 1) * paths).div_ceil(slices) - 1;
        }
        first_slice[bucket + 1] = last_places.len() as u16;
        before += count as usize;
    }
    let mut contested = vec![Vec::new(); slices];
    for (&value, &bucket) in values.iter().zip(&bucket_of) {
        let slice = first_slice[usize::from(bucket)];
        if slice != first_slice[usize::from(bucket) + 1] {
            contested[usize::from(slice)].push(value);
        }
    }
    for (end, &(bucket, rank)) in upper_ends.iter_mut().zip(&last_places) {
        *end = *contested[usize::from(first_slice[bucket])].select_nth_unstable_by(rank, f32::total_cmp).1;
        if *end >= high {
            *end = f32::INFINITY;
        }
    }

    let open_slice = upper_ends.partition_point(|end| end.is_finite());
    let mut slice_of = bucket_of;
    for (slot, &value) in slice_of.iter_mut().zip(&values) {
        let mut slice = usize::from(first_slice[usize::from(*slot)]).min(open_slice);
        while upper_ends[slice] < value {
            slice += 1;
        }
        *slot = slice as u16;
    }
    let sorted = sort_by_key(order.iter().copied(), &slice_of, counts);
    order.copy_from_slice(&sorted);
}

/// A counting sort, which also fills in how often each key occurs. `counts` comes in as zeros.
pub fn sort_by_key<Item: Copy, Key: Copy + Into<u32>>(
    items: impl Iterator<Item = Item>,
    keys: &[Key],
    counts: &mut [usize],
) -> Vec<Item> {
    keys.iter().for_each(|&key| counts[key.into() as usize] += 1);
    let mut next: Vec<usize> =
        counts.iter().scan(0, |start, count| Some(std::mem::replace(start, *start + count))).collect();
    let mut items = items.peekable();
    let mut sorted = items.peek().map_or(Vec::new(), |&first| vec![first; keys.len()]);
    items.enumerate().for_each(|(index, item)| {
        let slot = &mut next[keys[index].into() as usize];
        sorted[*slot] = item;
        *slot += 1;
    });
    sorted
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numerics::random::stream;

    fn columns(paths: usize, shape: impl Fn(f32) -> f32) -> Vec<Vec<f32>> {
        let mut random = stream(1, "test", 0);
        (0..2).map(|_| (0..paths).map(|_| shape(random.random())).collect()).collect()
    }

    #[test]
    fn cells_are_equally_filled_and_hold_their_members() {
        for slices in [5, 20] {
            let state = columns(8000, |uniform| 1.0 / (uniform + 1e-3));
            let (partition, mut members) = Partition::build(&state, slices);
            assert!(members.counts.iter().all(|&count| count == 8000 / slices / slices));
            for (cell, paths) in split_by_counts(&mut members.order, &members.counts).into_iter().enumerate() {
                for point in paths.iter().map(|&path| [state[0][path as usize], state[1][path as usize]]) {
                    assert_eq!(partition.locate(&point), cell);
                    let [low, high] = partition.bounds(cell, 1);
                    assert!((low..=high).contains(&point[1]));
                }
            }
        }
    }

    #[test]
    fn no_state_lands_in_an_empty_cell() {
        for paths in [3, 40, 2000] {
            let (partition, members) = Partition::build(&columns(paths, |uniform| uniform.clamp(0.4, 0.7)), 7);
            assert_eq!(members.counts.iter().sum::<usize>(), paths);
            for (x, y) in (0..=50u8).flat_map(|x| (0..=50u8).map(move |y| (x, y))) {
                assert!(members.counts[partition.locate(&[f32::from(x) / 50.0, f32::from(y) / 50.0])] > 0);
            }
        }
    }
}

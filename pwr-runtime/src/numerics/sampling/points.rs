//! Points in the unit cube, by index, so that any split of the work gives the same samples.

use std::sync::OnceLock;

use sobol::Sobol;
use sobol::params::JoeKuoD6;

use crate::numerics::simd::{LANES, Row, on_rows};

/// The dimensions for which Joe and Kuo (2008) give direction numbers.
const TABULATED: usize = 21_201;

/// The dimensions that are computed side by side.
const GROUP: usize = 16;

/// For each bit of the index, the direction numbers of a group of dimensions, with bits reversed.
type Directions = [[u32; GROUP]; 32];

/// An endless sequence of points, each uniformly distributed in the open unit cube.
#[derive(Clone, Debug)]
pub struct Points {
    dimensions: usize,
    sequence: Sequence,
}

#[derive(Clone, Debug)]
enum Sequence {
    Random(Stream),
    Sobol {
        directions: &'static [Directions],
        /// One for each dimension.
        scrambles: Vec<Scramble>,
        /// Seeds the order of the points in each further copy of the tabulated dimensions.
        shuffles: Stream,
    },
}

impl Points {
    /// Up to this many dimensions, the table of Sobol points takes next to no time to unpack.
    pub const QUICK_DIMENSIONS: usize = 100;

    /// Sobol points under Owen's scrambling. Different seeds give independent scrambles.
    ///
    /// They are most even when their number is a power of two. Dimensions past the table repeat it
    /// with the points in an independent order (Burley 2020).
    pub fn sobol(dimensions: usize, seed: u64) -> Self {
        let seeds = Stream::new(seed);
        let keys = Stream::new(seeds.at(0));
        let sequence = Sequence::Sobol {
            directions: directions(dimensions),
            scrambles: (0..dimensions).map(|i| Scramble::new(keys, i)).collect(),
            shuffles: Stream::new(seeds.at(1)),
        };
        Self { dimensions, sequence }
    }

    /// Independent pseudo-random points.
    pub fn random(dimensions: usize, seed: u64) -> Self {
        Self { dimensions, sequence: Sequence::Random(Stream::new(seed)) }
    }

    /// Writes the point with this index. Panics unless `uniform` has one entry for each dimension.
    pub fn fill(&self, index: usize, uniform: &mut [f64]) {
        assert_eq!(uniform.len(), self.dimensions, "wrong number of dimensions");
        let index = index as u64;
        match &self.sequence {
            Sequence::Random(seeds) => {
                let stream = Stream(seeds.at(index));
                for (coordinate, position) in uniform.iter_mut().zip(0..) {
                    *coordinate = open_unit(stream.at(position));
                }
            }
            Sequence::Sobol { directions, scrambles, shuffles } => {
                let copies = uniform.chunks_mut(TABULATED).zip(scrambles.chunks(TABULATED));
                for (copy, (uniform, scrambles)) in copies.enumerate() {
                    fill_sobol(directions, scrambles, copy_index(*shuffles, copy, index), uniform);
                }
            }
        }
    }
}

/// The same Sobol points under an independent scramble in each lane.
pub(super) struct Scrambles {
    directions: &'static [Directions],
    /// For each dimension, each of the keys in every lane.
    keys: Vec<[[u64; LANES]; 4]>,
    shuffles: Stream,
}

impl Scrambles {
    pub fn new(dimensions: usize, seed: u64) -> Self {
        let seeds = Stream::new(seed);
        let stream = Stream::new(seeds.at(0));
        let keys = |dimension: usize| {
            let lanes: [Scramble; LANES] =
                std::array::from_fn(|lane| Scramble::new(stream, LANES * dimension + lane));
            std::array::from_fn(|key| lanes.map(|lane| lane.keys[key]))
        };
        let (directions, shuffles) = (directions(dimensions), Stream::new(seeds.at(1)));
        Self { directions, keys: (0..dimensions).map(keys).collect(), shuffles }
    }

    /// Writes the point with this index, which is below 2³², as one row for each dimension.
    pub fn fill(&self, index: usize, uniform: &mut [Row]) {
        let copies = uniform.chunks_mut(TABULATED).zip(self.keys.chunks(TABULATED));
        for (copy, (uniform, keys)) in copies.enumerate() {
            let index = copy_index(self.shuffles, copy, index as u64);
            let groups = uniform.chunks_mut(GROUP).zip(keys.chunks(GROUP));
            for ((uniform, keys), directions) in groups.zip(self.directions) {
                scramble_rows(&digits(directions, index), keys, uniform);
            }
        }
    }
}

on_rows! {
    fn scramble_rows(digits: &'a [u32], keys: &'a [[[u64; LANES]; 4]], uniform: &'a mut [Row]) {
        for ((row, [a, b, c, d]), &digits) in uniform.iter_mut().zip(keys).zip(digits) {
            for lane in 0..LANES {
                let scramble = Scramble { keys: [a[lane], b[lane], c[lane], d[lane]] };
                row.0[lane] = open_unit(scramble.apply(digits.into()).reverse_bits());
            }
        }
    }
}

/// Which point a copy of the tabulated dimensions takes for the one at `index`.
fn copy_index(shuffles: Stream, copy: usize, index: u64) -> u64 {
    if copy == 0 { index } else { Scramble::new(shuffles, copy).shuffle(index) }
}

/// The reversed digits of a group of dimensions, for the low 32 bits of `index`.
fn digits(directions: &Directions, index: u64) -> [u32; GROUP] {
    let (mut digits, mut bits) = ([0; GROUP], index as u32);
    while bits != 0 {
        let row = &directions[bits.trailing_zeros() as usize];
        digits = std::array::from_fn(|lane| digits[lane] ^ row[lane]);
        bits &= bits - 1;
    }
    digits
}

fn fill_sobol(directions: &[Directions], scrambles: &[Scramble], index: u64, uniform: &mut [f64]) {
    // The table lasts for 2³² points. Each later round repeats them under another digital shift.
    let shift = mix(index >> 32);
    let groups = uniform.chunks_mut(GROUP).zip(scrambles.chunks(GROUP));
    for ((uniform, scrambles), directions) in groups.zip(directions) {
        let digits = digits(directions, index);
        for ((coordinate, scramble), digits) in uniform.iter_mut().zip(scrambles).zip(digits) {
            *coordinate = open_unit(scramble.apply(u64::from(digits) ^ shift).reverse_bits());
        }
    }
}

/// The smallest table that covers `dimensions`, or the largest. Each must be unzipped and parsed,
/// which for the largest takes longer than many whole runs.
fn directions(dimensions: usize) -> &'static [Directions] {
    static TABLES: [OnceLock<Vec<Directions>>; 3] = [const { OnceLock::new() }; 3];
    let (table, load): (_, fn() -> JoeKuoD6) = match dimensions {
        ..=Points::QUICK_DIMENSIONS => (&TABLES[0], JoeKuoD6::minimal),
        101..=1000 => (&TABLES[1], JoeKuoD6::standard),
        _ => (&TABLES[2], JoeKuoD6::extended),
    };
    table.get_or_init(|| {
        let parameters = load();
        let numbers = Sobol::<u32>::init_direction_vals(parameters.max_dims, 32, &parameters);
        let mut groups = vec![Directions::default(); numbers.len().div_ceil(GROUP)];
        for (dimension, numbers) in numbers.iter().enumerate() {
            for (row, number) in groups[dimension / GROUP].iter_mut().zip(numbers) {
                row[dimension % GROUP] = number.reverse_bits();
            }
        }
        groups
    })
}

/// A random permutation that flips each bit by a hash of the bits below it. On the reversed digits
/// of a fraction, that is Owen's nested scramble (Laine and Karras 2011).
#[derive(Clone, Copy, Debug)]
struct Scramble {
    keys: [u64; 4],
}

impl Scramble {
    fn new(stream: Stream, index: usize) -> Self {
        let key = |position: usize| stream.at((4 * index + position) as u64);
        Self { keys: std::array::from_fn(key) }
    }

    /// Sums, products with odd numbers, and xors with even multiples all carry upwards only.
    #[inline(always)]
    fn apply(self, mut bits: u64) -> u64 {
        bits ^= bits.wrapping_mul(self.keys[0] << 1);
        bits = bits.wrapping_add(self.keys[1]).wrapping_mul(self.keys[2] | 1);
        bits ^= bits.wrapping_mul(self.keys[3] << 1);
        bits ^ bits.wrapping_mul(GOLDEN_RATIO << 1)
    }

    /// Maps each aligned run of 2ᵐ indices onto another, whose points are just as even.
    fn shuffle(self, index: u64) -> u64 {
        self.apply(index.reverse_bits()).reverse_bits()
    }
}

/// 2⁶⁴ divided by the golden ratio.
const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;

/// The SplitMix64 generator (Steele, Lea and Flood 2014), which can be read at any position.
#[derive(Clone, Copy, Debug)]
struct Stream(u64);

impl Stream {
    fn new(seed: u64) -> Self {
        Self(Self(seed).at(0))
    }

    fn at(self, position: u64) -> u64 {
        let steps = position.wrapping_add(1);
        mix(self.0.wrapping_add(steps.wrapping_mul(GOLDEN_RATIO)))
    }
}

fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ (bits >> 31)
}

/// The middle of the cell of width 2⁻⁵² that the leading bits select, so never 0 or 1.
#[inline(always)]
fn open_unit(bits: u64) -> f64 {
    f64::from_bits(1.0_f64.to_bits() | (bits >> 12)) - (1.0 - f64::EPSILON / 2.0)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn first(points: &Points, count: usize) -> Vec<Vec<f64>> {
        let point = |index: usize| {
            let mut uniform = vec![0.0; points.dimensions];
            points.fill(index, &mut uniform);
            uniform
        };
        (0..count).map(point).collect()
    }

    /// The root mean square error, over seeds, in the mean of exp(x + y + z).
    fn error(points: fn(usize, u64) -> Points, count: usize) -> f64 {
        let square = |seed: u64| {
            let sample = first(&points(3, seed), count);
            let sum: f64 = sample.iter().map(|x| x.iter().sum::<f64>().exp()).sum();
            (sum / count as f64 - 1.0_f64.exp_m1().powi(3)).powi(2)
        };
        ((0..64).map(square).sum::<f64>() / 64.0).sqrt()
    }

    #[test]
    fn coordinates_avoid_both_ends() {
        assert!(open_unit(0) > 0.0 && open_unit(u64::MAX) < 1.0);
    }

    #[test]
    fn every_dimension_is_stratified() {
        for dimensions in [0, 1, 100, 101, 1000, 1001, TABULATED + 20] {
            let sample = first(&Points::sobol(dimensions, 7), 64);
            for dimension in 0..dimensions {
                let cell = |point: &Vec<f64>| 1_u64 << (point[dimension] * 64.0) as u32;
                assert_eq!(sample.iter().map(cell).fold(0, |a, b| a | b), u64::MAX);
            }
        }
    }

    #[test]
    fn the_first_two_dimensions_form_a_net() {
        let sample = first(&Points::sobol(2, 3), 1024);
        for columns in (0..=10).map(|power| f64::from(1 << power)) {
            let cell = |x: &Vec<f64>| ((x[0] * columns) as u32, (x[1] * 1024.0 / columns) as u32);
            assert_eq!(sample.iter().map(cell).collect::<HashSet<_>>().len(), 1024);
        }
    }

    #[test]
    fn padded_dimensions_are_uncorrelated_with_their_originals() {
        let sample = first(&Points::sobol(TABULATED + 50, 1), 256);
        for dimension in 0..50 {
            let product = |x: &Vec<f64>| (x[dimension] - 0.5) * (x[dimension + TABULATED] - 0.5);
            let correlation = 12.0 * sample.iter().map(product).sum::<f64>() / 256.0;
            assert!(correlation.abs() < 0.3, "{dimension}: {correlation}");
        }
    }

    #[test]
    fn errors_fall_at_the_rates_of_the_theory() {
        // A mere digital shift would gain a factor of 64, and Owen's scramble up to 512.
        let gain = error(Points::sobol, 64) / error(Points::sobol, 4096);
        assert!(gain > 150.0, "{gain}");
        let variance = (2.0_f64.exp_m1() / 2.0).powi(3) - 1.0_f64.exp_m1().powi(6);
        let ratio = error(Points::random, 1024) / (variance / 1024.0).sqrt();
        assert!((0.75..1.25).contains(&ratio), "{ratio}");
    }

    #[test]
    fn a_point_is_uniform_over_seeds() {
        for points in [Points::sobol, Points::random] {
            let mut counts = [0; 16];
            for seed in 0..8000 {
                let point = &first(&points(2, seed), 1)[0];
                counts[(point[0] * 4.0) as usize * 4 + (point[1] * 4.0) as usize] += 1;
            }
            assert!(counts.iter().all(|n| (410..590).contains(n)), "{counts:?}");
        }
    }
}

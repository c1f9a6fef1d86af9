//! Batches of points, in which each lane follows an independent sequence.
//!
//! The sums of one lane are then one estimate, and the scatter of the lanes is its sampling error.

use bytemuck::cast;
use pwr_core::graph::Unary;
use pwr_core::network::Variable;
use pwr_core::probability::Family;

use super::Widening;
use super::points::{Points, Scrambles};
use crate::numerics::simd::{LANES, Row, on_rows, unary};

/// The normal quantile as ratios of polynomials, to a relative 1.2e-9 (Acklam 2003): in (u − ½)²
/// for the middle, and in √(−2 ln u) for a tail.
const MIDDLE: [[f64; 6]; 2] = [
    [
        2.506628277459239,
        -30.66479806614716,
        138.357751867269,
        -275.9285104469687,
        220.9460984245205,
        -39.69683028665376,
    ],
    [
        1.0,
        -13.28068155288572,
        66.80131188771972,
        -155.6989798598866,
        161.5858368580409,
        -54.47609879822406,
    ],
];
const TAIL: [[f64; 6]; 2] = [
    [
        2.938163982698783,
        4.374664141464968,
        -2.549732539343734,
        -2.400758277161838,
        -0.3223964580411365,
        -0.007784894002430293,
    ],
    [1.0, 3.754408661907416, 2.445134137142996, 0.3224671290700398, 0.007784695709041462, 0.0],
];
const TAIL_PROBABILITY: f64 = 0.02425;

/// An endless sequence of batches.
pub(crate) struct Draws<'a> {
    variables: &'a [Variable],
    sequence: DrawSource,
    normal: Family,
    uniform: Family,
}

enum DrawSource {
    Sobol(Scrambles),
    Random(Points),
}

impl<'a> Draws<'a> {
    /// Batch n holds the Sobol point n under a scramble of its own in each lane.
    pub fn sobol(variables: &'a [Variable], seed: u64) -> Self {
        Self::new(variables, DrawSource::Sobol(Scrambles::new(variables.len(), seed)))
    }

    /// Independent pseudo-random points.
    pub fn random(variables: &'a [Variable], seed: u64) -> Self {
        Self::new(variables, DrawSource::Random(Points::random(variables.len(), seed)))
    }

    fn new(variables: &'a [Variable], sequence: DrawSource) -> Self {
        Self { variables, sequence, normal: Family::normal(), uniform: Family::uniform() }
    }

    /// A row for each variable.
    pub fn batch(&self, index: usize) -> Vec<Row> {
        self.widened(index, &Widening::default()).0
    }

    /// The same with some variables drawn wider, and the weight of each point.
    pub fn widened(&self, index: usize, widening: &Widening) -> (Vec<Row>, Row) {
        let mut rows = vec![Row::ZERO; self.variables.len()];
        match &self.sequence {
            DrawSource::Sobol(scrambles) => scrambles.fill(index, &mut rows),
            DrawSource::Random(points) => {
                let mut point = vec![0.0; rows.len()];
                for lane in 0..LANES {
                    points.fill(LANES * index + lane, &mut point);
                    rows.iter_mut().zip(&point).for_each(|(row, &value)| row.0[lane] = value);
                }
            }
        }
        let weights = widening.apply(&mut rows, normal_quantile);
        let all = rows.iter_mut().zip(self.variables).enumerate();
        for (_, (row, Variable { family, .. })) in all.filter(|own| !widening.covers(own.0)) {
            if *family == self.normal {
                normal_quantile(row);
            } else if *family == self.uniform {
                row.0 = row.0.map(|rank| 12_f64.sqrt() * (rank - 0.5));
            } else {
                row.0 = row.0.map(|rank| family.quantile(rank));
            }
        }
        (rows, weights)
    }
}

on_rows! {
    fn normal_quantile<R>(row: &'a mut Row) {
        let rank: R = cast(*row);
        let (centred, nearer) = (rank - 0.5, rank.lesser(-rank + 1.0));
        let (square, root) = (centred * centred, (unary(Unary::Ln, nearer) * -2.0).sqrt());
        let is_tail = nearer.below(TAIL_PROBABILITY);
        let tail = -root.polynomial(TAIL[0]) ^ centred.sign();
        let numerator = is_tail.blend(tail, centred * square.polynomial(MIDDLE[0]));
        let denominator = is_tail.blend(root.polynomial(TAIL[1]), square.polynomial(MIDDLE[1]));
        *row = cast(numerator / denominator);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_normal_quantile_matches_the_inverse_error_function() {
        let small = (1..52).map(|power| 0.5_f64.powi(power));
        let ranks = small.flat_map(|rank| [rank, 1.0 - rank]);
        for rank in ranks.chain((1..1000).map(|step| f64::from(step) / 1000.0)) {
            let (mut row, exact) = (Row::from_fn(|_| rank), Family::normal().quantile(rank));
            normal_quantile(&mut row);
            assert!((row.0[3] - exact).abs() <= 2e-9 * exact.abs(), "{rank}: {row:?}");
        }
    }

    #[test]
    fn weights_undo_a_widening() {
        let variables = vec![Variable { name: String::new(), family: Family::normal() }; 3];
        let (draws, batches) = (Draws::sobol(&variables, 1), 4_096);
        let widening = Widening::new([(0, 1.7), (2, 1.2)].into_iter(), 1e-3);
        let mut sums = [0.0; 4];
        for (rows, weights) in (0..batches).map(|index| draws.widened(index, &widening)) {
            for (lane, weight) in weights.0.into_iter().enumerate() {
                let [x, y, z] = [0, 1, 2].map(|variable| rows[variable].0[lane].powi(2));
                let values = [weight, weight * x * x, weight * y * z, x];
                sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
            }
        }
        let [mass, fourth, product, drawn] = sums.map(|sum| sum / (batches * LANES) as f64);
        assert!((mass - 1.0).abs() < 1e-3 && (fourth - 3.0).abs() < 2e-2, "{mass}, {fourth}");
        assert!((product - 1.0).abs() < 1e-2 && drawn > 1.9, "{product}, {drawn}");
    }

    #[test]
    fn each_lane_is_stratified_and_independent_of_the_others() {
        let variables = vec![Variable { name: String::new(), family: Family::uniform() }; 120];
        let draws = Draws::sobol(&variables, 5);
        let batches: Vec<Vec<Row>> = (0..64).map(|index| draws.batch(index)).collect();
        for (variable, lane) in (0..120).zip((0..LANES).cycle()) {
            let cell = |rows: &Vec<Row>| (rows[variable].0[lane] / 12_f64.sqrt() + 0.5) * 64.0;
            let cells = batches.iter().map(|rows| 1_u64 << cell(rows) as u32);
            assert_eq!(cells.fold(0, |seen, cell| seen | cell), u64::MAX);
        }
        let products = batches[0].iter().map(|row| row.0[0] * row.0[1]);
        assert!((products.sum::<f64>() / 120.0).abs() < 0.35);
    }
}

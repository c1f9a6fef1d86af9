//! Importance sampling: some normal variables are drawn wider than they are, and points get weights.
//!
//! What a polynomial leaves of a function of normal variables lies mostly in their tails. A plain
//! sample seldom gets there, so it is noisy, and too often does not know it.

use pwr_core::probability::{normal_rank, normal_score};

use crate::numerics::simd::Row;

#[derive(Clone, Debug, Default)]
pub(crate) struct Widening {
    /// By ascending variable.
    axes: Vec<Axis>,
    /// The probability of each far tail that is drawn as it is.
    tail: f64,
}

#[derive(Clone, Copy, Debug)]
struct Axis {
    variable: usize,
    /// The deviation that it is drawn with.
    width: f64,
    /// The probability that so wide a variable has in each far tail, and what it has between them over
    /// what the true one has.
    tail: f64,
    middle: f64,
}

impl Widening {
    /// For ascending variables with their `widths`. No point is moved into a `tail` of this probability,
    /// where a model may be out of its domain and nobody would have looked.
    pub fn new(widths: impl Iterator<Item = (usize, f64)>, tail: f64) -> Self {
        let axis = |(variable, width): (usize, f64)| {
            let own = normal_rank(normal_score(tail) / width);
            Axis { variable, width, tail: own, middle: (1.0 - 2.0 * own) / (1.0 - 2.0 * tail) }
        };
        Self { axes: widths.map(axis).collect(), tail }
    }

    pub fn is_none(&self) -> bool {
        self.axes.is_empty()
    }

    pub fn width(&self, variable: usize) -> f64 {
        let found = self.axes.binary_search_by_key(&variable, |axis| axis.variable);
        found.map_or(1.0, |position| self.axes[position].width)
    }

    /// Takes the rank of each widened variable to its value, by the standard normal `quantile`.
    /// Returns the true density over the one that was drawn from.
    pub(super) fn apply(&self, rows: &mut [Row], quantile: fn(&mut Row)) -> Row {
        let (mut factors, mut exponents) = (Row::from_fn(|_| 1.0), Row::ZERO);
        for &Axis { variable, width, tail, middle } in &self.axes {
            let row = &mut rows[variable];
            let is_moved = row.0.map(|rank| rank.min(1.0 - rank) > self.tail);
            let moved = |rank: f64| tail + middle * (rank - self.tail);
            *row =
                Row::from_fn(|lane| if is_moved[lane] { moved(row.0[lane]) } else { row.0[lane] });
            quantile(row);
            for (lane, value) in row.0.iter_mut().enumerate().filter(|&(lane, _)| is_moved[lane]) {
                exponents.0[lane] += 0.5 * (1.0 - width * width) * *value * *value;
                factors.0[lane] *= width * middle;
                *value *= width;
            }
        }
        Row::from_fn(|lane| factors.0[lane] * exponents.0[lane].exp())
    }

    pub(super) fn covers(&self, variable: usize) -> bool {
        self.width(variable) != 1.0
    }
}

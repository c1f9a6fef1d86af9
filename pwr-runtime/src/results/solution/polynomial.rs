//! One output's expansion. Nothing here costs more for being part of a large network.

use pwr_core::basis::MultiIndex;
use pwr_core::index::{StateId, VariableId};
use pwr_core::network::Variable;
use rustc_hash::FxHashMap;

use super::sample::Work;
use crate::assess::statistics::{POINTS, Series};
use crate::solve::Expansion;

/// The most terms that are squared for the skewness and the kurtosis.
const MAX_SQUARED: usize = 200;

/// Roughly how many operations it takes to expand the product of two terms.
const PRODUCT_COST: usize = 1_000;

pub(super) struct Polynomial<'a> {
    /// The constant comes first.
    pub terms: &'a [MultiIndex],
    /// The coefficients at each output time.
    pub rows: Vec<&'a [f64]>,
    /// The variable of each axis, unless the axes are those of the whole model.
    axes: Option<&'a [VariableId]>,
    variables: &'a [Variable],
}

impl<'a> Polynomial<'a> {
    pub fn of_state(expansion: &'a Expansion, state: StateId, variables: &'a [Variable]) -> Self {
        let basis = expansion.plan.basis(expansion.plan.partition.owner(state));
        let rows = (0..expansion.times).map(|time| expansion.state(state, time)).collect();
        Self { terms: basis.set().terms(), rows, axes: Some(basis.variables()), variables }
    }

    pub fn of_series(series: &'a Series, variables: &'a [Variable]) -> Self {
        let rows = series.coefficients.iter().map(Vec::as_slice).collect();
        Self { terms: &series.terms, rows, axes: None, variables }
    }

    pub fn dimensions(&self) -> usize {
        self.axes.map_or(self.variables.len(), <[_]>::len)
    }

    /// The position of an axis's variable among those of the model.
    pub fn global(&self, axis: usize) -> usize {
        self.axes.map_or(axis, |axes| axes[axis].index())
    }

    pub fn variable(&self, axis: usize) -> &'a Variable {
        &self.variables[self.global(axis)]
    }

    /// The terms are orthonormal, so only those that both have contribute.
    pub fn covariance(&self, other: &Polynomial<'_>) -> Vec<f64> {
        let theirs: FxHashMap<MultiIndex, usize> = other.global_terms().zip(0..).collect();
        let find = |(own, term)| Some((own, *theirs.get(&term)?));
        let shared: Vec<(usize, usize)> =
            self.global_terms().enumerate().skip(1).filter_map(find).collect();
        let at = |(own, theirs): (&&[f64], &&[f64])| {
            shared.iter().fold(0.0, |sum, &(left, right)| sum + own[left] * theirs[right])
        };
        self.rows.iter().zip(&other.rows).map(at).collect()
    }

    /// The exact skewness and kurtosis at each time, unless there are too many terms.
    ///
    /// With z standardised, they are the inner products ⟨z², z⟩ and ⟨z², z²⟩.
    pub fn shapes(&self, work: Work) -> Option<Vec<[f64; 2]>> {
        let count = self.terms.len();
        if count > MAX_SQUARED || !work.allows((count * count * PRODUCT_COST) as f64) {
            return None;
        }
        let mut slots: FxHashMap<MultiIndex, usize> = self.terms.iter().cloned().zip(0..).collect();
        let mut products = Vec::new();
        for (left, right) in
            (1..count).flat_map(|left| (left..count).map(move |right| (left, right)))
        {
            for (term, weight) in self.product(&self.terms[left], &self.terms[right]) {
                let next = slots.len();
                let weight = if left == right { weight } else { 2.0 * weight };
                products.push((left, right, *slots.entry(term).or_insert(next), weight));
            }
        }
        let at = |row: &&[f64]| {
            let std = dot(&row[1..], &row[1..]).sqrt();
            let standard: Vec<f64> = row.iter().map(|coefficient| coefficient / std).collect();
            let mut square = vec![0.0; slots.len()];
            for &(left, right, slot, weight) in &products {
                square[slot] += weight * standard[left] * standard[right];
            }
            [dot(&square[1..], &standard[1..]), dot(&square, &square)]
        };
        Some(self.rows.iter().map(at).collect())
    }

    /// The values at some points, time by time. A point has a coordinate for each axis.
    pub fn values(&self, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut tables = vec![Vec::new(); self.dimensions()];
        for (axis, degree) in self.terms.iter().flat_map(MultiIndex::degrees) {
            let length = tables[axis].len().max(degree + 1);
            tables[axis].resize(length, [0.0; POINTS]);
        }
        let mut all = vec![Vec::with_capacity(points.len()); self.rows.len()];
        let (mut terms, mut column) = (vec![[0.0; POINTS]; self.terms.len()], Vec::new());
        for points in points.chunks(POINTS) {
            for (axis, table) in tables.iter_mut().enumerate() {
                column.resize(table.len(), 0.0);
                for (lane, point) in points.iter().enumerate() {
                    self.variable(axis).family.evaluate(point[axis], &mut column);
                    table.iter_mut().zip(&column).for_each(|(row, &value)| row[lane] = value);
                }
            }
            for (values, term) in terms.iter_mut().zip(self.terms) {
                *values = term.degrees().fold([1.0; POINTS], |product, (axis, degree)| {
                    let factors = &tables[axis][degree];
                    std::array::from_fn(|lane| product[lane] * factors[lane])
                });
            }
            for (all, row) in all.iter_mut().zip(&self.rows) {
                let mut sums = [0.0; POINTS];
                for (coefficient, values) in row.iter().zip(&terms) {
                    sums.iter_mut()
                        .zip(values)
                        .for_each(|(sum, value)| *sum += coefficient * value);
                }
                all.extend(&sums[..points.len()]);
            }
        }
        all
    }

    fn global_terms(&self) -> impl Iterator<Item = MultiIndex> + '_ {
        self.terms.iter().filter_map(|term| term.renumbered(|axis| Some(self.global(axis))))
    }

    /// The expansion of the product of two terms.
    fn product(&self, left: &MultiIndex, right: &MultiIndex) -> Vec<(MultiIndex, f64)> {
        let shared = left.degrees().filter(|&(axis, _)| right.degree(axis) > 0);
        shared.fold(vec![(left.plus(right), 1.0)], |terms, (axis, degree)| {
            let factors = self.variable(axis).family.product(degree, right.degree(axis));
            let factors = factors.into_iter().enumerate().filter(|&(_, factor)| factor != 0.0);
            let along = |(degree, factor): (usize, f64)| {
                terms.iter().map(move |(term, weight)| (term.with(axis, degree), weight * factor))
            };
            factors.flat_map(along).collect()
        })
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

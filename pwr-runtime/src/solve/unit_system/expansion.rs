//! From the coefficients at the nodes to an expansion in all variables, with a subsystem for each state.

use std::sync::Arc;

use pwr_core::basis::{Basis, IndexSet, MultiIndex};
use pwr_core::index::VariableId;
use pwr_core::plan::{Partition, Plan};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::NodeGrid;
use crate::numerics::galerkin::{FAINTEST_SPREAD, Projection, TermId, TermTable};
use crate::numerics::simd::Pack;
use crate::numerics::sparse::Lists;
use crate::solve::Expansion;

/// Rows are converted in runs of this many, within which equal index sets are shared.
const ROWS_PER_TASK: usize = 512;

/// Where the variance lies. The rows are the unknowns, and then the linear observables. Each number is a
/// variance at its worst time. A part counts more where the deviation is low: see [`FAINTEST_SPREAD`].
#[derive(Default)]
pub(crate) struct RowVariances {
    /// Of each row.
    pub total: Vec<f64>,
    /// For each row: that of each of its terms, with all polynomials at the nodes.
    pub terms: Lists<f64>,
    /// For each row: along one axis of the nodes after another, that of each degree.
    pub degrees: Lists<f64>,
}

/// One thread's conversion of rows.
struct Converter<'a> {
    table: &'a TermTable,
    parents: &'a Lists<TermId>,
    grid: &'a NodeGrid,
    transform: &'a [Vec<f64>],
    /// For each batch of nodes, at each time.
    outputs: &'a [Vec<Vec<Pack>>],
    negligible: f64,
    sets: FxHashMap<Vec<MultiIndex>, Arc<IndexSet>>,
    axes: FxHashMap<VariableId, usize>,
    /// Time by time, term by term, polynomial by polynomial.
    coefficients: Vec<f64>,
    shares: RowVariances,
}

/// `outputs` holds the coefficients of each batch of nodes at each time. `None` if one is not finite.
pub(super) fn expansion(
    projection: &Projection<'_>,
    grid: &NodeGrid,
    outputs: &[Vec<Vec<Pack>>],
    negligible: f64,
) -> Option<(Expansion, RowVariances)> {
    let (table, observed) = (&projection.bases.table, &projection.compiled.units.observed);
    let below =
        |term| table.monomial(term).parents().filter_map(|own| table.find(own)).collect::<Vec<_>>();
    let (parents, transform) = (TermId::all(table.len()).map(below).collect(), grid.transform());
    let rows = projection
        .bases
        .terms
        .iter()
        .chain(observed.iter().map(|own| &projection.terms[own.index()]));
    let placed =
        rows.scan(0, |end, terms| Some((std::mem::replace(end, *end + terms.len()), terms)));
    let convert = |rows: &[(usize, &[TermId])]| {
        let mut converter = Converter {
            table,
            parents: &parents,
            grid,
            transform: &transform,
            outputs,
            negligible,
            sets: FxHashMap::default(),
            axes: FxHashMap::default(),
            coefficients: Vec::new(),
            shares: RowVariances::default(),
        };
        let rows: Vec<_> = rows.iter().map(|&(first, terms)| converter.row(first, terms)).collect();
        (rows, converter.shares)
    };
    let (rows, parts): (Vec<_>, Vec<RowVariances>) =
        placed.collect::<Vec<_>>().par_chunks(ROWS_PER_TASK).map(convert).unzip();
    let shares = RowVariances {
        total: parts.iter().flat_map(|own| &own.total).copied().collect(),
        terms: parts
            .iter()
            .flat_map(|own| own.terms.iter())
            .map(|own| own.iter().copied())
            .collect(),
        degrees: parts
            .iter()
            .flat_map(|own| own.degrees.iter())
            .map(|own| own.iter().copied())
            .collect(),
    };
    let (bases, coefficients): (Vec<_>, Vec<Vec<f64>>) = rows.into_iter().flatten().unzip();
    coefficients.iter().flatten().all(|own| own.is_finite()).then_some(())?;
    let plan =
        Plan { partition: Partition::from_labels(0..bases.len()), bases, pieces: Vec::new() };
    Some((Expansion { plan, times: outputs[0].len(), coefficients }, shares))
}

impl Converter<'_> {
    /// The basis and the coefficients of the row with these `terms`, which lie from `first` on.
    fn row(&mut self, first: usize, terms: &[TermId]) -> (Basis, Vec<f64>) {
        let (size, width) = (self.grid.size(), self.grid.size() * terms.len());
        self.coefficients.clear();
        let mut values = vec![Pack::ZERO; self.outputs.len()];
        for time in 0..self.outputs[0].len() {
            for place in first..first + terms.len() {
                values
                    .iter_mut()
                    .zip(self.outputs)
                    .for_each(|(value, own)| *value = own[time][place]);
                // Less the first value, equal ones give no variance at all.
                let (at_nodes, first) =
                    (bytemuck::cast_slice::<Pack, f64>(&values), values[0].0[0]);
                let coefficient = |(polynomial, weights): (usize, &Vec<f64>)| {
                    let start = if polynomial == 0 { first } else { 0.0 };
                    weights
                        .iter()
                        .zip(at_nodes)
                        .fold(start, |sum, (weight, own)| sum + weight * (own - first))
                };
                self.coefficients.extend(self.transform.iter().enumerate().map(coefficient));
            }
        }
        let least = self.negligible * self.measure(terms);
        let is_large = |place: usize| {
            self.coefficients[place..].iter().step_by(width).any(|own| own * own > least)
        };
        let mut is_kept: Vec<bool> =
            (0..width).map(|place| place == 0 || is_large(place)).collect();
        for place in (0..width).rev() {
            if is_kept[place] {
                let (term, polynomial) = (place / size, place % size);
                let lower = self.grid.digits(polynomial).filter(|own| own.1 > 0);
                lower.for_each(|(_, _, stride)| is_kept[place - stride] = true);
                let parents = self.parents[terms[term].index()].iter();
                let parents = parents.filter_map(|parent| terms.binary_search(parent).ok());
                parents.for_each(|parent| is_kept[parent * size + polynomial] = true);
            }
        }
        let kept: Vec<usize> = (0..width).filter(|&place| is_kept[place]).collect();
        let at_time = self.coefficients.chunks_exact(width);
        let coefficients = at_time.flat_map(|all| kept.iter().map(|&place| all[place])).collect();
        (self.basis(terms, &kept), coefficients)
    }

    /// Adds the shares of the row that has just been transformed, and returns its variance.
    fn measure(&mut self, terms: &[TermId]) -> f64 {
        let (grid, size) = (self.grid, self.grid.size());
        let degrees = grid.axes.iter().map(|axis| axis.nodes.len()).sum();
        let (mut of_terms, mut of_degrees) = (vec![0.0_f64; terms.len()], vec![0.0_f64; degrees]);
        let mut now = vec![0.0; size + degrees];
        let at_times = self.coefficients.chunks_exact(size * terms.len());
        let variances: Vec<f64> =
            at_times.clone().map(|all| all[1..].iter().map(|own| own * own).sum()).collect();
        let total = variances.iter().copied().fold(0.0, f64::max);
        for (all, variance) in at_times.zip(variances) {
            let weight = (variance / total).sqrt().max(FAINTEST_SPREAD).recip();
            now.fill(0.0);
            let (of_polynomials, by_degree) = now.split_at_mut(size);
            for ((own, &term), most) in all.chunks_exact(size).zip(terms).zip(&mut of_terms) {
                let mut sum = 0.0;
                let squares = own.iter().map(|own| weight * own * own).zip(&mut *of_polynomials);
                for (square, variance) in squares.skip(usize::from(term == TermId::CONSTANT)) {
                    (sum, *variance) = (sum + square, *variance + square);
                }
                *most = most.max(sum);
            }
            for (polynomial, variance) in of_polynomials.iter().enumerate() {
                let mut first = 0;
                for (axis, degree, _) in grid.digits(polynomial) {
                    by_degree[first + degree] += variance;
                    first += axis.nodes.len();
                }
            }
            of_degrees.iter_mut().zip(by_degree).for_each(|(most, now)| *most = most.max(*now));
        }
        self.shares.total.push(total);
        self.shares.terms.push(of_terms);
        self.shares.degrees.push(of_degrees);
        total
    }

    /// The axes are numbered as they appear, so that like states share an index set.
    fn basis(&mut self, terms: &[TermId], kept: &[usize]) -> Basis {
        let (size, mut variables) = (self.grid.size(), Vec::new());
        self.axes.clear();
        let mut axis = |variable: VariableId| {
            *self.axes.entry(variable).or_insert_with(|| {
                variables.push(variable);
                variables.len() - 1
            })
        };
        let term = |&place: &usize| {
            let monomial = self.table.monomial(terms[place / size]);
            let at_nodes = self.grid.digits(place % size).filter(|own| own.1 > 0);
            let powers =
                at_nodes.map(|(own, degree, _)| (own.variable, degree)).chain(monomial.powers());
            MultiIndex::from_degrees(powers.map(|(variable, degree)| (axis(variable), degree)))
        };
        let list = kept.iter().map(term).collect();
        let set = self
            .sets
            .entry(list)
            .or_insert_with_key(|list| Arc::new(IndexSet::from_list(list.clone())));
        Basis::new(variables, set.clone())
    }
}

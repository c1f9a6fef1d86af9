//! Terms that are fitted to points of the model by least squares.
//!
//! The terms are orthonormal, so their moments are known exactly, and they serve as a control
//! variate for points that they were not fitted to. Outputs that lie close in the network form a
//! [`Group`], and share one design matrix over all their times.
//!
//! The products of matrices are in single precision, at twice the speed. Any coefficients make a fair
//! control variate, so that only leaves a residual of at least about 1e-6 of an output's scale.

mod candidates;
mod design;
mod expansion;
mod groups;
mod screen;

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pwr_core::basis::IndexSet;
use pwr_core::network::Variable;

use super::statistics::Chunk;
use crate::base::progress::{Cancelled, Monitor};
use crate::numerics::sampling::Widening;
use crate::numerics::simd::{LANES, Row};
use design::Design;
pub(crate) use expansion::expansion;
pub(crate) use groups::Group;
pub(crate) use screen::choose_terms;

/// The nanoseconds of a floating-point operation in a product of matrices.
const FLOP_COST: f64 = 0.011;

/// Choosing the terms takes about this many operations at each point, and these nanoseconds in all,
/// for each term that is chosen.
const SCREENING: f64 = 500.0;
const SORTING: f64 = 5e3;

/// The values of a term at a point take as long as this many operations.
const EVALUATION: f64 = 20.0;

/// The normal matrix is too large for the cache, so it is updated for this many points at once.
const LOT: usize = 512;

/// This share of the points is added to the diagonal, so that terms that the points cannot tell
/// apart leave the equations regular. It is a few roundings.
const RIDGE: f32 = 1e-6;

/// Each column is multiplied by a matrix of the terms about this often, in the substitutions and for its residual.
const SOLVES: f64 = 3.0;

/// An expansion of some outputs at every output time.
#[derive(Clone)]
pub(crate) struct Fit {
    /// Positions among the reported outputs, ascending.
    pub outputs: Vec<usize>,
    /// The unit in which each of them is fitted.
    units: Vec<f64>,
    /// With `VariableId`s for axes.
    terms: IndexSet,
    design: Design,
    /// A row for each term, and a column for each output at one time after another.
    coefficients: Mat<f32>,
    /// The exact mean and mean square of each column, in the output's own units.
    exact: Vec<[f64; 2]>,
}

/// What fits are made from.
#[derive(Clone, Copy)]
pub(crate) struct Training<'a> {
    pub chunks: &'a [Arc<Chunk>],
    pub variables: &'a [Variable],
    /// That of the latest points.
    pub widening: &'a Widening,
    pub monitor: &'a Monitor,
}

impl Training<'_> {
    pub fn points(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.points).sum()
    }

    /// The chunks in lots of at least so many `points`, but for the last.
    fn lots(&self, points: usize) -> impl Iterator<Item = Vec<&Chunk>> {
        let mut chunks = self.chunks.iter().map(|chunk| &**chunk).peekable();
        std::iter::from_fn(move || {
            let mut taken = 0;
            let next = || chunks.next_if(|_| taken < points).inspect(|chunk| taken += chunk.points);
            Some(Vec::from_iter(std::iter::from_fn(next))).filter(|lot| !lot.is_empty())
        })
    }
}

impl Fit {
    /// The constant zero, for some outputs of these `scales`.
    pub fn zero(outputs: Vec<usize>, scales: &[f64], times: usize) -> Self {
        let (terms, zeros) = (IndexSet::closure([]), Mat::zeros(1, outputs.len() * times));
        let units = outputs.iter().map(|&output| scales[output]).collect();
        Self::new(outputs, units, Design::new(&terms, &[]), terms, zeros)
    }

    /// The predicted nanoseconds of choosing so many `terms`, and of fitting them at so many `points`.
    pub fn fitting_cost(&self, terms: usize, points: usize) -> f64 {
        let (terms, columns) = (terms as f64, self.coefficients.ncols() as f64);
        let at_points = points as f64 * terms * (terms + 2.0 * columns + SCREENING);
        FLOP_COST * (at_points + terms * terms * (terms / 2.0 + SOLVES * columns)) + SORTING * terms
    }

    /// The predicted nanoseconds of evaluating so many `terms` at a point.
    pub fn predicting_cost(&self, terms: usize) -> f64 {
        FLOP_COST * terms as f64 * (2.0 * self.coefficients.ncols() as f64 + EVALUATION)
    }

    /// The same outputs on other `terms`, by the normal equations, unless those are singular.
    ///
    /// With a few points for each, orthonormal terms keep them well conditioned.
    pub fn refitted(
        &self,
        terms: IndexSet,
        training: Training<'_>,
    ) -> Result<Option<Self>, Cancelled> {
        let (design, size) = (Design::new(&terms, training.variables), terms.size());
        let mut normal = Mat::zeros(size, size);
        let mut coefficients = Mat::zeros(size, self.coefficients.ncols());
        let (mut work, mut values) = (Vec::new(), Vec::new());
        for chunks in training.lots(LOT) {
            training.monitor.poll()?;
            let terms = design.weighted(&chunks, &mut work);
            let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
            let (sums, transposed) = (normal.as_mut(), terms.transpose());
            let (products, values) = (coefficients.as_mut(), self.gather(&chunks, &mut values));
            rayon::join(
                || {
                    triangular::matmul(
                        sums,
                        lower,
                        Accum::Add,
                        transposed,
                        full,
                        terms,
                        full,
                        1.0,
                        Par::Seq,
                    )
                },
                || multiply(products, Accum::Add, transposed, values),
            );
        }
        (0..size).for_each(|term| normal[(term, term)] += RIDGE * training.points() as f32);
        let needed =
            llt::factor::cholesky_in_place_scratch::<f32>(size, Par::Seq, Default::default());
        let mut memory = MemBuffer::new(needed);
        let (stack, plainly) = (MemStack::new(&mut memory), Default::default());
        if llt::factor::cholesky_in_place(
            normal.as_mut(),
            plainly,
            Par::Seq,
            stack,
            Default::default(),
        )
        .is_err()
        {
            return Ok(None);
        }
        llt::solve::solve_in_place(normal.as_ref(), coefficients.as_mut(), Par::Seq, stack);
        Ok(Some(Self::new(self.outputs.clone(), self.units.clone(), design, terms, coefficients)))
    }

    fn new(
        outputs: Vec<usize>,
        units: Vec<f64>,
        design: Design,
        terms: IndexSet,
        coefficients: Mat<f32>,
    ) -> Self {
        let mut fit = Self { outputs, units, terms, design, coefficients, exact: Vec::new() };
        let moments = |column: usize| {
            [fit.column(column).take(1).sum(), fit.column(column).map(|term| term * term).sum()]
        };
        fit.exact = (0..fit.coefficients.ncols()).map(moments).collect();
        fit
    }

    pub fn terms(&self) -> usize {
        self.terms.size()
    }

    /// The exact mean and mean square of each output at one time after another.
    pub fn exact(&self) -> &[[f64; 2]] {
        &self.exact
    }

    /// Its values at the points of `chunk`, laid out as the chunk's own.
    pub fn predict(&self, chunk: &Chunk, work: &mut Vec<f32>) -> Vec<Row> {
        let mut values = vec![[0.0; LANES]; chunk.batches * self.coefficients.ncols()];
        let (numbers, columns) = (values.as_flattened_mut(), self.coefficients.ncols());
        let product = MatMut::from_column_major_slice_mut(numbers, chunk.lanes(), columns);
        multiply(product, Accum::Replace, self.design.at(chunk, work), self.coefficients.as_ref());
        let mut rows = Vec::with_capacity(values.len());
        for (columns, unit) in values.chunks((self.times() * chunk.batches).max(1)).zip(&self.units)
        {
            rows.extend(columns.iter().map(|row| Row(row.map(|value| unit * f64::from(value)))));
        }
        rows
    }

    /// Adds `weight` times each variable's share of the variance, of the output at a `place` and a `time`.
    pub fn add_shares(&self, place: usize, time: usize, weight: f64, shares: &mut [f64]) {
        let squares = || self.column(place * self.times() + time).map(|term| term * term).skip(1);
        let Some(variance) = Some(squares().sum::<f64>()).filter(|sum| sum.is_normal()) else {
            return;
        };
        for (term, square) in self.terms.terms()[1..].iter().zip(squares()) {
            let part = weight * square / (variance * term.total_degree() as f64);
            term.degrees().for_each(|(variable, degree)| shares[variable] += part * degree as f64);
        }
    }

    /// The part for the outputs that `keep` accepts.
    pub fn part(&self, keep: impl Fn(usize) -> bool) -> Self {
        let places: Vec<usize> =
            (0..self.outputs.len()).filter(|&place| keep(self.outputs[place])).collect();
        let (outputs, units) =
            places.iter().map(|&place| (self.outputs[place], self.units[place])).unzip();
        let times = self.times();
        let mut coefficients = Mat::zeros(self.terms(), places.len() * times);
        for (new, old) in places.into_iter().enumerate() {
            coefficients
                .subcols_mut(new * times, times)
                .copy_from(self.coefficients.subcols(old * times, times));
        }
        Self::new(outputs, units, self.design.clone(), self.terms.clone(), coefficients)
    }

    fn times(&self) -> usize {
        self.coefficients.ncols() / self.outputs.len().max(1)
    }

    /// The coefficients of a column, in its output's own units.
    fn column(&self, column: usize) -> impl Iterator<Item = f64> + '_ {
        let unit = self.units[column / self.times()];
        self.coefficients.col_as_slice(column).iter().map(move |&term| unit * f64::from(term))
    }

    /// The values of its columns at the points of `chunks`, in its units and weighted, in `work`.
    fn gather<'a>(&self, chunks: &[&Chunk], work: &'a mut Vec<f32>) -> MatRef<'a, f32> {
        work.clear();
        for (&output, unit) in self.outputs.iter().zip(&self.units) {
            let factor = unit.recip();
            for (time, chunk) in
                (0..self.times()).flat_map(|time| chunks.iter().map(move |chunk| (time, chunk)))
            {
                let values = bytemuck::cast_slice::<Row, f64>(chunk.column(output, time));
                work.extend(
                    values
                        .iter()
                        .zip(chunk.roots())
                        .map(|(value, root)| (factor * value) as f32 * root),
                );
            }
        }
        let columns = self.coefficients.ncols();
        MatRef::from_column_major_slice(work, work.len() / columns, columns)
    }
}

/// On one thread, so that the order of the sums is fixed.
fn multiply(
    product: MatMut<'_, f32>,
    accumulate: Accum,
    left: MatRef<'_, f32>,
    right: MatRef<'_, f32>,
) {
    faer::linalg::matmul::matmul(product, accumulate, left, right, 1.0, Par::Seq);
}

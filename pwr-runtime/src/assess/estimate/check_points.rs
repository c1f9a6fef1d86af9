//! The model at the seeded points that check an expansion.

use std::ops::Range;

use rayon::prelude::*;

use crate::assess::statistics::GROUPS;
use crate::numerics::lanes::Effort;
use crate::numerics::sampling::{Points, group_seed};
use crate::numerics::simd::{LANES, Row};
use crate::solve::Run;
use crate::solve::ensemble::{Batch, Solver};

/// They depend on no expansion, so they serve for one after another.
pub(crate) struct CheckPoints {
    /// Each with its variables, and the number of its lanes that count.
    pub(super) batches: Vec<(Vec<Row>, usize, Batch)>,
}

impl CheckPoints {
    pub fn count(&self) -> usize {
        self.batches.iter().map(|own| own.1).sum()
    }

    /// What a batch took.
    pub fn effort(&self) -> Effort {
        self.batches.first().map_or(Effort::default(), |own| own.2.effort)
    }

    /// Solves further ones `until` there are so many.
    pub fn extend(&mut self, run: &Run, solver: &Solver<'_>, until: usize) {
        let further = Self::solve(run, solver, self.count()..until);
        self.batches.extend(further.batches);
    }

    /// Those with these `indices` in the sequence.
    pub fn solve(run: &Run, solver: &Solver<'_>, indices: Range<usize>) -> Self {
        let variables = &run.network().variables;
        // The groups before this one sample the observables. Unpacking the table of a long Sobol
        // sequence would take longer than these few points.
        let seed = group_seed(run.settings.seed, GROUPS);
        let sequence = match variables.len() {
            dimensions @ ..=Points::QUICK_DIMENSIONS => Points::sobol(dimensions, seed),
            dimensions => Points::random(dimensions, seed),
        };
        let points: Vec<Vec<f64>> =
            indices.map(|index| sequence.variables(index, variables)).collect();
        let solve = |points: &[Vec<f64>]| {
            let rows = Row::transposed(points);
            let batch = solver.solve(&rows, points.len());
            (rows, points.len(), batch)
        };
        Self { batches: points.par_chunks(LANES).map(solve).collect() }
    }
}

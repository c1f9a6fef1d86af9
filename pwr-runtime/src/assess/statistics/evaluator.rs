//! An expansion evaluated at many points at once.

use pwr_core::index::{StateId, SubsystemId};
use pwr_core::network::Variable;
use pwr_core::project::LANES as PACKED;

use crate::numerics::simd::{Pack, Simd, Task, dispatch};
use crate::solve::Expansion;

/// The number of points that are evaluated together.
pub(crate) const POINTS: usize = 32;

/// One value for each point.
type Packs = [Pack; POINTS / PACKED];

/// Evaluates some states of an expansion.
#[derive(Clone)]
pub(crate) struct Evaluator<'a> {
    expansion: &'a Expansion,
    variables: &'a [Variable],
    states: Vec<StateId>,
    subsystems: Vec<SubsystemId>,
    /// For each variable, its polynomials up to the highest degree in any basis.
    polynomials: Vec<Vec<Packs>>,
    /// For each subsystem that is needed, its terms.
    terms: Vec<Vec<Packs>>,
    values: Vec<Packs>,
}

impl<'a> Evaluator<'a> {
    pub fn new(expansion: &'a Expansion, variables: &'a [Variable], states: Vec<StateId>) -> Self {
        let (plan, zero) = (&expansion.plan, Packs::default());
        let subsystems = plan.partition.owners(&states);
        let (mut polynomials, mut terms) =
            (vec![Vec::new(); variables.len()], vec![Vec::new(); plan.bases.len()]);
        for &subsystem in &subsystems {
            let basis = plan.basis(subsystem);
            terms[subsystem.index()] = vec![zero; basis.size()];
            for (variable, degree) in
                basis.variables().iter().zip(basis.set().max_degrees(basis.variables().len()))
            {
                let rows = &mut polynomials[variable.index()];
                rows.resize(rows.len().max(degree + 1), zero);
            }
        }
        Self {
            expansion,
            variables,
            values: vec![zero; states.len()],
            states,
            subsystems,
            polynomials,
            terms,
        }
    }

    /// Moves to up to [`POINTS`] points, each given by the values of all variables.
    pub fn set_points(&mut self, points: &[Vec<f64>]) {
        let mut values = Vec::new();
        for (variable, rows) in
            self.polynomials.iter_mut().enumerate().filter(|(_, rows)| !rows.is_empty())
        {
            values.resize(rows.len(), 0.0);
            for (lane, point) in points.iter().enumerate() {
                self.variables[variable].family.evaluate(point[variable], &mut values);
                rows.iter_mut()
                    .zip(&values)
                    .for_each(|(row, &value)| row[lane / PACKED].0[lane % PACKED] = value);
            }
        }
        dispatch(Products(self));
    }

    /// The states at an output time, as one row of [`POINTS`] values for each.
    pub fn at(&mut self, time: usize) -> &[f64] {
        dispatch(SumTask { evaluator: self, time });
        bytemuck::cast_slice(&self.values)
    }
}

struct Products<'e, 'a>(&'e mut Evaluator<'a>);

impl Task for Products<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Evaluator { expansion, subsystems, polynomials, terms, .. } = self.0;
        for &subsystem in &*subsystems {
            let basis = expansion.plan.basis(subsystem);
            for (row, term) in terms[subsystem.index()].iter_mut().zip(basis.set().terms()) {
                let mut product = [Pack::splat(1.0); POINTS / PACKED];
                for (axis, degree) in term.degrees() {
                    for (product, &factor) in product
                        .iter_mut()
                        .zip(&polynomials[basis.variables()[axis].index()][degree])
                    {
                        *product = simd.mul(*product, factor);
                    }
                }
                *row = product;
            }
        }
    }
}

struct SumTask<'e, 'a> {
    evaluator: &'e mut Evaluator<'a>,
    time: usize,
}

impl Task for SumTask<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Evaluator { expansion, states, terms, values, .. } = self.evaluator;
        for (&state, value) in states.iter().zip(values) {
            let mut sums = Packs::default();
            let terms = &terms[expansion.plan.partition.owner(state).index()];
            for (&coefficient, term) in expansion.state(state, self.time).iter().zip(terms) {
                for (sum, &term) in sums.iter_mut().zip(term) {
                    *sum = simd.mul_add(Pack::splat(coefficient), term, *sum);
                }
            }
            *value = sums;
        }
    }
}

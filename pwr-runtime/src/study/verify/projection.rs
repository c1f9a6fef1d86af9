//! Check 1: the projected right-hand sides against brute-force quadrature of the plain function.
//!
//! The brute force shares no code with the projection: it sums the user's `rhs` over a tensor grid.

use pwr_core::index::{StateId, SubsystemId, VariableId};
use pwr_core::plan::Plan;
use pwr_core::project::{Local, Projector};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::base::error::Error;
use crate::model::problem::Problem;
use crate::numerics::kernel::Kernel;
use crate::solve::ensemble::Written;

/// Besides the first subsystem of each shape, about this many are checked.
const SAMPLED_SUBSYSTEMS: usize = 4;
const MAX_SHAPES: usize = 24;

/// States vary along the variables that the equations read, and along others up to this many.
const ACTIVE_AXES: usize = 3;

/// The most nodes of the brute-force grid.
const MAX_NODES: f64 = 20_000.0;

/// What is allowed for rounding, relative to the size of the summands.
const ROUNDING: f64 = 1e-9;

/// The outcome for the equation that came closest to failing.
#[derive(Clone, Debug, Default)]
pub(super) struct Agreement {
    pub checked: usize,
    /// Subsystems that read too many variables for a tensor grid.
    pub skipped: usize,
    pub generated: usize,
    pub state: Option<StateId>,
    /// The difference, and what rounding and quadrature explain, relative to the size of the rate.
    pub difference: f64,
    pub allowance: f64,
}

impl Agreement {
    pub fn holds(&self) -> bool {
        self.difference <= self.allowance
    }

    fn and(self, other: Self) -> Self {
        let (checked, skipped, generated) = (
            self.checked + other.checked,
            self.skipped + other.skipped,
            self.generated + other.generated,
        );
        let other_is_worse = self.state.is_none()
            || other.difference * self.allowance > self.difference * other.allowance;
        Self { checked, skipped, generated, ..if other_is_worse { other } else { self } }
    }
}

pub(super) fn check(problem: &Problem, plan: &Plan) -> Result<Agreement, Error> {
    let network = problem.network();
    let mut projector = Projector::new(problem.quadrature_level());
    let (mut shapes, mut chosen) = (FxHashSet::default(), Vec::new());
    let stride = plan.bases.len().div_ceil(SAMPLED_SUBSYSTEMS);
    for subsystem in plan.partition.subsystems() {
        let mut local = Local::rates(network, plan, subsystem);
        let projected = projector.project(&mut local).map_err(Error::too_large)?;
        if (shapes.insert(projected.program.fingerprint) && shapes.len() <= MAX_SHAPES)
            || subsystem.index() % stride == 0
        {
            chosen.push((
                subsystem,
                Kernel::new(projected.clone(), problem.generated()),
                Kernel::new(projected, &[]),
            ));
        }
    }
    // Points of the model's own path keep the states where its functions are defined.
    let mut path = problem.pilot().path.clone();
    if path.is_empty() {
        let mut start = vec![0.0; network.states.len()];
        Written::new(problem, 1).start(&mut start);
        path.push((0.0, start));
    }
    let snapshots = [&path[path.len() / 3], &path[path.len() - 1]];
    let compare = |(subsystem, kernel, tables): &(SubsystemId, Kernel, Kernel)| {
        let trials = snapshots.map(|(time, states)| {
            Trial::new(problem, plan, *subsystem, *time, states).compare(kernel, tables)
        });
        let both = trials
            .into_iter()
            .collect::<Option<Vec<_>>>()
            .map(|trials| trials.into_iter().fold(Agreement::default(), Agreement::and));
        match both {
            Some(worst) => {
                Agreement { checked: 1, generated: kernel.is_generated().into(), ..worst }
            }
            None => Agreement { skipped: 1, ..Agreement::default() },
        }
    };
    Ok(chosen
        .par_iter()
        .map(compare)
        .collect::<Vec<_>>()
        .into_iter()
        .fold(Agreement::default(), Agreement::and))
}

/// One subsystem at one time, with random coefficients.
struct Trial<'a> {
    problem: &'a Problem,
    plan: &'a Plan,
    subsystem: SubsystemId,
    time: f64,
    centre: &'a [f64],
    local: Local,
    /// The variables along which anything varies.
    active: Vec<VariableId>,
    /// For each row of `local`, one coefficient for each term.
    coefficients: Vec<f64>,
}

impl<'a> Trial<'a> {
    fn new(
        problem: &'a Problem,
        plan: &'a Plan,
        subsystem: SubsystemId,
        time: f64,
        centre: &'a [f64],
    ) -> Self {
        let (network, basis) = (problem.network(), plan.basis(subsystem));
        let mut random = Pcg64::seed_from_u64(subsystem.index() as u64 ^ time.to_bits());
        let local = Local::rates(network, plan, subsystem);
        let mut active = network
            .graph
            .leaves(
                plan.partition
                    .members(subsystem)
                    .iter()
                    .map(|state| network.states[state.index()].rate),
            )
            .1;
        let mut others: Vec<VariableId> = basis
            .variables()
            .iter()
            .copied()
            .filter(|variable| !active.contains(variable))
            .collect();
        while active.len() < ACTIVE_AXES && !others.is_empty() {
            active.push(others.swap_remove(random.random_range(0..others.len())));
        }
        let mut coefficients = Vec::new();
        for state in &local.rows {
            let (mean, spread) = (centre[state.index()], problem.scales()[state.index()]);
            let spread = if mean == 0.0 { spread } else { spread.min(0.1 * mean.abs()) };
            for term in basis.terms() {
                let varies =
                    term.axes().all(|variable| active.contains(&VariableId::new(variable)));
                let size = if varies {
                    spread * 0.2_f64.powi(term.total_degree().max(1) as i32)
                } else {
                    0.0
                };
                coefficients.push(
                    if term.is_constant() { mean } else { 0.0 }
                        + size * random.random_range(-1.0..1.0),
                );
            }
        }
        Self { problem, plan, subsystem, time, centre, local, active, coefficients }
    }

    /// A term that is no polynomial is only projected as well as its quadrature allows. So the
    /// kernel may differ from the brute force by what finer rules change in either.
    fn compare(mut self, kernel: &Kernel, tables: &Kernel) -> Option<Agreement> {
        let order = self.plan.basis(self.subsystem).set().order();
        let affordable = MAX_NODES.powf(1.0 / self.active.len().max(1) as f64) as usize;
        let points = (2 * order + 4).min(affordable);
        if points < order + 3 {
            return None;
        }
        let (exact, sizes) = self.brute_force(points);
        let coarse = self.brute_force(points - 2).0;
        let (found, from_tables) = (self.run(kernel), self.run(tables));
        let raised = |extra: usize| {
            Projector::new(self.problem.quadrature_level() + extra).project(&mut self.local).ok()
        };
        let extra = if tables.program().shape.space.families.len() <= 4 { 3 } else { 1 };
        let finer = [extra]
            .into_iter()
            .find_map(raised)
            .map_or(from_tables.clone(), |projected| self.run(&Kernel::new(projected, &[])));

        let terms = tables.program().terms();
        let mut worst = Agreement::default();
        for (row, size) in sizes.into_iter().enumerate().filter(|(_, size)| size.is_normal()) {
            let gap = |a: &[f64], b: &[f64]| {
                (row * terms..(row + 1) * terms).map(|i| (a[i] - b[i]).powi(2)).sum::<f64>().sqrt()
                    / size
            };
            let quadrature = 3.0 * (gap(&from_tables, &finer) + gap(&exact, &coarse));
            for (difference, allowance) in [
                (gap(&found, &exact), ROUNDING + quadrature),
                (gap(&found, &from_tables), ROUNDING),
            ] {
                let difference = if difference.is_nan() { f64::INFINITY } else { difference };
                worst = worst.and(Agreement {
                    state: Some(self.local.rows[row]),
                    difference,
                    allowance: allowance.max(ROUNDING),
                    ..Agreement::default()
                });
            }
        }
        Some(worst)
    }

    fn run(&self, kernel: &Kernel) -> Vec<f64> {
        let (states, inputs) =
            self.coefficients.split_at(self.local.own_rows * kernel.program().terms());
        let mut rates = vec![0.0; states.len()];
        kernel.run(self.time, states, inputs, &mut rates);
        rates
    }

    /// E[f ψ] for each equation and term, and the size against which each equation is measured.
    fn brute_force(&self, points: usize) -> (Vec<f64>, Vec<f64>) {
        let (network, basis) = (self.problem.network(), self.plan.basis(self.subsystem));
        let rules: Vec<_> = self
            .active
            .iter()
            .map(|variable| network.variables[variable.index()].family.gauss(points))
            .collect();
        let varies: Vec<bool> = basis
            .terms()
            .map(|term| term.axes().all(|axis| self.active.contains(&VariableId::new(axis))))
            .collect();
        let mut model = Written::new(self.problem, 1);
        let (mut point, mut states) =
            (vec![0.0; network.variables.len()], self.centre[..network.states.len()].to_vec());
        let mut rates = vec![0.0; network.states.len()];
        let (mut integrals, mut sizes) =
            (vec![0.0; self.local.own_rows * basis.size()], vec![0.0; self.local.own_rows]);
        for node in 0..rules.iter().map(|rule| rule.nodes.len()).product() {
            let (mut rest, mut weight) = (node, 1.0);
            for (variable, rule) in self.active.iter().zip(&rules) {
                point[variable.index()] = rule.nodes[rest % rule.nodes.len()];
                weight *= rule.weights[rest % rule.nodes.len()];
                rest /= rule.nodes.len();
            }
            let terms = basis.evaluate(&network.variables, &point);
            for (state, coefficients) in
                self.local.rows.iter().zip(self.coefficients.chunks_exact(basis.size()))
            {
                states[state.index()] = coefficients
                    .iter()
                    .zip(&terms)
                    .map(|(coefficient, term)| coefficient * term)
                    .sum();
            }
            model.set_point(0, &point);
            model.rates(self.time, &states, &mut rates);
            for (row, integrals) in integrals.chunks_exact_mut(basis.size()).enumerate() {
                let rate = rates[self.local.rows[row].index()];
                sizes[row] += weight * rate.abs();
                for term in (0..terms.len()).filter(|&term| varies[term]) {
                    integrals[term] += weight * rate * terms[term];
                }
            }
        }
        // A rate is rounded like the states that it is a small difference of.
        let cancellation =
            self.local.rows.iter().map(|state| {
                self.centre[state.index()].abs() / self.problem.scales()[state.index()]
            });
        let cancellation = cancellation.fold(0.0, f64::max);
        sizes.iter_mut().for_each(|size| *size *= 1.0 + 1e-4 * cancellation);
        (integrals, sizes)
    }
}

//! Check 1: the projected right-hand side of every subsystem against brute-force quadrature of the plain
//! function.
//!
//! A subsystem that reads too many variables for a tensor grid is projected again on slices of a few,
//! with the others held. Its generated code is held to the tables in all of them.

use pwr_core::index::{StateId, SubsystemId, VariableId};
use pwr_core::plan::Plan;
use pwr_core::project::{Local, Projector};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::quadrature::{Integrals, Trial, brute_force};
use crate::base::error::Error;
use crate::model::problem::Problem;
use crate::numerics::kernel::Kernel;
use crate::solve::ensemble::Written;

/// States vary along the variables that the equations read, and along others up to this many. A slice
/// has as many.
const ACTIVE_AXES: usize = 3;

/// The most slices of one subsystem. Each costs a projection.
const MAX_SLICES: usize = 4;

/// The most nodes of a brute-force grid, unless it has only one axis.
const MAX_NODES: f64 = 20_000.0;

/// What is allowed for rounding, relative to the size of the summands.
const ROUNDING: f64 = 1e-9;

/// Each degree makes a random coefficient this much smaller, so that states stay in their domain.
const DECAY: f64 = 0.2;

/// Where the plain function is not finite all the same, states vary by this share as much, on no more
/// nodes than the projection has.
const GENTLE: f64 = 1e-4;

/// What was checked, and the equation that came closest to failing.
#[derive(Clone, Debug, Default)]
pub(super) struct Agreement {
    pub generated: usize,
    pub sliced: usize,
    /// A state whose plain rate was not finite in any trial.
    pub unchecked: Option<StateId>,
    pub closest: Option<Difference>,
}

/// Relative to the size of a rate.
#[derive(Clone, Copy, Debug)]
pub(super) struct Difference {
    pub state: StateId,
    pub found: f64,
    /// What rounding and quadrature explain.
    pub allowance: f64,
}

impl Agreement {
    pub fn holds(&self) -> bool {
        self.unchecked.is_none() && self.closest.is_some_and(|own| own.found <= own.allowance)
    }

    fn note(&mut self, state: StateId, found: f64, allowance: f64) {
        let found = if found.is_nan() { f64::INFINITY } else { found };
        if self.closest.is_none_or(|own| found * own.allowance > own.found * allowance) {
            self.closest = Some(Difference { state, found, allowance });
        }
    }
}

/// The coefficients of the rates in one trial: as the run finds them, and on a finer rule.
struct Projections {
    usual: Vec<f64>,
    finer: Vec<f64>,
}

struct Checker<'a> {
    problem: &'a Problem,
    plan: &'a Plan,
    /// At the level of the run, and one and three degrees above it.
    projectors: [Projector; 3],
    agreement: Agreement,
}

pub(super) fn check(problem: &Problem, plan: &Plan) -> Result<Agreement, Error> {
    let network = problem.network();
    let projectors = [0, 1, 3].map(|extra| Projector::new(problem.quadrature_level() + extra));
    let mut checker = Checker { problem, plan, projectors, agreement: Agreement::default() };
    // Points of the model's own path keep the states where its functions are defined.
    let mut path = problem.pilot().path.clone();
    if path.is_empty() {
        let mut start = vec![0.0; network.states.len()];
        Written::new(problem, 1).start(&mut start);
        path.push((0.0, start));
    }
    let mut is_checked = vec![false; network.states.len()];
    let [early, late] = [&path[path.len() / 3], &path[path.len() - 1]];
    for (round, (time, centre)) in [early, late, early, late].into_iter().enumerate() {
        let is_gentle = round >= 2;
        let is_open = |&own: &SubsystemId| {
            plan.partition.members(own).iter().any(|state| !is_checked[state.index()])
        };
        let (mut trials, mut projections) = (Vec::new(), Vec::new());
        for subsystem in plan.partition.subsystems().filter(|own| !is_gentle || is_open(own)) {
            problem.monitor.poll()?;
            for (trial, projected) in
                checker.trials(subsystem, (*time, centre), round, is_gentle)?
            {
                trials.push(trial);
                projections.push(projected);
            }
        }
        let integrals = brute_force(problem, (*time, centre), &trials);
        for ((trial, projected), integrals) in trials.iter().zip(projections).zip(integrals) {
            checker.compare(trial, &projected, &integrals, &mut is_checked);
        }
    }
    let unchecked = is_checked.iter().position(|&own| !own).map(StateId::new);
    Ok(Agreement { unchecked, ..checker.agreement })
}

impl<'a> Checker<'a> {
    /// One trial of a subsystem around a point of the path, or one for each slice.
    fn trials(
        &mut self,
        subsystem: SubsystemId,
        (time, centre): (f64, &[f64]),
        round: usize,
        is_gentle: bool,
    ) -> Result<Vec<(Trial<'a>, Projections)>, Error> {
        let (network, basis) = (self.problem.network(), self.plan.basis(subsystem));
        let random = &mut Pcg64::seed_from_u64(subsystem.index() as u64 ^ time.to_bits());
        let mut local = Local::rates(network, self.plan, subsystem);
        let projected = self.projectors[0].project(&mut local).map_err(Error::too_large)?;
        let (kernel, tables) =
            (Kernel::new(projected.clone(), self.problem.generated()), Kernel::new(projected, &[]));
        let spreads = |state: StateId| {
            let (mean, spread) = (centre[state.index()], self.problem.scales()[state.index()]);
            let spread = if mean == 0.0 { spread } else { spread.min(0.1 * mean.abs()) };
            (mean, if is_gentle { GENTLE * spread } else { spread })
        };
        let rows: Vec<(f64, f64)> = local.rows.iter().copied().map(spreads).collect();
        let coefficients = |active: &[VariableId], random: &mut Pcg64| {
            let mut all = Vec::new();
            for (&(mean, spread), term) in
                rows.iter().flat_map(|row| basis.terms().map(move |term| (row, term)))
            {
                let varies =
                    term.axes().all(|variable| active.contains(&VariableId::new(variable)));
                let size = if varies {
                    spread * DECAY.powi(term.total_degree().max(1) as i32)
                } else {
                    0.0
                };
                all.push(
                    if term.is_constant() { mean } else { 0.0 }
                        + size * random.random_range(-1.0..1.0),
                );
            }
            all
        };
        let run = |kernel: &Kernel, coefficients: &[f64]| {
            let (states, inputs) = coefficients.split_at(local.own_rows * basis.size());
            let mut rates = vec![0.0; states.len()];
            kernel.run(time, states, inputs, &mut rates);
            rates
        };
        let everywhere = coefficients(basis.variables(), random);
        self.compare_code(
            &local.rows,
            [&kernel, &tables].map(|own| run(own, &everywhere)),
            (basis.size(), centre),
        );

        let rates = self
            .plan
            .partition
            .members(subsystem)
            .iter()
            .map(|own| network.states[own.index()].rate);
        let (mut read, order) = (network.graph.leaves(rates).1, basis.set().order());
        let points =
            |axes: usize| (2 * order + 4).min(MAX_NODES.powf(1.0 / axes.max(1) as f64) as usize);
        let fits = |axes: usize| axes <= 1 || points(axes) >= order + 3;
        let axes = (1..=ACTIVE_AXES).rfind(|&axes| fits(axes)).unwrap_or(1);
        let is_sliced = !fits(read.len());
        if round == 0 {
            self.agreement.generated += usize::from(kernel.is_generated());
            self.agreement.sliced += usize::from(is_sliced);
        }
        let slices = if is_sliced {
            read.shuffle(random);
            read.chunks(axes).take(MAX_SLICES).collect()
        } else {
            vec![&read[..]]
        };
        let mut trials = Vec::new();
        for slice in slices {
            let mut others: Vec<VariableId> =
                basis.variables().iter().copied().filter(|own| !read.contains(own)).collect();
            others.shuffle(random);
            others.truncate(axes.saturating_sub(slice.len()));
            let active = [slice, &others].concat();
            let coefficients = coefficients(&active, random);
            let mut held = if is_sliced { local.holding_all_but(slice) } else { local.clone() };
            let usual = match is_sliced {
                true => run(
                    &Kernel::new(
                        self.projectors[0].project(&mut held).map_err(Error::too_large)?,
                        &[],
                    ),
                    &coefficients,
                ),
                false => run(&kernel, &coefficients),
            };
            // Three more degrees would be too many nodes in many variables.
            let finer =
                self.projectors[if held.axes.len() <= 4 { 2 } else { 1 }].project(&mut held);
            let finer =
                finer.map_or(usual.clone(), |own| run(&Kernel::new(own, &[]), &coefficients));
            let fewest = order + 1 + self.problem.quadrature_level();
            let points = if is_gentle {
                [fewest, fewest.max(2) - 1]
            } else {
                [0, 2].map(|less| points(active.len()) - less)
            };
            let (rows, own_rows) = (local.rows.clone(), local.own_rows);
            let trial =
                Trial { basis, rows, own_rows, coefficients, read: read.clone(), active, points };
            trials.push((trial, Projections { usual, finer }));
        }
        Ok(trials)
    }

    /// The generated code against the tables, with so many `terms` for each of the first `rows`.
    fn compare_code(
        &mut self,
        rows: &[StateId],
        [found, tables]: [Vec<f64>; 2],
        (terms, centre): (usize, &[f64]),
    ) {
        let cancellation = self.cancellation(rows, centre);
        for (&state, (found, tables)) in
            rows.iter().zip(found.chunks(terms).zip(tables.chunks(terms)))
        {
            let size =
                cancellation * distance(tables, &vec![0.0; terms]).max(self.least_rate(state));
            if size.is_finite() {
                self.agreement.note(state, distance(found, tables) / size, ROUNDING);
            }
        }
    }

    /// A term that is no polynomial is only projected as well as its quadrature allows. So the
    /// kernel may differ from the brute force by what finer rules change in either.
    fn compare(
        &mut self,
        trial: &Trial<'_>,
        projected: &Projections,
        integrals: &Integrals,
        is_checked: &mut [bool],
    ) {
        let (terms, Integrals { fine, coarse, sizes, centre }) = (trial.basis.size(), integrals);
        let cancellation = self.cancellation(&trial.rows, centre);
        for (row, (&state, size)) in
            trial.rows.iter().zip(sizes).enumerate().filter(|(_, own)| own.1.is_finite())
        {
            let size = cancellation * size.max(self.least_rate(state));
            let gap = |a: &[f64], b: &[f64]| {
                distance(&a[row * terms..][..terms], &b[row * terms..][..terms]) / size
            };
            let changes = [gap(&projected.usual, &projected.finer), gap(fine, coarse)];
            let quadrature = 3.0 * changes.into_iter().filter(|own| own.is_finite()).sum::<f64>();
            self.agreement.note(state, gap(&projected.usual, fine), ROUNDING + quadrature);
            is_checked[state.index()] = true;
        }
    }

    /// A rate is rounded like the states that it is a small difference of.
    fn cancellation(&self, rows: &[StateId], centre: &[f64]) -> f64 {
        let ratios = rows
            .iter()
            .map(|state| centre[state.index()].abs() / self.problem.scales()[state.index()]);
        1.0 + 1e-4 * ratios.fold(0.0, f64::max)
    }

    /// A rate below this moves its state by next to nothing in the whole run.
    fn least_rate(&self, state: StateId) -> f64 {
        1e-3 * self.problem.scales()[state.index()] / self.problem.timeline.end().max(1.0)
    }
}

fn distance(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

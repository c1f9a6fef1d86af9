//! Check 1: the projected right-hand side and events of every subsystem against brute-force quadrature of the plain
//! function.
//!
//! A subsystem that reads too many variables for a tensor grid is projected again on slices of a few,
//! with the others held. Its generated code is held to the tables in all of them.

use pwr_core::index::{EventId, StateId, SubsystemId};
use pwr_core::plan::Plan;
use pwr_core::project::{Local, Projector};
use rustc_hash::FxHashSet;

use super::quadrature::{Integrals, brute_force};
use super::trial::{Dealer, RandomSubsystem, Round};
use crate::base::error::Error;
use crate::numerics::kernel::Kernel;
use crate::solve::Run;
use crate::solve::ensemble::Written;

/// What is allowed for rounding, relative to the size of the summands.
const ROUNDING: f64 = 1e-9;

/// In up to this many variables, the finer rule has three more degrees, and otherwise one.
const FEW_AXES: usize = 4;

/// What was checked, and the equation that came closest to failing.
#[derive(Clone, Debug, Default)]
pub(super) struct Agreement {
    pub generated: FxHashSet<SubsystemId>,
    pub sliced: FxHashSet<SubsystemId>,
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
    run: &'a Run,
    plan: &'a Plan,
    /// At the level of the run, and one and three degrees above it.
    projectors: [Projector; 3],
    agreement: Agreement,
}

pub(super) fn check(run: &Run, plan: &Plan) -> Result<Agreement, Error> {
    let network = run.network();
    let projectors = [0, 1, 3].map(|extra| Projector::new(run.quadrature_level() + extra));
    let mut checker = Checker { run, plan, projectors, agreement: Agreement::default() };
    // Points of the model's own path keep the states where its functions are defined.
    let mut path = run.pilot().path.clone();
    if path.is_empty() {
        let mut start = vec![0.0; network.states.len()];
        Written::new(run, 1).start(&mut start);
        path.push((0.0, start));
    }
    let mut is_checked = vec![false; network.states.len()];
    let snapshots = [&path[path.len() / 3], &path[path.len() - 1]];
    let rounds = [false, true].into_iter().flat_map(|is_gentle| {
        snapshots.map(|(time, centre)| Round { time: *time, centre, is_gentle })
    });
    for round in rounds {
        let is_due = |&own: &SubsystemId| {
            !round.is_gentle
                || plan.partition.members(own).iter().any(|state| !is_checked[state.index()])
        };
        let (mut trials, mut projections) = (Vec::new(), Vec::new());
        for subsystem in plan.partition.subsystems().filter(is_due) {
            run.monitor.poll()?;
            for (trial, projected) in checker.project(subsystem, round)? {
                trials.push(trial);
                projections.push(projected);
            }
        }
        for ((trial, projected), integrals) in
            trials.iter().zip(projections).zip(brute_force(run, round, &trials))
        {
            checker.compare((trial, round), &projected, &integrals, &mut is_checked);
        }
    }
    let unchecked = is_checked.iter().position(|&own| !own).map(StateId::new);
    Ok(Agreement { unchecked, ..checker.agreement })
}

impl<'a> Checker<'a> {
    /// The trials of a subsystem's rates and events, with their projections.
    fn project(
        &mut self,
        subsystem: SubsystemId,
        round: Round<'_>,
    ) -> Result<Vec<(RandomSubsystem<'a>, Projections)>, Error> {
        let network = self.run.network();
        let rates = Local::rates(network, self.plan, subsystem);
        let mut events = rates.events(network, self.plan.basis(subsystem));
        // The elements of an array differ in their numbers alone, unless they differ in size.
        events.dedup_by_key(|(id, local)| (network.events.get(*id).function, local.graph.len()));
        let mut all = self.project_formulas((subsystem, None, rates), round)?;
        for (event, local) in events {
            all.extend(self.project_formulas((subsystem, Some(event), local), round)?);
        }
        Ok(all)
    }

    /// The same for the rates or for one event. On the way, their code is held to the tables.
    fn project_formulas(
        &mut self,
        (subsystem, event, mut local): (SubsystemId, Option<EventId>, Local),
        round: Round<'_>,
    ) -> Result<Vec<(RandomSubsystem<'a>, Projections)>, Error> {
        let basis = self.plan.basis(subsystem);
        let projected = self.projectors[0].project(&mut local).map_err(Error::too_large)?;
        let kernel = Kernel::new(projected.clone(), self.run.generated());
        let run = |kernel: &Kernel, coefficients: &[f64]| {
            let (states, inputs) = coefficients.split_at(local.own_rows * basis.size());
            let mut rates = vec![0.0; states.len()];
            kernel.run(round.time, states, inputs, &mut rates);
            rates
        };
        let on_tables =
            |projected, coefficients: &[f64]| run(&Kernel::new(projected, &[]), coefficients);
        let mut dealer = Dealer::new(self.run, self.plan, (subsystem, event, &local), round);
        let everywhere = dealer.coefficients(basis.variables());
        let rates = [run(&kernel, &everywhere), on_tables(projected, &everywhere)];
        self.compare_code(&local.rows, rates, (basis.size(), round.centre));
        self.agreement
            .generated
            .extend((event.is_none() && kernel.is_generated()).then_some(subsystem));
        self.agreement.sliced.extend(dealer.needs_slices().then_some(subsystem));

        let mut all = Vec::new();
        for trial in dealer.trials() {
            let (mut held, usual) = if dealer.needs_slices() {
                let mut held = local.holding_all_but(&trial.active);
                let projected = self.projectors[0].project(&mut held).map_err(Error::too_large)?;
                (held, on_tables(projected, &trial.coefficients))
            } else {
                (local.clone(), run(&kernel, &trial.coefficients))
            };
            let finer =
                self.projectors[1 + usize::from(held.axes.len() <= FEW_AXES)].project(&mut held);
            let finer = finer.map_or(usual.clone(), |own| on_tables(own, &trial.coefficients));
            all.push((trial, Projections { usual, finer }));
        }
        Ok(all)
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
        (trial, round): (&RandomSubsystem<'_>, Round<'_>),
        projected: &Projections,
        integrals: &Integrals,
        is_checked: &mut [bool],
    ) {
        let (terms, Integrals { fine, coarse, sizes }) = (trial.basis.size(), integrals);
        let cancellation = self.cancellation(&trial.rows, round.centre);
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
            is_checked[state.index()] |= trial.event.is_none();
        }
    }

    /// A rate is rounded like the states that it is a small difference of.
    fn cancellation(&self, rows: &[StateId], centre: &[f64]) -> f64 {
        let ratios =
            rows.iter().map(|state| centre[state.index()].abs() / self.run.scales()[state.index()]);
        1.0 + 1e-4 * ratios.fold(0.0, f64::max)
    }

    /// A rate below this moves its state by next to nothing in the whole run.
    fn least_rate(&self, state: StateId) -> f64 {
        1e-3 * self.run.scales()[state.index()] / self.run.timeline.end().max(1.0)
    }
}

fn distance(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

//! Random coefficients for one subsystem, and the slices of its variables along which they vary.

use pwr_core::basis::Basis;
use pwr_core::index::{EventId, StateId, SubsystemId, VariableId};
use pwr_core::plan::Plan;
use pwr_core::project::Local;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::solve::Run;

/// States vary along the variables that the equations read, and along others up to this many. A slice
/// has as many.
const ACTIVE_AXES: usize = 3;

/// The most slices of one subsystem. Each costs a projection.
const MAX_SLICES: usize = 4;

/// The most nodes of a brute-force grid.
const MAX_NODES: f64 = 20_000.0;

/// A state varies by at most this share of its value, and each degree makes a coefficient this much
/// smaller, so that it stays in its domain.
const SWING: f64 = 0.1;
const DECAY: f64 = 0.2;

/// Where the plain function is not finite all the same, states vary by this share as much.
const GENTLE: f64 = 1e-4;

/// Where and how the subsystems are tried.
#[derive(Clone, Copy)]
pub(super) struct Round<'a> {
    pub time: f64,
    /// The states around which they vary.
    pub centre: &'a [f64],
    /// Whether they vary only a little, on no more nodes than the projection has.
    pub is_gentle: bool,
}

/// One subsystem with random coefficients.
pub(super) struct RandomSubsystem<'a> {
    pub basis: &'a Basis,
    /// Its own states, and then those that it reads.
    pub rows: Vec<StateId>,
    pub own_rows: usize,
    /// The event whose results are projected, unless the rates are.
    pub event: Option<EventId>,
    /// For each row, one for each term.
    pub coefficients: Vec<f64>,
    /// The variables that its equations read. Those that are not active stay at zero.
    pub read: Vec<VariableId>,
    /// The variables along which anything varies.
    pub active: Vec<VariableId>,
    /// The nodes along each of those, in a fine rule and in a coarse one.
    pub points: [usize; 2],
}

/// Makes the trials of one subsystem in one round.
pub(super) struct Dealer<'a, 'r> {
    run: &'a Run,
    basis: &'a Basis,
    local: &'r Local,
    event: Option<EventId>,
    round: Round<'r>,
    read: Vec<VariableId>,
    random: Pcg64,
}

impl<'a, 'r> Dealer<'a, 'r> {
    /// `local` has the rates of the `subsystem`, or what an `event` makes of it.
    pub fn new(
        run: &'a Run,
        plan: &'a Plan,
        (subsystem, event, local): (SubsystemId, Option<EventId>, &'r Local),
        round: Round<'r>,
    ) -> Self {
        let network = run.network();
        let formula = |&own: &StateId| match event {
            Some(event) => network.events.get(event).value_of(own),
            None => Some(network.states[own.index()].rate),
        };
        let rates = plan.partition.members(subsystem).iter().filter_map(formula);
        let random = Pcg64::seed_from_u64(subsystem.index() as u64 ^ round.time.to_bits());
        Self {
            run,
            basis: plan.basis(subsystem),
            local,
            event,
            round,
            read: network.graph.leaves(rates).1,
            random,
        }
    }

    /// Whether its equations read too many variables for a tensor grid.
    pub fn needs_slices(&self) -> bool {
        !self.fits(self.read.len())
    }

    /// One trial, or one for each slice.
    pub fn trials(&mut self) -> Vec<RandomSubsystem<'a>> {
        let (axes, mut read) =
            ((1..=ACTIVE_AXES).rfind(|&axes| self.fits(axes)).unwrap_or(1), self.read.clone());
        if !self.needs_slices() {
            return vec![self.trial(&read, axes)];
        }
        read.shuffle(&mut self.random);
        read.chunks(axes).take(MAX_SLICES).map(|slice| self.trial(slice, axes)).collect()
    }

    /// For each row, one for each term. Only those in the `active` variables are not zero.
    pub fn coefficients(&mut self, active: &[VariableId]) -> Vec<f64> {
        let mut all = Vec::new();
        for state in &self.local.rows {
            let (mean, spread) =
                (self.round.centre[state.index()], self.run.scales()[state.index()]);
            let spread = if mean == 0.0 { spread } else { spread.min(SWING * mean.abs()) };
            let spread = if self.round.is_gentle { GENTLE * spread } else { spread };
            for term in self.basis.terms() {
                let varies = term.axes().all(|axis| active.contains(&VariableId::new(axis)));
                let size =
                    f64::from(varies) * spread * DECAY.powi(term.total_degree().max(1) as i32);
                all.push(
                    f64::from(term.is_constant()) * mean
                        + size * self.random.random_range(-1.0..1.0),
                );
            }
        }
        all
    }

    /// Along a `slice` of the variables that are read, and others up to so many `axes`.
    fn trial(&mut self, slice: &[VariableId], axes: usize) -> RandomSubsystem<'a> {
        let mut others = self.basis.variables().to_vec();
        others.retain(|own| !self.read.contains(own));
        others.shuffle(&mut self.random);
        others.truncate(axes.saturating_sub(slice.len()));
        let active = [slice, &others].concat();
        let fewest = self.basis.set().order() + 1 + self.run.quadrature_level();
        let points = match self.round.is_gentle {
            true => [fewest, fewest.max(2) - 1],
            false => [0, 2].map(|less| self.points(active.len()) - less),
        };
        RandomSubsystem {
            basis: self.basis,
            rows: self.local.rows.clone(),
            own_rows: self.local.own_rows,
            event: self.event,
            coefficients: self.coefficients(&active),
            read: self.read.clone(),
            active,
            points,
        }
    }

    /// The nodes along each of so many `axes`.
    fn points(&self, axes: usize) -> usize {
        (2 * self.basis.set().order() + 4).min(MAX_NODES.powf(1.0 / axes.max(1) as f64) as usize)
    }

    /// Whether the coarse rule in so many `axes` still has as many nodes as the projection.
    fn fits(&self, axes: usize) -> bool {
        self.points(axes) >= self.basis.set().order() + 3
    }
}

//! Which states get small, and whether their small values can matter.
//!
//! An accuracy in proportion to the spread loses a state that falls far below it. That is harmless,
//! unless the state grows again, or a logarithm or a division magnifies it.

use pwr_core::index::StateId;
use pwr_core::network::Network;

use super::log::{FALL, Seen};
use crate::numerics::depth::Depth;

/// A state is followed for this many decades. Each costs about two steps wherever it merely decays.
const DEEP: f64 = 1e-40;

/// An observable that takes a logarithm or divides sees all values, down to where accuracies underflow.
const BOTTOM: f64 = 1e-250;

/// The pilot loses what is below this share of its guess: its error there is a hundredth.
const LOST: f64 = 1e-6;

/// A state that only rises from zero is followed from this share of its guess on.
const ONSET: f64 = 1e-4;

/// One that passes this many guesses has outrun its first rate, so it may feed on itself.
const OUTGROWN: f64 = 1e5;

/// A state within these shares of its peak may be the rounding of larger terms. If it holds up the
/// pilot, it is followed no further than the third.
const NOISE: (f64, f64) = (1e-22, 1e-11);
const ABOVE_NOISE: f64 = 1e-9;

#[derive(Clone, Debug, Default)]
pub(crate) struct Small {
    /// For each state and integral, the size down to which it can be followed. One that only swings
    /// through zero has none. Empty if no state gets small.
    pub floors: Vec<Option<f64>>,
    /// Whether a state grows from a small value, so that two runs can both lose it and agree.
    pub may_return: bool,
    /// Whether a logarithm or a denominator may get small.
    pub are_magnified: bool,
}

/// How far down each unknown can be followed.
pub(super) struct Floors {
    /// The states of each logarithm and denominator.
    singular: Vec<Vec<StateId>>,
    is_observed: Vec<bool>,
    is_noisy: Vec<bool>,
    /// An event can take an algebraic state to exactly zero, where there is only rounding to follow.
    may_be_switched_off: Vec<bool>,
}

impl Seen {
    fn has_fallen(&self) -> bool {
        self.least.is_some_and(|least| least < FALL * self.peak)
    }

    /// Whether the pilot has to be run again to know what becomes of it.
    pub fn is_lost(&self) -> bool {
        self.has_fallen() && self.least.is_some_and(|least| least < LOST * self.guess)
    }
}

impl Floors {
    pub fn new(network: &Network) -> Self {
        let (graph, unknowns) = (&network.graph, network.equations().count());
        let mut singular = graph.singular_states(network.observables.iter().map(|own| own.value));
        let mut is_observed = vec![false; unknowns];
        singular.iter().flatten().for_each(|state| is_observed[state.index()] = true);
        singular.extend(graph.singular_states(network.equations()));
        let mut may_be_switched_off: Vec<bool> = network
            .states
            .iter()
            .map(|state| state.algebraic && !network.events.is_empty())
            .collect();
        may_be_switched_off.resize(unknowns, false);
        singular.iter().flatten().for_each(|state| may_be_switched_off[state.index()] = false);
        Self { singular, is_observed, is_noisy: vec![false; unknowns], may_be_switched_off }
    }

    /// The depths of a pilot that is to keep what an earlier one has lost.
    pub fn for_pilot(&self, seen: &[Seen]) -> Vec<Depth> {
        let depth = |(unknown, seen): (usize, &Seen)| Depth {
            ceiling: LOST * seen.guess,
            floor: self.floor(unknown, seen),
        };
        seen.iter().enumerate().map(depth).collect()
    }

    /// Gives up the depths of the states that were near rounding when such a pilot stalled, or else
    /// of all. Tells whether that changes anything.
    pub fn give_up(&mut self, seen: &[Seen]) -> bool {
        let before = self.is_noisy.clone();
        let is_rounding = |seen: &Seen| (NOISE.0..NOISE.1).contains(&(seen.last / seen.peak));
        self.is_noisy
            .iter_mut()
            .zip(seen)
            .for_each(|(is_noisy, seen)| *is_noisy |= is_rounding(seen));
        if self.is_noisy == before {
            self.is_noisy.fill(true);
        }
        self.is_noisy != before
    }

    pub fn conclude(&self, seen: &[Seen]) -> Small {
        // Nearby points may get smaller than the pilot's, so one state counts even if it has not fallen.
        let may_vanish = |states: &Vec<StateId>| match states[..] {
            [only] => self.is_observed[only.index()] || seen[only.index()].has_fallen(),
            _ => states.iter().all(|state| seen[state.index()].has_fallen()),
        };
        let are_magnified = self.singular.iter().any(may_vanish);
        let may_return =
            seen.iter().any(|own| own.rebound * FALL > 1.0 || own.peak > OUTGROWN * own.guess);
        let floor = |(unknown, seen): (usize, &Seen)| {
            (seen.peak > 0.0
                && !self.may_be_switched_off[unknown]
                && (!seen.changes_sign || seen.has_fallen()))
            .then(|| self.floor(unknown, seen))
        };
        let any_is_small = are_magnified || may_return || seen.iter().any(Seen::has_fallen);
        let floors = seen.iter().enumerate().filter(|_| any_is_small).map(floor).collect();
        Small { floors, may_return, are_magnified }
    }

    fn floor(&self, unknown: usize, seen: &Seen) -> f64 {
        let size = if seen.first > 0.0 { seen.first } else { seen.peak };
        match seen.least {
            None => ONSET * seen.guess,
            Some(_) if self.is_noisy[unknown] => ABOVE_NOISE * size,
            Some(_) if self.is_observed[unknown] => BOTTOM,
            Some(_) => (DEEP * size).max(BOTTOM),
        }
    }
}

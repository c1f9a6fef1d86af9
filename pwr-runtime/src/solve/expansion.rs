//! The polynomial chaos expansion of every state at every output time.

use pwr_core::index::{StateId, SubsystemId};
use pwr_core::plan::Plan;

#[derive(Clone, Debug)]
pub(crate) struct Expansion {
    pub plan: Plan,
    /// The number of output times.
    pub times: usize,
    /// For each subsystem: time by time, state by state, term by term.
    pub coefficients: Vec<Vec<f64>>,
}

impl Expansion {
    /// A subsystem's coefficients at one output time, state by state.
    pub fn subsystem(&self, subsystem: SubsystemId, time: usize) -> &[f64] {
        let all = &self.coefficients[subsystem.index()];
        let size = all.len() / self.times;
        &all[time * size..][..size]
    }

    /// A state's coefficients at one output time, on the basis of its subsystem.
    pub fn state(&self, state: StateId, time: usize) -> &[f64] {
        let (subsystem, row) = self.plan.partition.locate(state);
        let terms = self.plan.basis(subsystem).size();
        &self.subsystem(subsystem, time)[row * terms..][..terms]
    }

    /// The coefficients from a state's first on, and how far apart those of its output times start.
    pub fn over_time(&self, state: StateId) -> (&[f64], usize) {
        let (subsystem, row) = self.plan.partition.locate(state);
        let (all, terms) =
            (&self.coefficients[subsystem.index()], self.plan.basis(subsystem).size());
        (&all[row * terms..], terms * self.plan.partition.members(subsystem).len())
    }
}

//! What a solve on bases returns.

use pwr_core::network::Network;

use super::{Expansion, Groups, Precision};
use crate::base::stats::Stats;
use crate::solve::Run;

/// The expansion that a solve has found.
#[derive(Clone)]
pub(crate) struct Solved {
    pub expansion: Expansion,
    /// The model with a state for each part of an integral, if it has integrals.
    pub extended: Option<Network>,
    pub groups: Groups,
    pub precision: Precision,
    /// For each subsystem, the steps of its piece and its [cost](super::pieces::Subsystem::cost).
    pub work: Vec<(usize, f64)>,
    pub stats: Stats,
    pub warnings: Vec<String>,
}

impl Solved {
    /// The network whose states the expansion holds.
    pub fn network<'a>(&'a self, run: &'a Run) -> &'a Network {
        self.extended.as_ref().unwrap_or(run.network())
    }

    /// The predicted nanoseconds of one evaluation of the rates for each step that it took.
    pub fn stepping_cost(&self) -> f64 {
        self.work.iter().map(|&(steps, cost)| steps as f64 * cost).sum()
    }

    /// The same with only some of its output times.
    pub fn at_times(&self, rows: &[usize]) -> Self {
        let Expansion { plan, .. } = &self.expansion;
        let of = |subsystem| {
            rows.iter().flat_map(|&row| self.expansion.subsystem(subsystem, row)).copied().collect()
        };
        Self {
            expansion: Expansion {
                plan: plan.clone(),
                times: rows.len(),
                coefficients: plan.partition.subsystems().map(of).collect(),
            },
            extended: self.extended.clone(),
            groups: self.groups.clone(),
            precision: self.precision,
            work: self.work.clone(),
            stats: Stats::default(),
            warnings: Vec::new(),
        }
    }
}

//! What each term of a solved basis is worth.

use pwr_core::basis::MultiIndex;
use pwr_core::index::{StateId, SubsystemId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::assess::statistics::{Measure, Moments};
use crate::solve::{Run, Solved};

/// Without a coefficient c, a deviation σ falls by about c² / 2σ. Its importance is c² / σ.
pub(super) const IMPORTANCE_PER_ERROR: f64 = 2.0;

/// For each subsystem and each of its terms but the constant, with `VariableId`s for axes: about
/// twice the error that leaving the term out would cause, in the worst state at the worst time.
pub(super) struct Importance(Vec<FxHashMap<MultiIndex, f64>>);

impl Importance {
    pub fn of(run: &Run, solved: &Solved) -> Self {
        let (expansion, states) = (&solved.expansion, run.network().states.len());
        let moments: Vec<Moments> =
            StateId::all(states).map(|state| expansion.moments(state)).collect();
        let scales = Measure::new(run, 0..states, &moments).scales;
        let of_subsystem = |subsystem: usize| {
            let subsystem = SubsystemId::new(subsystem);
            let basis = expansion.plan.basis(subsystem);
            let mut worth = vec![0.0_f64; basis.size()];
            for &state in expansion
                .plan
                .partition
                .members(subsystem)
                .iter()
                .filter(|state| state.index() < states)
            {
                for (time, &std) in
                    moments[state.index()].std.iter().enumerate().filter(|&(_, &std)| std > 0.0)
                {
                    let unit = (std * scales[state.index()]).recip();
                    worth
                        .iter_mut()
                        .zip(expansion.state(state, time))
                        .for_each(|(worth, value)| *worth = worth.max(value * value * unit));
                }
            }
            basis.terms().zip(worth).skip(1).collect()
        };
        Self((0..expansion.plan.bases.len()).into_par_iter().map(of_subsystem).collect())
    }

    pub fn terms(&self, subsystem: SubsystemId) -> &FxHashMap<MultiIndex, f64> {
        &self.0[subsystem.index()]
    }

    /// For each variable of a subsystem, the importance of all terms that hold it.
    pub fn variables(&self, subsystem: SubsystemId) -> Vec<(usize, f64)> {
        let mut totals: FxHashMap<usize, f64> = FxHashMap::default();
        for (term, worth) in self.terms(subsystem) {
            term.axes().for_each(|variable| *totals.entry(variable).or_default() += worth);
        }
        let mut totals: Vec<(usize, f64)> = totals.into_iter().collect();
        totals.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        totals
    }
}

//! Two-level sampling of an observable (Giles 2008).
//!
//! Most terms of a wide expansion are tiny. Many points go to a copy without them, and few to the
//! difference that they make.

use std::time::Instant;

use pwr_core::basis::Basis;
use pwr_core::index::SubsystemId;
use pwr_core::plan::Plan;

use super::sampled::standard_error;
use super::{Effort, Expansion, Moments, Observed};

/// The copy keeps the terms that hold this share of some state's peak variance.
const KEPT: f64 = 1e-4;

/// Two levels pay once the copy is this many times smaller.
const WORTHWHILE: usize = 3;

/// Samples until the error is `target` times the peak standard deviation.
pub(super) fn moments(observed: Observed<'_>, target: f64, deadline: Option<Instant>) -> Moments {
    let thin = thinned(observed.expansion);
    let saving = observed.expansion.plan.unknowns() / thin.plan.unknowns();
    if saving < WORTHWHILE {
        return observed.sampler().moments(Effort::Until(target, deadline));
    }
    let coarse = Observed { expansion: &thin, ..observed };
    let mut many = Observed { seed: !observed.seed, ..coarse }.sampler();
    let mut few = [observed.sampler(), coarse.sampler()];
    let (started, mut more_of_many, mut more_of_few) = (Instant::now(), true, true);
    loop {
        if more_of_many {
            many.double();
        }
        few.iter_mut().filter(|_| more_of_few).for_each(|sampler| sampler.double());
        let differences = |time: usize| {
            let [fine, coarse] = few.each_ref().map(|sampler| sampler.by_group(time));
            fine.into_iter()
                .zip(coarse)
                .map(|(fine, coarse)| (fine.0 - coarse.0, fine.1 - coarse.1))
                .collect::<Vec<_>>()
        };
        let sums = |time: usize| {
            many.by_group(time)
                .into_iter()
                .zip(differences(time))
                .map(|(a, b)| (a.0 + b.0, a.1 + b.1))
                .collect()
        };
        let moments = Moments::pooled((0..thin.times).map(sums));
        let peak = moments.peak_std();
        if moments.peak_noise() <= target * peak
            || !peak.is_normal()
            || many.is_late(started, deadline)
            || few[0].is_late(started, deadline)
        {
            return moments;
        }
        let noise = |groups: Vec<(f64, f64)>| {
            standard_error(groups.iter().map(|group| group.0))
                .max(standard_error(groups.iter().map(|group| group.1)) / (2.0 * peak))
        };
        let largest = |groups: &dyn Fn(usize) -> Vec<(f64, f64)>| {
            (0..thin.times).map(groups).map(noise).fold(0.0, f64::max)
        };
        more_of_many = largest(&|time| many.by_group(time)) >= largest(&differences);
        more_of_few = !more_of_many;
    }
}

fn thinned(expansion: &Expansion) -> Expansion {
    let Expansion { plan, times, .. } = expansion;
    let thin = |subsystem: SubsystemId| {
        let basis = plan.basis(subsystem);
        let mut kept = vec![false; basis.size()];
        for &state in plan.partition.members(subsystem) {
            let least = KEPT.sqrt() * expansion.moments(state).peak_std();
            for time in 0..*times {
                kept.iter_mut()
                    .zip(expansion.state(state, time))
                    .for_each(|(kept, value)| *kept |= value.abs() > least);
            }
        }
        let thin = Basis::spanning(
            basis.terms().zip(kept).filter_map(|(term, kept)| kept.then_some(term)),
        );
        let shared = thin.shared_terms(basis);
        let rows = expansion.coefficients[subsystem.index()].chunks_exact(basis.size());
        let coefficients: Vec<f64> =
            rows.flat_map(|row| shared.iter().map(|&(_, position)| row[position])).collect();
        (thin, coefficients)
    };
    let (bases, coefficients) = plan.partition.subsystems().map(thin).unzip();
    Expansion { plan: Plan { bases, ..plan.clone() }, times: *times, coefficients }
}

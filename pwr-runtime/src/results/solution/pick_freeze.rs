//! Sobol indices of an observable that has no expansion of its own, by sampling its formula.
//!
//! For two independent points a and b, let c be a with one group taken from b. The group's
//! first-order part is E[f(b) (f(c) − f(a))] (Saltelli et al. 2010), and its total part is
//! E[(f(c) − f(a))²] / 2 (Jansen 1999).

use rayon::prelude::*;

use super::inputs::VariableGroups;
use super::sample::{FEWEST, Work, noise, sequence};
use super::sobol::VarianceParts;
use super::{Output, OutputForm};
use crate::assess::statistics::{GROUPS, Observer, POINTS};

/// With fewer points the indices would be mostly noise.
const FEWEST_POINTS: usize = 2 * FEWEST;

/// One group's sums over its points, at one time.
#[derive(Clone)]
struct PickFreezeSums {
    variance: f64,
    /// The first-order and the total part of each group of variables.
    effects: Vec<[f64; 2]>,
}

/// `None` if that would take more than `work`. The noise is that of the times that `vary`.
pub(super) fn parts(
    output: Output<'_>,
    groups: &VariableGroups,
    varies: &[bool],
    work: Work,
) -> Option<VarianceParts> {
    let OutputForm::Formula(formula, _) = output.record().source else { return None };
    let observer = output.solution.observed(formula)?.observer();
    let count = work.points(observer.cost * (groups.names.len() + 2) as f64);
    if count < FEWEST_POINTS {
        return None;
    }
    let run = |run| sum(output, groups, observer.clone(), run, count / GROUPS);
    let runs: Vec<Vec<PickFreezeSums>> = (0..GROUPS).into_par_iter().map(run).collect();

    let mut parts = VarianceParts::default();
    for (time, &varies) in varies.iter().enumerate() {
        let each =
            |of: &dyn Fn(&PickFreezeSums) -> f64| std::array::from_fn(|run| of(&runs[run][time]));
        let variances: [f64; GROUPS] = each(&|sums| sums.variance);
        let variance = variances.iter().sum();
        parts.variance.push(variance);
        for group in 0..groups.names.len() {
            for (kind, part) in parts.effects.entry(group).or_default().iter_mut().enumerate() {
                let own = each(&|sums| sums.effects[group][kind]);
                part.push(own.iter().sum());
                if varies {
                    let shares = std::array::from_fn(|run| own[run] / variances[run]);
                    parts.noise = parts.noise.max(noise(shares));
                }
            }
        }
    }
    Some(parts)
}

fn sum(
    output: Output<'_>,
    groups: &VariableGroups,
    mut observer: Observer<'_>,
    run: usize,
    count: usize,
) -> Vec<PickFreezeSums> {
    let variables = &output.solution.network.variables;
    let sequence = sequence(2 * variables.len(), output.solution.seed, run);
    let pair = |index: usize| {
        let mut uniform = vec![0.0; 2 * variables.len()];
        sequence.fill(index, &mut uniform);
        let pairs = uniform.chunks_exact(2).zip(variables);
        pairs
            .map(|(pair, own)| (own.family.quantile(pair[0]), own.family.quantile(pair[1])))
            .unzip::<f64, f64, Vec<f64>, Vec<f64>>()
    };
    let empty = PickFreezeSums { variance: 0.0, effects: vec![[0.0; 2]; groups.names.len()] };
    let mut sums = vec![empty; output.mean().len()];
    for first in (0..count).step_by(POINTS) {
        let (a, b): (Vec<Vec<f64>>, Vec<Vec<f64>>) = (first..first + POINTS).map(pair).unzip();
        let (at_a, at_b) = (observer.values(&a), observer.values(&b));
        for (time, (sums, mean)) in sums.iter_mut().zip(output.mean()).enumerate() {
            let squares = at_a[time].iter().chain(&at_b[time]).map(|value| (value - mean).powi(2));
            sums.variance += squares.sum::<f64>() / 2.0;
        }
        for group in 0..groups.names.len() {
            let mix = |(a, b): (&Vec<f64>, &Vec<f64>)| {
                let pick = |(own, &of): (usize, &usize)| if of == group { b[own] } else { a[own] };
                groups.of.iter().enumerate().map(pick).collect()
            };
            let at_c = observer.values(&a.iter().zip(&b).map(mix).collect::<Vec<_>>());
            for (time, (sums, mean)) in sums.iter_mut().zip(output.mean()).enumerate() {
                let [first, total] = &mut sums.effects[group];
                for ((a, b), c) in at_a[time].iter().zip(&at_b[time]).zip(&at_c[time]) {
                    *first += (b - mean) * (c - a);
                    *total += (c - a).powi(2) / 2.0;
                }
            }
        }
    }
    sums
}

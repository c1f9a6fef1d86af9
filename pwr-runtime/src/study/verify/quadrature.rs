//! Projections by brute force. They share no code with the compiler's: they sum the user's `rhs` or event over a
//! tensor grid.
//!
//! That function finds the rates of the whole network, so trials that do not touch share its calls.

use pwr_core::index::VariableId;
use pwr_core::probability::{Family, GaussRule};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::trial::{RandomSubsystem, Round};
use crate::solve::Run;
use crate::solve::ensemble::Written;

/// E[f ψ] for each equation and term of a trial by both its rules, and E|f| for each equation.
pub(super) struct Integrals {
    pub fine: Vec<f64>,
    pub coarse: Vec<f64>,
    pub sizes: Vec<f64>,
}

/// The integrals of each of `trials`.
pub(super) fn brute_force(
    run: &Run,
    round: Round<'_>,
    trials: &[RandomSubsystem<'_>],
) -> Vec<Integrals> {
    let solve = |positions: Vec<usize>| {
        let own: Vec<&RandomSubsystem<'_>> =
            positions.iter().map(|&position| &trials[position]).collect();
        let [fine, coarse] = [0, 1].map(|rule| sum(run, round, &own, rule));
        let integrals = fine
            .into_iter()
            .zip(coarse)
            .map(|((fine, sizes), (coarse, _))| Integrals { fine, coarse, sizes });
        positions.into_iter().zip(integrals).collect::<Vec<_>>()
    };
    let mut all: Vec<_> = untouching(trials).into_par_iter().flat_map_iter(solve).collect();
    all.sort_unstable_by_key(|&(position, _)| position);
    all.into_iter().map(|(_, integrals)| integrals).collect()
}

/// Groups of trials that share no state, and that give any shared variable the same values.
fn untouching(trials: &[RandomSubsystem<'_>]) -> Vec<Vec<usize>> {
    let (mut groups, mut pending): (_, Vec<usize>) = (Vec::new(), (0..trials.len()).collect());
    while !pending.is_empty() {
        let (mut states, mut variables) = (FxHashSet::default(), FxHashMap::default());
        let mut joins = |&mut position: &mut usize| {
            let RandomSubsystem { rows, read, active, points, .. } = &trials[position];
            let course = |variable: &VariableId| {
                active.iter().position(|own| own == variable).map(|axis| (axis, *points))
            };
            let fits = !rows.iter().any(|state| states.contains(state))
                && read.iter().all(|variable| {
                    variables.get(variable).is_none_or(|own| *own == course(variable))
                });
            if fits {
                states.extend(rows.iter().copied());
                variables.extend(read.iter().map(|variable| (*variable, course(variable))));
            }
            fits
        };
        groups.push(pending.extract_if(.., &mut joins).collect());
    }
    groups
}

/// The integrals and the sizes of some `trials` by one of their rules.
fn sum(
    run: &Run,
    Round { time, centre, .. }: Round<'_>,
    trials: &[&RandomSubsystem<'_>],
    rule: usize,
) -> Vec<(Vec<f64>, Vec<f64>)> {
    let network = run.network();
    let mut known = FxHashMap::default();
    let mut lines = |trial: &&RandomSubsystem<'_>| -> Vec<_> {
        let families =
            trial.active.iter().map(|variable| &network.variables[variable.index()].family);
        let line = |family| {
            known
                .entry((family, trial.points[rule]))
                .or_insert_with(|| Family::gauss(family, trial.points[rule]))
                .clone()
        };
        families.map(line).collect()
    };
    let lines: Vec<Vec<GaussRule>> = trials.iter().map(&mut lines).collect();
    let count =
        |lines: &Vec<GaussRule>| lines.iter().map(|line| line.nodes.len()).product::<usize>();
    let zeros = |trial: &&RandomSubsystem<'_>| {
        (vec![0.0; trial.own_rows * trial.basis.size()], vec![0.0; trial.own_rows])
    };
    let mut sums: Vec<_> = trials.iter().map(zeros).collect();
    let (mut model, mut states) = (Written::new(run, 1), centre[..network.states.len()].to_vec());
    let mut rates = vec![0.0; states.len()];
    // The variables as the model sees them, and as one trial's terms do.
    let [mut point, mut own_point] = [(); 2].map(|()| vec![0.0; network.variables.len()]);
    for node in 0..lines.iter().map(count).max().unwrap_or(0) {
        let mut weighted = Vec::new();
        for (position, (trial, lines)) in
            trials.iter().zip(&lines).enumerate().filter(|(_, own)| node < count(own.1))
        {
            let (mut rest, mut weight) = (node, 1.0);
            for (variable, line) in trial.active.iter().zip(lines) {
                own_point[variable.index()] = line.nodes[rest % line.nodes.len()];
                weight *= line.weights[rest % line.nodes.len()];
                rest /= line.nodes.len();
            }
            let terms = trial.basis.evaluate(&network.variables, &own_point);
            trial
                .read
                .iter()
                .for_each(|variable| point[variable.index()] = own_point[variable.index()]);
            trial.active.iter().for_each(|variable| own_point[variable.index()] = 0.0);
            for (state, coefficients) in
                trial.rows.iter().zip(trial.coefficients.chunks_exact(terms.len()))
            {
                states[state.index()] =
                    coefficients.iter().zip(&terms).map(|(own, term)| own * term).sum();
            }
            weighted.push((position, weight, terms));
        }
        model.set_point(0, &point);
        model.rates(time, &states, &mut rates);
        for (position, weight, terms) in weighted {
            let after = trials[position].event.map(|event| {
                let mut after = states.clone();
                model.fire(0, network.events.get(event), time, &mut after);
                after
            });
            let (integrals, sizes) = &mut sums[position];
            for ((integrals, size), state) in
                integrals.chunks_exact_mut(terms.len()).zip(sizes).zip(&trials[position].rows)
            {
                let rate = weight * after.as_ref().unwrap_or(&rates)[state.index()];
                *size += rate.abs();
                integrals
                    .iter_mut()
                    .zip(&terms)
                    .for_each(|(integral, term)| *integral += rate * term);
            }
        }
    }
    // Nothing varies along the other axes, so the terms in them have a mean of zero.
    for (trial, (integrals, _)) in trials.iter().zip(&mut sums) {
        let varies = trial
            .basis
            .terms()
            .map(|term| term.axes().all(|axis| trial.active.contains(&VariableId::new(axis))));
        let varies: Vec<bool> = varies.collect();
        integrals
            .iter_mut()
            .zip(varies.iter().cycle())
            .filter(|(_, varies)| !**varies)
            .for_each(|(own, _)| *own = 0.0);
    }
    sums
}

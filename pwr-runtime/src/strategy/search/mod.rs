//! The search for bases that follow influence.
//!
//! The sensitivities tell which variables each state feels, and the [`bends`] which products matter. From
//! those, each of a few [`rounds`] chooses the [`terms`] and [`products`] that leave out a certain share of every state's
//! variance, and solves on them. The [`verdict`] on a round decides what comes [`next`], and points
//! [`finish`] what the bases leave open.

mod bends;
mod finish;
mod next;
mod products;
mod rounds;
mod terms;
mod verdict;
mod wide;

use super::estimator::points;
use super::methods::Outcome;
use super::sample::cost_of_point;
use crate::assess::estimate::CheckPoints;
use crate::assess::statistics::is_linear;
use crate::base::budget::{self, NANOSECONDS};
use crate::base::decisions::Choice;
use crate::base::progress::Stage;
use crate::numerics::simd::LANES;
use crate::solve::Run;
use crate::solve::ensemble::Solver;
use crate::solve::unit_system::UnitSystem;
use next::{Next, SearchState, budget_step, first_budgets};
use rounds::{Rounds, SolvedRound};
use verdict::{Outputs, RoundVerdict};

/// The search may cost this share of what sampling is predicted to, or of the budget, which is lost if it fails.
const SHARE: f64 = 0.5;

/// Finding the influence may take this share of that, which is lost on a dense network. The first round may take
/// this share of the rest, since it says nothing without a second.
const INFLUENCE_SHARE: f64 = 0.15;
const FIRST_SHARE: f64 = 0.3;

/// The cost of a round is expected to grow with this power of the inverse budget.
const COST_EXPONENT: f64 = 0.55;

/// The fewest points of the model that check each round, which give a mean square to within a quarter, and the most.
const CHECK_POINTS: (usize, usize) = (2 * LANES, 8_192);

/// Before a round is accepted, its check gets more points as far as they cost at most this share of sampling, and
/// these nanoseconds. In a small model, that bounds the errors which all rounds share.
const SHARPENING: (f64, f64) = (0.2, 1e7);

/// A batch of points outgrows the caches long before the bases do. Beside those, it costs as much again for each so many
/// states, up to this factor in all.
const CACHED_STATES: (f64, f64) = (10_000.0, 3.0);

/// Why a search has ended without a result.
pub(super) struct GivenUp {
    pub reason: String,
    /// That of the last round with a verdict.
    pub best: Option<Outcome>,
}

/// Searches while that costs well below `sampling`, the predicted nanoseconds of the points. The outcome meets
/// the aim, or warns that it does not.
pub(super) fn search(run: &Run, aim: f64, sampling: f64) -> Result<Outcome, Box<GivenUp>> {
    let mut last = None;
    climb(run, aim, sampling, &mut last).map_err(|reason| {
        let best = last
            .map(|(round, verdict): (SolvedRound, _)| finish::as_it_stands(round.solved, verdict));
        Box::new(GivenUp { reason, best })
    })
}

/// The positions of the reported outputs that have an expansion, and of the nonlinear observables.
pub(super) fn split_outputs(run: &Run) -> (Vec<usize>, Vec<usize>) {
    let (network, selection) = (run.network(), &run.selection);
    let has_terms = |&position: &usize| {
        selection.observable(selection.outputs[position]).is_none_or(|observable| {
            let observable = &network.observables[observable];
            observable.is_integral() || is_linear(network, observable.value)
        })
    };
    (0..selection.outputs.len()).partition(has_terms)
}

/// Why no search is tried, if none is.
fn obstacle(run: &Run) -> Option<&'static str> {
    let network = run.network();
    let obstacles = [
        (!run.subject().has_equations(), "black boxes have no equations to project"),
        (network.variables.is_empty(), "nothing is uncertain"),
        // Across a kink, two bases in a row can agree and both be far off.
        (!run.is_smooth(), "the model has a jump or a kink whose place is uncertain"),
        (run.pilot().effort.is_none(), "the model fails at the first points"),
    ];
    obstacles.into_iter().find(|own| own.0).map(|own| own.1)
}

/// Fails with the reason, and leaves the `last` round that has a verdict.
fn climb(
    run: &Run,
    aim: f64,
    sampling: f64,
    last: &mut Option<(SolvedRound, RoundVerdict)>,
) -> Result<Outcome, String> {
    obstacle(run).map_or(Ok(()), Err)?;
    run.decisions.begin(
        Choice::Influence,
        "the sensitivities tell which terms each state needs".to_owned(),
        None,
    );
    let _ = run.monitor.begin(Stage::Refining);
    let (expanded, sampled) = split_outputs(run);
    let (closed, outputs) = (run.reporting(&expanded), Outputs { expanded, sampled });
    let observables =
        closed.selection.outputs.iter().filter_map(|&own| run.selection.observable(own));
    let linear: Vec<usize> =
        observables.filter(|&own| !run.network().observables[own].is_integral()).collect();
    let system = UnitSystem::new(run, &linear)
        .ok_or("the model calls outside code, or its Jacobian is dense")?;
    let allowance_for =
        |sampling: f64| SHARE * sampling.min(NANOSECONDS * budget::seconds(&run.settings));
    let allowance = allowance_for(sampling);
    let budgets = first_budgets(aim);
    let mut rounds =
        Rounds::new(&closed, &system, (aim, budgets[1]), (allowance, INFLUENCE_SHARE))?;

    let mut below = rounds.solve(budgets[0], FIRST_SHARE)?;
    // A solver holds much memory in a large network, so none is kept.
    let solver = || Solver::in_lanes(run, run.precision());
    let check = || CheckPoints::solve(run, &solver(), 0..CHECK_POINTS.0);
    let (round, mut points) = rayon::join(|| rounds.solve(budgets[1], 1.0), check);
    // These points tell what a point costs better than the pilot did.
    let point_cost = cost_of_point(run, points.effort());
    let sampling = sampling * point_cost / points::point_cost(run);
    rounds.allowance += allowance_for(sampling) - allowance;
    let point_cost = point_cost
        * (1.0 + run.network().states.len() as f64 / CACHED_STATES.0).min(CACHED_STATES.1);
    let affordable = (SHARPENING.0 * sampling).min(SHARPENING.1) / point_cost;
    let (mut round, mut excess_before) = (round?, f64::INFINITY);
    loop {
        run.decisions.begin(Choice::Check, String::new(), None);
        run.monitor.check().map_err(|_| "the run has to end")?;
        let verdict = RoundVerdict::new(run, (aim, &outputs), [&below, &round], &points)?;
        let (excess, step) = (verdict.error / aim, budget_step(verdict.error / aim));
        let reason = format!(
            "by the last change and {} points, the error is {:.1e}",
            points.count(),
            verdict.error
        );
        run.decisions.explain(reason, point_cost * points.count() as f64);
        let standing = SearchState {
            excess,
            excess_before,
            round_cost: round.cost * step.powf(-COST_EXPONENT),
            allowance: rounds.allowance,
            correction_cost: point_cost * finish::correction_points(aim, &verdict, 1.0),
            correction_after: point_cost * finish::correction_points(aim, &verdict, step.sqrt()),
            sampling_cost: sampling,
        };
        let mut next = standing.next();
        let mut reason =
            "larger bases do not converge, or cost too much beside the points".to_owned();
        if next == Next::Enlarge {
            match rounds.solve(step * round.budget, standing.worth_of_round() / rounds.allowance) {
                Ok(larger) => {
                    below = std::mem::replace(&mut round, larger);
                    excess_before = excess;
                    *last = Some((below.clone(), verdict));
                    continue;
                }
                Err(cause) => {
                    (next, reason) = (SearchState { allowance: 0.0, ..standing }.next(), cause)
                }
            }
        }
        if next == Next::GiveUp {
            *last = Some((round, verdict));
            return Err(reason);
        }
        let wanted = (verdict.sharp_points(aim).min(affordable) as usize).min(CHECK_POINTS.1)
            / LANES
            * LANES;
        if wanted >= 2 * points.count() {
            points.extend(run, &solver(), wanted);
            continue;
        }
        return Ok(finish::finish(run, (aim, point_cost), round.solved, verdict));
    }
}

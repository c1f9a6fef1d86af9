//! The whole model at the nodes of a tensor or a Smolyak grid.

use std::time::Instant;

use pwr_core::basis::{IndexSet, MAX_TERMS};
use pwr_core::limits::{MAX_DEGREE, TooLarge};
use pwr_core::probability::Family;
use pwr_core::project::Grid;
use rayon::prelude::*;

use super::Outcome;
use crate::assess::estimate::{Estimate, Integration};
use crate::assess::statistics::{Measure, Moments};
use crate::base::budget::Shortfall;
use crate::base::error::Error;
use crate::base::progress::Stage;
use crate::base::settings::Method;
use crate::base::stats::Stats;
use crate::numerics::lanes::Scheme;
use crate::numerics::sampling::Draws;
use crate::numerics::simd::{LANES, Row};
use crate::solve::ensemble::Solver;
use crate::solve::{Precision, Run};
use crate::strategy::precision;

/// Batches are summed in shares of this many, and the shares in order, so that the result does not
/// depend on the number of threads.
const SHARE: usize = 16;

/// Each share has sums of its own, so their number bounds the memory.
const MAX_SHARES: usize = 32;

/// Order 1 is only compared with the centre, and agrees with that just where it has missed all spread.
const LOWEST_ACCEPTED: usize = 2;

/// Symmetric nodes can miss a spread altogether, as that of a² or a·b, and then two orders agree. A grid has done so if random
/// points show this many times its deviation, which by Markov's inequality they do by chance in under one run of 100.
const MISSED_SPREAD: f64 = 10.0;

/// The error of a grid that has missed all spread.
const MISSED: f64 = 1.0;

/// What a batch of random points has shown.
struct Preview {
    integration: Integration,
    scheme: Scheme,
    moments: Vec<Moments>,
}

impl Preview {
    /// Whether the `moments` of an output lack a spread that is no error of integration.
    fn finds_more_spread(&self, output: usize, moments: &Moments) -> bool {
        let (seen, error) = (&self.moments[output], self.integration.errors[output]);
        !Measure::is_certain(seen)
            && seen.peak_std() > MISSED_SPREAD * moments.peak_std().max(error)
    }
}

/// The grid of the order that the settings name, or with a tolerance ever finer ones.
pub(super) fn solve(run: &Run) -> Result<Outcome, Error> {
    run.monitor.begin(Stage::Sampling)?;
    let mut trial = solver(run, run.precision(), None);
    let (integration, moments) = precision::for_grid(run, &mut trial)?;
    let preview = Preview { integration, scheme: trial.stepping.scheme, moments };
    let Some(aim) = run.aim else {
        let order = run.truncation().order;
        let (mut outcome, cause) = integrate(run, &preview, order)?;
        outcome.warn_if_rough(
            run,
            &format!("the grid of order {order}"),
            cause,
            "raise the order, or give a tolerance",
        );
        return Ok(outcome);
    };
    let mut order = run.settings.order.unwrap_or(1);
    let (mut outcome, mut cause) = integrate(run, &preview, order)?;
    while order < LOWEST_ACCEPTED || (outcome.error() > aim && cause.is_none()) {
        order += 1;
        match integrate(run, &preview, order) {
            Ok(better) => (outcome, cause) = better,
            Err(error) => {
                if order <= LOWEST_ACCEPTED {
                    outcome.estimates.iter_mut().for_each(|own| own.error = own.error.max(MISSED));
                }
                cause = Some(Shortfall::of(error, &run.monitor));
                break;
            }
        }
    }
    cause.inspect(|cause| outcome.fall_short(run, cause));
    Ok(outcome)
}

/// The error is estimated by the change from the order below, which mostly overstates it. Also returns its
/// cause, unless a higher order would help.
fn integrate(
    run: &Run,
    preview: &Preview,
    order: usize,
) -> Result<(Outcome, Option<Shortfall>), Error> {
    let Preview { integration, scheme, .. } = preview;
    let (moments, stats) = on_grid(run, integration.precision, *scheme, order)?;
    let (mut outcome, mut cause) = (Outcome { stats, ..Outcome::default() }, None);
    if run.wants_estimate() {
        // Across a switch, two orders in a row often agree by chance.
        let mut orders = vec![order.checked_sub(1).unwrap_or(1)];
        orders.extend(
            [order.saturating_sub(2), order / 2]
                .into_iter()
                .filter(|&own| own > 0 && !run.is_smooth()),
        );
        orders.dedup();
        let others = orders
            .into_iter()
            .map(|order| Ok(on_grid(run, integration.precision, *scheme, order)?.0));
        let others = others.collect::<Result<Vec<_>, Error>>()?;
        let measure = Measure::of(run, if order == 0 { &others[0] } else { &moments });
        let error = |output: usize| {
            let changes = others
                .iter()
                .flat_map(|other| measure.errors(output, &other[output], &moments[output]));
            let least =
                if preview.finds_more_spread(output, &moments[output]) { MISSED } else { 0.0 };
            changes.fold(least, f64::max) + integration.share(output, &measure)
        };
        outcome.estimates = (0..moments.len()).map(error).map(Estimate::new).collect();
        cause = match moments.iter().all(Moments::is_finite) {
            true => integration.blame(outcome.error(), &measure),
            false => Some(Shortfall::NotFinite),
        };
    }
    Ok((Outcome { moments, ..outcome }, cause))
}

/// By the `scheme` whose error has been measured, once there is one.
fn solver(run: &Run, precision: Precision, scheme: Option<Scheme>) -> Solver<'_> {
    let mut solver = match run.settings.skip_generated {
        true => Solver::plain(run, precision),
        false => Solver::in_lanes(run, precision),
    };
    solver.stepping.scheme = scheme.unwrap_or(solver.stepping.scheme);
    solver
}

fn on_grid(
    run: &Run,
    precision: Precision,
    scheme: Scheme,
    order: usize,
) -> Result<(Vec<Moments>, Stats), Error> {
    let grid = grid(run, order).map_err(Error::too_large)?;
    let started = Instant::now();
    let nodes = grid.nodes.len();
    run.monitor.begin_round(nodes)?;
    // Weights of both signs magnify errors that differ from node to node. So all nodes take the
    // same steps, or failing that are solved more accurately.
    let magnification = grid.weights.iter().map(|weight| weight * weight).sum::<f64>().sqrt();
    let mut following = solver(run, precision, Some(scheme));
    let leaders = || Draws::random(&run.network().variables, 0).batch(0);
    let shared = match (magnification > 1.0).then(|| following.follow(&leaders())).flatten() {
        Some(steps) => Some(sum(run, &grid, &following)?).filter(|&(_, most)| most <= steps),
        None => None,
    };
    let (moments, _) = match shared {
        Some(shared) => shared,
        None => sum(
            run,
            &grid,
            &solver(run, precision.scaled(magnification.max(1.0).recip()), Some(scheme)),
        )?,
    };
    Ok((
        moments,
        Stats::pointwise(run.network().states.len(), following.is_generated(), nodes, started),
    ))
}

/// The moments of each output, and the most steps that a node took.
fn sum(run: &Run, grid: &Grid, solver: &Solver<'_>) -> Result<(Vec<Moments>, usize), Error> {
    let point = |node: usize| {
        let mut point = vec![0.0; grid.families.len()];
        grid.write_point(node, &mut point);
        point
    };
    // Summing about the values at one node keeps the digits of a small variance.
    let first = solver.solve(&Row::transposed(&[point(0)]), 1).complete()?;
    let origins: Vec<f64> = first.values.iter().map(|row| row.0[0]).collect();
    let share = SHARE.max(grid.nodes.len().div_ceil(MAX_SHARES * LANES)) * LANES;
    let sum_share = |(number, weights): (usize, &[f64])| {
        let (mut sums, mut steps) = (vec![[0.0; 2]; origins.len()], 0);
        for (first, weights) in (number * share..).step_by(LANES).zip(weights.chunks(LANES)) {
            let points: Vec<Vec<f64>> = (first..first + weights.len()).map(point).collect();
            let batch = solver.solve(&Row::transposed(&points), points.len()).complete()?;
            run.monitor.count(points.len())?;
            steps = batch.effort.steps.max(steps);
            for ((sums, origin), row) in sums.iter_mut().zip(&origins).zip(&batch.values) {
                for (gap, weight) in row.0.iter().map(|value| value - origin).zip(weights) {
                    *sums = [sums[0] + weight * gap, sums[1] + weight * gap * gap];
                }
            }
        }
        Ok((sums, steps))
    };
    let shares: Vec<Result<_, Error>> =
        grid.weights.par_chunks(share).enumerate().map(sum_share).collect();
    let shares = shares.into_iter().collect::<Result<Vec<_>, _>>()?;
    let weight: f64 = grid.weights.iter().sum();
    let at = |position: usize| {
        let total =
            |power: usize| shares.iter().map(|(sums, _)| sums[position][power]).sum::<f64>();
        let (mean, square) = (total(0) / weight, total(1) / weight);
        (origins[position] + mean, (square - mean * mean).max(0.0).sqrt())
    };
    let times = run.timeline.outputs.len();
    let moments = |first: usize| {
        let (mean, std) = (first..first + times).map(at).unzip();
        Moments { mean, std, noise: Vec::new() }
    };
    let steps = shares.iter().map(|&(_, steps)| steps).max().unwrap_or(0);
    Ok(((0..origins.len()).step_by(times).map(moments).collect(), steps))
}

fn grid(run: &Run, order: usize) -> Result<Grid, TooLarge> {
    let families: Vec<Family> =
        run.network().variables.iter().map(|variable| variable.family.clone()).collect();
    TooLarge::check("the grid", order as f64, "degrees in one parameter", MAX_DEGREE)?;
    if run.settings.method == Method::Collocation {
        return Grid::tensor(&families, &vec![order + 1; families.len()]);
    }
    let caps: Vec<usize> = families
        .iter()
        .map(|family| family.max_degree().map_or(order, |top| top.min(order)))
        .collect();
    TooLarge::check(
        "the sparse grid",
        IndexSet::count_capped(&caps, order),
        "tensor rules",
        2 * MAX_TERMS,
    )?;
    Grid::smolyak(&families, &IndexSet::capped(&caps, order))
}

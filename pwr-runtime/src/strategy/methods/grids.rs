//! The whole model at the nodes of a tensor or a Smolyak grid.

use std::time::Instant;

use pwr_core::basis::{IndexSet, MAX_TERMS};
use pwr_core::limits::{MAX_DEGREE, TooLarge};
use pwr_core::probability::Family;
use pwr_core::project::Grid;

use super::Outcome;
use super::pointwise::Integrator;
use crate::assess::estimate::{Estimate, WARNING_LEVEL};
use crate::assess::statistics::{Measure, Moments};
use crate::base::error::Error;
use crate::base::settings::Method;
use crate::model::problem::Problem;
use crate::numerics::sampling::Points;
use crate::results::solution::Stats;

/// The number of points that choose the steps for all.
const LEADERS: usize = 4;

/// The error is estimated by the change from the order below, which overstates it.
pub(super) fn integrate(problem: &Problem, order: usize) -> Result<Outcome, Error> {
    let (moments, stats) = on_grid(problem, order)?;
    let mut outcome = Outcome { stats, ..Outcome::default() };
    if problem.wants_estimate() {
        let other = on_grid(problem, order.checked_sub(1).unwrap_or(1))?.0;
        let measure = Measure::of(problem, if order == 0 { &other } else { &moments });
        let error = |output: usize| {
            measure.errors(output, &other[output], &moments[output]).fold(0.0, f64::max)
                + problem.rtol()
        };
        outcome.estimates = (0..moments.len()).map(error).map(Estimate::new).collect();
        if outcome.error() > WARNING_LEVEL && problem.settings.tolerance.is_none() {
            let change = outcome.error();
            outcome.warnings.push(format!("the grid of order {order} differs from that of the adjacent order by {change:.1e} of the peak std; raise the order, or give a tolerance"));
        }
    }
    Ok(Outcome { moments, ..outcome })
}

fn on_grid(problem: &Problem, order: usize) -> Result<(Vec<Moments>, Stats), Error> {
    let grid = grid(problem, order).map_err(Error::too_large)?;
    problem.pilot();
    let started = Instant::now();
    let nodes = grid.nodes.len();
    problem.monitor.begin_round(nodes)?;
    let point = |node: usize| {
        let mut point = vec![0.0; grid.families.len()];
        grid.write_point(node, &mut point);
        point
    };
    let integrator =
        |rtol: f64| Integrator::new(problem, !problem.settings.skip_generated, rtol, point(0));
    let sum = |integrator: &Integrator<'_>| {
        integrator.sum(nodes, 0, |node| (point(node), grid.weights[node]))
    };

    // Weights of both signs magnify errors that differ from node to node. So all nodes take the
    // same steps, or failing that are solved more accurately.
    let magnification = grid.weights.iter().map(|weight| weight * weight).sum::<f64>().sqrt();
    let (variables, mut shared) = (&problem.network().variables, None);
    if magnification > 1.0 {
        let sequence = Points::sobol(variables.len(), 0);
        let leaders: Vec<Vec<f64>> =
            (0..LEADERS).map(|index| sequence.variables(index, variables)).collect();
        let mut following = integrator(problem.rtol())?;
        if following.solver.follow(&leaders).unwrap_or(false) {
            shared = Some((sum(&following)?, following))
                .filter(|(_, following)| !following.solver.has_strayed());
        }
    }
    let (sums, integrator) = match shared {
        Some(shared) => shared,
        None => integrator(problem.rtol() / magnification.max(1.0))
            .and_then(|strict| Ok((sum(&strict)?, strict)))?,
    };
    let moments = integrator.moments(|position| {
        let (mean, variance) = sums.moments(position);
        (mean, variance.max(0.0).sqrt(), 0.0)
    });
    Ok((moments, Stats::pointwise(problem, nodes, started)))
}

fn grid(problem: &Problem, order: usize) -> Result<Grid, TooLarge> {
    let families: Vec<Family> =
        problem.network().variables.iter().map(|variable| variable.family.clone()).collect();
    TooLarge::check("the grid", order as f64, "degrees in one parameter", MAX_DEGREE)?;
    if problem.settings.method == Method::Collocation {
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

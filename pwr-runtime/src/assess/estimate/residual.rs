//! The expansion against the model itself, integrated at seeded points.
//!
//! With u the expansion less its mean and r the residual, the mean is off by `E[r]` and the variance
//! by `Cov(2u + r, r)`. Both samples have a noise of about |r| / √N. The part Var(r) has almost none.

use pwr_core::index::StateId;
use rayon::prelude::*;

use crate::assess::statistics::{Evaluator, GROUPS, Measure, Moments, Observed, Observer, POINTS};
use crate::base::error::Error;
use crate::model::problem::Problem;
use crate::numerics::sampling::{Points, group_seed};
use crate::solve::Solved;
use crate::solve::ensemble::Solver;

/// The most points that are drawn.
const MAX_POINTS: usize = 1 << 16;

/// A sample that takes about this long is always worth it.
const CHEAP_NANOSECONDS: f64 = 5e8;

/// The values at one point: time by time, and reported output by output.
type Trajectory = Vec<f64>;

/// Sums over the points for one output at one time.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// Of u, r and (2u + r) r, each with its square.
    expansion: [f64; 2],
    residual: [f64; 2],
    product: [f64; 2],
}

impl Sums {
    fn add(&mut self, centred: f64, residual: f64) {
        let values = [centred, residual, (2.0 * centred + residual) * residual];
        for (sums, value) in
            [&mut self.expansion, &mut self.residual, &mut self.product].into_iter().zip(values)
        {
            *sums = [sums[0] + value, sums[1] + value * value];
        }
    }
}

/// What the sample says of one output at one time, in shares of the output's scale.
#[derive(Clone, Copy, Default)]
pub(crate) struct Finding {
    /// What the standard deviation lacks if the residual is orthogonal to the expansion.
    orthogonal: f64,
    /// The larger correction of the mean and of the standard deviation.
    correction: f64,
    /// The same, counting only one that stands clear of its noise.
    resolved: f64,
    /// The larger standard error.
    noise: f64,
}

impl Finding {
    /// The error that the sample shows beyond doubt.
    pub fn beyond_doubt(self) -> f64 {
        self.resolved
    }

    /// That, or the error that a residual of this size usually brings.
    pub fn established(self) -> f64 {
        self.orthogonal.max(self.resolved)
    }

    /// An error that the truth is unlikely to exceed by much.
    pub fn likely_bound(self) -> f64 {
        self.orthogonal.max(self.correction + self.noise)
    }
}

pub(crate) struct Residuals {
    /// With the sample's spread wherever the expansion has lost most of it.
    pub measure: Measure,
    moments: Vec<Moments>,
    rtol: f64,
    times: usize,
    sums: Vec<Sums>,
    drawn: usize,
    /// How many of those could not be solved, and why the first could not.
    failed: usize,
    failure: Option<String>,
}

impl Residuals {
    /// Integrates the user's plain function at `count` points.
    pub fn sample(
        problem: &Problem,
        solved: &Solved,
        moments: &[Moments],
        rtol: f64,
        count: usize,
    ) -> Self {
        let mut residuals = Self {
            measure: Measure::of(problem, moments),
            moments: moments.to_vec(),

            rtol,
            times: problem.timeline.outputs.len(),
            sums: vec![Sums::default(); moments.len() * problem.timeline.outputs.len()],
            drawn: 0,
            failed: 0,
            failure: None,
        };
        residuals.add(problem, solved, count, &Solver::plain(problem, rtol));
        residuals
    }

    /// Integrates the plain function at further points, no more accurately than the error so far asks.
    pub fn loosen_and_sample(&mut self, problem: &Problem, solved: &Solved, count: usize) {
        let error =
            (0..self.moments.len()).map(|output| self.peak(output).powi(2)).fold(0.0, f64::max);
        self.rtol = (error / 100.0).min(3e-5).max(self.rtol);
        self.add(problem, solved, count, &Solver::plain(problem, self.rtol));
    }

    /// Integrates the model at further points, in SIMD lanes. Black boxes have none, and get fewer.
    pub fn extend(&mut self, problem: &Problem, solved: &Solved, count: usize) {
        let solver = Solver::in_lanes(problem, self.rtol);
        self.add(problem, solved, if solver.lanes() > 1 { count } else { count / 8 }, &solver);
    }

    pub fn finding(&self, output: usize, time: usize) -> Finding {
        let count = (self.drawn - self.failed) as f64;
        if count < 3.0 {
            return Finding { noise: f64::INFINITY, ..Finding::default() };
        }
        let Sums { expansion, residual, product } = self.sums[time * self.moments.len() + output];
        let (scale, std) = (self.measure.scales[output], self.moments[output].std[time]);
        let [(offset, _), (bias, variance), (product, product_variance)] =
            [expansion, residual, product].map(|sums| moments(sums, count));
        let covariance = product - bias * (2.0 * offset + bias);
        let std_change = |variance_change: f64| (std * std + variance_change).max(0.0).sqrt() - std;
        let (mean_noise, variance_noise) =
            ((variance / count).sqrt(), (product_variance / count).sqrt());

        // Among n corrections that are all noise, the largest is about √(2 ln n) standard errors.
        let clearance = (2.0 + (2.0 * (self.sums.len() as f64).ln()).sqrt()) * (1.0 + 8.0 / count);
        let corrections =
            [(bias, bias, mean_noise), (std_change(covariance), covariance, variance_noise)];
        let largest = |clearance: f64| {
            let clear = corrections.iter().filter(|(_, sum, noise)| sum.abs() >= clearance * noise);
            clear.map(|(correction, ..)| correction.abs()).fold(0.0, f64::max) / scale
        };
        Finding {
            orthogonal: std_change(variance) / scale,
            correction: largest(0.0),
            resolved: largest(clearance),
            noise: mean_noise.max(std_change(variance_noise)) / scale,
        }
    }

    /// The largest [`Finding::established`].
    pub fn established(&self) -> f64 {
        (0..self.times).map(|time| self.established_at(time)).fold(0.0, f64::max)
    }

    pub fn established_at(&self, time: usize) -> f64 {
        (0..self.moments.len())
            .map(|output| self.finding(output, time).established())
            .fold(0.0, f64::max)
    }

    /// Draws points until every standard error is at most `resolution`, as far as that is cheap
    /// beside the solve. Many small terms that are all missing can add up to what no change shows.
    pub fn sharpen(&mut self, problem: &Problem, solved: &Solved, resolution: f64) {
        let stages = |steps: usize| 6.0 * steps as f64;
        let solve: f64 = solved.work.iter().map(|&(steps, cost)| stages(steps) * cost).sum();
        let steps = solved.work.iter().map(|&(steps, _)| steps).max().unwrap_or(0);
        let point = stages(steps + 10) * super::plain_cost(problem)
            + (solved.stats.unknowns * self.times) as f64 / 3.0;
        let affordable =
            (CHEAP_NANOSECONDS.max(2.0 * solve) / point).min(MAX_POINTS as f64) as usize;
        // What a black box costs is not known.
        while problem.model.assembly().is_none()
            && 2 * self.drawn <= affordable
            && !problem.is_late()
        {
            let mut findings = (0..self.sums.len()).map(|position| {
                self.finding(position % self.moments.len(), position / self.moments.len())
            });
            if findings.all(|finding| finding.noise <= resolution) {
                return;
            }
            self.extend(problem, solved, self.drawn);
        }
    }

    /// Draws points until the standard error of every observable is at most `resolution`, and
    /// returns their corrections at each time, with one standard error added.
    ///
    /// An observable depends on how distant states vary together, which converges far more slowly
    /// than their own moments, and so slowly that two bases in a row can agree and both be off.
    pub fn resolve_observables(
        &mut self,
        problem: &Problem,
        solved: &Solved,
        resolution: f64,
        limit: f64,
    ) -> Vec<(usize, Vec<f64>)> {
        let observables = problem.selection.split().0.len()..self.moments.len();
        loop {
            let findings = |output: usize| {
                (output, (0..self.times).map(|time| self.finding(output, time)).collect::<Vec<_>>())
            };
            let findings: Vec<_> = observables.clone().map(findings).collect();
            let mut all = findings.iter().flat_map(|(_, findings)| findings);
            let is_late = self.drawn >= MAX_POINTS || problem.is_late();
            if is_late
                || all.clone().all(|finding| finding.noise <= resolution)
                || all.any(|finding| finding.correction - 3.0 * finding.noise > limit)
            {
                let bound = |finding: &Finding| finding.correction + finding.noise;
                return findings
                    .iter()
                    .map(|(output, findings)| (*output, findings.iter().map(bound).collect()))
                    .collect();
            }
            self.extend(problem, solved, self.drawn);
        }
    }

    /// The root mean square of an output's residual at the worst time, as a share of its scale.
    pub fn peak(&self, output: usize) -> f64 {
        let squares =
            self.sums[output..].iter().step_by(self.moments.len()).map(|sums| sums.residual[1]);
        (squares.fold(0.0, f64::max) / (self.drawn - self.failed) as f64).sqrt()
            / self.measure.scales[output]
    }

    pub fn warnings(&self) -> Vec<String> {
        let warn = |failure: &String| {
            format!(
                "the model itself fails at {} of the {} points that check the result, so its moments may not exist: {failure}",
                self.failed, self.drawn
            )
        };
        self.failure.iter().map(warn).collect()
    }

    fn add(&mut self, problem: &Problem, solved: &Solved, count: usize, solver: &Solver<'_>) {
        let variables = &problem.network().variables;
        // The groups before this one sample the observables.
        let sequence = Points::sobol(variables.len(), group_seed(problem.settings.seed, GROUPS));
        let mut surrogate = Surrogate::new(problem, solved);
        let end = self.drawn + count;
        // Past the budget of time, the first few points have to do.
        while self.drawn < end && (self.drawn < POINTS || !problem.is_late()) {
            let indices = self.drawn..end.min(self.drawn + POINTS);
            let points: Vec<Vec<f64>> =
                indices.map(|index| sequence.variables(index, variables)).collect();
            let truths = self.integrate(problem, solver, &points);
            for error in truths.iter().filter_map(|truth| truth.as_ref().err()) {
                self.failed += 1;
                self.failure.get_or_insert_with(|| error.to_string());
            }
            surrogate.visit(&points, |position, expanded| {
                let mean =
                    self.moments[position % self.moments.len()].mean[position / self.moments.len()];
                let pairs = truths.iter().zip(expanded).filter_map(|(truth, &expanded)| {
                    Some((truth.as_ref().ok()?[position], expanded))
                });
                pairs.for_each(|(truth, expanded)| {
                    self.sums[position].add(expanded - mean, truth - expanded)
                });
            });
            self.drawn += points.len();
        }
        self.rescale(problem);
    }

    /// The model at each point. Where a batch fails, the plain function finds out which points do.
    fn integrate(
        &self,
        problem: &Problem,
        solver: &Solver<'_>,
        points: &[Vec<f64>],
    ) -> Vec<Result<Trajectory, Error>> {
        let alone = |point: &[Vec<f64>]| {
            Ok(Solver::plain(problem, self.rtol).trajectories(point)?.remove(0))
        };
        let batch = |points: &[Vec<f64>]| match solver.clone().trajectories(points) {
            Ok(trajectories) => trajectories.into_iter().map(Ok).collect(),
            Err(error) if points.len() == 1 => vec![Err(error)],
            Err(_) => points.chunks(1).map(alone).collect::<Vec<_>>(),
        };
        points.par_chunks(solver.lanes()).flat_map_iter(batch).collect()
    }

    /// An expansion that has lost its spread would otherwise be measured against the wrong scale.
    fn rescale(&mut self, problem: &Problem) {
        let count = (self.drawn - self.failed).max(1) as f64;
        let mut widened = self.moments.clone();
        for (position, Sums { expansion, residual, product }) in self.sums.iter().enumerate() {
            let (own, time) =
                (&mut widened[position % self.moments.len()], position / self.moments.len());
            let spread =
                moments([expansion[0] + residual[0], expansion[1] + product[0]], count).1.sqrt();
            if spread > 10.0 * self.rtol * own.mean[time].abs() {
                own.std[time] = own.std[time].max(0.5 * spread);
            }
        }
        self.measure = Measure::of(problem, &widened);
    }
}

/// The mean and the variance, from the sums of values and of their squares.
fn moments([sum, squares]: [f64; 2], count: f64) -> (f64, f64) {
    (sum / count, (squares / count - (sum / count).powi(2)).max(0.0))
}

/// The reported outputs of an expansion.
struct Surrogate<'a> {
    states: Evaluator<'a>,
    observables: Vec<Observer<'a>>,
    times: usize,
}

impl<'a> Surrogate<'a> {
    fn new(problem: &'a Problem, solved: &'a Solved) -> Self {
        let (variables, selection) = (&problem.network().variables, &problem.selection);
        let states = selection.split().0.iter();
        let observables =
            selection.outputs.iter().filter_map(|&output| solved.observed(problem, output));
        Self {
            states: Evaluator::new(
                &solved.expansion,
                variables,
                states.map(|&state| StateId::new(state)).collect(),
            ),
            observables: observables.map(Observed::observer).collect(),
            times: solved.expansion.times,
        }
    }

    /// Shows the values at `points`, time by time and output by output, each with its position.
    fn visit(&mut self, points: &[Vec<f64>], mut show: impl FnMut(usize, &[f64])) {
        self.states.set_points(points);
        let observed: Vec<_> =
            self.observables.iter_mut().map(|observer| observer.values(points)).collect();
        let mut positions = 0..;
        for time in 0..self.times {
            let rows = self
                .states
                .at(time)
                .chunks_exact(POINTS)
                .chain(observed.iter().map(|rows| &rows[time][..]));
            rows.zip(&mut positions).for_each(|(row, position)| show(position, row));
        }
    }
}

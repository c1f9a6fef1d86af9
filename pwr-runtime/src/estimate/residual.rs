//! The expansion against the model itself, integrated at seeded points.
//!
//! With u the expansion less its mean and r the residual, the mean is off by `E[r]` and the variance
//! by `Cov(2u + r, r)`. Both samples have a noise of about |r| / √N. The part Var(r) has almost none.

use pwr_core::index::StateId;
use rayon::prelude::*;

use crate::ensemble::Solver;
use crate::error::Error;
use crate::methods::Solved;
use crate::problem::Problem;
use crate::sampling::{Points, group_seed};
use crate::statistics::{Evaluator, GROUPS, Measure, Moments, Observed, Observer, POINTS};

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
            sums: vec![Sums::default(); moments.len() * problem.timeline.outputs.len()],
            drawn: 0,
            failed: 0,
            failure: None,
        };
        residuals.add(problem, solved, count, &Solver::plain(problem, rtol));
        residuals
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
        let outputs = self.moments.len();
        (0..self.sums.len())
            .map(|position| self.finding(position % outputs, position / outputs).established())
            .fold(0.0, f64::max)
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
        while self.drawn < end {
            let indices = self.drawn..end.min(self.drawn + POINTS);
            let points: Vec<Vec<f64>> =
                indices.map(|index| sequence.variables(index, variables)).collect();
            let truths = self.integrate(problem, solver, &points);
            let expanded = surrogate.values(&points);
            for (lane, truth) in truths.into_iter().enumerate() {
                match truth {
                    Ok(truth) => self.record(&truth, expanded[lane..].iter().step_by(points.len())),
                    Err(error) => {
                        self.failed += 1;
                        self.failure.get_or_insert_with(|| error.to_string());
                    }
                }
            }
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

    fn record<'a>(&mut self, truth: &[f64], expanded: impl Iterator<Item = &'a f64>) {
        let outputs = self.moments.len();
        for (position, ((sums, truth), expanded)) in
            self.sums.iter_mut().zip(truth).zip(expanded).enumerate()
        {
            let (centred, residual) = (
                expanded - self.moments[position % outputs].mean[position / outputs],
                truth - expanded,
            );
            let values = [centred, residual, (2.0 * centred + residual) * residual];
            for (sums, value) in
                [&mut sums.expansion, &mut sums.residual, &mut sums.product].into_iter().zip(values)
            {
                *sums = [sums[0] + value, sums[1] + value * value];
            }
        }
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
        let states =
            selection.outputs.iter().filter(|&&output| selection.observable(output).is_none());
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

    /// Time by time, output by output, point by point.
    fn values(&mut self, points: &[Vec<f64>]) -> Vec<f64> {
        self.states.set_points(points);
        let observed: Vec<_> =
            self.observables.iter_mut().map(|observer| observer.values(points)).collect();
        let mut values = Vec::new();
        for time in 0..self.times {
            self.states
                .at(time)
                .chunks_exact(POINTS)
                .for_each(|row| values.extend(&row[..points.len()]));
            observed.iter().for_each(|rows| values.extend(&rows[time]));
        }
        values
    }
}

//! The expansion against the model itself, integrated at seeded points.
//!
//! With u the expansion less its mean and r the residual, the mean is off by `E[r]` and the variance
//! by `Cov(2u + r, r)`. Both samples have a noise of about |r| / √N. The part Var(r) has almost none.

use bytemuck::cast;

use super::check_points::CheckPoints;
use super::lane_expansion::LaneExpansion;
use crate::assess::statistics::{Measure, Moments, STANDARD_ERRORS, clearance};
use crate::numerics::lanes::Effort;
use crate::numerics::search::higher;
use crate::numerics::simd::{LANES, Row, on_rows};
use crate::solve::ensemble::Solver;
use crate::solve::{Precision, Run, Solved};

/// The most points that are drawn.
const MAX_POINTS: usize = 1 << 16;

/// Batches are solved side by side as far as they fit in this many rows.
const MAX_ROWS: usize = 1 << 20;

/// This many standard errors bound a correction, even from a few points with heavy tails.
const SURE: f64 = 8.0;

/// A correction that is above a limit by this many is so beyond need of more points.
const CLEAR: f64 = 3.0;

/// With fewer points, a variance says nothing.
const FEWEST_POINTS: f64 = 3.0;

/// Later points are integrated to this share of the squared residual, which is about the error that they are to show, and
/// at most to this `rtol`.
const LOOSENED: (f64, f64) = (1e-2, 3e-5);

/// A point of black boxes is taken to cost as much as this many in lanes.
const BLACK_BOX_COST: usize = 8;

/// A sample that takes about this long is always worth it, and so is one that takes as long as this many solves.
const CHEAP_NANOSECONDS: f64 = 2e8;
const SHARPENING_SOLVES: f64 = 2.0;

/// For those forecasts: the evaluations of a step on bases, and the nanoseconds of a term at a point.
const STAGES: f64 = 6.0;
const TERM_COST: f64 = 1.0 / 3.0;

/// A spread of the points is real if it is this many local errors. As they are few, only this share of it is believed.
const REAL_SPREAD: f64 = 10.0;
const SPREAD_SHARE: f64 = 0.5;

/// Sums over the points for one output at one time.
#[derive(Clone, Copy, Default)]
struct ResidualSums {
    /// Of u, r and (2u + r) r, each with its square.
    expansion: [f64; 2],
    residual: [f64; 2],
    product: [f64; 2],
    /// The largest r².
    outlier: f64,
}

on_rows! {
    /// Adds the values of the expansion and of the model, in the lanes where the third row is not zero.
    fn add_lanes<R>(sums: &'a mut ResidualSums, mean: f64, rows: [&'a Row; 3]) {
        let [expanded, truth, weights]: [R; 3] = [cast(*rows[0]), cast(*rows[1]), cast(*rows[2])];
        let zero = R::splat(0.0);
        let (centred, residual) = (weights.select(expanded - mean, zero), weights.select(truth - expanded, zero));
        let product = (centred + centred + residual) * residual;
        sums.outlier = (residual * residual).lanes().iter().copied().fold(sums.outlier, f64::max);
        for (sums, value) in [(&mut sums.expansion, centred), (&mut sums.residual, residual), (&mut sums.product, product)] {
            *sums = [sums[0] + value.sum(), sums[1] + (value * value).sum()];
        }
    }
}

/// What the sample says of one output at one time, in shares of the output's scale.
#[derive(Clone, Copy)]
pub(crate) struct Finding {
    /// What the standard deviation lacks if the residual is orthogonal to the expansion.
    orthogonal: f64,
    /// The same without the point of the largest residual.
    trimmed: f64,
    /// The larger correction of the mean and of the standard deviation.
    correction: f64,
    /// The same, counting only one that stands clear of its noise.
    resolved: f64,
    /// The larger standard error.
    noise: f64,
}

impl Finding {
    /// A check that could not run does not pass.
    const UNKNOWN: Self = Self {
        orthogonal: f64::INFINITY,
        trimmed: f64::INFINITY,
        correction: f64::INFINITY,
        resolved: f64::INFINITY,
        noise: f64::INFINITY,
    };

    /// [`likely_bound`](Self::likely_bound) if the standard error is at most `resolution`, and zero otherwise.
    pub fn if_sharp(self, resolution: f64) -> f64 {
        if self.noise <= resolution { self.likely_bound() } else { 0.0 }
    }

    /// The error that is left of the correction if its noise is so many `standard_errors`.
    pub fn beyond(self, standard_errors: f64) -> f64 {
        self.correction - standard_errors * self.noise
    }

    /// The error that the sample shows beyond doubt.
    pub fn beyond_doubt(self) -> f64 {
        self.resolved
    }

    /// That, or the error that a residual of this size usually brings.
    pub fn established(self) -> f64 {
        self.orthogonal.max(self.resolved)
    }

    /// What the deviation lacks if the residual is orthogonal to the expansion: from all points, or from all
    /// but that of the largest residual.
    pub fn orthogonal(self, is_trimmed: bool) -> f64 {
        if is_trimmed { self.trimmed } else { self.orthogonal }
    }

    /// An error that the truth does not exceed, unless the points have missed something altogether.
    pub fn sure_bound(self) -> f64 {
        self.correction + SURE * self.noise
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
    precision: Precision,
    times: usize,
    /// For each output at one time after another.
    sums: Vec<ResidualSums>,
    /// A correction of this many standard errors is no noise.
    clearance: f64,
    /// What the last batch took.
    effort: Effort,
    drawn: usize,
    /// How many of those could not be solved, and why the first could not.
    failed: usize,
    failure: Option<String>,
}

impl Residuals {
    /// With no points yet. They will be integrated at `precision`, and keep any state that returns.
    pub fn new(run: &Run, moments: &[Moments], precision: Precision) -> Self {
        let positions = moments.len() * run.timeline.outputs.len();
        Self {
            clearance: f64::INFINITY,
            measure: Measure::of(run, moments),
            moments: moments.to_vec(),
            precision: run.keeping_returns(precision),
            times: run.timeline.outputs.len(),
            sums: vec![ResidualSums::default(); positions],
            drawn: 0,
            effort: Effort::default(),
            failed: 0,
            failure: None,
        }
    }

    /// Integrates the user's plain function at `count` points, unless the rates jump with the states.
    /// The lanes locate jumps, and diffsol only gropes for them, which can fail at this accuracy.
    pub fn sample(&mut self, run: &Run, solved: &Solved, count: usize) {
        let plain = Solver::plain(run, self.precision);
        self.add(
            run,
            solved,
            count,
            &if run.network().has_jumps() { plain.with_lanes() } else { plain },
        );
    }

    /// Integrates the plain function at further points, no more accurately than the error so far asks.
    pub fn loosen_and_sample(
        &mut self,
        run: &Run,
        solved: &Solved,
        count: usize,
        amplification: f64,
    ) {
        let error =
            (0..self.moments.len()).map(|output| self.peak(output).powi(2)).fold(0.0, f64::max);
        self.precision.rtol =
            (LOOSENED.0 * error / amplification).min(LOOSENED.1).max(self.precision.rtol);
        self.sample(run, solved, count);
    }

    /// Integrates the model at further points, in SIMD lanes. Black boxes have none, and get fewer.
    pub fn extend(&mut self, run: &Run, solved: &Solved, count: usize) {
        let solver = Solver::in_lanes(run, self.precision);
        self.add(
            run,
            solved,
            if solver.has_lanes() { count } else { count / BLACK_BOX_COST },
            &solver,
        );
    }

    pub fn finding(&self, output: usize, time: usize) -> Finding {
        let count = (self.drawn - self.failed) as f64;
        let ResidualSums { expansion, residual, product, outlier } =
            self.sums[output * self.times + time];
        if count < FEWEST_POINTS || !residual[1].is_finite() {
            return Finding::UNKNOWN;
        }
        let (scale, std) = (self.measure.scales[output], self.moments[output].std[time]);
        let [(offset, _), (bias, variance), (product, product_variance)] =
            [expansion, residual, product].map(|sums| moments(sums, count));
        let covariance = product - bias * (2.0 * offset + bias);
        let std_change = |variance_change: f64| (std * std + variance_change).max(0.0).sqrt() - std;
        let (mean_noise, variance_noise) =
            ((variance / count).sqrt(), (product_variance / count).sqrt());

        let corrections =
            [(bias, bias, mean_noise), (std_change(covariance), covariance, variance_noise)];
        let largest = |clearance: f64| {
            let clear = corrections.iter().filter(|(_, sum, noise)| sum.abs() >= clearance * noise);
            clear.map(|(correction, ..)| correction.abs()).fold(0.0, f64::max) / scale
        };
        // Nothing is known of the points that failed, so they count with a whole scale each.
        let unknown = self.failed as f64 / self.drawn as f64;
        Finding {
            orthogonal: std_change(variance) / scale,
            trimmed: std_change((variance - outlier / count).max(0.0)) / scale,
            correction: largest(0.0) + unknown,
            resolved: largest(self.clearance) + unknown,
            noise: mean_noise.max(std_change(variance_noise)) / scale,
        }
    }

    /// The largest [`Finding::established`].
    pub fn established(&self) -> f64 {
        (0..self.times).map(|time| self.established_at(time)).fold(0.0, f64::max)
    }

    /// An error of an output that is as sure as the stated error of a sample; NaN if it is not finite.
    pub fn bound(&self, output: usize) -> f64 {
        let findings = (0..self.times).map(|time| self.finding(output, time));
        let bound =
            findings.map(|own| own.correction + STANDARD_ERRORS * own.noise).fold(0.0, f64::max);
        let sums = &self.sums[output * self.times..][..self.times];
        if sums.iter().all(|own| own.residual[1].is_finite()) { bound } else { f64::NAN }
    }

    pub fn established_at(&self, time: usize) -> f64 {
        (0..self.moments.len())
            .map(|output| self.finding(output, time).established())
            .fold(0.0, f64::max)
    }

    /// Draws points until every standard error is at most `resolution`, as far as that is cheap
    /// beside the solve. Many small terms that are all missing can add up to what no change shows.
    pub fn sharpen(&mut self, run: &Run, solved: &Solved, resolution: f64) {
        let solve = STAGES * solved.stepping_cost();
        // Outside the lanes, a point costs about what a batch does in them.
        let integration = match self.effort.work > 0.0 {
            true => self.effort.cost() / LANES as f64,
            false => run.pilot().effort.unwrap_or_default().cost(),
        };
        let point = integration + TERM_COST * (solved.stats.unknowns * self.times) as f64;
        let affordable = (CHEAP_NANOSECONDS.max(SHARPENING_SOLVES * solve) / point)
            .min(MAX_POINTS as f64) as usize;
        // What a black box costs is not known.
        while run.subject().has_equations()
            && 2 * self.drawn <= affordable
            && run.monitor.check().is_ok()
        {
            let mut findings = (0..self.sums.len())
                .map(|position| self.finding(position / self.times, position % self.times));
            if findings.all(|finding| finding.noise <= resolution) {
                return;
            }
            self.extend(run, solved, self.drawn);
        }
    }

    /// Draws points until the standard error of every observable is at most `resolution`, and
    /// returns their corrections at each time, with one standard error added.
    ///
    /// An observable depends on how distant states vary together, which converges far more slowly
    /// than their own moments, and so slowly that two bases in a row can agree and both be off.
    pub fn resolve_observables(
        &mut self,
        run: &Run,
        solved: &Solved,
        resolution: f64,
        limit: f64,
    ) -> Vec<(usize, Vec<f64>)> {
        let observables = run.selection.split().0.len()..self.moments.len();
        loop {
            let findings = |output: usize| {
                (output, (0..self.times).map(|time| self.finding(output, time)).collect::<Vec<_>>())
            };
            let findings: Vec<_> = observables.clone().map(findings).collect();
            let mut all = findings.iter().flat_map(|(_, findings)| findings);
            let is_late = self.drawn >= MAX_POINTS || run.monitor.check().is_err();
            if is_late
                || all.clone().all(|finding| finding.noise <= resolution)
                || all.any(|finding| finding.correction - CLEAR * finding.noise > limit)
            {
                let bound = |finding: &Finding| finding.correction + finding.noise;
                return findings
                    .iter()
                    .map(|(output, findings)| (*output, findings.iter().map(bound).collect()))
                    .collect();
            }
            self.extend(run, solved, self.drawn);
        }
    }

    /// The root mean square of an output's residual at the worst time, as a share of its scale; NaN if any value was.
    pub fn peak(&self, output: usize) -> f64 {
        let squares =
            self.sums[output * self.times..][..self.times].iter().map(|sums| sums.residual[1]);
        (squares.fold(0.0, higher) / (self.drawn - self.failed) as f64).sqrt()
            / self.measure.scales[output]
    }

    pub fn points(&self) -> usize {
        self.drawn
    }

    /// Whether the model itself has failed at any point.
    pub fn has_failed(&self) -> bool {
        self.failed > 0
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

    fn add(&mut self, run: &Run, solved: &Solved, count: usize, solver: &Solver<'_>) {
        let (surrogate, end) = (LaneExpansion::new(run, solved), self.drawn + count);
        let at_once = LANES * (MAX_ROWS / self.sums.len()).clamp(1, rayon::current_num_threads());
        while self.drawn < end {
            let points = CheckPoints::solve(run, solver, self.drawn..end.min(self.drawn + at_once));
            if run.monitor.check().is_err() {
                break;
            }
            self.absorb(&surrogate, &points);
        }
        self.conclude(run);
    }

    /// Takes in `points` that have been solved already.
    pub fn compare(&mut self, run: &Run, solved: &Solved, points: &CheckPoints) {
        self.absorb(&LaneExpansion::new(run, solved), points);
        self.conclude(run);
    }

    fn absorb(&mut self, surrogate: &LaneExpansion<'_>, points: &CheckPoints) {
        let mut scratch = surrogate.scratch();
        for (variables, count, batch) in &points.batches {
            self.effort = batch.effort;
            let mut is_solved = Row::from_fn(|lane| f64::from(lane < *count));
            for (lane, error) in &batch.failures {
                (is_solved.0[*lane], self.failed) = (0.0, self.failed + 1);
                self.failure.get_or_insert_with(|| error.to_string());
            }
            surrogate.visit(variables, &mut scratch, &mut |output, time, expanded| {
                let (position, mean) =
                    (output * self.times + time, self.moments[output].mean[time]);
                add_lanes(
                    &mut self.sums[position],
                    mean,
                    [expanded, &batch.values[position], &is_solved],
                );
            });
            self.drawn += count;
        }
    }

    fn conclude(&mut self, run: &Run) {
        self.clearance = clearance(self.sums.len(), self.drawn - self.failed);
        self.rescale(run);
    }

    /// An expansion that has lost its spread would otherwise be measured against the wrong scale.
    fn rescale(&mut self, run: &Run) {
        let count = (self.drawn - self.failed).max(1) as f64;
        let mut widened = self.moments.clone();
        for (position, ResidualSums { expansion, residual, product, .. }) in
            self.sums.iter().enumerate()
        {
            let (own, time) = (&mut widened[position / self.times], position % self.times);
            let spread =
                moments([expansion[0] + residual[0], expansion[1] + product[0]], count).1.sqrt();
            if spread > REAL_SPREAD * self.precision.rtol * own.mean[time].abs() {
                own.std[time] = own.std[time].max(SPREAD_SHARE * spread);
            }
        }
        self.measure = Measure::of(run, &widened);
    }
}

/// The mean and the variance, from the sums of values and of their squares.
fn moments([sum, squares]: [f64; 2], count: f64) -> (f64, f64) {
    (sum / count, (squares / count - (sum / count).powi(2)).max(0.0))
}

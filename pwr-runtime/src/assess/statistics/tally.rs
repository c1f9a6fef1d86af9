//! The moments of one output from points, with their sampling error.
//!
//! Each lane follows an independent sequence, so each lane's sums are an estimate of their own.

use bytemuck::{cast, cast_slice};

use super::Moments;
use crate::numerics::simd::{Row, on_rows};

/// A sampling error is stated as this many standard errors. For one number from 16 lanes that is a
/// bound at 97%. The largest of many errors is further out, but so is the largest of their noisy
/// standard errors, and the bound holds at about 95% for anything up to 10,000 numbers.
pub(crate) const STANDARD_ERRORS: f64 = 2.4;

/// Sampled squares are skewed, so they clear the normal bound by this many deviations more, and at few points by a share
/// of this many over their number.
const SKEW: (f64, f64) = (2.0, 8.0);

/// The standard errors that none of so many `corrections` from so many `points` reaches by chance.
pub(crate) fn clearance(corrections: usize, points: usize) -> f64 {
    // Among n normal numbers, the largest is about √(2 ln n).
    let (largest, freedom) = ((2.0 * (corrections as f64).ln()).sqrt(), points as f64 - 1.0);
    // Student's tails are longer. This is Wallace's (1959) approximation, one deviation further out.
    let student = (freedom * ((1.0 + largest).powi(2) / (freedom - 0.5)).exp_m1()).sqrt();
    student.max((SKEW.0 + largest) * (1.0 + SKEW.1 / points as f64))
}

/// Sums over points, at each output time. Values are taken less an origin, to keep their digits.
#[derive(Clone, Debug)]
pub(crate) struct Tally {
    /// The points in each lane, or the sum of their weights.
    counts: Row,
    /// Of the values and of their squares, each corrected by a control variate if there is one.
    powers: Vec<[Row; 2]>,
    /// Of the squares of the values less the control variate.
    misfits: Vec<f64>,
}

impl Tally {
    pub fn new(times: usize) -> Self {
        Self { counts: Row::ZERO, powers: vec![[Row::ZERO; 2]; times], misfits: vec![0.0; times] }
    }

    pub fn points(&self) -> usize {
        self.counts.0.iter().sum::<f64>() as usize
    }

    /// Adds points with their `weights`, given time by time in equal runs of batches.
    pub fn add(&mut self, values: &[Row], weights: &[Row]) {
        for (powers, values) in self.powers.iter_mut().zip(values.chunks_exact(weights.len())) {
            add_plain(powers, values, weights);
        }
        for row in weights {
            self.counts = Row::from_fn(|lane| self.counts.0[lane] + row.0[lane]);
        }
    }

    /// Adds whole batches with a control variate, given its values and its exact mean and mean square.
    pub fn add_controlled(
        &mut self,
        values: &[Row],
        weights: &[Row],
        control: &[Row],
        exact: &[[f64; 2]],
    ) {
        let batches = weights.len();
        let runs = values.chunks_exact(batches).zip(control.chunks_exact(batches)).zip(exact);
        for ((powers, misfit), ((values, control), &exact)) in
            self.powers.iter_mut().zip(&mut self.misfits).zip(runs)
        {
            *misfit += add_with_control(powers, [values, control, weights], exact);
        }
        self.counts.0 = self.counts.0.map(|count| count + batches as f64);
    }

    /// The mean square of the values less the control variate, at the worst time.
    pub fn misfit(&self) -> f64 {
        self.misfits.iter().copied().fold(0.0, f64::max) / self.points() as f64
    }

    /// The weighted sum of the tallies of independent samples.
    pub fn pooled<'a>(times: usize, parts: impl Iterator<Item = (f64, &'a Self)>) -> Self {
        let mut total = Self::new(times);
        for (weight, part) in parts {
            let sums = total.powers.as_flattened_mut().iter_mut().chain([&mut total.counts]);
            for (sum, row) in sums.zip(part.powers.as_flattened().iter().chain([&part.counts])) {
                *sum = Row::from_fn(|lane| sum.0[lane] + weight * row.0[lane]);
            }
        }
        total
    }

    /// With the `origins` added back. The points do not differ at the times that are `certain`.
    pub fn moments(&self, origins: &[f64], certain: &[bool]) -> Moments {
        let total: f64 = self.counts.0.iter().sum();
        let lanes = self.counts.0.iter().filter(|&&count| count > 0.0).count() as f64;
        let standard_error = |sums: Row, mean: f64| {
            let gaps = sums.0.iter().zip(self.counts.0).map(|(sum, count)| sum - count * mean);
            (gaps.map(|gap| gap * gap).sum::<f64>() * lanes / (lanes - 1.0)).sqrt() / total
        };
        let at = |((&[first, second], origin), &certain): ((&[Row; 2], &f64), &bool)| {
            let [mean, square] = [first, second].map(|sums| sums.0.iter().sum::<f64>() / total);
            if certain {
                return (origin + mean, 0.0, 0.0);
            }
            let influence = Row::from_fn(|lane| second.0[lane] - 2.0 * mean * first.0[lane]);
            let mean_error = standard_error(first, mean);
            let variance_error = standard_error(influence, square - 2.0 * mean * mean);
            // The square of a sampled mean is too large by its own variance.
            let variance = square - mean * mean + mean_error * mean_error;
            let std = if variance < 0.0 { 0.0 } else { variance.sqrt() };
            let least = (std * std - STANDARD_ERRORS * variance_error).max(0.0).sqrt();
            let most = (std * std + STANDARD_ERRORS * variance_error).sqrt();
            (origin + mean, std, (STANDARD_ERRORS * mean_error).max(most - std).max(std - least))
        };
        let (mean, std, noise) = self.powers.iter().zip(origins).zip(certain).map(at).collect();
        Moments { mean, std, noise }
    }
}

on_rows! {
    fn add_plain<R>(powers: &'a mut [Row; 2], values: &'a [Row], weights: &'a [Row]) {
        let [mut first, mut second]: [R; 2] = cast(*powers);
        for (&value, &weight) in cast_slice::<Row, R>(values).iter().zip(cast_slice::<Row, R>(weights)) {
            let weighted = weight * value;
            (first, second) = (first + weighted, weighted.mul_add(value, second));
        }
        *powers = cast([first, second]);
    }
}

on_rows! {
    /// For runs of y, g and w, and with r = y − g, adds w r + E g and w r (y + g) + E g². Returns the sum of w r².
    fn add_with_control<R>(powers: &'a mut [Row; 2], runs: [&'a [Row]; 3], exact: [f64; 2]) -> f64 {
        let ([mut first, mut second], mut misfit): ([R; 2], _) = (cast(*powers), R::splat(0.0));
        let [values, controls, weights] = runs.map(cast_slice::<Row, R>);
        for ((&value, &control), &weight) in values.iter().zip(controls).zip(weights) {
            let weighted = weight * (value - control);
            first = first + (weighted + exact[0]);
            second = second + weighted.mul_add(value + control, exact[1]);
            misfit = weighted.mul_add(value - control, misfit);
        }
        *powers = cast([first, second]);
        misfit.sum()
    }
}

//! Inverses of the classical distribution functions, for probabilities strictly between 0 and 1.

use std::f64::consts::SQRT_2;

use statrs::function::beta::{beta_reg, ln_beta};
use statrs::function::erf::{erfc, erfc_inv};
use statrs::function::gamma::{gamma_lr, gamma_ur, ln_gamma};

/// From this shape on, [`nearly_normal`] is within about 1e-6 standard deviations, while the
/// expansions of the incomplete beta and gamma functions converge ever more slowly.
pub(super) const NEARLY_NORMAL_SHAPE: f64 = 1e4;

/// The exponential of anything within this bound is a normal number.
const LOG_RANGE: f64 = 700.0;

/// The standard normal distribution.
#[inline]
pub fn normal(probability: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * probability)
}

/// The inverse of [`normal`], kept strictly between 0 and 1 so that no quantile of it is infinite.
pub fn normal_rank(score: f64) -> f64 {
    (0.5 * erfc(-score / SQRT_2)).clamp(f64::EPSILON, 1.0 - f64::EPSILON)
}

/// A standardised distribution with small higher cumulants, by Cornish and Fisher's expansion.
pub(super) fn nearly_normal((skewness, excess): (f64, f64), probability: f64) -> f64 {
    let z = normal(probability);
    let square = z * z;
    z + skewness * (square - 1.0) / 6.0 + excess * z * (square - 3.0) / 24.0
        - skewness * skewness * z * (2.0 * square - 5.0) / 36.0
}

/// The gamma distribution of unit scale, solved for ln x, where its density has no singularity.
pub(super) fn gamma(shape: f64, probability: f64) -> f64 {
    let log_norm = ln_gamma(shape);
    let wilson_hilferty = 1.0 - 1.0 / (9.0 * shape) + normal(probability) / (9.0 * shape).sqrt();
    // The leading term of the series at 0 bounds the quantile from below.
    let bound = (probability.ln() + shape.ln() + log_norm) / shape;
    let guess = bound.max(shape.ln() + 3.0 * wilson_hilferty.ln());
    let bracket = (-LOG_RANGE, (2.0 * shape + 100.0).ln());
    let log = find_root(bracket, guess, |log| {
        let x = log.exp();
        let residual = if probability < 0.5 {
            gamma_lr(shape, x) - probability
        } else {
            (1.0 - probability) - gamma_ur(shape, x)
        };
        (residual, (shape * log - x - log_norm).exp())
    });
    log.exp()
}

/// The beta distribution on the unit interval, solved for ln(x / (1 − x)) for the same reason.
pub(super) fn beta(alpha: f64, beta: f64, probability: f64) -> f64 {
    let logistic = |logit: f64| 1.0 / (1.0 + (-logit).exp());
    let log_norm = ln_beta(alpha, beta);
    let guess = (alpha / beta).ln() + normal(probability) * (1.0 / alpha + 1.0 / beta).sqrt();
    logistic(find_root((-LOG_RANGE, LOG_RANGE), guess, |logit| {
        let (x, complement) = (logistic(logit), logistic(-logit));
        // Work in the smaller tail, unless that means passing a number that rounds to nearly 1.
        let from_below = if x.min(complement) > 1e-6 { probability < 0.5 } else { logit < 0.0 };
        let residual = if from_below {
            beta_reg(alpha, beta, x) - probability
        } else {
            (1.0 - probability) - beta_reg(beta, alpha, complement)
        };
        let log_slope = alpha * x.ln() + beta * complement.ln() - log_norm;
        (residual, log_slope.exp())
    }))
}

/// The zero of an increasing function that returns its value and its slope, and whose argument is
/// of order 1. Newton's method, with bisection when a step leaves the bracket or fails to shrink.
pub(super) fn find_root(
    (mut low, mut high): (f64, f64),
    guess: f64,
    function: impl Fn(f64) -> (f64, f64),
) -> f64 {
    let mut x = guess.max(low).min(high);
    let mut last_step = f64::INFINITY;
    while high - low > 1e-12 {
        let (value, slope) = function(x);
        let step = value / slope;
        // Convergence is quadratic, so the next step would be lost in rounding.
        if step.abs() < 1e-9 {
            return x - step;
        }
        (low, high) = if value < 0.0 { (x, high) } else { (low, x) };
        let newton = x - step;
        let converging = low < newton && newton < high && step.abs() < 0.75 * last_step;
        let next = if converging { newton } else { low.midpoint(high) };
        (x, last_step) = (next, (next - x).abs());
    }
    x
}

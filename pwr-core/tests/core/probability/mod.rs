//! Distributions and families together, against closed forms.

mod distributions;
mod polynomials;
mod quantiles;
mod tabulated;

use pwr_core::probability::{Argument, DistributionError, Family, Standardised};

const INFINITY: f64 = f64::INFINITY;

fn standardised(name: &str, arguments: &[f64]) -> Result<Standardised, DistributionError> {
    Standardised::new(name, &Vec::from_iter(arguments.iter().copied().map(Argument::Number)))
}

fn affine(name: &str, arguments: &[f64]) -> (Family, f64, f64) {
    match standardised(name, arguments).unwrap() {
        Standardised::Affine { family, location, scale } => (family, location, scale),
        other => panic!("{name}{arguments:?} gave {other:?}"),
    }
}

fn mean(name: &str, arguments: &[f64], points: usize, function: impl Fn(f64) -> f64) -> f64 {
    let (family, location, scale) = affine(name, arguments);
    let rule = family.gauss(points);
    let terms = rule.nodes.iter().zip(&rule.weights);
    terms.map(|(x, weight)| weight * function(location + scale * x)).sum()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found:e} is not {expected:e}");
}

fn factorial(n: usize) -> f64 {
    (1..=n).map(|k| k as f64).product()
}

fn continuous_families() -> impl Iterator<Item = Family> {
    let cases: &[(&str, &[f64])] = &[
        ("Normal", &[0.0, 1.0]),
        ("Uniform", &[0.0, 1.0]),
        ("Beta", &[0.5, 0.5, 0.0, 1.0]),
        ("Beta", &[0.1, 0.9, 0.0, 1.0]),
        ("Beta", &[2.0, 5.0, 0.0, 1.0]),
        ("Beta", &[3.0, 1e6, 0.0, 1.0]),
        ("Beta", &[1e12, 3e12, 0.0, 1.0]),
        ("Gamma", &[0.05, 1.0]),
        ("Gamma", &[30.0, 1.0]),
        ("Gamma", &[1e16, 1.0]),
        ("Gumbel", &[0.0, 1.0]),
        ("Weibull", &[1.1, 1.0]),
        ("Weibull", &[2.0, 1.0]),
        ("Weibull", &[1e9, 1.0]),
        ("Triangular", &[0.0, 0.0, 1.0]),
        ("Triangular", &[0.0, 0.3, 1.0]),
        ("Triangular", &[0.0, 1.0, 1.0]),
        ("TruncatedNormal", &[0.0, 1.0, -2.0, 2.0]),
        ("TruncatedNormal", &[0.0, 1.0, -1.0, INFINITY]),
        ("TruncatedNormal", &[0.0, 1.0, -INFINITY, -50.0]),
        ("TruncatedNormal", &[0.0, 1.0, 3.0, 3.0 + 1e-9]),
    ];
    cases.iter().map(|(name, arguments)| affine(name, arguments).0)
}

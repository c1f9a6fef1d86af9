//! From names and arguments to families, or to errors.

use super::*;

#[test]
fn known_means_and_variances_come_out() {
    let decay = |name: &str, arguments: &[f64], time: f64, expected: (f64, f64)| {
        let first = mean(name, arguments, 41, |k| (-k * time).exp());
        let variance = mean(name, arguments, 41, |k| ((-k * time).exp() - first).powi(2));
        assert_close(first, expected.0, 1e-9);
        assert_close(variance, expected.1, 1e-9);
    };
    decay("Normal", &[1e-9, 1e-10], 1e9, (0.3697234445, 0.001373811865));
    decay("Normal", &[1e9, 1e8], 1e-9, (0.3697234445, 0.001373811865));
    decay("Uniform", &[0.5, 1.5], 1.0, (0.3834004996, 0.01205024334));
    decay("Beta", &[0.5, 0.5, 0.0, 1.0], 1.0, (0.6450352704, 0.04968910747));
    let (family, location, scale) = affine("TruncatedNormal", &[0.0, 5.0, -5.0, INFINITY]);
    assert_close(location, 1.437999855, 1e-9);
    assert_close(scale * scale, 15.74215714, 1e-9);
    assert_close(location + scale * family.support().0, -5.0, 1e-15);
    assert!(!family.is_bounded());
}

#[test]
fn extreme_and_logarithmic_laws_have_their_moments() {
    use std::f64::consts::PI;
    // E x³ = Γ(1 + 3 / shape) for Weibull's, and Euler's constant is the mean of Gumbel's.
    assert_close(mean("Weibull", &[2.0, 1.0], 2, |x| x.powi(3)), 0.75 * PI.sqrt(), 1e-12);
    assert_close(mean("Weibull", &[1.5, 2.0], 20, |x| (x / 2.0).powi(30)), factorial(20), 1e-10);
    let (_, location, scale) = affine("Gumbel", &[5.0, 2.0]);
    assert_close(location, 5.0 + 2.0 * 0.577_215_664_901_532_9, 1e-13);
    assert_close(scale, 2.0 * PI / 6.0_f64.sqrt(), 1e-13);
    assert_close(mean("Gumbel", &[0.0, 1.0], 30, |x| (-x).exp()), 1.0, 1e-9);
    for (name, arguments, expected) in
        [("LogUniform", [0.05, 0.2], 0.15 / 4.0_f64.ln()), ("Weibull", [0.5, 3.0], 6.0)]
    {
        let Ok(Standardised::Exponential { family, location, scale, .. }) =
            standardised(name, &arguments)
        else {
            panic!("{name} is expanded in its logarithm");
        };
        let rule = family.gauss(40);
        let terms = rule.nodes.iter().zip(&rule.weights);
        assert_close(
            terms.map(|(x, weight)| weight * (location + scale * x).exp()).sum(),
            expected,
            1e-9,
        );
    }
}

#[test]
fn families_depend_on_shape_alone() {
    let family = |name: &str, arguments: &[f64]| affine(name, arguments).0;
    assert_eq!(family("Gamma", &[1.0, 7.0]), family("Exponential", &[3.0]));
    assert_eq!(family("Beta", &[1.0, 1.0, 2.0, 3.0]), Family::uniform());
    assert_eq!(family("TruncatedNormal", &[1.0, 2.0, -INFINITY, INFINITY]), Family::normal());
    assert_ne!(family("Gamma", &[2.0, 1.0]), family("Gamma", &[3.0, 1.0]));
}

#[test]
fn zero_width_is_fixed() {
    let cases: &[(&str, &[f64])] = &[
        ("Normal", &[1.0, 0.0]),
        ("Uniform", &[1.0, 1.0]),
        ("LogNormal", &[0.0, 0.0]),
        ("Beta", &[2.0, 3.0, 1.0, 1.0]),
        ("TruncatedNormal", &[1.0, 0.0, 0.0, INFINITY]),
        ("TruncatedNormal", &[0.0, 2.0, 1.0, 1.0]),
        ("Triangular", &[1.0, 1.0, 1.0]),
        ("Bernoulli", &[1.0]),
        ("LogUniform", &[1.0, 1.0]),
        ("Gumbel", &[1.0, 0.0]),
    ];
    for (name, arguments) in cases {
        assert_eq!(standardised(name, arguments), Ok(Standardised::Fixed(1.0)));
    }
}

#[test]
fn errors_name_cause_and_remedy() {
    let cases: &[(&str, &[f64], &str)] = &[
        ("Lognormal", &[0.0, 1.0], "did you mean `LogNormal`?"),
        ("Gaussian", &[0.0, 1.0], "did you mean `Normal`?"),
        ("Cauchy", &[0.0, 1.0], "use one of Normal, Uniform"),
        ("Beta", &[2.0, 3.0], "expected 4, found 2; write `Beta(alpha, beta, low, high)`"),
        ("Uniform", &[2.0, 1.0], "in `Uniform(2, 1)`, `low` is above `high`; swap them"),
        ("LogUniform", &[-3.0, 1.0], "the bounds are those of the value itself"),
        ("Weibull", &[0.0, 1.0], "`shape` must be positive"),
        ("Uniform", &[0.0, INFINITY], "`high` must be finite"),
        ("Uniform", &[-1e308, 1e308], "other units"),
        ("Normal", &[1e-9, -0.5], "in `Normal(1e-9, -0.5)`, `std` must be positive"),
        ("Normal", &[0.0, f64::NAN], "`std` must be a number"),
        ("Triangular", &[0.0, 1.0, f64::NAN], "`high` must be a number"),
        ("Triangular", &[0.0, 2.0, 1.0], "`mode` must be between"),
        ("TruncatedNormal", &[0.0, 0.0, 1.0, 2.0], "when `std` is zero"),
        ("LogNormal", &[500.0, 270.0], "the arguments are those of the logarithm"),
        ("LogNormal", &[500.0, 270.0], "write `LogNormal(6.086667, 0.505848)`"),
    ];
    for (name, arguments, expected) in cases {
        let message = standardised(name, arguments).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

//! Polynomials, their products and their Gauss rules.

use super::*;

#[test]
fn polynomials_are_orthonormal_and_multiply_as_their_products_say() {
    for family in continuous_families() {
        let rule = family.gauss(70);
        assert!(rule.nodes.is_sorted());
        let (mut gram, mut values) = ([[0.0; 41]; 41], [0.0; 41]);
        for (&x, weight) in rule.nodes.iter().zip(&rule.weights) {
            family.evaluate(x, &mut values);
            assert_eq!(values[..2], [1.0, x]);
            for (row, a) in gram.iter_mut().zip(values) {
                row.iter_mut().zip(values).for_each(|(sum, b)| *sum += weight * a * b);
            }
        }
        for (a, row) in gram.iter().enumerate() {
            for (b, entry) in row.iter().enumerate() {
                assert!((entry - f64::from(a == b)).abs() < 1e-10, "{family:?} {a} {b} {entry}");
            }
        }
        family.evaluate(0.37, &mut values);
        let terms = family.product(3, 5).into_iter().zip(values);
        assert_close(terms.map(|(c, value)| c * value).sum(), values[3] * values[5], 1e-9);
        assert_eq!(family.product(0, 2), [0.0, 0.0, 1.0]);
        assert_eq!((family.gauss(1).nodes, family.gauss(1).weights), (vec![0.0], vec![1.0]));
    }
}

#[test]
fn hermite_products_match_their_closed_form() {
    for (a, b) in [(1, 1), (2, 5), (40, 40), (17, 40), (60, 59)] {
        for (c, entry) in Family::normal().product(a, b).into_iter().enumerate() {
            let half = (a + b + c) / 2;
            let expected = if (a + b + c) % 2 == 1 || c < a.abs_diff(b) {
                0.0
            } else {
                let factor = |n: usize| factorial(n).sqrt() / factorial(half - n);
                factor(a) * factor(b) * factor(c)
            };
            assert_close(entry, expected, 1e-12);
        }
    }
}

#[test]
fn products_of_high_degree_match_quadrature() {
    for family in continuous_families() {
        let (rule, mut values) = (family.gauss(81), [0.0; 81]);
        for (c, entry) in family.product(40, 40).into_iter().enumerate() {
            let (mut sum, mut size) = (0.0, 0.0);
            for (&x, weight) in rule.nodes.iter().zip(&rule.weights) {
                family.evaluate(x, &mut values);
                let term = weight * values[40] * values[40] * values[c];
                (sum, size) = (sum + term, size + term.abs());
            }
            assert!((entry - sum).abs() < 1e-10 * size, "{family:?} {c}: {entry:e} is not {sum:e}");
        }
    }
}

#[test]
fn symmetric_rules_are_exactly_symmetric() {
    for family in continuous_families().filter(Family::is_symmetric) {
        let rule = family.gauss(9);
        for (left, right) in (0..9).zip((0..9).rev()) {
            assert_eq!(rule.nodes[left], -rule.nodes[right]);
            assert_eq!(rule.weights[left], rule.weights[right]);
        }
    }
    assert_close(Family::normal().gauss(1000).weights.iter().sum(), 1.0, 1e-14);
}

/// These moments are decided by weights as small as 1e-40.
#[test]
fn high_moments_are_exact() {
    let moment = |name: &str, arguments: &[f64]| mean(name, arguments, 61, |x| x.powi(120));
    let normal = (1..120).step_by(2).map(f64::from).product();
    assert_close(moment("Normal", &[0.0, 1.0]), normal, 1e-12);
    assert_close(moment("TruncatedNormal", &[0.0, 1.0, 0.0, INFINITY]), normal, 1e-11);
    assert_close(moment("TruncatedNormal", &[0.0, 1.0, -1e3, 1e4]), normal, 1e-11);
    assert_close(moment("Exponential", &[2.0]), factorial(120) / 2.0_f64.powi(120), 1e-12);
    assert_close(moment("Uniform", &[0.0, 1.0]), 1.0 / 121.0, 1e-12);
    let beta = (0..120).map(|k| f64::from(2 + k) / f64::from(7 + k)).product();
    assert_close(moment("Beta", &[2.0, 5.0, 0.0, 1.0]), beta, 1e-12);
    let triangular = 2.0 * (1.0 - 0.9_f64.powi(121)) / (0.1 * 121.0 * 122.0);
    assert_close(moment("Triangular", &[0.0, 0.9, 1.0]), triangular, 1e-11);
}

#[test]
fn discretised_families_reach_their_classical_limits() {
    let pairs = [
        (affine("TruncatedNormal", &[0.0, 1.0, -99.0, 200.0]).0, Family::normal()),
        (affine("TruncatedNormal", &[0.0, 1e200, 1.0, 2.0]).0, Family::uniform()),
        (affine("TruncatedNormal", &[0.0, 1.0, 1e9, INFINITY]).0, affine("Exponential", &[1.0]).0),
        (affine("Triangular", &[0.0, 1.0, 1.0]).0, affine("Beta", &[2.0, 1.0, 0.0, 1.0]).0),
    ];
    for (discretised, classical) in pairs {
        for points in [16, 32, 64, 100] {
            let nodes = discretised.gauss(points).nodes.into_iter();
            for (found, expected) in nodes.zip(classical.gauss(points).nodes) {
                assert_close(found, expected, 1e-10);
            }
        }
        for u in [1e-12, 0.01, 0.3, 0.8, 0.9999] {
            assert_close(discretised.quantile(u), classical.quantile(u), 1e-10);
        }
    }
}

#[test]
fn a_finite_support_caps_the_degree() {
    let (family, ..) = affine("Bernoulli", &[0.2]);
    assert_eq!((family.max_degree(), family.gauss(5).nodes.len()), (Some(1), 2));
    assert_close(mean("Bernoulli", &[0.5], 4, |k| (-1.0 - k).exp()), 0.2516073622, 1e-9);
    assert_eq!(family.product(1, 1).len(), 2);
    assert_close(family.product(1, 1)[1], 1.5, 1e-14);
    assert_close(family.quantile(0.79), -0.5, 1e-14);
    assert_close(family.quantile(0.81), 2.0, 1e-14);
    let mut values = [f64::NAN; 4];
    family.evaluate(2.0, &mut values);
    assert_eq!(values, [1.0, 2.0, 0.0, 0.0]);
}

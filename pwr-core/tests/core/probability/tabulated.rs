//! Distributions from lists and from a user's density.

use super::Argument::{Function, List, Number};
use super::*;

fn parts(form: Result<Standardised, DistributionError>) -> (Family, f64, f64) {
    match form.unwrap() {
        Standardised::Affine { family, location, scale } => (family, location, scale),
        other => panic!("{other:?} is not affine"),
    }
}

fn density(
    function: impl Fn(f64) -> f64 + 'static,
    low: f64,
    high: f64,
) -> Result<Standardised, DistributionError> {
    Standardised::new("Density", &[Function(Box::new(function)), Number(low), Number(high)])
}

#[test]
fn samples_keep_their_moments_up_to_the_last_degree() {
    let normal = |rank: u32| Family::normal().quantile((f64::from(rank) + 0.5) / 500.0);
    let even: Vec<f64> = (0..500).map(normal).collect();
    let skewed: Vec<f64> = even.iter().map(|x| x.exp()).collect();
    let with_outlier = [&even[..], &[200.0]].concat();
    let far_off: Vec<f64> = even.iter().map(|x| 1e9 + x).collect();
    for (samples, least_degree) in [(even, 20), (skewed, 8), (with_outlier, 3), (far_off, 20)] {
        let (family, location, scale) =
            parts(Standardised::new("Samples", &[List(samples.clone())]));
        let degree = family.max_degree().unwrap();
        assert!(degree >= least_degree, "{degree}");
        let (rule, count) = (family.gauss(1000), samples.len() as f64);
        // Subtracting a sample first is exact, whatever the offset.
        let shifted = || samples.iter().map(|x| x - samples[0]);
        let mean = shifted().sum::<f64>() / count;
        assert!((location - samples[0] - mean).abs() < 1e-12 + f64::EPSILON * location.abs());
        for power in (0..=2 * degree as i32).step_by(2) {
            let exact = shifted().map(|x| ((x - mean) / scale).powi(power)).sum::<f64>() / count;
            let terms = rule.nodes.iter().zip(&rule.weights);
            assert_close(terms.map(|(x, weight)| weight * x.powi(power)).sum(), exact, 1e-8);
        }
    }
}

#[test]
fn a_discrete_law_merges_equal_values_and_is_sampled_by_rank() {
    let arguments = [List(vec![5.0, 1.0, 2.0, 5.0, 9.0]), List(vec![0.25, 0.2, 0.3, 0.25, 0.0])];
    let (family, location, scale) = parts(Standardised::new("Discrete", &arguments));
    assert_eq!(family.max_degree(), Some(2));
    assert_close(location, 3.3, 1e-15);
    for (rank, value) in [(0.19, 1.0), (0.21, 2.0), (0.49, 2.0), (0.51, 5.0), (0.999, 5.0)] {
        assert_close(location + scale * family.quantile(rank), value, 1e-14);
    }
    assert_eq!(Standardised::new("Samples", &[List(vec![3.0; 4])]), Ok(Standardised::Fixed(3.0)));
}

#[test]
fn a_written_density_matches_the_classical_one_in_any_units() {
    let (beta, ..) = affine("Beta", &[2.5, 4.0, 0.0, 1.0]);
    for (low, width, tolerance) in [(0.0, 1.0, 1e-9), (2e-12, 1e-12, 1e-9), (1e6, 1.0, 1e-6)] {
        let shape =
            move |x: f64| 1e-30 * ((x - low) / width).powf(1.5) * (1.0 - (x - low) / width).powi(3);
        let (family, location, _) = parts(density(shape, low, low + width));
        assert_close(location, low + width * 2.5 / 6.5, 1e-11);
        for (found, expected) in family.gauss(41).nodes.iter().zip(beta.gauss(41).nodes) {
            assert!((found - expected).abs() < tolerance, "{found} is not {expected}");
        }
        assert_close(family.quantile(0.9), beta.quantile(0.9), tolerance);
    }
}

#[test]
fn a_density_may_jump_or_be_singular_at_an_end() {
    let (_, location, scale) = parts(density(|x| f64::from(x < 0.2501), 0.0, 1.0));
    assert_close(location, 0.2501 / 2.0, 1e-10);
    assert_close(scale, 0.2501 / 12.0_f64.sqrt(), 1e-10);
    let (_, _, scale) = parts(density(|x| (x * (1.0 - x)).sqrt().recip(), 0.0, 1.0));
    assert_close(scale * scale, 0.125, 1e-6);
}

#[test]
fn bad_lists_and_densities_are_refused_with_the_cause() {
    let discrete = |masses: &[f64]| {
        Standardised::new("Discrete", &[List(vec![1.0, 2.0]), List(masses.to_vec())])
    };
    let cases = [
        (discrete(&[0.5]), "2 values and 1 probabilities"),
        (discrete(&[0.5, 0.4]), "sum to 0.9"),
        (discrete(&[1.5, -0.5]), "`probabilities[0]` is 1.5"),
        (Standardised::new("Samples", &[List(Vec::new())]), "no value"),
        (Standardised::new("Samples", &[List(vec![1.0, f64::NAN])]), "`values[1]` is NaN"),
        (Standardised::new("Samples", &[List(vec![-1e308, 1e308])]), "other units"),
        (Standardised::new("Samples", &[Number(1.0)]), "write a list"),
        (density(f64::sin, 0.0, 4.0), "0 or more"),
        (density(|_| 0.0, 0.0, 1.0), "narrow the bounds"),
        (density(f64::recip, 0.0, 1.0), "no integral near 0"),
        (density(f64::exp, -INFINITY, 0.0), "cut a tail"),
    ];
    for (outcome, expected) in cases {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

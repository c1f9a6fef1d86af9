//! Quantiles.

use std::f64::consts::PI;

use super::*;

#[test]
fn quantiles_match_closed_forms() {
    assert_close(Family::normal().quantile(0.975), 1.959963984540054, 1e-14);
    assert_close(Family::normal().quantile(1e-10), -6.361340902404056, 1e-14);
    for u in [1e-15, 1e-6, 0.1, 0.5, 0.77, 1.0 - 1e-12] {
        let check = |name: &str, arguments: &[f64], expected: f64| {
            let (family, location, scale) = affine(name, arguments);
            let error = family.quantile(u) - (expected - location) / scale;
            assert!(error.abs() < 1e-9, "{family:?} at {u}: {error:e}");
        };
        check("Uniform", &[2.0, 5.0], 2.0 + 3.0 * u);
        check("Exponential", &[4.0], -(-u).ln_1p() / 4.0);
        check("Beta", &[0.5, 0.5, 0.0, 1.0], (PI * u / 2.0).sin().powi(2));
        check("Beta", &[0.01, 1.0, 0.0, 1.0], u.powi(100));
        check("Beta", &[1.0, 40.0, 0.0, 1.0], 1.0 - (1.0 - u).powf(0.025));
        check("Gamma", &[0.5, 2.0], Family::normal().quantile((1.0 - u) / 2.0).powi(2));
        check("Triangular", &[0.0, 1.0, 1.0], u.sqrt());
        check("Weibull", &[2.0, 3.0], 3.0 * (-(-u).ln_1p()).sqrt());
        check("Gumbel", &[5.0, 2.0], 5.0 - 2.0 * (-u.ln()).ln());
    }
}

#[test]
fn quantiles_rise_and_have_the_right_moments() {
    for family in continuous_families() {
        let (low, high) = family.support();
        let samples: Vec<f64> =
            (0..4000).map(|k| family.quantile((f64::from(k) + 0.5) / 4000.0)).collect();
        assert!(samples.is_sorted() && low <= samples[0] && samples[3999] <= high, "{family:?}");
        let moment = |power: i32| samples.iter().map(|x| x.powi(power)).sum::<f64>() / 4000.0;
        assert!(moment(1).abs() < 1e-3 && (moment(2) - 1.0).abs() < 0.02, "{family:?}");
    }
    let (exact, expanded) = (affine("Gamma", &[9999.999, 1.0]), affine("Gamma", &[1e4, 1.0]));
    assert_close(expanded.0.quantile(0.001), exact.0.quantile(0.001), 3e-7);
}

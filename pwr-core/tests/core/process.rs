use std::f64::consts::PI;

use pwr_core::process::Truncation::{Modes, Share};
use pwr_core::process::*;

fn times() -> impl Iterator<Item = f64> + Clone {
    (0..=97).map(|step| f64::from(step) / 97.0)
}

#[track_caller]
fn assert_same(found: &Mode, expected: impl Fn(f64) -> f64, tolerance: f64) {
    let error = times().map(|s| (found(s) - expected(s)).abs()).fold(0.0, f64::max);
    assert!(error < tolerance, "the mode is off by {error:e}");
}

#[test]
fn the_exponential_covariance_has_its_published_spectrum() {
    let share = |modes: usize| Expansion::exponential(0.1, Modes(modes)).unwrap().share;
    let eigenvalues = [share(1), share(2) - share(1), share(3) - share(2)];
    for (found, expected) in eigenvalues.into_iter().zip([0.18708, 0.15605, 0.12115]) {
        assert!((found - expected).abs() < 5e-6, "{found}");
    }
    assert!((share(6) - 0.677).abs() < 5e-4);
    assert_eq!(Expansion::exponential(0.1, Share(0.9)).unwrap().modes.len(), 21);
}

#[test]
fn panels_agree_with_the_closed_form_in_any_units() {
    let closed = Expansion::exponential(0.1, Share(0.9)).unwrap();
    let covariance = |t: f64, s: f64| 1e-18 * (-(t - s).abs() / 8640.0).exp();
    let general = Expansion::general(covariance, 86400.0, Share(0.9)).unwrap();
    assert_eq!(general.modes.len(), 21);
    assert!((general.share - closed.share).abs() < 1e-10);
    for (found, expected) in general.modes.iter().zip(&closed.modes) {
        assert_same(found, |s| 1e-9 * expected(s), 1e-16);
    }
}

#[test]
fn brownian_motion_has_its_sine_modes() {
    let expansion = Expansion::general(f64::min, 1.0, Modes(4)).unwrap();
    for (index, mode) in expansion.modes.iter().enumerate() {
        let frequency = (index as f64 + 0.5) * PI;
        assert_same(mode, |s| 2.0_f64.sqrt() * (frequency * s).sin() / frequency, 1e-7);
    }
}

#[test]
fn the_modes_of_a_smooth_covariance_sum_to_it() {
    let expansion = Expansion::squared_exponential(0.2, Modes(30)).unwrap();
    for (s, other) in times().zip(times().skip(11).chain(times())) {
        let sum: f64 = expansion.modes.iter().map(|mode| mode(s) * mode(other)).sum();
        assert!((sum - (-12.5 * (s - other).powi(2)).exp()).abs() < 1e-8);
    }
}

#[test]
fn modes_past_the_rank_are_zero() {
    let shape = |s: f64| 1.0 + (20.0 * (s - 0.3)).tanh();
    let expansion = Expansion::general(|t, s| shape(t) * shape(s), 1.0, Modes(2)).unwrap();
    assert_same(&expansion.modes[0], shape, 1e-7);
    assert_same(&expansion.modes[1], |_| 0.0, 1e-7);
    assert_same(
        &Expansion::general(|_, _| 0.0, 1.0, Share(0.9)).unwrap().modes[0],
        |_| 0.0,
        1e-300,
    );
    assert_same(&Expansion::exponential(1e300, Modes(1)).unwrap().modes[0], |_| 1.0, 1e-12);
}

#[test]
fn what_is_no_covariance_is_refused_with_the_cause() {
    let refusal = |covariance: fn(f64, f64) -> f64| {
        Expansion::general(covariance, 1.0, Modes(1)).err().unwrap().to_string()
    };
    assert!(refusal(|t, s| (s - t).exp()).contains("not symmetric"));
    assert!(refusal(|t, s| -t * s).contains("negative variance"));
    assert!(refusal(|t, s| (t - s).abs().exp()).contains("not positive semi-definite"));
    assert!(refusal(|t, s| f64::from((t - s).abs() < 0.01)).contains("not positive semi-definite"));
    assert!(refusal(|t, s| (t - s).recip()).contains("must be finite"));
    let too_many = Expansion::exponential(1e-3, Share(0.99)).err().unwrap();
    assert!(too_many.to_string().contains("ask for less"));
}

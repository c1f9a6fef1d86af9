//! The covariance exp(−c |s − s′|), whose modes are sine waves.
//!
//! Mode k, counted from 0, has the frequency ω that solves ω = kπ + 2 atan(c/ω), the eigenvalue
//! λ = 2c / (ω² + c²), and the eigenfunction sin(ωs + atan(ω/c)) of squared norm (1 + λ) / 2.

use std::f64::consts::PI;
use std::sync::Arc;

use super::{Expansion, Mode, ProcessError, Truncation};

pub fn expand(length: f64, truncation: Truncation) -> Result<Expansion, ProcessError> {
    // Beyond these rates the process is constant or white to rounding, and squares would overflow.
    let rate = length.recip().clamp(1e-100, 1e100);
    let eigenvalue = |frequency: f64| 2.0 * rate / (frequency * frequency + rate * rate);
    let frequencies = (0..).map(|index| frequency(rate, index));
    let (count, share) = truncation.apply(frequencies.clone().map(eigenvalue))?;
    let mode = |frequency: f64| -> Mode {
        let amplitude = (2.0 * eigenvalue(frequency) / (1.0 + eigenvalue(frequency))).sqrt();
        let phase = frequency.atan2(rate);
        Arc::new(move |s| amplitude * (frequency * s + phase).sin())
    };
    Ok(Expansion { modes: frequencies.take(count).map(mode).collect(), share, error: 0.0 })
}

/// By bisection, down to the last bit.
fn frequency(rate: f64, index: u32) -> f64 {
    let start = f64::from(index) * PI;
    let (mut low, mut high) = (start, start + PI);
    loop {
        let middle = low.midpoint(high);
        if middle == low || middle == high {
            return middle;
        }
        if middle < start + 2.0 * rate.atan2(middle) { low = middle } else { high = middle }
    }
}

//! Whether a function of two times is a covariance.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use super::ProcessError;

const POINTS: usize = 48;

/// What rounding can explain, relative to the largest entry or eigenvalue.
const ROUNDING: f64 = 1e-9;

/// Tests the matrix of values at Chebyshev points, which lie at short and long distances alike.
pub fn covariance(
    covariance: &mut impl FnMut(f64, f64) -> f64,
    t_end: f64,
) -> Result<(), ProcessError> {
    let time = |point: usize| t_end * (0.5 - 0.5 * (PI * point as f64 / (POINTS - 1) as f64).cos());
    let pairs = (0..POINTS).flat_map(|row| (0..POINTS).map(move |column| (row, column)));
    let mut matrix = DMatrix::zeros(POINTS, POINTS);
    for (row, column) in pairs.clone() {
        matrix[(row, column)] = finite(covariance, time(row), time(column))?;
    }
    let largest = matrix.amax();
    if largest == 0.0 {
        return Ok(());
    }
    for (row, column) in pairs {
        let (first, second) = (time(row), time(column));
        let (forward, backward) = (matrix[(row, column)], matrix[(column, row)]);
        if (forward - backward).abs() > ROUNDING * largest {
            return Err(ProcessError::Asymmetric { first, second, forward, backward });
        }
        if row == column && forward < -ROUNDING * largest {
            return Err(ProcessError::NegativeVariance { time: first, variance: forward });
        }
    }
    let eigenvalues = (matrix / largest).symmetric_eigenvalues();
    match eigenvalues.min() / eigenvalues.amax() {
        ratio if ratio < -ROUNDING => Err(ProcessError::Indefinite { ratio }),
        _ => Ok(()),
    }
}

pub fn finite(
    covariance: &mut impl FnMut(f64, f64) -> f64,
    first: f64,
    second: f64,
) -> Result<f64, ProcessError> {
    match covariance(first, second) {
        value if value.is_finite() => Ok(value),
        value => Err(ProcessError::NotFinite { first, second, value }),
    }
}

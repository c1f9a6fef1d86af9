//! Tabulated inputs, such as weather, for use inside a model.
//!
//! The solver stops at every time of a series, so no kink or jump is stepped over. The times must
//! increase. Before the first and after the last, a series holds its value.
//!
//! ```
//! use pwr_runtime::series::{linear, steps};
//!
//! let (hours, price) = ([0.0, 8.0, 20.0], [0.25, 0.75, 0.5]);
//! assert_eq!(linear(&hours, &price, 4.0), 0.5);
//! assert_eq!(steps(&hours, &price, 4.0), 0.25);
//! assert_eq!(linear(&hours, &price, 23.0), 0.5);
//! ```

use pwr_core::series::Interpolation;

/// The value at `time` on straight lines between the given points.
///
/// A model refuses lists that are empty or differ in length; as plain Rust they give NaN.
pub fn linear(times: &[f64], values: &[f64], time: f64) -> f64 {
    Interpolation::Linear.at(times, values, time)
}

/// The value of the last point at or before `time`.
///
/// A model refuses lists that are empty or differ in length; as plain Rust they give NaN.
pub fn steps(times: &[f64], values: &[f64], time: f64) -> f64 {
    Interpolation::Steps.at(times, values, time)
}

//! Distributions and their orthonormal polynomials.
//!
//! A [`Distribution`] is what a user writes. It splits into a location, a scale and a standardised
//! [`Family`]. Only the family enters the projection, so units and offsets cost no accuracy.

mod density;
mod distribution;
mod error;
mod family;
mod law;
mod measure;
mod quantile;
mod recurrence;
#[cfg(test)]
mod tests;

pub use distribution::{Distribution, Standardised};
pub use error::DistributionError;
pub use family::Family;
pub use recurrence::GaussRule;

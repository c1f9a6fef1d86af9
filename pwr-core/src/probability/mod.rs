//! Distributions and their orthonormal polynomials.
//!
//! A distribution, as a user writes it, splits into a location, a scale and a standardised
//! [`Family`]. Only the family enters the projection, so units and offsets cost no accuracy.

mod copula;
mod density;
mod distribution;
mod empirical;
mod error;
mod extreme;
mod family;
mod interpolant;
mod law;
mod measure;
mod quantile;
mod recurrence;
mod saved;
mod stated;

pub use copula::{Copula, NotPositiveDefinite};
pub use distribution::{Argument, DISTRIBUTIONS, Signature, Standardised, signature};
pub use error::DistributionError;
pub use family::Family;
pub use quantile::{normal as normal_score, normal_rank};
pub use recurrence::GaussRule;
pub use stated::Stated;

//! Uncertainty quantification for networks of ODEs.

mod model;
mod sampling;
#[doc(hidden)]
pub mod simd;

#[doc(hidden)]
pub use model::private as __private;
pub use model::{Model, ModelError};
pub use pwr_macros::pwr_model;

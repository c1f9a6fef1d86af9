//! Uncertainty quantification for networks of ODEs.

mod sampling;
#[doc(hidden)]
pub mod simd;

//! Uncertainty quantification for networks of ODEs.

#[doc(hidden)]
pub mod simd;

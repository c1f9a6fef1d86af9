//! Arithmetic and integration that know no model.

pub(crate) mod crossings;
pub(crate) mod depth;
pub(crate) mod galerkin;
pub(crate) mod integrate;
pub(crate) mod kernel;
pub(crate) mod lanes;
pub(crate) mod rhythm;
pub(crate) mod sampling;
pub(crate) mod search;
pub(crate) mod simd;
pub(crate) mod sparse;

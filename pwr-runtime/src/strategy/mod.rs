//! What to solve next.

pub(crate) mod decompose;
mod estimator;
pub(crate) mod extremes;
pub(crate) mod methods;
pub(crate) mod planning;
pub(crate) mod precision;
mod refine;
mod sample;
mod search;

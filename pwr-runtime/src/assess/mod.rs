//! Moments, and their error.

pub(crate) mod estimate;
pub(crate) mod statistics;

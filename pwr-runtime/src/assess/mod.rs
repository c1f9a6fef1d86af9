//! Moments, and their error.

pub(crate) mod estimate;
pub(crate) mod fit;
pub(crate) mod statistics;

//! A solution, and its files.

pub(crate) mod report;
pub(crate) mod solution;

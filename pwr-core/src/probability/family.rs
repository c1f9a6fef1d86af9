//! Standardised distributions.

/// A distribution with mean 0 and variance 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Family;

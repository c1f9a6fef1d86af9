//! Sampling.

#[allow(dead_code)]
mod points;

//! The compiler behind pwr, and its mathematics.
//!
//! The macro calls it at build time and the runtime at start-up. It is an implementation detail of
//! `pwr-runtime` and makes no promise of stability.

pub mod basis;
pub mod data;
pub mod domain;
mod fingerprint;
pub mod graph;
pub mod index;
pub mod lanes;
pub mod limits;
pub mod network;
pub mod plan;
pub mod probability;
pub mod process;
pub mod project;
pub mod series;
pub mod syntax;
pub mod units;
pub mod unroll;

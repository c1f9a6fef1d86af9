//! The compiler behind pwr, and its mathematics.
//!
//! The macro calls it at build time and the runtime at start-up. It is an implementation detail of
//! `pwr-runtime` and makes no promise of stability.

pub mod graph;
pub mod index;
pub mod network;
pub mod probability;
pub mod syntax;
pub mod unroll;

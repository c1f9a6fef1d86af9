//! The tests of the compiler, in one binary so that they link once.

mod data;
mod derivative;
mod index_set;
mod interval;
mod probability;
mod process;
mod transform;
mod variation;

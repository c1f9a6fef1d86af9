//! The tests of the compiler. Unit tests would compile all of it again.

mod data;
mod derivative;
mod index_set;
mod interval;
mod probability;
mod process;
mod transform;
mod variation;

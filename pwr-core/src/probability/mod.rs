//! Distributions and their orthonormal polynomials.

mod family;

pub use family::Family;

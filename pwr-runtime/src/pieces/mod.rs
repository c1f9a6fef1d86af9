//! The pieces that relaxation works on, and how they are connected.

mod galerkin;
mod integrated;
mod jacobian;
mod wiring;

pub(crate) use galerkin::{Galerkin, Subsystem};
pub(crate) use integrated::{Integrated, Unchanged};
pub(crate) use wiring::Wiring;

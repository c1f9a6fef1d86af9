//! One solve, as specified: of the projected system, or of the model at points.

mod chaos;
pub(crate) mod ensemble;
mod groups;
pub(crate) mod pieces;
pub(crate) mod pilot;
#[cfg(feature = "mpi")]
pub(crate) mod ranks;
pub(crate) mod relax;
mod team;

pub(crate) use chaos::{Run, Solved};
pub(crate) use groups::Groups;
pub(crate) use team::{Report, Share, Team};

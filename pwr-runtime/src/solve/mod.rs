//! One solve, as specified: of the projected system, or of the model at points.
//!
//! A [`Run`] is a problem being worked on. A [`Recipe`] solves it on the bases of a plan, and gives a [`Solved`].
//! An [`ensemble::Solver`] solves it at points.

mod black_box;
mod chaos;
pub(crate) mod ensemble;
mod expansion;
mod groups;
pub(crate) mod pieces;
pub(crate) mod pilot;
mod precision;
#[cfg(feature = "mpi")]
pub(crate) mod ranks;
mod recipe;
pub(crate) mod relax;
mod run;
mod solved;
mod subject;
mod team;
pub(crate) mod unit_system;

pub(crate) use expansion::Expansion;
pub(crate) use groups::Groups;
pub(crate) use precision::Precision;
pub(crate) use recipe::Recipe;
pub(crate) use run::Run;
pub(crate) use solved::Solved;
pub(crate) use team::{PieceReport, Portion, Team};

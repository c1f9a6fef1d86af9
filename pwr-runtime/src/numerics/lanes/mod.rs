//! A system of equations, integrated at a batch of points at once with shared steps.
//!
//! diffsol cannot put points in SIMD lanes, and its sparse LU alone takes longer than a whole point
//! does here. So points have steppers of their own: [`explicit`] and [`implicit`].

mod clock;
mod code;
mod driver;
mod events;
pub(super) mod explicit;
pub mod generated;
mod implicit;
mod jumps;
mod program;
mod sliding;
mod sums;
mod task;
#[cfg(test)]
mod tests;

pub(crate) use clock::{Clock, Reading};
pub(crate) use code::Code;
pub(crate) use driver::Integrator;
pub(crate) use program::{Memory, Program, System};
pub(crate) use task::{Course, Effort, Scheme, Stalled, Stepping, Visit};

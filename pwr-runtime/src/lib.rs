//! Uncertainty quantification for networks of ODEs, by polynomial chaos and waveform relaxation.
//!
//! Mark a module of plain Rust with [`pwr_model`], and hand its `model()` to a [`Study`], or to
//! `cli::run` for a complete command line.
//!
//! ```
//! use pwr_runtime::{Study, pwr_model};
//!
//! #[pwr_model(order = 5)]
//! mod decay {
//!     pub struct Params {
//!         #[uncertain(Uniform(1.0, 2.0))]
//!         pub rate: f64,
//!     }
//!
//!     pub struct State {
//!         pub x: f64,
//!     }
//!
//!     pub fn init(x: &mut State) {
//!         x.x = 1.0;
//!     }
//!
//!     pub fn rhs(x: &State, p: &Params, dx: &mut State) {
//!         dx.x = -p.rate * x.x;
//!     }
//! }
//!
//! fn main() -> Result<(), pwr_runtime::Error> {
//!     let solution = Study::new(decay::model()).times([1.0]).solve()?;
//!     let mean = solution.output("x").unwrap().mean()[0];
//!     assert!((mean - (f64::exp(-1.0) - f64::exp(-2.0))).abs() < 1e-6);
//!     Ok(())
//! }
//! ```

// Lets the unit tests declare models.
#[cfg(test)]
extern crate self as pwr_runtime;

pub mod black_box;
#[cfg(feature = "cli")]
pub mod cli;
mod decompose;
mod ensemble;
mod error;
mod estimate;
mod explain;
mod files;
mod integrate;
mod kernel;
mod methods;
mod model;
mod pieces;
mod plan;
mod planning;
mod problem;
mod progress;
#[cfg(feature = "mpi")]
mod ranks;
mod refine;
mod relax;
mod report;
mod sampling;
mod scales;
mod selection;
pub mod series;
mod settings;
mod simd;
mod solution;
mod statistics;
mod study;
mod timeline;
mod verify;

pub use error::{Error, Place};
pub use model::Model;
#[doc(hidden)]
pub use model::private as __private;
pub use plan::Plan;
pub use progress::{Progress, Stage};
pub use pwr_macros::pwr_model;
pub use report::{Format, Report};
pub use settings::{Method, Partitioning, Relaxation, Sweep};
pub use solution::{
    Crossing, Distribution, Effect, Grouping, Histogram, Interaction, Output, Probability,
    Realization, Share, Sobol, Solution, Stats, Surrogate, Term, Window,
};
pub use study::Study;
pub use verify::Verification;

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

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
mod assess;
mod base;
#[cfg(feature = "cli")]
pub mod cli;
mod model;
mod numerics;
mod results;
mod solve;
mod strategy;
mod study;

pub use base::decisions::{Choice, Decision};
pub use base::error::{Error, Place};
pub use base::progress::{Progress, Stage};
pub use base::settings::{Method, Partitioning, Relaxation, Sweep};
pub use base::stats::{Route, Stats, Window};
pub use model::{Model, black_box, series};
pub use pwr_macros::pwr_model;
pub use results::report::{Format, Report};
pub use results::solution::{
    Crossing, Distribution, Effect, Grouping, Histogram, Interaction, Output, Probability,
    Realization, Share, Sobol, Solution, Surrogate, Term,
};
pub use study::Study;
pub use study::plan::Plan;
pub use study::verify::Verification;

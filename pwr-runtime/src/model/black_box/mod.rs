//! Non-intrusive PWR on subsystems that are simulators, with no macro and no equations.
//!
//! ```
//! use pwr_runtime::Study;
//! use pwr_runtime::black_box::{Assembly, BlackBox, Failure, Part, Step};
//!
//! struct Decay;
//!
//! impl BlackBox for Decay {
//!     fn start(&self, _parameters: &[f64], states: &mut [f64]) {
//!         states[0] = 1.0;
//!     }
//!
//!     fn advance(&self, step: &Step<'_>, states: &mut [f64]) -> Result<(), Failure> {
//!         states[0] *= (-step.parameters()[0] * (step.end() - step.start())).exp();
//!         Ok(())
//!     }
//! }
//!
//! let model = Assembly::new("decay", 1.0)
//!     .parameter("rate", "Uniform(1, 2)")
//!     .part(Part::new("tank", Decay).states(["x"]).parameters(["rate"]))
//!     .model()?;
//! let solution = Study::new(model).times([1.0]).solve()?;
//! let mean = solution.output("x").unwrap().mean()[0];
//! assert!((mean - (f64::exp(-1.0) - f64::exp(-2.0))).abs() < 1e-6);
//! # Ok::<(), pwr_runtime::Error>(())
//! ```

mod network;

use std::fmt;
use std::sync::Arc;

use pwr_core::syntax::Options;

use crate::base::error::Error;
use crate::model::Model;

/// The default number of steps of the exchange over the run.
const STEPS: f64 = 16.0;

/// Why a simulator could not go on.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// A simulator of one subsystem.
///
/// It is called for many values of the parameters, from several threads, and again over times that
/// it has already covered. So all that it needs to go on must be in its states.
pub trait BlackBox: Send + Sync + 'static {
    /// Writes the states at time zero. They arrive zeroed.
    fn start(&self, parameters: &[f64], states: &mut [f64]);

    /// Takes the states from the start of `step` to its end.
    fn advance(&self, step: &Step<'_>, states: &mut [f64]) -> Result<(), Failure>;
}

/// A stretch of time, with what a simulator may read during it.
pub struct Step<'a> {
    pub(crate) start: f64,
    pub(crate) end: f64,
    pub(crate) parameters: &'a [f64],
    pub(crate) input: &'a dyn Fn(usize, f64) -> f64,
}

impl Step<'_> {
    /// The time at which the states stand.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// The time to which they are to be taken.
    pub fn end(&self) -> f64 {
        self.end
    }

    /// The values of [`Part::parameters`], in that order.
    pub fn parameters(&self) -> &[f64] {
        self.parameters
    }

    /// The one of [`Part::inputs`] with this position, at a time within the step.
    ///
    /// # Panics
    ///
    /// If the part has no such input.
    pub fn input(&self, position: usize, time: f64) -> f64 {
        (self.input)(position, time)
    }
}

/// A simulator with the names of what it owns and reads.
#[derive(Clone)]
#[must_use]
pub struct Part {
    name: String,
    pub(crate) simulator: Arc<dyn BlackBox>,
    pub(crate) states: Vec<String>,
    parameters: Vec<String>,
    inputs: Vec<String>,
}

impl Part {
    /// A subsystem that has nothing yet.
    pub fn new(name: impl Into<String>, simulator: impl BlackBox) -> Self {
        Self {
            name: name.into(),
            simulator: Arc::new(simulator),
            states: Vec::new(),
            parameters: Vec::new(),
            inputs: Vec::new(),
        }
    }

    /// Its states, under the names by which they are reported and read.
    pub fn states(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { states: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// The parameters that it reads. Several parts may share one.
    pub fn parameters(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { parameters: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// The states of other parts that it reads.
    pub fn inputs(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { inputs: names.into_iter().map(Into::into).collect(), ..self }
    }
}

/// Builds a [`Model`] from simulators.
///
/// Such a model runs by `pwr-collocation`, which is its default, or by a method that samples.
#[derive(Clone, Debug)]
#[must_use]
pub struct Assembly {
    pub(crate) name: String,
    pub(crate) options: Options,
    step: Option<f64>,
    /// Each name with its distribution.
    parameters: Vec<(String, String)>,
    pub(crate) parts: Vec<Part>,
}

impl Assembly {
    /// An empty network whose run ends at `t_end`.
    pub fn new(name: impl Into<String>, t_end: f64) -> Self {
        let options = Options { t_end, ..Options::default() };
        Self { name: name.into(), options, step: None, parameters: Vec::new(), parts: Vec::new() }
    }

    /// Adds a parameter, with a value or a distribution such as `"Normal(1, 0.2)"`.
    pub fn parameter(mut self, name: impl Into<String>, distribution: impl Into<String>) -> Self {
        self.parameters.push((name.into(), distribution.into()));
        self
    }

    /// Adds a subsystem.
    pub fn part(mut self, part: Part) -> Self {
        self.parts.push(part);
        self
    }

    /// The longest time over which neighbours see a state as one quartic. A simulator is called
    /// four times in it. Default: a sixteenth of the run.
    pub fn step(mut self, length: f64) -> Self {
        self.step = Some(length);
        self
    }

    /// Checks the names and the distributions.
    pub fn model(self) -> Result<Model, Error> {
        let is_length = |time: f64| time.is_finite() && time > 0.0;
        if !is_length(self.options.t_end)
            || !self.step.is_none_or(|step| is_length(step) && step > 1e-7 * self.options.t_end)
        {
            return Err(Error::setting(
                "the end time and the step must be above zero, with at most 10⁷ steps",
            ));
        }
        self.network(&[], &[])?;
        Ok(Model::assembled(self))
    }

    pub(crate) fn step_over(&self, horizon: f64) -> f64 {
        self.step.unwrap_or(horizon / STEPS)
    }
}

impl fmt::Debug for Part {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Part")
            .field("name", &self.name)
            .field("states", &self.states)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Step<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Step")
            .field("start", &self.start)
            .field("end", &self.end)
            .finish_non_exhaustive()
    }
}

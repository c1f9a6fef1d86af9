//! From a model's source to one formula for each scalar.
//!
//! An interpreter runs the model's functions. It computes whatever is known (indices, data, fixed
//! parameters) and records in the graph whatever depends on the time, a state or a random variable.
//! A branch on such a value runs both arms and merges what they wrote.
//!
//! It runs at build time and again at start-up, and builds the same graph both times. Outside code
//! can only run at start-up, so a model whose structure depends on it is
//! [deferred](UnrollError::Deferred).

mod arithmetic;
mod assemble;
mod branch;
mod control;
mod correlation;
mod data;
mod error;
mod events;
mod expression;
mod fields;
mod integer;
mod interpreter;
mod journal;
mod labels;
mod load;
mod methods;
mod outside;
mod overrides;
mod parameters;
mod pattern;
mod place;
mod process;
mod sequence;
mod series;
mod shim;
mod table;
mod value;
mod variables;
mod variation;

use std::{panic, thread};

use crate::network::Network;
use crate::syntax::{Model, RoutineId};
pub use data::{Data, Load};
pub use error::{DELAYED, Mistake, UnrollError, is_about_delay, suggestion};
use interpreter::Interpreter;
pub use methods::method_names;
pub use overrides::{is_settable, restate, sample_files};
pub use shim::{Argument, Call, Output, Shim};
pub use variation::variations;

/// Ample for the deepest nesting that the interpreter accepts, even unoptimised.
const STACK_BYTES: usize = 128 << 20;

/// What a model is unrolled with.
#[derive(Clone, Copy, Debug, Default)]
pub struct Inputs<'a> {
    /// The value of the model's `Data`.
    pub data: Option<&'a Data>,
    /// Other values for parameters, such as `k=0.2` or `load[3]=Normal(1, 0.3)`. Later ones win.
    pub overrides: &'a [String],
    /// Parameters to make lognormal after that, such as `k*=10%`. Later ones win.
    pub variations: &'a [String],
    /// The first and the final time, if they are not the model's own.
    pub span: Option<[f64; 2]>,
    /// The model's outside code, by `OutsideId`. It is absent at build time, and only then.
    pub outside: Option<&'a [Shim]>,
}

/// Runs the model's functions on symbols.
///
/// # Errors
///
/// Gives every mistake found in the model or its inputs, or [`UnrollError::Deferred`].
pub fn unroll(model: &Model, inputs: &Inputs<'_>) -> Result<Network, UnrollError> {
    let [t_start, t_end] = inputs.span.unwrap_or([model.options.t_start, model.options.t_end]);
    if !((t_end - t_start).is_finite() && t_end > t_start) {
        return Err(UnrollError::FinalTime { t_start, t_end });
    }
    on_large_stack(|| Interpreter::new(model, inputs.outside, [t_start, t_end]).assemble(inputs))
}

/// Evaluates a routine without parameters at build time, such as an argument of the macro.
///
/// # Errors
///
/// Gives the mistakes in it, or [`UnrollError::Deferred`] if it reads outside code.
pub fn evaluate_constant(model: &Model, routine: RoutineId) -> Result<Data, UnrollError> {
    on_large_stack(|| {
        let mut interpreter =
            Interpreter::new(model, None, [model.options.t_start, model.options.t_end]);
        let value = interpreter.constant(routine);
        let data = value.and_then(|value| interpreter.export(&value));
        let data = interpreter.blame(model.routine(routine).span, data);
        interpreter.conclude(data)
    })
}

/// The caller's stack is of unknown size, and inside rustc it is already partly used.
fn on_large_stack<T: Send>(
    work: impl FnOnce() -> Result<T, UnrollError> + Send,
) -> Result<T, UnrollError> {
    thread::scope(|scope| {
        let builder = thread::Builder::new().stack_size(STACK_BYTES);
        let worker = builder.spawn_scoped(scope, work);
        let worker = worker.map_err(|error| UnrollError::Thread(error.kind()))?;
        worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
    })
}

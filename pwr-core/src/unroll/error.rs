//! Why unrolling fails, and how the interpreter stops.

use std::{fmt, io};

use crate::syntax::SpanId;

/// Why a model could not be unrolled.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum UnrollError {
    /// No mistake: the model needs data or outside code, or is too large to unroll at build time.
    #[error("the model can only be unrolled at start-up")]
    Deferred,
    /// Mistakes in the model's source.
    #[error("{}", lines(.0))]
    Source(Vec<Mistake>),
    /// The data do not fit the model's `Data`. Each message names its place.
    #[error("{}", lines(.0))]
    Data(Vec<String>),
    /// The model has a `Data` struct, but no data were given.
    #[error("the model needs data; pass `--data FILE`, or add `data = \"FILE\"` to `#[pwr_model]`")]
    MissingData,
    /// A parameter's override cannot be used.
    #[error("cannot set `{text}`: {reason}")]
    Override {
        /// The override as given.
        text: String,
        /// What is wrong with it.
        reason: String,
    },
    /// A pattern of parameters to vary cannot be used.
    #[error("cannot vary `{text}`: {reason}")]
    Variation {
        /// The pattern and its share, as given.
        text: String,
        /// What is wrong with it.
        reason: String,
    },
    /// The final time is not a number after the first.
    #[error(
        "the run starts at {t_start}, so its end must be finite and later, but `t_end` is {t_end}"
    )]
    FinalTime {
        /// The first time.
        t_start: f64,
        /// The final one.
        t_end: f64,
    },
    /// The system refused a thread.
    #[error("cannot start a thread to unroll the model: {0}")]
    Thread(io::ErrorKind),
}

/// One mistake in a model's source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mistake {
    /// The tokens at fault.
    pub span: SpanId,
    /// Their file and line.
    pub location: String,
    /// The fault and its remedy.
    pub message: String,
}

impl fmt::Display for Mistake {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}", self.location, self.message)
    }
}

fn lines(items: &[impl ToString]) -> String {
    let lines: Vec<String> = items.iter().map(ToString::to_string).collect();
    lines.join("\n")
}

/// What is said wherever a model asks for the past of a state.
pub const DELAYED: &str = "a delayed state is not supported, since pwr solves no delay differential equations; \
    approximate the delay τ by a chain of n states, each with the rate n (previous − own) / τ";

/// Whether code that cannot be used has a word by which other tools speak of a delay.
pub fn is_about_delay(code: &str) -> bool {
    let is_known =
        |word: &str| ["delay", "delayed", "lag", "lagged", "history", "past"].contains(&word);
    code.to_lowercase().split(|letter: char| !letter.is_alphabetic()).any(is_known)
}

/// "did you mean `sin`?", if one of `names` is close to `typed`.
pub fn suggestion<'a>(typed: &str, names: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let lowercase = typed.to_lowercase();
    let distance = |name: &str| strsim::damerau_levenshtein(&lowercase, &name.to_lowercase());
    let nearest = names.into_iter().min_by_key(|name| distance(name))?;
    (distance(nearest) <= typed.len().div_ceil(3)).then(|| format!("did you mean `{nearest}`?"))
}

/// Why an evaluation gave no value.
#[derive(Debug)]
pub enum Stop {
    /// A mistake, to be blamed on the expression in hand.
    Mistake(String),
    /// A mistake has been reported, and this value would have followed from it.
    Poisoned,
    /// Control jumps to the end of the scope at this depth.
    Exit(usize),
    /// Every outcome that gets here has panicked or left by a conditional exit.
    Diverged,
    /// A limit is reached: a mistake after which nothing more is evaluated.
    Limit(String),
    /// A limit has been reported.
    Halted,
    /// A value is needed that is only known at start-up.
    Deferred,
}

/// The result of an evaluation.
pub type Outcome<T> = Result<T, Stop>;

/// Stops with a mistake.
pub fn mistake<T>(message: impl Into<String>) -> Outcome<T> {
    Err(Stop::Mistake(message.into()))
}

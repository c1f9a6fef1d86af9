//! The sizes past which a Galerkin system is refused.

/// The most coefficients of all states together.
pub const MAX_UNKNOWNS: usize = 50_000_000;

/// The highest degree in one variable.
pub const MAX_DEGREE: usize = 100;

/// The most entries of one product tensor or one quadrature transform.
pub const MAX_TABLE: usize = 20_000_000;

/// Something would not fit in memory, or would take hours to build.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error(
    "{what} would have {} {unit}, and the limit is {limit}; \
     lower the order or the neighbour order, use smaller subsystems, or sample with the method `qmc`",
    count(*size)
)]
pub struct TooLarge {
    what: String,
    size: f64,
    unit: &'static str,
    limit: usize,
}

impl TooLarge {
    /// Refuses a `size` above `limit`.
    pub fn check(what: &str, size: f64, unit: &'static str, limit: usize) -> Result<(), Self> {
        if size <= limit as f64 {
            Ok(())
        } else {
            Err(Self { what: what.to_owned(), size, unit, limit })
        }
    }

    /// For something that was abandoned on passing `limit`.
    pub fn past(what: &str, unit: &'static str, limit: usize) -> Self {
        Self { what: what.to_owned(), size: f64::INFINITY, unit, limit }
    }

    /// Says where it happened.
    pub fn in_subsystem(mut self, name: &str) -> Self {
        self.what = format!("in subsystem `{name}`, {}", self.what);
        self
    }
}

fn count(size: f64) -> String {
    match size {
        ..1e12 => format!("{size}"),
        f64::INFINITY => "too many".to_owned(),
        _ => format!("{size:.2e}"),
    }
}

/// A run that is asked for nothing only tries the default bases on a model with at most this many states. They
/// follow links, so in a larger network they lack its global parameters, and clustering it takes long.
pub const MAX_DEFAULT_STATES: usize = 100;

//! Tabulated functions, shared by the compiler and the model's plain code.

use serde::{Deserialize, Serialize};

/// What a series does between its times. Before the first and after the last it holds its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Interpolation {
    /// It follows a straight line.
    Linear,
    /// It holds the earlier value.
    Steps,
}

impl Interpolation {
    /// The name of the function in `pwr_runtime::series`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Linear => "linear",
            Self::Steps => "steps",
        }
    }

    /// The value at `time`, or NaN if the lists are empty or differ in length.
    pub fn at(self, times: &[f64], values: &[f64], time: f64) -> f64 {
        if times.is_empty() || times.len() != values.len() || time.is_nan() {
            return f64::NAN;
        }
        match times.partition_point(|&knot| knot <= time) {
            0 => values[0],
            next if next == times.len() || self == Self::Steps => values[next - 1],
            next => {
                let fraction = (time - times[next - 1]) / (times[next] - times[next - 1]);
                values[next - 1] + fraction * (values[next] - values[next - 1])
            }
        }
    }
}

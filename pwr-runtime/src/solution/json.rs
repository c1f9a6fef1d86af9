//! A solution as JSON.

use serde::{Serialize, Serializer};

use super::{Solution, Stats};

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize)]
struct Document<'a> {
    format_version: u32,
    model: &'a str,
    method: &'a str,
    times: &'a [f64],
    #[serde(serialize_with = "outputs")]
    outputs: &'a Solution,
    error_estimate: Option<f64>,
    tolerance: Option<f64>,
    tolerance_met: bool,
    warnings: &'a [String],
    stats: &'a Stats,
}

#[derive(Serialize)]
struct Entry<'a> {
    mean: &'a [f64],
    std: &'a [f64],
    error_estimate: Option<f64>,
    residual: Option<f64>,
}

fn outputs<S: Serializer>(solution: &Solution, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(solution.outputs().map(|output| {
        (
            output.name(),
            Entry {
                mean: output.mean(),
                std: output.std(),
                error_estimate: output.error_estimate(),
                residual: output.residual(),
            },
        )
    }))
}

impl Solution {
    /// Writes the results as JSON. A number that is not finite becomes `null`.
    pub fn write_json(&self, writer: impl std::io::Write) -> std::io::Result<()> {
        let document = Document {
            format_version: FORMAT_VERSION,
            model: &self.model,
            method: self.method.name(),
            times: &self.times,
            outputs: self,
            error_estimate: self.error_estimate(),
            tolerance: self.tolerance,
            tolerance_met: self.tolerance_met(),
            warnings: &self.warnings,
            stats: &self.stats,
        };
        Ok(serde_json::to_writer(writer, &document)?)
    }
}

//! The reference files, and the error measure. Nothing here shares code with the product.

use pwr_runtime::{Model, Solution, Study};
use serde_json::Value;

/// Means and standard deviations that were computed with SciPy.
#[derive(Clone, Debug)]
pub struct Reference {
    /// The whole file.
    pub json: Value,
    /// Its output times.
    pub times: Vec<f64>,
    /// The name, means and standard deviations of each output.
    pub outputs: Vec<(String, Vec<f64>, Vec<f64>)>,
}

/// A JSON list of numbers.
pub fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

impl Reference {
    /// The reference of an example model.
    pub fn of(case: &str) -> Self {
        let path = format!(
            "{}/references/{}.reference.json",
            env!("CARGO_MANIFEST_DIR"),
            case.trim_end_matches("_dae")
        );
        let json: Value = serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
        let outputs = json["outputs"].as_object().unwrap().iter();
        let outputs = outputs
            .map(|(name, output)| (name.clone(), numbers(&output["mean"]), numbers(&output["std"])))
            .collect();
        Self { times: numbers(&json["times"]), outputs, json }
    }

    /// Takes another solution for the truth.
    pub fn from_solution(solution: &Solution) -> Self {
        let outputs = solution.outputs().map(|output| {
            (output.name().to_owned(), output.mean().to_vec(), output.std().to_vec())
        });
        Self { json: Value::Null, times: solution.times().to_vec(), outputs: outputs.collect() }
    }

    /// The part up to a time.
    pub fn until(mut self, end: f64) -> Self {
        self.times.retain(|&time| time <= end);
        for (_, mean, std) in &mut self.outputs {
            mean.truncate(self.times.len());
            std.truncate(self.times.len());
        }
        self
    }

    /// A study of `model` at these times.
    pub fn study(&self, model: Model) -> Study {
        Study::new(model).times(self.times.iter().copied())
    }

    /// The largest difference in a mean or a standard deviation of the outputs of `solution`, over
    /// that output's peak standard deviation, or 1% of the largest such peak in its array.
    pub fn error(&self, solution: &Solution) -> f64 {
        assert_eq!(solution.times(), self.times);
        let field = |name: &str| name.split('[').next().unwrap().to_owned();
        let peak = |std: &[f64]| std.iter().copied().fold(0.0, f64::max);
        let mut widest = std::collections::HashMap::new();
        for (name, _, std) in &self.outputs {
            let widest = widest.entry(field(name)).or_insert(0.0);
            *widest = peak(std).max(*widest);
        }
        let found: std::collections::HashMap<_, _> =
            solution.outputs().map(|output| (output.name(), output)).collect();
        let mut gaps = Vec::new();
        for (name, mean, std) in &self.outputs {
            let Some(output) = found.get(name.as_str()) else { continue };
            let scale = peak(std).max(0.01 * widest[&field(name)]);
            let pairs = output.mean().iter().zip(mean).chain(output.std().iter().zip(std));
            gaps.extend(pairs.map(|(found, expected)| (found - expected).abs() / scale));
        }
        assert!(!gaps.is_empty() && gaps.iter().all(|gap| gap.is_finite()));
        peak(&gaps)
    }
}

/// Solves a model at its reference's times with further `settings`, and returns the error too.
pub fn solve(model: Model, settings: impl FnOnce(Study) -> Study) -> (Solution, f64) {
    let reference = Reference::of(model.name());
    let solution =
        settings(reference.study(model)).solve().unwrap_or_else(|error| panic!("{error}"));
    let error = reference.error(&solution);
    (solution, error)
}

//! The arguments of the macro.

use serde::{Deserialize, Serialize};

/// A model's defaults, which the command line and the builder may override.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Options {
    /// The first time. If it reads outside code, it is only filled in at start-up.
    pub t_start: f64,
    /// The polynomial degree in a subsystem's own parameters.
    pub order: usize,
    /// The polynomial degree in its neighbours' parameters.
    pub neighbor_order: usize,
    /// The final time. If it reads outside code, it is only filled in at start-up.
    pub t_end: f64,
    /// The output times, or none. If they read outside code, they are only filled in at start-up.
    pub times: Vec<f64>,
    /// The number of equal output intervals.
    pub intervals: Option<usize>,
    /// How far the quadrature is raised above the least that the basis needs.
    pub quadrature_level: usize,
    /// The data file, relative to `Cargo.toml`.
    pub data: Option<String>,
    /// The plan file, relative to `Cargo.toml`.
    pub plan: Option<String>,
    /// Whether the macro emits a test of the model.
    pub check: bool,
    /// The error that this test accepts.
    pub check_tolerance: f64,
    /// Whether the user gave `order`, `neighbor_order` or `plan`.
    pub names_bases: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            order: 3,
            neighbor_order: 1,
            t_start: 0.0,
            t_end: 1.0,
            times: Vec::new(),
            intervals: None,
            quadrature_level: 0,
            data: None,
            plan: None,
            check: true,
            check_tolerance: 1e-2,
            names_bases: false,
        }
    }
}

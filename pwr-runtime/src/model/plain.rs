//! The user's own functions, called on flat slices.

/// A model's `init`, `rhs`, events and observables as written, with their structs.
///
/// Slices hold the scalars of all fields in source order, and times count from the start.
pub trait Plain: Send {
    /// Is told the random variables, which only formulas that stand in for the functions need.
    fn set_variables(&mut self, _variables: &[f64]) {}

    /// Fills the `Params` that the other methods pass on.
    fn set_parameters(&mut self, parameters: &[f64]);

    /// Calls `init` on a zeroed state.
    fn init(&mut self, states: &mut [f64]);

    /// Calls `rhs` on zeroed rates.
    fn rhs(&mut self, time: f64, states: &[f64], rates: &mut [f64]);

    /// Calls every observable, in source order. An integral gives its integrand, and a condition 0 or 1.
    fn observe(&mut self, time: f64, states: &[f64], values: &mut [f64]);

    /// Calls the condition of every event that has one, in source order. Each gives 0 or 1.
    fn conditions(&mut self, time: f64, states: &[f64], truths: &mut [f64]);

    /// Calls the event `function` for one `element`.
    fn event(&mut self, function: usize, element: usize, time: f64, states: &mut [f64]);
}

//! What a few extra evaluations tell about the Jacobian.

use super::Ode;

/// The largest modulus of an eigenvalue, by power iteration on differences.
pub(super) fn spectral_radius(
    ode: &mut dyn Ode,
    time: f64,
    values: &[f64],
    accuracy: &[f64],
) -> f64 {
    let units: Vec<f64> = accuracy
        .iter()
        .zip(values)
        .map(|(accuracy, value)| accuracy.max(1e-11 * value.abs()))
        .collect();
    let mut probe = LocalJacobian::new(ode, time, values, &units);
    // The golden angle gives a start with a share of every eigenvector.
    let mut direction: Vec<f64> =
        (0..values.len()).map(|unknown| (2.39996 * unknown as f64).cos()).collect();
    let mut growth = [0.0; 6];
    for growth in &mut growth {
        let length = norm(&direction);
        if !length.is_normal() {
            return 0.0;
        }
        direction.iter_mut().for_each(|component| *component /= length);
        direction = probe.image(&direction);
        *growth = norm(&direction);
    }
    // A complex pair makes successive ratios alternate.
    (growth[4] * growth[5]).sqrt()
}

/// The rate at which the solutions through `values` and `other` part: ⟨d, J d⟩ / ⟨d, d⟩.
///
/// Its supremum over the difference d is the logarithmic norm. Unlike a Lipschitz constant it is
/// negative for a system that forgets, however stiff.
pub(crate) fn growth_rate(
    ode: &mut dyn Ode,
    time: f64,
    values: &[f64],
    other: &[f64],
    accuracy: &[f64],
) -> f64 {
    let mut direction: Vec<f64> =
        (0..values.len()).map(|i| (other[i] - values[i]) / accuracy[i]).collect();
    let length = norm(&direction);
    direction.iter_mut().for_each(|component| *component /= length);
    let image = LocalJacobian::new(ode, time, values, accuracy).image(&direction);
    let rate: f64 = direction.iter().zip(image).map(|(component, image)| component * image).sum();
    if rate.is_finite() { rate } else { 0.0 }
}

/// The Jacobian at one point, with each unknown measured in its accuracy.
struct LocalJacobian<'a> {
    ode: &'a mut dyn Ode,
    time: f64,
    values: &'a [f64],
    accuracy: &'a [f64],
    rates: Vec<f64>,
}

impl<'a> LocalJacobian<'a> {
    /// How far a unit direction moves, in accuracies: above rounding, and still linear.
    const REACH: f64 = 30.0;

    fn new(ode: &'a mut dyn Ode, time: f64, values: &'a [f64], accuracy: &'a [f64]) -> Self {
        let mut rates = vec![0.0; values.len()];
        ode.rates(time, values, &mut rates);
        Self { ode, time, values, accuracy, rates }
    }

    fn image(&mut self, direction: &[f64]) -> Vec<f64> {
        let unknowns = 0..direction.len();
        let moved: Vec<f64> = unknowns
            .clone()
            .map(|i| self.values[i] + Self::REACH * self.accuracy[i] * direction[i])
            .collect();
        let mut image = vec![0.0; direction.len()];
        self.ode.rates(self.time, &moved, &mut image);
        unknowns
            .for_each(|i| image[i] = (image[i] - self.rates[i]) / (Self::REACH * self.accuracy[i]));
        image
    }
}

pub(super) fn norm(vector: &[f64]) -> f64 {
    vector.iter().map(|component| component * component).sum::<f64>().sqrt()
}

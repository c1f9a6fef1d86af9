//! The length of the next window.

/// The number of sweeps that a window is sized for.
const TARGET_SWEEPS: i32 = 3;

/// The rule proposes no window below this share of the time scale, as in the paper.
pub(super) const SHORTEST: f64 = 1.0 / 50.0;

/// Waveforms hold all steps of a window, so it is kept to about this many.
const MOST_STEPS: f64 = 32.0;

/// What was seen while one window converged.
#[derive(Clone, Debug, Default)]
pub(super) struct SweepHistory {
    pub length: f64,
    /// The largest change of a waveform in each sweep, in units of the accuracy.
    pub changes: Vec<f64>,
    /// The degree of the first guess.
    pub guess_degree: usize,
    /// The largest logarithmic norm of a piece, μ.
    pub growth_rate: f64,
    /// The typical step of the integrators.
    pub step: f64,
}

impl SweepHistory {
    pub fn next_length(&self, time_scale: f64) -> f64 {
        self.converging_length(time_scale).min((MOST_STEPS * self.step).max(self.length / 2.0))
    }

    /// The paper's rule: from twice the last window down to half of it in steps of a twentieth,
    /// the first length T for which (η φ(T))ʳ / r! · E₀(T) is within the accuracy.
    ///
    /// E₀ is the error of the extrapolated guess. φ(T) = (e^{μT} − 1) / μ takes the place of
    /// T e^{μT}, with μ a logarithmic norm, so that a stiff but stable piece does not force the
    /// shortest window. The coupling η is fitted to the contraction that was observed.
    fn converging_length(&self, time_scale: f64) -> f64 {
        let (Some(&guess_error), Some(coupling)) = (self.changes.first(), self.coupling()) else {
            return 2.0 * self.length;
        };
        let converges = |&length: &f64| {
            let guess_error =
                guess_error * (length / self.length).powi(self.guess_degree as i32 + 1);
            let contraction = coupling * self.memory(length);
            contraction.powi(TARGET_SWEEPS) / factorial(TARGET_SWEEPS) * guess_error <= 1.0
        };
        let mut lengths =
            (10..=40).rev().map(|twentieths| self.length * f64::from(twentieths) / 20.0);
        let length = lengths.find(converges).unwrap_or(self.length / 2.0);
        // Below two steps of the integrators, a shorter window costs more steps than it saves sweeps.
        length.max((SHORTEST * time_scale).max(2.0 * self.step).min(2.0 * self.length))
    }

    /// η, if there was a second sweep to measure it by.
    fn coupling(&self) -> Option<f64> {
        let later = self.changes.len().checked_sub(1).filter(|&later| later > 0)?;
        let shrinkage = self.changes[later] / self.changes[0] * factorial(later as i32);
        Some(shrinkage.powf(1.0 / later as f64) / self.memory(self.length))
            .filter(|coupling| coupling.is_finite())
    }

    /// φ: how much of an error in its inputs a piece accumulates over a window.
    fn memory(&self, length: f64) -> f64 {
        let exponent = (self.growth_rate * length).min(50.0);
        if exponent.abs() < 1e-8 { length } else { length * exponent.exp_m1() / exponent }
    }
}

fn factorial(count: i32) -> f64 {
    (1..=count).map(f64::from).product()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(changes: &[f64], growth_rate: f64) -> f64 {
        SweepHistory {
            length: 1.0,
            changes: changes.to_vec(),
            guess_degree: 1,
            growth_rate,
            step: 0.1,
        }
        .next_length(10.0)
    }

    #[test]
    fn windows_double_when_easy_halve_when_hard_and_grow_for_a_piece_that_forgets() {
        assert_eq!(after(&[10.0, 0.01], 0.0), 2.0);
        assert_eq!(after(&[1e6, 5e5, 1e5], 0.0), 0.5);
        assert!(after(&[1e3, 100.0], -1e6) > after(&[1e3, 100.0], 0.0));
    }
}

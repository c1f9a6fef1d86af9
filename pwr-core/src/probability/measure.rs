//! Measures on finitely many points: the route to polynomials that have no closed form.

use super::recurrence::Recurrence;

/// The mean and the standard deviation of a distribution in its natural variable.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moments {
    pub mean: f64,
    pub deviation: f64,
}

impl Moments {
    /// The standardised variable at a value of the natural one.
    pub fn standardise(self, x: f64) -> f64 {
        (x - self.mean) / self.deviation
    }
}

/// A discrete distribution, or one that stands in for a continuous one up to some degree.
pub(super) struct Measure {
    /// Pairs of a point and its probability.
    atoms: Vec<(f64, f64)>,
}

impl Measure {
    /// Takes pairs of a point and a mass. At least two distinct points must have some mass.
    pub fn new(atoms: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut atoms: Vec<(f64, f64)> = atoms.into_iter().filter(|atom| atom.1 > 0.0).collect();
        let total: f64 = atoms.iter().map(|atom| atom.1).sum();
        atoms.iter_mut().for_each(|atom| atom.1 /= total);
        Self { atoms }
    }

    /// The mean and the standard deviation.
    pub fn moments(&self) -> Moments {
        let mean: f64 = self.atoms.iter().map(|(x, mass)| x * mass).sum();
        let spreads = self.atoms.iter().map(|(x, mass)| (x - mean) * mass.sqrt());
        Moments { mean, deviation: spreads.fold(0.0, f64::hypot) }
    }

    /// Up to `rows` rows of the standardised recurrence, by the discretised Stieltjes procedure
    /// (Gautschi 1982). It is stable while the atoms far outnumber the rows, or are few.
    pub fn recurrence(&self, rows: usize) -> Recurrence {
        let moments = self.moments();
        let standardise = |atom: &(f64, f64)| moments.standardise(atom.0);
        let points: Vec<f64> = self.atoms.iter().map(standardise).collect();
        // The vectors hold √mass · ψₙ at each point, so they have unit length and cannot overflow.
        let mut current: Vec<f64> = self.atoms.iter().map(|atom| atom.1.sqrt()).collect();
        let mut previous = vec![0.0; points.len()];
        let (mut alpha, mut norm) = (0.0, 0.0);
        Recurrence::new((1..rows.min(points.len())).map(|_| {
            let (mut beta, mut moment) = (0.0, 0.0);
            for ((next, value), x) in previous.iter_mut().zip(&current).zip(&points) {
                *next = (x - alpha) * value - norm * *next;
                beta += *next * *next;
                moment += x * *next * *next;
            }
            (alpha, norm) = (moment / beta, f64::sqrt(beta));
            previous.iter_mut().for_each(|next| *next /= norm);
            std::mem::swap(&mut previous, &mut current);
            (alpha, beta)
        }))
    }
}

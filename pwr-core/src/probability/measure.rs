//! Measures on finitely many points: the route to polynomials that have no closed form.

use super::recurrence::Recurrence;

/// The largest inner product between polynomials that still count as orthogonal.
const MAX_OVERLAP: f64 = 1e-9;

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

    /// The first `rows` rows of the standardised recurrence.
    pub fn recurrence(&self, rows: usize) -> Recurrence {
        let mut procedure = Stieltjes::new(self);
        Recurrence::new((1..rows).map(|_| procedure.advance()))
    }

    /// How many polynomials, up to `limit`, stay orthogonal when their recurrence is evaluated.
    ///
    /// Once a polynomial has a zero on an isolated atom, such as an outlier among samples, the
    /// later ones are rounding error there. That atom is then resolved exactly, and the rest nearly.
    pub fn stable_rows(&self, limit: usize) -> usize {
        let mut procedure = Stieltjes::new(self);
        let mut earlier = vec![0.0; self.atoms.len()];
        let last = limit.min(self.atoms.len());
        let is_lost = |&degree: &usize| {
            earlier.iter_mut().zip(&procedure.current).for_each(|(sum, value)| *sum += value);
            procedure.advance();
            let overlap: f64 = earlier.iter().zip(&procedure.current).map(|(a, b)| a * b).sum();
            degree > 1 && (overlap.abs() > MAX_OVERLAP || overlap.is_nan())
        };
        (1..last).find(is_lost).unwrap_or(last)
    }
}

/// The discretised Stieltjes procedure (Gautschi 1982).
struct Stieltjes {
    points: Vec<f64>,
    /// √mass · ψₙ at each point, so the vectors have unit length and cannot overflow.
    current: Vec<f64>,
    previous: Vec<f64>,
    alpha: f64,
    norm: f64,
}

impl Stieltjes {
    fn new(measure: &Measure) -> Self {
        let moments = measure.moments();
        Self {
            points: measure.atoms.iter().map(|atom| moments.standardise(atom.0)).collect(),
            current: measure.atoms.iter().map(|atom| atom.1.sqrt()).collect(),
            previous: vec![0.0; measure.atoms.len()],
            alpha: 0.0,
            norm: 0.0,
        }
    }

    /// Goes on to the next polynomial, and gives its monic coefficients (α, β).
    fn advance(&mut self) -> (f64, f64) {
        let (mut beta, mut moment) = (0.0, 0.0);
        for ((next, value), x) in self.previous.iter_mut().zip(&self.current).zip(&self.points) {
            *next = (x - self.alpha) * value - self.norm * *next;
            beta += *next * *next;
            moment += x * *next * *next;
        }
        (self.alpha, self.norm) = (moment / beta, f64::sqrt(beta));
        self.previous.iter_mut().for_each(|next| *next /= self.norm);
        std::mem::swap(&mut self.previous, &mut self.current);
        (self.alpha, beta)
    }
}

//! The kinds of distribution, each in its natural variable.
//!
//! The classical kinds have closed forms. Any other needs only to give a [`Measure`].

use super::density::Density;
use super::extreme::Extreme;
use super::measure::{Measure, Moments};
use super::recurrence::Recurrence;
use crate::graph::Bits;
use crate::limits::MAX_DEGREE;

/// A kind of distribution with its shape arguments: the identity of a family.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Law {
    /// The standard normal distribution.
    Normal,
    /// The uniform distribution on the unit interval.
    Uniform,
    /// The beta distribution on the unit interval.
    Beta(Bits, Bits),
    /// The gamma distribution with this shape and unit scale.
    Gamma(Bits),
    /// A density without classical polynomials.
    Density(Density),
    /// A law of extreme values.
    Extreme(Extreme),
    /// Two or more distinct values, ascending, each with its positive probability.
    Discrete(Box<[(Bits, Bits)]>),
}

impl Law {
    /// The number of polynomials, if the distribution has finitely many values.
    pub fn size(&self) -> Option<usize> {
        match self {
            Self::Discrete(atoms) => Some(measure(atoms).stable_rows(MAX_DEGREE + 1)),
            _ => None,
        }
    }

    /// The least and the greatest value.
    pub fn support(&self) -> (f64, f64) {
        match self {
            Self::Normal => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Uniform | Self::Beta(..) => (0.0, 1.0),
            Self::Gamma(_) => (0.0, f64::INFINITY),
            Self::Density(density) => density.support(),
            Self::Extreme(extreme) => extreme.support(),
            Self::Discrete(atoms) => (atoms[0].0.get(), atoms[atoms.len() - 1].0.get()),
        }
    }

    /// Whether the distribution is its own mirror image.
    pub fn is_symmetric(&self) -> bool {
        match self {
            Self::Normal | Self::Uniform => true,
            Self::Beta(alpha, beta) => alpha == beta,
            Self::Gamma(_) | Self::Extreme(_) => false,
            Self::Density(density) => density.is_symmetric(),
            Self::Discrete(atoms) => {
                let (low, high) = self.support();
                let mut pairs = atoms.iter().zip(atoms.iter().rev());
                pairs.all(|(left, right)| {
                    left.0.get() - low == high - right.0.get() && left.1 == right.1
                })
            }
        }
    }

    /// The mean and the standard deviation.
    pub fn moments(&self) -> Moments {
        let (mean, deviation) = match self {
            Self::Normal => (0.0, 1.0),
            Self::Uniform => (0.5, 12.0_f64.sqrt().recip()),
            Self::Beta(alpha, beta) => {
                let sum = alpha.get() + beta.get();
                let (mean, complement) = (alpha.get() / sum, beta.get() / sum);
                (mean, (mean * complement).sqrt() / (sum + 1.0).sqrt())
            }
            Self::Gamma(shape) => (shape.get(), shape.get().sqrt()),
            Self::Density(density) => return density.discretise(2).moments(),
            Self::Extreme(extreme) => return extreme.discretise(2).moments(),
            Self::Discrete(atoms) => return measure(atoms).moments(),
        };
        Moments { mean, deviation }
    }

    /// The first `rows` rows of the standardised recurrence, which must not exceed the size.
    pub fn recurrence(&self, rows: usize) -> Recurrence {
        let degrees = (1..rows).map(|degree| degree as f64);
        let mut recurrence = match self {
            Self::Normal => Recurrence::new(degrees.map(|n| (0.0, n))),
            Self::Uniform => {
                Recurrence::new(degrees.map(|n| (0.0, 3.0 * n * n / (4.0 * n * n - 1.0))))
            }
            Self::Beta(alpha, beta) => {
                Recurrence::new(degrees.map(|n| jacobi(alpha.get(), beta.get(), n)))
            }
            Self::Gamma(shape) => Recurrence::new(degrees.map(|n| laguerre(shape.get(), n))),
            Self::Density(density) => density.discretise(rows).recurrence(rows),
            Self::Extreme(extreme) => extreme.discretise(rows).recurrence(rows),
            Self::Discrete(atoms) => measure(atoms).recurrence(rows),
        };
        if self.is_symmetric() {
            recurrence.symmetrise();
        }
        recurrence
    }
}

fn measure(atoms: &[(Bits, Bits)]) -> Measure {
    Measure::new(atoms.iter().map(|(x, mass)| (x.get(), mass.get())))
}

/// The monic Laguerre coefficients 2n + k and n (n + k − 1), standardised.
fn laguerre(shape: f64, n: f64) -> (f64, f64) {
    (2.0 * n / shape.sqrt(), n * ((n - 1.0 + shape) / shape))
}

/// The monic Jacobi coefficients, standardised. The mean is subtracted analytically and the factors
/// are paired into ratios, so that extreme shapes neither cancel nor overflow.
fn jacobi(alpha: f64, beta: f64, n: f64) -> (f64, f64) {
    let sum = alpha + beta;
    let base = 2.0 * (n - 1.0) + sum;
    let skew = (beta - alpha) / (alpha.sqrt() * beta.sqrt()) * (sum + 1.0).sqrt();
    let centre = 2.0 * n * skew * ((n - 1.0 + sum) / base) / (base + 2.0);
    if n == 1.0 {
        return (centre, 1.0);
    }
    let growth = |shape: f64| (n - 1.0 + shape) / shape * (sum / base);
    let damping = (n - 2.0 + sum) / (base - 1.0) * ((sum + 1.0) / (base + 1.0));
    (centre, n * growth(alpha) * growth(beta) * damping)
}

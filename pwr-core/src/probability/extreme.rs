//! The laws of extreme values. Each is a monotone function of g, whose density is exp(g − e^g).

use super::measure::Measure;
use crate::graph::Bits;

/// Which function of g a law is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Extreme {
    /// −g, Gumbel's law of a maximum.
    Maximum,
    /// g itself, his law of a minimum.
    Minimum,
    /// k (e^(g / k) − 1): Weibull's law of this shape k, measured from 1 so that a large k loses no digits.
    Weibull(Bits),
}

impl Extreme {
    /// The least and the greatest value.
    pub fn support(self) -> (f64, f64) {
        match self {
            Self::Weibull(shape) => (-shape.get(), f64::INFINITY),
            Self::Maximum | Self::Minimum => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// The value below which the given probability lies.
    pub fn quantile(self, probability: f64) -> f64 {
        let log_above =
            if self == Self::Maximum { probability.ln() } else { (-probability).ln_1p() };
        self.at((-log_above).ln())
    }

    /// A measure that shares the first `rows` polynomials, to rounding error.
    ///
    /// The density of g is analytic and falls off at both ends, so the trapezoidal rule converges exponentially.
    pub fn discretise(self, rows: usize) -> Measure {
        // Under the weight exp(−x), the slowest decay here, ψₙ oscillates out to x = 4n.
        let decay = 5.0 * rows as f64 + 60.0;
        let spacing = (5.0 + rows as f64 / 2.0).recip();
        let nodes = (0..).map(|node| decay.ln() - spacing * f64::from(node));
        Measure::new(nodes.take_while(|&g| g > -decay).map(|g| (self.at(g), (g - g.exp()).exp())))
    }

    fn at(self, g: f64) -> f64 {
        match self {
            Self::Maximum => -g,
            Self::Minimum => g,
            Self::Weibull(shape) => shape.get() * (g / shape.get()).exp_m1(),
        }
    }
}

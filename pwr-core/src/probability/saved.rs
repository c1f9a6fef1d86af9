//! A family as a name and some numbers. Saved solutions hold these, so neither may ever change.

use super::Family;
use super::density::Density;
use super::extreme::Extreme;
use super::interpolant::{Panel, TERMS};
use super::law::Law;
use crate::graph::Bits;

impl Family {
    /// The name of its kind, and the numbers that fix its shape.
    pub fn describe(&self) -> (&'static str, Vec<f64>) {
        let (kind, shape): (_, Vec<Bits>) = match *self.law() {
            Law::Normal => ("normal", Vec::new()),
            Law::Uniform => ("uniform", Vec::new()),
            Law::Beta(alpha, beta) => ("beta", vec![alpha, beta]),
            Law::Gamma(shape) => ("gamma", vec![shape]),
            Law::Density(Density::TruncatedNormal { peak, low, high }) => {
                ("truncated-normal", vec![peak, low, high])
            }
            Law::Density(Density::Triangular { peak }) => ("triangular", vec![peak]),
            Law::Density(Density::Interpolated(ref panels)) => {
                let numbers =
                    |panel: &Panel| [panel.start, panel.end].into_iter().chain(panel.coefficients);
                ("panels", panels.iter().flat_map(numbers).collect())
            }
            Law::Extreme(Extreme::Maximum) => ("gumbel-maximum", Vec::new()),
            Law::Extreme(Extreme::Minimum) => ("gumbel-minimum", Vec::new()),
            Law::Extreme(Extreme::Weibull(shape)) => ("weibull", vec![shape]),
            Law::Discrete(ref atoms) => {
                ("discrete", atoms.iter().flat_map(|&(value, mass)| [value, mass]).collect())
            }
        };
        (kind, shape.into_iter().map(Bits::get).collect())
    }

    /// The family that [`describe`](Self::describe) gave this for, unless there can be none.
    pub fn described(kind: &str, shape: &[f64]) -> Option<Self> {
        let is_positive = |x: f64| x > 0.0 && x.is_finite();
        let bits = Bits::new;
        let law = match (kind, shape) {
            ("normal", []) => Law::Normal,
            ("uniform", []) => Law::Uniform,
            ("beta", &[alpha, beta]) if is_positive(alpha) && is_positive(beta) => {
                Law::Beta(bits(alpha), bits(beta))
            }
            ("gamma", &[shape]) if is_positive(shape) => Law::Gamma(bits(shape)),
            ("truncated-normal", &[peak, low, high])
                if peak.is_finite() && low <= 0.0 && 0.0 <= high && low < high =>
            {
                let [peak, low, high] = [peak, low, high].map(bits);
                Law::Density(Density::TruncatedNormal { peak, low, high })
            }
            ("triangular", &[peak @ 0.0..=1.0]) => {
                Law::Density(Density::Triangular { peak: bits(peak) })
            }
            ("gumbel-maximum", []) => Law::Extreme(Extreme::Maximum),
            ("gumbel-minimum", []) => Law::Extreme(Extreme::Minimum),
            ("weibull", &[shape @ 1.0..=f64::MAX]) => Law::Extreme(Extreme::Weibull(bits(shape))),
            ("panels", _) => Law::Density(Density::Interpolated(panels(shape)?.into())),
            ("discrete", _) => Law::Discrete(atoms(shape)?.into()),
            _ => return None,
        };
        let moments = law.moments();
        (moments.mean.is_finite() && is_positive(moments.deviation)).then(|| Self::new(law))
    }
}

fn panels(shape: &[f64]) -> Option<Vec<Panel>> {
    let (rows, []) = shape.as_chunks::<{ 2 + TERMS }>() else { return None };
    let is_sound = shape.iter().all(|number| number.is_finite())
        && rows.iter().all(|row| 0.0 <= row[0] && row[0] < row[1] && row[1] <= 1.0)
        && rows.is_sorted_by(|left, right| left[1] <= right[0]);
    let panel = |&[start, end, coefficients @ ..]: &[f64; 2 + TERMS]| Panel {
        start: Bits::new(start),
        end: Bits::new(end),
        coefficients: coefficients.map(Bits::new),
    };
    (is_sound && !rows.is_empty()).then(|| rows.iter().map(panel).collect())
}

fn atoms(shape: &[f64]) -> Option<Vec<(Bits, Bits)>> {
    let (rows, []) = shape.as_chunks::<2>() else { return None };
    let is_sound = shape.iter().all(|number| (0.0..=1.0).contains(number))
        && rows.iter().all(|&[_, mass]| mass > 0.0)
        && rows.is_sorted_by(|left, right| left[0] < right[0]);
    let atom = |&[value, mass]: &[f64; 2]| (Bits::new(value), Bits::new(mass));
    (is_sound && rows.len() >= 2).then(|| rows.iter().map(atom).collect())
}

//! A user's density as a piecewise polynomial, so that it can be compared, hashed and integrated.

use super::density::Density;
use super::law::Law;
use super::{DistributionError, Family, Standardised};
use crate::graph::Bits;

/// The Legendre polynomials on each panel.
pub(super) const TERMS: usize = 10;
const FIRST_PANELS: u32 = 32;
const MAX_PANELS: usize = 20_000;

/// The share of the whole mass by which one panel may be off.
const TOLERANCE: f64 = 1e-13;

/// Where a panel is compared with the density. A jump can hide between an end and the first node.
const PROBES: [f64; 4] = [1e-9, 0.3, 0.5, 1.0 - 1e-9];

/// One polynomial of a density on the unit interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Panel {
    pub start: Bits,
    pub end: Bits,
    pub coefficients: [Bits; TERMS],
}

impl Panel {
    pub fn interval(&self) -> (f64, f64) {
        (self.start.get(), self.end.get())
    }

    /// `legendre` is the uniform family.
    pub fn at(&self, legendre: &Family, x: f64) -> f64 {
        let (start, end) = self.interval();
        let mut values = [0.0; TERMS];
        legendre.evaluate(((x - start) / (end - start) - 0.5) * 12.0_f64.sqrt(), &mut values);
        let terms = values.iter().zip(&self.coefficients);
        terms.map(|(value, coefficient)| value * coefficient.get()).sum::<f64>().max(0.0)
    }

    fn width(&self) -> f64 {
        self.end.get() - self.start.get()
    }

    fn mass(&self) -> f64 {
        self.width() * self.coefficients[0].get()
    }
}

/// The distribution whose density is proportional to `function` between `low` and `high`.
pub fn density(
    function: &dyn Fn(f64) -> f64,
    low: f64,
    high: f64,
) -> Result<Standardised, DistributionError> {
    let width = high - low;
    if !(width.is_finite() && width >= 0.0) {
        return refuse(format!(
            "the bounds are {low} and {high}; they must be finite and in order, so cut a tail \
             where it is negligible"
        ));
    }
    if width == 0.0 {
        return Ok(Standardised::Fixed(low));
    }
    let panels = Fit { function, low, width, legendre: Family::uniform() }.refine()?;
    Standardised::of(Law::Density(Density::Interpolated(panels.into())), low, width)
        .ok_or_else(|| DistributionError::Overflow { call: "Density(…)".to_owned() })
}

fn refuse<T>(fault: String) -> Result<T, DistributionError> {
    Err(DistributionError::BadShape { name: "Density", fault })
}

struct Fit<'a> {
    function: &'a dyn Fn(f64) -> f64,
    low: f64,
    width: f64,
    legendre: Family,
}

impl Fit<'_> {
    /// Halves panels until each is accurate, or as narrow as the digits of the argument allow.
    fn refine(&self) -> Result<Vec<Panel>, DistributionError> {
        let resolution = f64::EPSILON * (1.0 + self.low.abs() / self.width);
        let edge = |index: u32| f64::from(index) / f64::from(FIRST_PANELS);
        let first = (0..FIRST_PANELS).map(|index| self.panel(edge(index), edge(index + 1)));
        let mut panels: Vec<(Panel, f64)> = first.collect::<Result<_, _>>()?;
        while panels.len() <= MAX_PANELS {
            let total: f64 = panels.iter().map(|(panel, _)| panel.mass()).sum();
            if !total.is_normal() {
                return refuse(format!(
                    "its integral is {total}; narrow the bounds to where it is positive"
                ));
            }
            let mut finer = Vec::new();
            for &(panel, error) in &panels {
                let (start, end) = panel.interval();
                if error > TOLERANCE.max(resolution) * total && panel.width() > 256.0 * resolution {
                    let middle = start.midpoint(end);
                    finer.extend([self.panel(start, middle)?, self.panel(middle, end)?]);
                } else if panel.mass() > 0.01 * total && error > 0.01 * total {
                    return refuse(format!(
                        "it has no integral near {}; check the formula, or move the bounds",
                        self.low + self.width * start
                    ));
                } else {
                    finer.push((panel, error));
                }
            }
            if finer.len() == panels.len() {
                let normalised = |(panel, _): (Panel, f64)| Panel {
                    coefficients: panel.coefficients.map(|term| Bits::new(term.get() / total)),
                    ..panel
                };
                return Ok(finer.into_iter().map(normalised).collect());
            }
            panels = finer;
        }
        refuse(format!(
            "it needs more than {MAX_PANELS} smooth pieces; smooth it, or use `Samples`"
        ))
    }

    /// The interpolant at the Gauss nodes, and the mass by which it may be off.
    fn panel(&self, start: f64, end: f64) -> Result<(Panel, f64), DistributionError> {
        let inside = |fraction: f64| start + fraction * (end - start);
        let argument = |fraction: f64| self.low + self.width * inside(fraction);
        let rule = self.legendre.gauss(TERMS);
        let (mut coefficients, mut polynomials) = ([0.0; TERMS], [0.0; TERMS]);
        for (&node, weight) in rule.nodes.iter().zip(rule.weights) {
            let x = argument(0.5 + node / 12.0_f64.sqrt());
            let value = (self.function)(x);
            if !(value.is_finite() && value >= 0.0) {
                return refuse(format!(
                    "the density is {value:.2e} at {x}; it must be finite, and 0 or more"
                ));
            }
            self.legendre.evaluate(node, &mut polynomials);
            for (coefficient, polynomial) in coefficients.iter_mut().zip(polynomials) {
                *coefficient += weight * value * polynomial;
            }
        }
        let (start, end) = (Bits::new(start), Bits::new(end));
        let panel = Panel { start, end, coefficients: coefficients.map(Bits::new) };
        // At a singular end the gap is no measure of the mass that is missed; the panel's own is.
        let gap = |probe: f64| {
            let gap = (self.function)(argument(probe)) - panel.at(&self.legendre, inside(probe));
            gap.abs().min(if coefficients[0] > 0.0 { coefficients[0] } else { f64::MAX })
        };
        Ok((panel, panel.width() * PROBES.map(gap).into_iter().fold(0.0, f64::max)))
    }
}

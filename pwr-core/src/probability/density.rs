//! Piecewise smooth densities, whose polynomials and quantiles are found by quadrature.

use std::sync::{Arc, LazyLock};

use super::interpolant;
use super::measure::Measure;
use super::quantile::find_root;
use super::{Family, GaussRule};
use crate::graph::Bits;

/// The shape of a density, which need not be normalised.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Density {
    /// A standard normal variable less `peak`, its likeliest value, and cut to `low..high`.
    /// Measuring from the peak keeps a cut far out in the tail from underflowing.
    TruncatedNormal { peak: Bits, low: Bits, high: Bits },
    /// A triangle on the unit interval.
    Triangular { peak: Bits },
    /// A user's density, on panels that cover the unit interval.
    Interpolated(Arc<[interpolant::Panel]>),
}

impl Density {
    /// The least and the greatest value.
    pub fn support(&self) -> (f64, f64) {
        match *self {
            Self::TruncatedNormal { low, high, .. } => (low.get(), high.get()),
            Self::Triangular { .. } | Self::Interpolated(_) => (0.0, 1.0),
        }
    }

    /// Whether the density is its own mirror image.
    pub fn is_symmetric(&self) -> bool {
        match *self {
            Self::TruncatedNormal { low, high, .. } => low.get() == -high.get(),
            Self::Triangular { peak } => peak.get() == 0.5,
            Self::Interpolated(_) => false,
        }
    }

    /// A measure that shares the first `rows` polynomials, to rounding error.
    pub fn discretise(&self, rows: usize) -> Measure {
        let is_polynomial = matches!(self, Self::Interpolated(_));
        let rule = Family::uniform().gauss(if is_polynomial { rows + 8 } else { 3 * rows + 48 });
        // Under the weight exp(−x), the slowest decay here, ψₙ oscillates out to x = 4n.
        let pieces = self.pieces(5.0 * rows as f64 + 60.0);
        Measure::new(pieces.into_iter().flat_map(|piece| self.atoms(&rule, piece)))
    }

    fn at(&self, x: f64) -> f64 {
        match *self {
            Self::TruncatedNormal { peak, .. } => (-x * (peak.get() + 0.5 * x)).exp(),
            Self::Triangular { peak } if x < peak.get() || peak.get() == 1.0 => x / peak.get(),
            Self::Triangular { peak } => (1.0 - x) / (1.0 - peak.get()),
            Self::Interpolated(ref panels) => {
                static LEGENDRE: LazyLock<Family> = LazyLock::new(Family::uniform);
                panels[panels[1..].partition_point(|panel| panel.interval().0 <= x)]
                    .at(&LEGENDRE, x)
            }
        }
    }

    /// Intervals where the density is smooth. They leave out tails below exp(−`decay`) of its peak.
    fn pieces(&self, decay: f64) -> Vec<(f64, f64)> {
        let (start, middle, end) = match *self {
            Self::TruncatedNormal { peak, low, high } => {
                let peak = peak.get().abs();
                let reach = 2.0 * decay / (peak + peak.hypot((2.0 * decay).sqrt()));
                (low.get().max(-reach), 0.0, high.get().min(reach))
            }
            Self::Triangular { peak } => (0.0, peak.get(), 1.0),
            Self::Interpolated(ref panels) => {
                return panels.iter().map(interpolant::Panel::interval).collect();
            }
        };
        let pieces = [(start, middle), (middle, end)];
        pieces.into_iter().filter(|(start, end)| start < end).collect()
    }

    /// The points and masses that a rule of the uniform family gives to an interval.
    fn atoms(
        &self,
        rule: &GaussRule,
        (start, end): (f64, f64),
    ) -> impl Iterator<Item = (f64, f64)> {
        let (centre, width) = (start.midpoint(end), end - start);
        let nodes = rule.nodes.iter().zip(&rule.weights);
        nodes.map(move |(node, weight)| {
            let x = centre + node * (width / 12.0_f64.sqrt());
            (x, weight * width * self.at(x))
        })
    }

    fn mass(&self, rule: &GaussRule, interval: (f64, f64)) -> f64 {
        self.atoms(rule, interval).map(|atom| atom.1).sum()
    }
}

/// An interval so short that a small Gauss rule integrates the density over any part of it.
struct Panel {
    start: f64,
    end: f64,
    mass: f64,
    mass_before: f64,
}

/// The distribution function of a density, tabulated for inversion.
pub(super) struct Cumulative {
    density: Density,
    rule: GaussRule,
    panels: Vec<Panel>,
    total: f64,
}

impl Cumulative {
    /// Tabulates all but tails that are too rare to be sampled.
    pub fn new(density: Density) -> Self {
        let rule = Family::uniform().gauss(6);
        let (mut panels, mut total) = (Vec::new(), 0.0);
        let divisions: u32 = if matches!(density, Density::Interpolated(_)) { 1 } else { 128 };
        for (first, last) in density.pieces(72.0) {
            let width = (last - first) / f64::from(divisions);
            let edge = |index: u32| last.min(first + f64::from(index) * width);
            for index in 0..divisions {
                let (start, end) = (edge(index), edge(index + 1));
                let mass = density.mass(&rule, (start, end));
                panels.push(Panel { start, end, mass, mass_before: total });
                total += mass;
            }
        }
        Self { density, rule, panels, total }
    }

    /// The value below which the given probability lies.
    pub fn quantile(&self, probability: f64) -> f64 {
        let target = probability * self.total;
        let index = self.panels[1..].partition_point(|panel| panel.mass_before < target);
        let panel = &self.panels[index];
        let (rest, width) = (target - panel.mass_before, panel.end - panel.start);
        let fraction = find_root((0.0, 1.0), rest / panel.mass, |fraction| {
            let x = panel.start + fraction * width;
            let mass = self.density.mass(&self.rule, (panel.start, x));
            (mass - rest, width * self.density.at(x))
        });
        panel.start + fraction * width
    }
}

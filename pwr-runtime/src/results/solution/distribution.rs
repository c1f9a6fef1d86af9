//! Quantiles, densities and probabilities, from a sample.

use std::sync::OnceLock;

use pwr_core::network::Reduction;

use super::Output;
use super::sample::{FEWEST, SampledValues, Work, noise};
use crate::assess::statistics::GROUPS;

/// The most numbers in a sample: 2 GB.
const MAX_NUMBERS: usize = 1 << 28;

/// A histogram leaves out this probability at either end, so that one far value cannot flatten it.
const TAIL: f64 = 5e-4;

/// An expansion is taken to be within this many times its root mean square residual of the model.
const RESIDUALS: f64 = 2.0;

/// A sample of one output at every output time, from [`Output::distribution`].
#[derive(Clone, Debug)]
pub struct Distribution {
    values: SampledValues,
    sorted: OnceLock<SampledValues>,
    varies: Vec<bool>,
    /// How far the model may be from a value, at each time.
    margins: Vec<f64>,
    /// What is known of its minimum over the whole run, and of its maximum.
    extremes: [Extreme; 2],
}

/// An output's extreme over the whole run.
#[derive(Clone, Debug)]
enum Extreme {
    Unknown,
    /// The output moves one way, so that is its last value.
    AtEnd,
    /// At points of its own.
    Sampled(Vec<f64>),
}

/// A probability density that is constant on each of some equal bins.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Histogram {
    /// The ends of the bins, ascending: one more than there are bins.
    pub edges: Vec<f64>,
    /// The probability of each bin over its width.
    pub densities: Vec<f64>,
}

/// The probability that an output is beyond a limit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Crossing {
    /// At each output time.
    pub over_time: Vec<Probability>,
    /// At any time if [`between_outputs`](Self::between_outputs), and otherwise at one output time or more.
    pub ever: Probability,
    /// Whether `ever` counts an excursion between two output times. That takes points of the model, and a limit
    /// on this side that was given to [`Study::limit`](crate::Study::limit).
    pub between_outputs: bool,
}

/// A probability with its uncertainty.
///
/// The bounds allow for the sampling error, at about 95% confidence, and for a shift of the limit
/// by twice the [`Output::residual`] where that is known.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probability {
    /// The share of the sample.
    pub estimate: f64,
    /// The least that it is likely to be.
    pub low: f64,
    /// The most that it is likely to be.
    pub high: f64,
}

impl Output<'_> {
    /// Its distribution, for quantiles, densities and probabilities: 16,384 points of the expansion,
    /// or as many as take about a second.
    ///
    /// The sampling methods give the points that they kept, and so does `pwr` where its fitted terms
    /// are further from the model than those. `None` for grids, and for a sample of
    /// so many outputs that none was kept.
    pub fn distribution(self) -> Option<Distribution> {
        self.distribution_within(Work::USUAL)
    }

    /// Like [`distribution`](Self::distribution), with this many `points` of the expansion.
    ///
    /// They are rounded up to a multiple of 256, and held to 2²⁸ values over all times.
    pub fn distribution_with(self, points: usize) -> Option<Distribution> {
        let points = points.min(MAX_NUMBERS / self.solution.times.len()).max(1);
        self.sample_of(points.next_multiple_of(FEWEST)).map(|values| self.distribution_of(values))
    }

    pub(crate) fn distribution_within(self, work: Work) -> Option<Distribution> {
        self.sample(work).map(|values| self.distribution_of(values))
    }

    fn distribution_of(self, values: SampledValues) -> Distribution {
        let varies = self.varies();
        // A certain start is exact, whatever becomes of the expansion later.
        let margin = |(&time, &varies): (&f64, &bool)| {
            if self.prefers_points() || (time == self.solution.network.t_start && !varies) {
                0.0
            } else {
                RESIDUALS * self.record().misfit
            }
        };
        let margins = self.solution.times.iter().zip(&varies).map(margin).collect();
        let extreme = |is_maximum: bool| {
            let mut all = self.solution.extremes.iter();
            match (
                self.record().tracked,
                all.find(|own| (own.output, own.is_maximum) == (self.position, is_maximum)),
            ) {
                (Some(reduction), _) if (reduction != Reduction::Min) == is_maximum => {
                    Extreme::AtEnd
                }
                (_, Some(own)) => Extreme::Sampled(
                    own.values.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
                ),
                _ => Extreme::Unknown,
            }
        };
        Distribution {
            values,
            sorted: OnceLock::new(),
            varies,
            margins,
            extremes: [false, true].map(extreme),
        }
    }
}

impl Distribution {
    /// The number of points.
    pub fn points(&self) -> usize {
        self.values[0].len()
    }

    /// The values at the output time with the given position. Points keep their order over time.
    pub fn values(&self, time: usize) -> Option<&[f64]> {
        self.values.get(time).map(Vec::as_slice)
    }

    /// The value below which the probability `level` lies, at each output time.
    ///
    /// It is NaN if the level is not from 0 to 1, or the output is NaN at some point.
    pub fn quantile(&self, level: f64) -> Vec<f64> {
        self.sorted().iter().map(|sorted| quantile(sorted, level)).collect()
    }

    /// The density at the output time with the given position, between the quantiles 0.0005 and
    /// 0.9995. There are no more `bins` than points. `None` where there is no variance.
    pub fn histogram(&self, time: usize, bins: usize) -> Option<Histogram> {
        let sorted = self.sorted().get(time).filter(|_| self.varies[time])?;
        let (low, high) = (quantile(sorted, TAIL), quantile(sorted, 1.0 - TAIL));
        let bins = bins.clamp(1, sorted.len());
        let width = Some((high - low) / bins as f64).filter(|width| width.is_normal())?;
        let mut densities = vec![0.0; bins];
        for value in sorted.iter().filter(|value| (low..=high).contains(value)) {
            densities[(((value - low) / width) as usize).min(bins - 1)] += 1.0;
        }
        densities.iter_mut().for_each(|count| *count /= width * sorted.len() as f64);
        let edges = (0..=bins).map(|edge| low + edge as f64 * width).collect();
        Some(Histogram { edges, densities })
    }

    /// The probability of being above `limit`.
    pub fn above(&self, limit: f64) -> Crossing {
        self.crossing(|value| value - limit, &self.extremes[1])
    }

    /// The probability of being below `limit`.
    pub fn below(&self, limit: f64) -> Crossing {
        self.crossing(|value| limit - value, &self.extremes[0])
    }

    fn crossing(&self, excess: impl Fn(f64) -> f64, extreme: &Extreme) -> Crossing {
        let mut ever = vec![Standing::Within; self.points()];
        let at = |(values, &margin): (&Vec<f64>, &f64)| {
            let verdicts: Vec<Standing> =
                values.iter().map(|&value| Standing::of(excess(value), margin)).collect();
            ever.iter_mut().zip(&verdicts).for_each(|(ever, &now)| *ever = now.max(*ever));
            Probability::of(&verdicts)
        };
        let over_time = self.values.iter().zip(&self.margins).map(at).collect();
        let mut ever = Probability::of(&ever);
        if let Extreme::Sampled(values) = extreme {
            let between = Probability::of(
                &values.iter().map(|&value| Standing::of(excess(value), 0.0)).collect::<Vec<_>>(),
            );
            // It is another sample, which may be below the first by chance.
            ever = if between.estimate >= ever.estimate {
                between
            } else {
                Probability { high: ever.high.max(between.high), ..ever }
            };
        }
        Crossing { over_time, ever, between_outputs: !matches!(extreme, Extreme::Unknown) }
    }

    fn sorted(&self) -> &SampledValues {
        self.sorted.get_or_init(|| {
            let mut sorted = self.values.clone();
            sorted.iter_mut().for_each(|values| values.sort_unstable_by(f64::total_cmp));
            sorted
        })
    }
}

/// Where a point lies with respect to a limit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Within,
    /// Within by less than the margin, or NaN.
    Doubtful,
    /// Beyond by less than the margin.
    Beyond,
    ClearlyBeyond,
}

impl Standing {
    fn of(excess: f64, margin: f64) -> Self {
        match excess {
            _ if excess > margin => Self::ClearlyBeyond,
            _ if excess > 0.0 => Self::Beyond,
            _ if excess <= -margin => Self::Within,
            _ => Self::Doubtful,
        }
    }
}

impl Probability {
    fn of(verdicts: &[Standing]) -> Self {
        let each = verdicts.len() / GROUPS;
        let share = |least: Standing| {
            let counts: [f64; GROUPS] = std::array::from_fn(|group| {
                let own = &verdicts[group * each..][..each];
                own.iter().filter(|&&verdict| verdict >= least).count() as f64
            });
            // Groups that saw nothing agree. The rule of three bounds what they can have missed.
            [counts.iter().sum(), (GROUPS as f64 * noise(counts)).max(3.0)]
                .map(|count: f64| count / verdicts.len() as f64)
        };
        let [[clear, clear_noise], [estimate, _], [possible, possible_noise]] =
            [Standing::ClearlyBeyond, Standing::Beyond, Standing::Doubtful].map(share);
        Self {
            estimate,
            low: (clear - clear_noise).max(0.0),
            high: (possible + possible_noise).min(1.0),
        }
    }
}

/// Each of n evenly spread points stands for a share 1/n and lies in its middle (Hazen's rule).
fn quantile(sorted: &[f64], level: f64) -> f64 {
    let last = sorted.len() - 1;
    if !(0.0..=1.0).contains(&level) || sorted[0].is_nan() || sorted[last].is_nan() {
        return f64::NAN;
    }
    let rank = (level * sorted.len() as f64 - 0.5).clamp(0.0, last as f64);
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    if below == above { below } else { below + rank.fract() * (above - below) }
}

//! The results for programs. `docs/command-line.md` lists the keys.

use std::io::{self, Write};

use rayon::prelude::*;
use serde::{Serialize, Serializer};

use super::{LEVELS, Limit, Report, Shares};
use crate::base::stats::Stats;
use crate::results::solution::{
    Crossing, Effect, EventSummary, Grouping, Interaction, Output, Probability, Share, Sobol,
    Solution, Work,
};

const FORMAT_VERSION: u32 = 1;

/// A Sobol index that stays below this is left out.
const NEGLIGIBLE: f64 = 1e-6;

/// Only the strongest pairs are written, and covariances only among few outputs: both grow as a square.
const MAX_PAIRS: usize = 20;
const MAX_COVARIED: usize = 32;

const BINS: usize = 40;

#[derive(Serialize)]
struct Document<'a> {
    format_version: u32,
    model: &'a str,
    method: &'a str,
    times: &'a [f64],
    #[serde(serialize_with = "outputs")]
    outputs: &'a Report<'a>,
    limits: Vec<LimitEntry<'a>>,
    processes: Vec<ProcessEntry<'a>>,
    events: &'a [EventSummary],
    error_estimate: Option<f64>,
    tolerance: Option<f64>,
    tolerance_met: bool,
    warnings: &'a [String],
    stats: &'a Stats,
}

#[derive(Serialize)]
struct OutputJson<'a> {
    mean: &'a [f64],
    std: &'a [f64],
    error_estimate: Option<f64>,
    floored: bool,
    residual: Option<f64>,
    #[serde(flatten)]
    statistics: Option<Statistics<'a>>,
}

#[derive(Serialize)]
struct Statistics<'a> {
    skewness: Vec<Option<f64>>,
    kurtosis: Vec<Option<f64>>,
    points: Option<usize>,
    quantiles: Option<Map<String, Vec<f64>>>,
    density_at_end: Option<Density>,
    sobol: Option<Indices>,
    sobol_by_subsystem: Option<Indices>,
    covariance: Option<Map<&'a str, Option<Vec<f64>>>>,
}

#[derive(Serialize)]
struct Density {
    edges: Vec<f64>,
    densities: Vec<f64>,
}

#[derive(Serialize)]
struct Indices {
    first: Map<String, Vec<Option<f64>>>,
    total: Map<String, Vec<Option<f64>>>,
    weighted_first: Map<String, Option<f64>>,
    weighted_total: Map<String, Option<f64>>,
    pairs: Option<Vec<PairJson>>,
    noise: f64,
    unexplained: Vec<Option<f64>>,
    weighted_unexplained: Option<f64>,
}

#[derive(Serialize)]
struct PairJson {
    names: [String; 2],
    over_time: Vec<Option<f64>>,
    weighted: Option<f64>,
}

#[derive(Serialize)]
pub(super) struct LimitEntry<'a> {
    limit: String,
    output: &'a str,
    value: f64,
    over_time: Option<Bounded<Vec<f64>>>,
    ever: Option<Bounded<f64>>,
    between_outputs: bool,
}

#[derive(Serialize)]
struct Bounded<T> {
    probability: T,
    low: T,
    high: T,
}

#[derive(Serialize)]
pub(super) struct ProcessEntry<'a> {
    name: &'a str,
    modes: usize,
    share: f64,
}

/// An object whose keys keep their order.
struct Map<K, V>(Vec<(K, V)>);

impl<K: Serialize, V: Serialize> Serialize for Map<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

/// A number that is not finite becomes `null`.
pub(super) fn write(report: &Report<'_>, writer: &mut dyn Write) -> io::Result<()> {
    let solution = report.solution;
    let document = Document {
        format_version: FORMAT_VERSION,
        model: &solution.model,
        method: solution.method.name(),
        times: solution.times(),
        outputs: report,
        limits: report
            .limits
            .iter()
            .map(|(limit, own)| LimitEntry::new(limit, own.as_ref()))
            .collect(),
        processes: processes(solution).collect(),
        events: &solution.events,
        error_estimate: solution.error_estimate(),
        tolerance: solution.tolerance,
        tolerance_met: solution.tolerance_met(),
        warnings: solution.warnings(),
        stats: solution.stats(),
    };
    // The writer is behind a pointer, and serde makes a call for every number and comma.
    let mut writer = io::BufWriter::new(writer);
    serde_json::to_writer(&mut writer, &document)?;
    writeln!(writer)?;
    writer.flush()
}

pub(super) fn processes(solution: &Solution) -> impl Iterator<Item = ProcessEntry<'_>> {
    let processes = solution.network.processes.iter();
    processes.map(|own| ProcessEntry { name: &own.name, modes: own.modes, share: own.share })
}

fn outputs<S: Serializer>(report: &Report<'_>, serializer: S) -> Result<S::Ok, S::Error> {
    let shares = report.shares();
    let mut covariances =
        shares.map(|shares| covariances(report.solution, shares)).into_iter().flatten();
    let entries =
        report.each(|output| (output, shares.map(|own| Statistics::of(output, own.of(output)))));
    serializer.collect_map(entries.map(|(output, statistics)| {
        let entry = OutputJson {
            mean: output.mean(),
            std: output.std(),
            error_estimate: output.error_estimate(),
            floored: output.is_floored(),
            residual: output.residual(),
            statistics: statistics.map(|own| Statistics { covariance: covariances.next(), ..own }),
        };
        (output.name(), entry)
    }))
}

/// The rows of the covariance matrix, unless there are too many.
fn covariances(solution: &Solution, shares: Shares) -> Vec<Map<&str, Option<Vec<f64>>>> {
    let outputs: Vec<Output<'_>> = solution.outputs().take(MAX_COVARIED + 1).collect();
    if outputs.len() > MAX_COVARIED {
        return Vec::new();
    }
    let work = Work(shares.observable.0 / outputs.len() as f64);
    let lower = |(row, own): (usize, &Output<'_>)| {
        outputs[..=row].iter().map(|&other| own.covariance_within(other, work)).collect()
    };
    let lower: Vec<Vec<_>> = outputs.par_iter().enumerate().map(lower).collect();
    let entry = |row: usize, column: usize| {
        (outputs[column].name(), lower[row.max(column)][row.min(column)].clone())
    };
    let all = || 0..outputs.len();
    all().map(|row| Map(all().map(|column| entry(row, column)).collect())).collect()
}

impl Statistics<'_> {
    fn of(output: Output<'_>, work: Work) -> Self {
        let (shapes, distribution) = (output.shape(work), output.distribution_within(work));
        let distribution = distribution.as_ref();
        let histogram = distribution.and_then(|own| own.histogram(shapes.len() - 1, BINS));
        let indices = |grouping| output.sobol_within(grouping, work).map(Indices::new);
        Self {
            skewness: shapes.iter().map(|&shape| Some(shape?[0])).collect(),
            kurtosis: shapes.iter().map(|&shape| Some(shape?[1])).collect(),
            points: distribution.map(|own| own.points()),
            quantiles: distribution.map(|own| {
                Map(LEVELS.map(|level| (level.to_string(), own.quantile(level))).into())
            }),
            density_at_end: histogram
                .map(|own| Density { edges: own.edges, densities: own.densities }),
            sobol: indices(Grouping::Parameter),
            sobol_by_subsystem: indices(Grouping::Subsystem),
            covariance: None,
        }
    }
}

impl Indices {
    fn new(Sobol { mut effects, mut pairs, noise, unexplained, .. }: Sobol) -> Self {
        let matters = |share: &Share| share.over_time.iter().flatten().any(|&at| at >= NEGLIGIBLE);
        // An index that is nowhere defined stays, since leaving it out would say that it is zero.
        effects.retain(|effect| matters(&effect.total) || effect.total.weighted.is_none());
        if let Some(pairs) = &mut pairs {
            pairs.retain(|pair| matters(&pair.share));
            let weighted = |share: &Share| share.weighted.unwrap_or(0.0);
            pairs.sort_by(|a, b| weighted(&b.share).total_cmp(&weighted(&a.share)));
        }
        let strongest = |pairs: Vec<Interaction>| {
            let pairs = pairs.into_iter().take(MAX_PAIRS).map(|pair| PairJson {
                names: pair.names,
                over_time: pair.share.over_time,
                weighted: pair.share.weighted,
            });
            pairs.collect()
        };
        Self {
            first: by_name(&effects, |effect| effect.first.over_time.clone()),
            total: by_name(&effects, |effect| effect.total.over_time.clone()),
            weighted_first: by_name(&effects, |effect| effect.first.weighted),
            weighted_total: by_name(&effects, |effect| effect.total.weighted),
            pairs: pairs.map(strongest),
            noise,
            unexplained: unexplained.over_time,
            weighted_unexplained: unexplained.weighted,
        }
    }
}

fn by_name<T>(effects: &[Effect], of: impl Fn(&Effect) -> T) -> Map<String, T> {
    Map(effects.iter().map(|effect| (effect.name.clone(), of(effect))).collect())
}

impl<'a> LimitEntry<'a> {
    pub fn new(limit: &'a Limit, crossing: Option<&Crossing>) -> Self {
        let over_time = |crossing: &Crossing| {
            let each = |of: fn(&Probability) -> f64| crossing.over_time.iter().map(of).collect();
            Bounded {
                probability: each(|at| at.estimate),
                low: each(|at| at.low),
                high: each(|at| at.high),
            }
        };
        let ever = |Crossing { ever, .. }: &Crossing| Bounded {
            probability: ever.estimate,
            low: ever.low,
            high: ever.high,
        };
        Self {
            limit: limit.to_string(),
            output: &limit.output,
            value: limit.value,
            over_time: crossing.map(over_time),
            ever: crossing.map(ever),
            between_outputs: crossing.is_some_and(|own| own.between_outputs),
        }
    }
}

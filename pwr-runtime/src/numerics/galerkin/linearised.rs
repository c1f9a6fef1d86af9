//! The model, linearised along its central path, as a few [steps](super::euler) of the implicit Euler method.
//!
//! They only choose terms, so single precision serves. Every row is measured in its own spread, and both
//! factors have a unit diagonal.

use pwr_core::index::EventId;
use pwr_core::network::Variable;

use super::euler::{Euler, Forcing};
use super::{CompiledUnits, Evaluation, MeanJacobian, NODES_AT_ONCE, Projection, StateBases};
use crate::numerics::simd::Pack;
use crate::numerics::sparse::Lists;

/// A choice of terms needs the shares of variance only roughly, and each step costs a factorisation.
const STEPS: usize = 16;

/// A sensitivity is followed in relation to the spread so far, since it may grow with it, but not below
/// this share of the state's scale.
const EARLY_SHARE: f64 = 1e-3;

/// The pilot's few points may overstate a scale by the inverse of this.
const SCALE_SHARE: f64 = 0.5;

/// A part δ of the variance moves the deviation σ by δ / 2σ, so it counts more where σ is below its peak.
/// That is followed down to this share of the peak.
pub(crate) const FAINTEST_SPREAD: f64 = 0.2;

/// The nanoseconds of a multiply-add of the factorisation.
const ELIMINATION_COST: f64 = 2.0;

/// What is asked of a run.
#[derive(Clone, Copy)]
pub(crate) struct Interest<'a> {
    /// The output times and the scheduled events, ascending.
    pub times: &'a [f64],
    pub events: &'a [(f64, EventId)],
    /// For each unknown: about its spread, and whether a reported output reads it.
    pub scales: &'a [f64],
    pub is_reported: &'a [bool],
}

/// Its rows are in the order of their elimination.
pub(crate) struct Linearised {
    /// The row of the Jacobian that each stands for.
    pub(super) order: Vec<u32>,
    /// The number of unknowns, and of the rows that are reported.
    pub(super) unknowns: usize,
    pub(super) reported: usize,
    /// For each column of the lower and of the upper factor, its rows.
    pub(super) columns: [Lists<u32>; 2],
    /// For each variable, the rows whose equations or events read it, and then those whose starts do.
    pub(super) forced: [Lists<u32>; 2],
    /// The first gives the starts, and solves nothing.
    pub(super) steps: Vec<EulerStep>,
    /// For each unknown, the largest spread at an output time, as far as it is known.
    pub scales: Vec<f64>,
    /// And its variance over the square of how far it travels, or of its size if that is less and keeps its
    /// sign. A variable that changes that by some share tends to change the effects of others by the same.
    pub curvatures: Vec<f64>,
    /// The largest rate at which a differential unknown relaxes.
    pub fastest_rate: f64,
}

pub(super) struct EulerStep {
    /// If it is the nearest to an output time: for each row, what the square of a sensitivity counts there.
    pub weights: Option<Vec<f32>>,
    /// The entries of both factors, and the largest in each column.
    pub factors: [Vec<f32>; 2],
    pub gains: [Vec<f32>; 2],
    /// For each entry of `forced`.
    pub forcing: Vec<f32>,
    /// For each row: the factor of its last value, and its diagonal entry before elimination.
    pub memory: Vec<f32>,
    pub diagonal: Vec<f32>,
}

/// The spreads of all ranks at a step that is the nearest to an output time.
struct AtOutput {
    step: usize,
    now: Vec<f64>,
    /// The largest so far, which are the units of that step.
    units: Vec<f64>,
}

impl Linearised {
    /// Along a `path` of times with the unknowns there. `None` if that would take more than `allowance`
    /// nanoseconds, or if a number is not finite.
    pub fn new(
        (compiled, jacobian): (&CompiledUnits, &MeanJacobian),
        variables: &[Variable],
        path: &[(f64, Vec<f64>)],
        interest: Interest<'_>,
        allowance: f64,
    ) -> Option<Self> {
        let (units, order, size) = (&compiled.units, &jacobian.order, jacobian.size());
        let limit = (allowance / (ELIMINATION_COST * STEPS as f64)) as usize;
        let mut euler = Euler::new(units, jacobian, variables.len(), limit)?;
        let columns = euler.triangles.columns();
        let bases = StateBases::constant(units.unknowns(), variables.len());
        let projection = Projection::new(compiled, &bases, variables);
        let centre = vec![0.0; variables.len()];
        let mut evaluation = Evaluation::new(&projection, [&centre; NODES_AT_ONCE]);
        let length = interest.times.last()? / STEPS as f64;
        let scale = |rank: usize| interest.scales.get(order[rank] as usize).map_or(0.0, |&own| own);
        let mut widest: Vec<f64> = (0..size).map(|rank| EARLY_SHARE * scale(rank)).collect();
        let (mut steps, mut outputs, mut fastest_rate) = (Vec::new(), Vec::new(), 0.0_f64);
        for step in 0..=STEPS {
            let time = length * (step as f64 - 0.5).max(0.0);
            along(path, time, evaluation.unknowns())?;
            evaluation.starts_and_observed(time);
            let mut happenings = vec![0.0; units.assignments.len()];
            let events = interest
                .events
                .iter()
                .filter(|own| (own.0 / length).ceil().max(1.0) == step as f64);
            events.for_each(|own| happenings[own.1.index()] += 1.0);
            let now = euler.step(&evaluation.slopes, (step > 0).then_some(length), &happenings);
            now.iter().all(|own| own.is_finite()).then_some(())?;
            let before = widest.clone();
            widest.iter_mut().zip(&now).for_each(|(most, now)| *most = most.max(*now));
            let forced = &euler.forced[usize::from(step == 0)];
            steps.push(EulerStep::new(&euler, (&columns, forced), [&before, &widest]));
            fastest_rate = fastest_rate.max(euler.fastest_rate());
            let is_nearest = |time: &f64| {
                (time / length - 0.25).ceil().max(f64::from(*time > 0.0)) == step as f64
            };
            if interest.times.iter().any(is_nearest) {
                outputs.push(AtOutput { step, now, units: widest.clone() });
            }
        }

        let peak = |rank: usize| {
            outputs.iter().map(|own| own.now[rank]).fold(SCALE_SHARE * scale(rank), f64::max)
        };
        let peaks: Vec<f64> = (0..size).map(peak).collect();
        let is_reported = |row: usize| match interest.is_reported.get(row) {
            Some(&is_reported) => is_reported,
            None => row >= size - units.observed.len(),
        };
        for AtOutput { step, now, units } in &outputs {
            let weight = |rank: usize| {
                let variance = peaks[rank] * now[rank].max(FAINTEST_SPREAD * peaks[rank]);
                let counts = f64::from(is_reported(order[rank] as usize));
                (counts * units[rank].powi(2) * inverse(variance)) as f32
            };
            steps[*step].weights = Some((0..size).map(weight).collect());
        }
        let of_unknown = |(unknown, &rank): (usize, &usize)| {
            let spreads = outputs.iter().map(|own| (length * own.step as f64, own.now[rank]));
            (peaks[rank].max(scale(rank)), curvature(path, unknown, peaks[rank], spreads))
        };
        let (scales, curvatures) =
            euler.ranks[..units.unknowns()].iter().enumerate().map(of_unknown).unzip();
        Some(Self {
            order: order.clone(),
            unknowns: units.unknowns(),
            reported: (0..size).filter(|&row| is_reported(row)).count().max(1),
            columns: columns.map(|lists| lists.map(|[row, _]| row)),
            forced: euler.forced.map(|lists| lists.map(|own| own.rank as u32)),
            steps,
            scales,
            curvatures,
            fastest_rate,
        })
    }
}

impl EulerStep {
    /// The last step of `euler`, whose factors have these `columns`, from the units `before` it to those `after`.
    /// Each row is divided by its pivot and by its unit.
    fn new(
        euler: &Euler<'_>,
        (columns, forced): (&[Lists<[u32; 2]>; 2], &Lists<Forcing>),
        [before, after]: [&[f64]; 2],
    ) -> Self {
        let ranks = || 0..after.len();
        let multipliers: Vec<f64> =
            ranks().map(|rank| euler.inverse_pivot(rank) * inverse(after[rank])).collect();
        let scaled = [(&columns[0], true), (&columns[1], false)].map(|(columns, is_lower)| {
            let of_column = |column: usize| {
                let unit = after[column] / if is_lower { euler.inverse_pivot(column) } else { 1.0 };
                let multipliers = &multipliers;
                columns[column].iter().map(move |&[row, entry]| {
                    (euler.factor(entry) * multipliers[row as usize] * unit) as f32
                })
            };
            ranks().map(of_column).collect::<Lists<f32>>()
        });
        let largest =
            |column: &[f32]| column.iter().fold(0.0, |most: f32, own| most.max(own.abs()));
        let forcing = forced.items.iter().zip(&euler.forcing);
        Self {
            weights: None,
            gains: scaled.each_ref().map(|factor| factor.iter().map(largest).collect()),
            factors: scaled.map(|factor| factor.items),
            forcing: forcing.map(|(own, size)| (size * multipliers[own.rank]) as f32).collect(),
            memory: ranks()
                .map(|rank| (euler.masses[rank] * before[rank] * multipliers[rank]) as f32)
                .collect(),
            diagonal: ranks()
                .map(|rank| (euler.diagonal[rank] * euler.inverse_pivot(rank)) as f32)
                .collect(),
        }
    }
}

/// One of [`Linearised::curvatures`], for an unknown with a `peak` spread, and with some `spreads` at their times.
fn curvature(
    path: &[(f64, Vec<f64>)],
    unknown: usize,
    peak: f64,
    spreads: impl Iterator<Item = (f64, f64)>,
) -> f64 {
    let values = || path.iter().map(|own| own.1[unknown]);
    let travel = values().map(|own| (own - path[0].1[unknown]).abs()).fold(0.0, f64::max);
    let keeps_sign = values().all(|own| own >= 0.0) || values().all(|own| own <= 0.0);
    let by_size = |(time, spread): (f64, f64)| {
        let passed = path.partition_point(|own| own.0 <= time);
        peak * spread * inverse(path[passed.saturating_sub(1)].1[unknown].powi(2))
    };
    spreads.filter(|_| keeps_sign).map(by_size).fold((peak / travel).powi(2), f64::max)
}

/// Interpolates a `path`.
fn along(path: &[(f64, Vec<f64>)], time: f64, unknowns: &mut [Pack]) -> Option<()> {
    let passed = path.partition_point(|own| own.0 <= time);
    let before = path.get(passed.saturating_sub(1))?;
    let after = path.get(passed).unwrap_or(before);
    let share = (time - before.0) * inverse(after.0 - before.0);
    for ((unknown, before), after) in unknowns.iter_mut().zip(&before.1).zip(&after.1) {
        *unknown = Pack::splat(before + share * (after - before));
    }
    Some(())
}

/// Zero for a `size` of zero.
fn inverse(size: f64) -> f64 {
    if size.is_normal() { size.recip() } else { 0.0 }
}

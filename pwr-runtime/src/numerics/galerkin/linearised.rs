//! The model, linearised along its central path, as a few steps of the implicit Euler method.
//!
//! Each step takes the sensitivities S by the variables through (M / h − J) S = M S₀ / h + F. They only
//! choose terms, so a few steps in single precision serve. Every row is measured in its own spread,
//! which random combinations of all variables find, and both factors have a unit diagonal.

use pwr_core::index::EventId;
use pwr_core::network::Variable;
use pwr_core::units::UnitId;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{CompiledUnits, Evaluation, MeanJacobian, NODES_AT_ONCE, Projection, StateBases};
use crate::numerics::simd::{Pack, Portable, Simd};
use crate::numerics::sparse::{Lists, Triangles};

/// Their error is a few tenths of a share of variance, which is all that a choice of terms needs.
const STEPS: usize = 16;

/// So many packs of random combinations give each spread to within a fifth.
const PROBES: usize = 4;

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
    pub(super) unknowns: usize,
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

/// A variable in the equation of a row, or in what an event assigns to it. An event is taken to add that to the
/// sensitivities, and to leave them alone otherwise.
#[derive(Clone, Copy)]
struct Forcing {
    rank: usize,
    /// Of the Jacobian.
    entry: usize,
    event: Option<usize>,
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
        let mut ranks = vec![0; size];
        order.iter().enumerate().for_each(|(rank, &row)| ranks[row as usize] = rank);
        let entries = |rank: usize| {
            jacobian.row(order[rank] as usize).map(|(column, entry)| (ranks[column], entry))
        };
        let limit = (allowance / (ELIMINATION_COST * STEPS as f64)) as usize;
        let triangles = Triangles::new(size, |rank| entries(rank).map(|own| own.0), limit)?;
        let placed = |rank| entries(rank).map(move |(column, entry)| (rank, column, entry));
        let placed = (0..size).flat_map(placed);
        let origins: Vec<(usize, usize)> =
            placed.map(|(rank, column, entry)| (triangles.position(rank, column), entry)).collect();
        let columns = triangles.columns();
        let of_event = |(event, own): (usize, &Vec<(usize, UnitId)>)| -> Vec<_> {
            own.iter().map(|&(row, root)| (row, root, Some(event))).collect()
        };
        let steady = |roots: &[UnitId]| {
            roots.iter().enumerate().map(|(row, &root)| (row, root, None)).collect::<Vec<_>>()
        };
        let mut roots = [steady(&jacobian.equations), steady(&units.starts)];
        roots[0].extend(units.assignments.iter().enumerate().flat_map(of_event));
        let forced = roots.map(|roots| {
            let of_row = |&(row, root, event): &(usize, UnitId, Option<usize>)| {
                let rank = ranks[row];
                jacobian
                    .forcing(root)
                    .map(move |(own, entry)| (own.index(), Forcing { rank, entry, event }))
            };
            Lists::grouped(variables.len(), roots.iter().flat_map(of_row))
        });

        let bases = StateBases::constant(units.unknowns(), variables.len());
        let projection = Projection::new(compiled, &bases, variables);
        let centre = vec![0.0; variables.len()];
        let mut evaluation = Evaluation::new(&projection, [&centre; NODES_AT_ONCE]);
        let length = interest.times.last()? / STEPS as f64;
        let scale = |rank: usize| interest.scales.get(order[rank] as usize).map_or(0.0, |&own| own);
        let mut probes = Probes::new(size, variables.len());
        let mut spreads: Vec<f64> = (0..size).map(|rank| EARLY_SHARE * scale(rank)).collect();
        let mut peaks: Vec<f64> = (0..size).map(|rank| SCALE_SHARE * scale(rank)).collect();
        let (mut values, mut factors) = (Vec::new(), vec![Pack::ZERO; triangles.entries()]);
        let (mut steps, mut fastest_rate) = (Vec::<EulerStep>::new(), 0.0_f64);
        let mut at_outputs = Vec::new();
        for step in 0..=STEPS {
            let time = length * (step as f64 - 0.5).max(0.0);
            along(path, time, evaluation.unknowns())?;
            evaluation.starts_and_observed(time);
            jacobian.evaluate(Portable, &evaluation.slopes, &mut values);
            let mass = |rank: usize| match units.algebraic.get(order[rank] as usize) {
                Some(false) if step > 0 => length.recip(),
                _ => 0.0,
            };
            factors.fill(Pack::ZERO);
            for &(position, entry) in origins.iter().filter(|_| step > 0) {
                factors[position] = Portable.sub(Pack::ZERO, values[entry]);
            }
            let mut diagonal = vec![1.0; size];
            for (rank, &pivot) in triangles.pivots.iter().enumerate() {
                let own = &mut factors[pivot as usize];
                if step > 0 {
                    let row = order[rank] as usize;
                    diagonal[rank] =
                        own.0[0] + MeanJacobian::diagonal(row, &units.algebraic, mass(rank));
                }
                fastest_rate = fastest_rate.max(if mass(rank) > 0.0 { own.0[0] } else { 0.0 });
                *own = Pack::splat(diagonal[rank]);
            }
            triangles.factor(Portable, &mut factors, &mut probes.work);
            let forced = &forced[usize::from(step == 0)];
            let mut happenings = vec![0.0; units.assignments.len()];
            let now = interest
                .events
                .iter()
                .filter(|own| (own.0 / length).ceil().max(1.0) == step as f64);
            now.for_each(|own| happenings[own.1.index()] += 1.0);
            let size_of = |own: &Forcing| {
                values[own.entry].0[0]
                    * own.event.map_or(1.0, |event| happenings[event] * mass(own.rank))
            };
            let forcing: Vec<f64> = forced.items.iter().map(size_of).collect();
            let found = probes.advance((&triangles, &factors), mass, forced, &forcing);
            let is_output = interest
                .times
                .iter()
                .any(|own| (own / length - 0.25).ceil().max(f64::from(*own > 0.0)) == step as f64);
            let before = spreads.clone();
            let found: Vec<f64> = found.collect();
            for (rank, &spread) in found.iter().enumerate() {
                spread.is_finite().then_some(())?;
                spreads[rank] = spreads[rank].max(spread);
                peaks[rank] = peaks[rank].max(if is_output { spread } else { 0.0 });
            }

            // A row is divided by its pivot and by its spread.
            let pivot = |rank: usize| factors[triangles.pivots[rank] as usize].0[0];
            let divisors: Vec<f64> =
                (0..size).map(|rank| pivot(rank) * inverse(spreads[rank])).collect();
            let scaled = [true, false].map(|is_lower| {
                let of_column = |(column, entries): (usize, &[[u32; 2]])| -> Vec<f32> {
                    let unit = spreads[column] / if is_lower { pivot(column) } else { 1.0 };
                    let scaled = |&[row, entry]: &[u32; 2]| {
                        factors[entry as usize].0[0] * divisors[row as usize] * unit
                    };
                    entries.iter().map(|entry| scaled(entry) as f32).collect()
                };
                columns[usize::from(!is_lower)]
                    .iter()
                    .enumerate()
                    .map(of_column)
                    .collect::<Lists<f32>>()
            });
            let largest =
                |column: &[f32]| column.iter().fold(0.0, |most: f32, own| most.max(own.abs()));
            steps.push(EulerStep {
                weights: None,
                gains: scaled.each_ref().map(|factor| factor.iter().map(largest).collect()),
                factors: scaled.map(|factor| factor.items),
                forcing: forced
                    .items
                    .iter()
                    .zip(forcing)
                    .map(|(own, size)| (size * divisors[own.rank]) as f32)
                    .collect(),
                memory: (0..size)
                    .map(|rank| (mass(rank) * before[rank] * divisors[rank]) as f32)
                    .collect(),
                diagonal: (0..size).map(|rank| (diagonal[rank] * pivot(rank)) as f32).collect(),
            });
            at_outputs.extend(is_output.then(|| (step, spreads.clone(), found)));
        }
        let is_reported = |row: usize| match interest.is_reported.get(row) {
            Some(&is_reported) => is_reported,
            None => row >= size - units.observed.len(),
        };
        let curvature = |unknown: usize| {
            let (values, rank) = (path.iter().map(|own| own.1[unknown]), ranks[unknown]);
            let travel =
                values.clone().map(|own| (own - path[0].1[unknown]).abs()).fold(0.0, f64::max);
            let keeps_sign =
                values.clone().all(|own| own >= 0.0) || values.clone().all(|own| own <= 0.0);
            let at_output = |(step, _, spreads): &(usize, _, Vec<f64>)| {
                let passed = path.partition_point(|own| own.0 <= length * *step as f64);
                peaks[rank]
                    * spreads[rank]
                    * inverse(path[passed.saturating_sub(1)].1[unknown].powi(2))
            };
            at_outputs
                .iter()
                .filter(|_| keeps_sign)
                .map(at_output)
                .fold((peaks[rank] / travel).powi(2), f64::max)
        };
        let curvatures = (0..units.unknowns()).map(curvature).collect();
        for (step, units, spreads) in at_outputs {
            let weight = |rank: usize| {
                let variance = peaks[rank] * spreads[rank].max(FAINTEST_SPREAD * peaks[rank]);
                (f64::from(is_reported(order[rank] as usize))
                    * units[rank].powi(2)
                    * inverse(variance)) as f32
            };
            steps[step].weights = Some((0..size).map(weight).collect());
        }
        Some(Self {
            curvatures,
            scales: ranks[..units.unknowns()]
                .iter()
                .map(|&rank| peaks[rank].max(scale(rank)))
                .collect(),
            order: order.clone(),
            unknowns: units.unknowns(),
            columns: columns.map(|lists| lists.map(|[row, _]| row)),
            forced: forced.map(|lists| lists.map(|own| own.rank as u32)),
            steps,
            fastest_rate,
        })
    }
}

/// The sensitivities along random combinations of all variables.
struct Probes {
    /// For each pack of combinations: a factor for each variable, and a sensitivity for each row.
    directions: [Vec<Pack>; PROBES],
    values: [Vec<Pack>; PROBES],
    work: Vec<Pack>,
}

impl Probes {
    fn new(rows: usize, variables: usize) -> Self {
        let mut random = Pcg64::seed_from_u64(0);
        // With random signs, two equal effects would cancel in half of all combinations.
        let mut draw =
            || Pack(std::array::from_fn(|_| random.random_range(-1.0..1.0) * 3_f64.sqrt()));
        Self {
            directions: std::array::from_fn(|_| (0..variables).map(|_| draw()).collect()),
            values: std::array::from_fn(|_| vec![Pack::ZERO; rows]),
            work: vec![Pack::ZERO; rows],
        }
    }

    /// Takes a step, and returns the spread of each row. `sizes` has one for each item of `forced`.
    fn advance(
        &mut self,
        (triangles, factors): (&Triangles, &[Pack]),
        mass: impl Fn(usize) -> f64,
        forced: &Lists<Forcing>,
        sizes: &[f64],
    ) -> impl Iterator<Item = f64> {
        for (values, directions) in self.values.iter_mut().zip(&self.directions) {
            for (rank, value) in values.iter_mut().enumerate() {
                *value = Portable.mul(*value, Pack::splat(mass(rank)));
            }
            for (variable, &direction) in directions.iter().enumerate() {
                for item in forced.range(variable) {
                    let value = &mut values[forced.items[item].rank];
                    *value = Portable.mul_add(Pack::splat(sizes[item]), direction, *value);
                }
            }
            triangles.solve(Portable, factors, values);
        }
        (0..self.work.len()).map(|rank| {
            let squares = self.values.iter().flat_map(|own| own[rank].0).map(|own| own * own);
            (squares.sum::<f64>() / (PROBES * NODES_AT_ONCE) as f64).sqrt()
        })
    }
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

//! The coefficients of all units, from those of the unknowns.

use std::cell::Cell;
use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pwr_core::index::EventId;
use pwr_core::units::{Form, Unit, UnitId};

use super::compiled::FormKernel;
use super::projection::{CoefficientProduct, SparseRead};
use super::{NODES_AT_ONCE, Projection};
use crate::numerics::lanes::Reading;
use crate::numerics::simd::{LANES, Pack, Row, Simd, Task, dispatch};

/// A kernel runs on rows, so it takes this many formulas at once.
const FORMULAS_AT_ONCE: usize = LANES / NODES_AT_ONCE;

/// For a sine or an exponential of a normal input, the next terms of the series are half the share by which
/// its spread changes the slope. A little more allows for skewed inputs.
const STRAIN: f64 = 0.6;

/// One thread's memory for a [`Projection`].
pub(crate) struct Evaluation<'a> {
    pub(super) projection: &'a Projection<'a>,
    coefficients: Vec<Pack>,
    /// For each link, the expected slope of its unit by its input, as last evaluated.
    pub slopes: Vec<Pack>,
    /// If there is one, each formula is strained, and this is the largest share so far.
    ///
    /// A formula's series leaves out its fourth and fifth derivatives. They would change what its inputs' spread
    /// does by about the share by which that spread changes its slopes. A strained formula has its covariances
    /// raised by this share, so the difference that it makes shows the error of the series.
    pub strain: Option<f64>,
    reading: Reading,
    rows: Vec<Row>,
}

impl<'a> Evaluation<'a> {
    /// At the nodes with these values of all variables. Only those that are solved at nodes are read.
    pub fn new(projection: &'a Projection<'a>, nodes: [&[f64]; NODES_AT_ONCE]) -> Self {
        let compiled = projection.compiled;
        let mut coefficients = vec![Pack::ZERO; projection.zero + 1];
        let at_nodes = nodes.map(|node| compiled.sources_at(node));
        for (position, source) in compiled.sources.iter().enumerate() {
            let unit = source.unit.index();
            let own = &mut coefficients[projection.offsets[unit] as usize..];
            for (own, &value) in
                own.iter_mut().zip(&source.coefficients[..projection.terms[unit].len()])
            {
                *own = Pack::splat(value);
            }
            if projection.bases.is_at_nodes[source.variable.index()] {
                own[0] = Pack(at_nodes.each_ref().map(|values| values[position]));
            }
        }
        let rows = compiled.units.forms.iter().map(|form| form.routine.rows).max();
        Self {
            projection,
            coefficients,
            slopes: vec![Pack::ZERO; compiled.units.inputs.len()],
            strain: None,
            reading: compiled.clock.reading(),
            rows: vec![Row::ZERO; rows.unwrap_or(0)],
        }
    }

    /// The coefficients of the unknowns, which the next evaluation reads.
    pub fn unknowns(&mut self) -> &mut [Pack] {
        &mut self.coefficients[..self.projection.unknowns()]
    }

    pub fn rates(&mut self, time: f64) -> &[Pack] {
        self.run(time, 0..self.projection.compiled.rate_runs);
        &self.coefficients[self.projection.unknowns()..][..self.projection.unknowns()]
    }

    /// Evaluates all units, and returns the coefficients of the starts and of the observed formulas.
    pub fn starts_and_observed(&mut self, time: f64) -> [&[Pack]; 2] {
        self.run(time, 0..self.projection.compiled.runs.len());
        let observed = self.projection.observed();
        let starts = 2 * self.projection.unknowns()..observed.start;
        [&self.coefficients[starts], &self.coefficients[observed]]
    }

    /// Writes into `values` what some `events` make of the unknowns, all at once.
    pub fn assign(&mut self, time: f64, events: &[EventId], values: &mut [Pack]) {
        let Projection { compiled, bases, offsets, .. } = self.projection;
        self.run(time, 0..compiled.runs.len());
        for &(state, unit) in events.iter().flat_map(|own| &compiled.units.assignments[own.index()])
        {
            let own = bases.terms.range(state);
            values[own.clone()]
                .copy_from_slice(&self.coefficients[offsets[unit.index()] as usize..][..own.len()]);
        }
    }

    fn run(&mut self, time: f64, runs: Range<usize>) {
        self.projection.compiled.clock.read(time, &mut self.reading);
        dispatch(EvaluateRuns { evaluation: self, runs });
    }
}

/// One pass through the first runs of units.
struct EvaluateRuns<'a, 'b> {
    evaluation: &'b mut Evaluation<'a>,
    runs: Range<usize>,
}

impl Task for EvaluateRuns<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Evaluation { projection, coefficients, slopes, strain, reading, rows } =
            self.evaluation;
        let (compiled, units) = (projection.compiled, &projection.compiled.units);
        let values = Cell::from_mut(&mut coefficients[..]).as_slice_of_cells();
        let mut pass = UnitPass {
            simd,
            projection,
            values,
            slopes,
            strain,
            numbers: &reading.numbers,
            pairs: 0,
        };
        for run in &compiled.runs[self.runs] {
            if let Unit::Formula(form) = units.unit(compiled.order[run.start]) {
                for first in run.clone().step_by(FORMULAS_AT_ONCE) {
                    pass.formulas(form, first..run.end.min(first + FORMULAS_AT_ONCE), rows);
                }
            } else {
                for position in run.clone() {
                    pass.sum(position);
                }
            }
        }
    }
}

struct UnitPass<'a, S> {
    simd: S,
    projection: &'a Projection<'a>,
    values: &'a [Cell<Pack>],
    slopes: &'a mut [Pack],
    strain: &'a mut Option<f64>,
    numbers: &'a [f64],
    /// How many pairs of inputs have been passed.
    pairs: usize,
}

impl<S: Simd> UnitPass<'_, S> {
    /// For the unit at a `position` in the order of evaluation.
    #[inline(always)]
    fn sum(&mut self, position: usize) {
        let compiled = self.projection.compiled;
        let unit = compiled.order[position];
        let numbers = &self.numbers[compiled.units.numbers_of(unit)];
        for (slope, &weight) in self.slopes[compiled.units.links(unit)].iter_mut().zip(numbers) {
            *slope = Pack::splat(weight);
        }
        self.linear_part(position, unit);
        let mean = self.mean(unit);
        mean.set(self.simd.add(mean.get(), Pack::splat(numbers[numbers.len() - 1])));
    }

    /// For a few formulas of one form.
    #[inline(always)]
    fn formulas(&mut self, form: usize, positions: Range<usize>, rows: &mut [Row]) {
        let (simd, projection, values) = (self.simd, self.projection, self.values);
        let (compiled, units) = (projection.compiled, &projection.compiled.units);
        let (kernel, form) = (&compiled.kernels[form], &units.forms[form]);
        let (members, pairs) = (&compiled.order[positions.clone()], form.pairs.len());

        let given: &mut [[Pack; FORMULAS_AT_ONCE]] = cast_slice_mut(rows);
        for (slot, &unit) in members.iter().enumerate() {
            let (means, rest) = given.split_at_mut(form.inputs);
            for (row, &input) in means.iter_mut().zip(units.inputs_of(unit)) {
                row[slot] = self.mean(input).get();
            }
            let numbers = &self.numbers[units.numbers_of(unit)];
            for (row, &number) in rest.iter_mut().zip(numbers) {
                row[slot] = Pack::splat(number);
            }
            for (pair, row) in rest[numbers.len()..][..pairs].iter_mut().enumerate() {
                let mut sum = Pack::ZERO;
                for &[a, b] in &projection.shared[self.pairs + slot * pairs + pair] {
                    sum = simd.mul_add(values[a as usize].get(), values[b as usize].get(), sum);
                }
                row[slot] = sum;
            }
        }
        // What an earlier form has left in the free slots could send a library function down its slow path.
        for slot in members.len()..FORMULAS_AT_ONCE {
            for row in &mut given[..form.routine.results.start] {
                row[slot] = row[0];
            }
        }
        if let Some(largest) = self.strain.as_mut().filter(|_| !form.is_quadratic) {
            let spread = |input: usize, lane: usize| {
                let member = members.get(lane / NODES_AT_ONCE).unwrap_or(&members[0]);
                let unit = units.inputs_of(*member)[input].index();
                let own =
                    &values[projection.offsets[unit] as usize..][1..projection.terms[unit].len()];
                own.iter().map(|own| own.get().0[lane % NODES_AT_ONCE].powi(2)).sum::<f64>().sqrt()
            };
            *largest = largest.max(strain(kernel, form, rows, &spread));
        }
        kernel.code.run(rows, &kernel.constants);

        let results: &[[Pack; FORMULAS_AT_ONCE]] = cast_slice(&rows[form.routine.results.clone()]);
        let (slopes, factors) = results[1..].split_at(form.inputs);
        for (slot, (position, &unit)) in positions.zip(members).enumerate() {
            for (slope, row) in self.slopes[units.links(unit)].iter_mut().zip(slopes) {
                *slope = row[slot];
            }
            self.linear_part(position, unit);
            self.mean(unit).set(results[0][slot]);
            for row in factors {
                for product in &projection.products[self.pairs] {
                    let CoefficientProduct { factors: [a, b], to, weight } = *product;
                    let (factor, to) =
                        (simd.mul(row[slot], Pack::splat(weight)), &values[to as usize]);
                    let both = simd.mul(values[a as usize].get(), values[b as usize].get());
                    to.set(simd.mul_add(factor, both, to.get()));
                }
                self.pairs += 1;
            }
        }
    }

    #[inline(always)]
    fn mean(&self, unit: UnitId) -> &Cell<Pack> {
        &self.values[self.projection.offsets[unit.index()] as usize]
    }

    /// Sets each coefficient of a unit to the sum of its slopes times those of its inputs.
    #[inline(always)]
    fn linear_part(&self, position: usize, unit: UnitId) {
        let (projection, values) = (self.projection, self.values);
        let slopes = &self.slopes[projection.compiled.units.links(unit)];
        let size = projection.terms.range(unit.index()).len();
        let own = &values[projection.offsets[unit.index()] as usize..][..size];
        let (mut inputs, mut reads) =
            (&projection.dense_inputs[position], &projection.dense_reads[position]);
        // The first pass writes, and takes what the later ones, of four inputs each, leave.
        let first = if inputs.is_empty() { 0 } else { (inputs.len() - 1) % 4 + 1 };
        match first {
            0 => self.gather::<0, false>(own, slopes, inputs, reads),
            1 => self.gather::<1, false>(own, slopes, inputs, reads),
            2 => self.gather::<2, false>(own, slopes, inputs, reads),
            3 => self.gather::<3, false>(own, slopes, inputs, reads),
            _ => self.gather::<4, false>(own, slopes, inputs, reads),
        }
        (inputs, reads) = (&inputs[first..], &reads[first * size..]);
        while !inputs.is_empty() {
            self.gather::<4, true>(own, slopes, inputs, reads);
            (inputs, reads) = (&inputs[4..], &reads[4 * size..]);
        }
        for &SparseRead { input, from, to } in &projection.sparse_reads[position] {
            let (slope, to) = (slopes[input as usize], &values[to as usize]);
            to.set(self.simd.mul_add(slope, values[from as usize].get(), to.get()));
        }
    }

    /// Writes or adds what the first `COUNT` of some `inputs` give.
    #[inline(always)]
    fn gather<const COUNT: usize, const ADDS: bool>(
        &self,
        own: &[Cell<Pack>],
        slopes: &[Pack],
        inputs: &[u32],
        reads: &[u32],
    ) {
        let (mut weights, mut lists) = ([Pack::ZERO; COUNT], [reads; COUNT]);
        for input in 0..COUNT {
            weights[input] = slopes[inputs[input] as usize];
            lists[input] = &reads[input * own.len()..][..own.len()];
        }
        for (term, to) in own.iter().enumerate() {
            let mut sum = if ADDS { to.get() } else { Pack::ZERO };
            for input in 0..COUNT {
                let value = self.values[lists[input][term] as usize].get();
                sum = self.simd.mul_add(weights[input], value, sum);
            }
            to.set(sum);
        }
    }
}

/// Raises the covariances among the `rows` that a kernel is given, and returns the largest share. See [`Evaluation::strain`].
/// `deviation` gives that of an input in a lane.
#[inline(never)]
fn strain(
    kernel: &FormKernel,
    form: &Form,
    rows: &mut [Row],
    deviation: &dyn Fn(usize, usize) -> f64,
) -> f64 {
    let results = form.routine.results.start;
    let covariances = results - form.pairs.len()..results;
    let [spread, sharp] = [true, false].map(|has_spread| {
        let mut own = rows[..form.routine.rows].to_vec();
        if !has_spread {
            own[covariances.clone()].fill(Row::ZERO);
        }
        kernel.code.run(&mut own, &kernel.constants);
        own
    });
    let shares = Row::from_fn(|lane| {
        let (mut change, mut size) = (0.0, 0.0);
        for (input, row) in (0..form.inputs).zip(results + 1..) {
            let (a, b, weight) = (spread[row].0[lane], sharp[row].0[lane], deviation(input, lane));
            (change, size) =
                (change + weight * (a - b).abs(), size + weight * a.abs().max(b.abs()));
        }
        if size > 0.0 { STRAIN * change / size } else { 0.0 }
    });
    for row in &mut rows[covariances] {
        *row = Row::from_fn(|lane| row.0[lane] * (1.0 + shares.0[lane]));
    }
    shares.0.into_iter().fold(0.0, f64::max)
}

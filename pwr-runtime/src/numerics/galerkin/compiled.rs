//! The units of a model, ready to be evaluated on any bases.

use std::ops::Range;

use pwr_core::graph::{Point, Tape};
use pwr_core::index::{NodeId, VariableId};
use pwr_core::network::Variable;
use pwr_core::probability::Family;
use pwr_core::units::{Form, Unit, UnitId, Units};
use rustc_hash::FxHashMap;

use super::MAX_TERM_DEGREE;
use crate::numerics::lanes::generated::GeneratedBlock;
use crate::numerics::lanes::{Clock, Code};

/// The Gauss points that expand a source. They give the coefficients of exp(ξ) to five digits.
const SOURCE_POINTS: usize = 12;

/// A coefficient of a source that is below this share of its size is rounding.
const ROUNDING: f64 = 1e-13;

/// Units are evaluated in chunks of this many neighbours, whose results are read while they are still in the cache.
const CHUNK: usize = 192;

/// Threads share it.
pub(crate) struct CompiledUnits {
    pub units: Units,
    pub sources: Vec<SourceSeries>,
    /// Gives the value of each source.
    source_values: Tape,
    /// Gives the numbers of all other units.
    pub(super) clock: Clock,
    /// For each form.
    pub(super) kernels: Vec<FormKernel>,
    /// The sums and formulas in the order of their evaluation, in runs of one kind that do not read each other.
    pub(super) order: Vec<UnitId>,
    pub(super) runs: Vec<Range<usize>>,
    /// The number of runs that the rates need. The others give the starts and the observed formulas.
    pub(super) rate_runs: usize,
    pub(super) is_in_rates: Vec<bool>,
    /// For each unit, its chunk if nothing outside that reads it. All chunks share the memory of such units.
    pub(super) passing: Vec<Option<u32>>,
}

/// The expansion of a source in the polynomials of its variable.
pub(crate) struct SourceSeries {
    pub unit: UnitId,
    pub variable: VariableId,
    pub coefficients: [f64; MAX_TERM_DEGREE + 1],
}

pub(super) struct FormKernel {
    pub code: Code,
    pub constants: Vec<f64>,
}

impl CompiledUnits {
    /// Uses the code among `generated` that fits. `None` if a source is not finite at some Gauss point.
    pub fn new(
        mut units: Units,
        variables: &[Variable],
        generated: &[GeneratedBlock],
    ) -> Option<Self> {
        let (zero, mut sources, mut formulas) = (units.graph.constant(0.0), Vec::new(), Vec::new());
        for unit in units.all() {
            if let Unit::Source(variable) = units.unit(unit) {
                let number = units.numbers_of(unit).start;
                formulas.push(std::mem::replace(&mut units.numbers[number], zero));
                sources.push(SourceSeries { unit, variable, coefficients: Default::default() });
            }
        }
        let source_values = Tape::new(&units.graph, &formulas);
        expand(&mut sources, &source_values, variables);
        sources.iter().flat_map(|own| own.coefficients).all(f64::is_finite).then_some(())?;

        let is_in_rates = units.needed_by(&units.rates);
        let (order, runs) = schedule(&units, &is_in_rates);
        let passing = passing(&units, &is_in_rates);
        let kernel = |Form { routine, graph, .. }: &Form| {
            let constant = |&number: &NodeId| graph.as_constant(number).unwrap_or(f64::NAN);
            FormKernel {
                code: Code::new(routine.blocks.clone(), Vec::new(), generated),
                constants: routine.numbers.iter().map(constant).collect(),
            }
        };
        Some(Self {
            clock: Clock::new(&units.graph, &units.numbers),
            kernels: units.forms.iter().map(kernel).collect(),
            rate_runs: runs.partition_point(|run| is_in_rates[order[run.start].index()]),
            units,
            sources,
            source_values,
            order,
            runs,
            is_in_rates,
            passing,
        })
    }

    /// Whether the arithmetic of all its kernels was emitted at build time.
    pub fn is_generated(&self) -> bool {
        self.kernels.iter().all(|kernel| kernel.code.is_generated())
    }

    /// Whether the series of all formulas are exact.
    pub fn is_quadratic(&self) -> bool {
        self.units.forms.iter().all(|form| form.is_quadratic)
    }

    /// Whether a number changes with the time between two switches.
    pub fn is_driven(&self) -> bool {
        self.clock.is_continuous()
    }

    /// The value of each source at a point of all `variables`.
    pub(super) fn sources_at(&self, variables: &[f64]) -> Vec<f64> {
        self.source_values.values(Point { variables, ..Point::default() })
    }
}

impl SourceSeries {
    /// Its standard deviation, with the sign of its slope.
    pub fn spread(&self) -> f64 {
        let variance: f64 = self.coefficients[1..].iter().map(|own| own * own).sum();
        variance.sqrt().copysign(self.coefficients[1])
    }
}

/// Each source reads one variable, so one evaluation takes all of them to their next Gauss point.
fn expand(sources: &mut [SourceSeries], values: &Tape, variables: &[Variable]) {
    let mut positions: FxHashMap<&Family, usize> = FxHashMap::default();
    let mut rules = Vec::new();
    let mut rule_of = Vec::new();
    for Variable { family, .. } in variables {
        rule_of.push(*positions.entry(family).or_insert_with(|| {
            rules.push((family, family.gauss(SOURCE_POINTS)));
            rules.len() - 1
        }));
    }
    for point in 0..SOURCE_POINTS {
        // A discrete variable may have fewer points.
        let at_point = rules.iter().map(|(family, rule)| {
            let (node, mut weighted) =
                (rule.nodes[point.min(rule.nodes.len() - 1)], [0.0; MAX_TERM_DEGREE + 1]);
            family.evaluate(node, &mut weighted);
            (node, weighted.map(|own| own * rule.weights.get(point).unwrap_or(&0.0)))
        });
        let at_point: Vec<_> = at_point.collect();
        let nodes: Vec<f64> = rule_of.iter().map(|&rule| at_point[rule].0).collect();
        let values = values.values(Point { variables: &nodes, ..Point::default() });
        for (source, value) in sources.iter_mut().zip(values) {
            let weighted = at_point[rule_of[source.variable.index()]].1;
            source.coefficients.iter_mut().zip(weighted).for_each(|(sum, own)| *sum += own * value);
        }
    }
    for source in sources {
        let noise = ROUNDING * source.coefficients[0].hypot(source.spread());
        source.coefficients.iter_mut().filter(|own| own.abs() < noise).for_each(|own| *own = 0.0);
    }
}

/// What the rates need comes first. Within that, units go by their chunk, by their depth in it, and then by their form.
fn schedule(units: &Units, is_in_rates: &[bool]) -> (Vec<UnitId>, Vec<Range<usize>>) {
    let mut depths = vec![0_u32; is_in_rates.len()];
    let mut keyed = Vec::new();
    for unit in units.all() {
        let form = match units.unit(unit) {
            Unit::Unknown | Unit::Source(_) => continue,
            Unit::Sum => None,
            Unit::Formula(form) => Some(form as u32),
        };
        let place = chunk(unit, is_in_rates);
        let near =
            units.inputs_of(unit).iter().filter(|&&input| chunk(input, is_in_rates) == place);
        let below = near.map(|input| depths[input.index()]).max();
        depths[unit.index()] = 1 + below.unwrap_or(0);
        keyed.push(((place, depths[unit.index()], form), unit));
    }
    keyed.sort_by_key(|&(key, _)| key);
    let lengths = keyed.chunk_by(|a, b| a.0 == b.0).map(<[_]>::len);
    let runs = lengths.scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end));
    (keyed.iter().map(|&(_, unit)| unit).collect(), runs.collect())
}

/// Whether the rates do without a unit, and the number of its chunk.
fn chunk(unit: UnitId, is_in_rates: &[bool]) -> (bool, u32) {
    (!is_in_rates[unit.index()], (unit.index() / CHUNK) as u32)
}

/// See [`CompiledUnits::passing`].
fn passing(units: &Units, is_in_rates: &[bool]) -> Vec<Option<u32>> {
    let is_inner = |unit: UnitId| matches!(units.unit(unit), Unit::Sum | Unit::Formula(_));
    let own = |unit: UnitId| {
        (is_inner(unit) && is_in_rates[unit.index()]).then(|| chunk(unit, is_in_rates).1)
    };
    let mut all: Vec<Option<u32>> = units.all().map(own).collect();
    units.rates.iter().for_each(|root| all[root.index()] = None);
    for unit in units.all() {
        let far = units
            .inputs_of(unit)
            .iter()
            .filter(|&&input| chunk(input, is_in_rates) != chunk(unit, is_in_rates));
        far.for_each(|input| all[input.index()] = None);
    }
    all
}

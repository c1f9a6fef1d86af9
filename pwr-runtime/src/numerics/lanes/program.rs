//! Formulas that are ready to be evaluated in lanes, and the memory that they work in.

use std::ops::Range;
use std::sync::OnceLock;

use pwr_core::domain::JUST_POSITIVE;
use pwr_core::graph::Graph;
use pwr_core::index::NodeId;
use pwr_core::lanes::{Equations, Formulas, Routine};
use pwr_core::network::Network;

use super::clock::{Clock, Reading};
use super::code::Code;
use super::events::Triggers;
use super::generated::GeneratedBlock;
use super::jumps::Margins;
use crate::numerics::depth::BELOW_ZERO;
use crate::numerics::simd::{Row, Vector};

/// The most multiply-adds of a factorisation, whose table then takes 240 MB.
const MAX_ELIMINATIONS: usize = 30_000_000;

/// Formulas in states, variables and the time. Threads share it.
pub(crate) struct Program {
    /// Gives the formulas of the variables alone, once for each batch.
    preparation: Compiled,
    routine: Compiled,
    /// The states that it takes a root or a logarithm of.
    rooted: Vec<usize>,
}

struct Compiled {
    code: Code,
    clock: Clock,
    results: Range<usize>,
    rows: usize,
}

/// One thread's rows for a [`Program`]. The states come first.
#[derive(Clone)]
pub(crate) struct Memory {
    pub rows: Vec<Row>,
    reading: Reading,
    /// For each of the program's rooted states, the lowest value that still counts as zero.
    zeros: Vec<f64>,
}

/// Differential and algebraic equations.
pub(crate) struct System {
    pub(super) rates: Program,
    pub(super) algebraic: Vec<bool>,
    pub(super) margins: Option<Margins>,
    pub(super) triggers: Option<Triggers>,
    /// Built when an implicit step first asks for it.
    linear: OnceLock<Option<Linear>>,
    generated: &'static [GeneratedBlock],
}

/// The parts of [`pwr_core::lanes::Linearised`].
pub(super) struct Linear {
    pub jacobian: Program,
    pub factor: Code,
    pub pivots: Vec<u32>,
    pub solve: Code,
}

impl Compiled {
    fn new(graph: &Graph, routine: Routine, generated: &[GeneratedBlock]) -> Self {
        let Routine { results, rows, numbers, bodies, blocks, .. } = routine;
        let (code, clock) = (Code::new(blocks, bodies, generated), Clock::new(graph, &numbers));
        Self { code, clock, results, rows }
    }
}

impl Program {
    /// For `results` of a network, in so many `states`, on tables.
    pub fn new(network: &Network, results: &[NodeId], states: usize) -> Self {
        let program = Self::on(&network.graph, network.variables.len(), results, states);
        program.with_roots(&network.graph, results.iter().copied())
    }

    /// For `results` of any `graph` in so many `variables` and `states`.
    pub(super) fn on(graph: &Graph, variables: usize, results: &[NodeId], states: usize) -> Self {
        Self::of(variables, Formulas::new(graph, results, states), &[])
    }

    fn of(variables: usize, mut formulas: Formulas, generated: &[GeneratedBlock]) -> Self {
        let preparation = formulas.preparation(variables);
        Self {
            preparation: Compiled::new(&formulas.graph, preparation, &[]),
            routine: Compiled::new(&formulas.graph, formulas.routine, generated),
            rooted: Vec::new(),
        }
    }

    pub(super) fn with_roots(
        self,
        graph: &Graph,
        formulas: impl IntoIterator<Item = NodeId>,
    ) -> Self {
        Self {
            rooted: graph.rooted_states(formulas).iter().map(|state| state.index()).collect(),
            ..self
        }
    }

    pub fn memory(&self) -> Memory {
        let (rows, reading) = (vec![Row::ZERO; self.routine.rows], self.routine.clock.reading());
        Memory { rows, reading, zeros: Vec::new() }
    }

    /// Lets a root or a logarithm survive a state that is below zero by about its `accuracy`.
    pub fn tolerate(&self, accuracy: &[f64], memory: &mut Memory) {
        memory.zeros.clear();
        memory.zeros.extend(self.rooted.iter().map(|&state| -BELOW_ZERO * accuracy[state]));
    }

    /// Moves to the points with these `variables`. `work` is scratch space.
    pub fn set_points(&self, variables: &[Row], memory: &mut Memory, work: &mut Vec<Row>) {
        let Compiled { code, clock, results, rows } = &self.preparation;
        if results.is_empty() {
            return;
        }
        work.resize(work.len().max(*rows), Row::ZERO);
        work[..variables.len()].copy_from_slice(variables);
        code.run(work, &clock.reading().numbers);
        memory.rows[self.routine.results.end..][..results.len()]
            .copy_from_slice(&work[results.clone()]);
    }

    /// Evaluates the formulas at the states in `memory`.
    #[inline(never)]
    pub fn run<'a>(&self, time: f64, memory: &'a mut Memory) -> &'a mut [Row] {
        self.routine.clock.read(time, &mut memory.reading);
        self.routine.code.run(&mut memory.rows, &memory.reading.numbers);
        if !memory.zeros.is_empty() {
            self.mend(memory);
        }
        &mut memory.rows[self.routine.results.clone()]
    }

    /// If a result is NaN, runs again with the rooted states that are just below zero just above it.
    fn mend(&self, Memory { rows, reading, zeros }: &mut Memory) {
        let is_negative =
            |&state: &usize| rows[state].0.iter().fold(false, |any, &own| any | (own < 0.0));
        if !self.rooted.iter().any(is_negative) {
            return;
        }
        let results = &rows[self.routine.results.clone()];
        let has_failed =
            Row::from_fn(|lane| f64::from(results.iter().any(|row| row.0[lane].is_nan())));
        if has_failed == Row::ZERO {
            return;
        }
        let given: Vec<Row> = self.rooted.iter().map(|&state| rows[state]).collect();
        for ((&state, &zero), given) in self.rooted.iter().zip(&*zeros).zip(&given) {
            let lifts =
                |lane: usize| has_failed.0[lane] != 0.0 && (zero..0.0).contains(&given.0[lane]);
            rows[state] =
                Row::from_fn(|lane| if lifts(lane) { JUST_POSITIVE } else { given.0[lane] });
        }
        self.routine.code.run(rows, &reading.numbers);
        // A state that the model drives below zero must go on, and fail.
        self.rooted.iter().zip(given).for_each(|(&state, given)| rows[state] = given);
    }

    /// The rows that the next [`run`](Self::run) reads, and those that the last one wrote.
    #[inline(always)]
    pub(super) fn points_and_results<'a, R: Vector>(
        &self,
        memory: &'a mut Memory,
    ) -> (&'a mut [R], &'a [R]) {
        let results = &self.routine.results;
        let (points, rest) = bytemuck::cast_slice_mut(&mut memory.rows).split_at_mut(results.start);
        (points, &rest[..results.len()])
    }

    /// Roughly the time of one [`run`](Self::run), in multiply-adds of rows.
    pub fn cost(&self) -> f64 {
        self.routine.code.cost
    }
}

impl System {
    /// The [`Network::equations`], on the code among `generated` that fits them.
    pub fn new(network: &Network, generated: &'static [GeneratedBlock]) -> Self {
        let Equations { rates, algebraic } = Equations::new(network);
        let rates = Program::of(network.variables.len(), rates, generated);
        let rates = rates.with_roots(&network.graph, network.equations());
        let margins = Margins::of(network, algebraic.len());
        let triggers = Triggers::of(network, algebraic.len());
        Self { rates, algebraic, margins, triggers, linear: OnceLock::new(), generated }
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.algebraic.len()
    }

    /// Whether its rates run on code that was emitted at build time.
    pub fn is_generated(&self) -> bool {
        !self.generated.is_empty() && self.rates.routine.code.is_generated()
    }

    pub fn reads_time(&self) -> bool {
        self.clock().reads_time()
            || self.triggers.as_ref().is_some_and(|own| own.program.routine.clock.reads_time())
    }

    pub(super) fn clock(&self) -> &Clock {
        &self.rates.routine.clock
    }

    /// `None` if its factors would be too large.
    pub(super) fn linear(&self, network: &Network) -> Option<&Linear> {
        let build = || {
            let parts = Equations::new(network).linearise(MAX_ELIMINATIONS)?;
            Some(Linear {
                jacobian: Program::of(network.variables.len(), parts.jacobian, self.generated),
                factor: Code::new(parts.factor, Vec::new(), self.generated),
                pivots: parts.pivots,
                solve: Code::new(parts.solve, Vec::new(), self.generated),
            })
        };
        self.linear.get_or_init(build).as_ref()
    }
}

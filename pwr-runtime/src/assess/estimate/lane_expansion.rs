//! The reported outputs of an expansion at a batch of points.
//!
//! It goes subsystem by subsystem, so only the states that observables read are held all at once.

use bytemuck::{cast, cast_slice};
use pwr_core::basis::IndexSet;
use pwr_core::index::{NodeId, StateId, SubsystemId};
use pwr_core::network::Network;
use rustc_hash::FxHashMap;

use crate::assess::statistics::in_own_states;
use crate::numerics::lanes::{Effort, Memory, Program};
use crate::numerics::simd::{Row, on_rows};
use crate::solve::{Expansion, Run, Solved};

/// This many sums are taken side by side, so that none waits for its own last addition.
const SUMS: usize = 4;

/// Threads share it, each with a [`LaneScratch`] of its own.
pub(crate) struct LaneExpansion<'a> {
    expansion: &'a Expansion,
    times: &'a [f64],
    /// By subsystem.
    wanted: Vec<Wanted>,
    /// For each variable, where its polynomials start among the rows of all, and their recurrence.
    recurrences: Vec<(usize, Vec<[f64; 3]>)>,
    /// How the terms of each distinct index set are built, and which of those each subsystem has.
    steps: Vec<Vec<TermProduct>>,
    shapes: Vec<usize>,
    observables: Program,
    /// The number of reported states, and of the states that the observables read.
    reported: usize,
    read: usize,
}

/// A state, with its position among the reported outputs or among those that observables read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Wanted {
    subsystem: SubsystemId,
    state: StateId,
    is_read: bool,
    position: usize,
}

/// A term is an earlier one, times a polynomial along an axis that this one lacks.
#[derive(Clone, Copy)]
struct TermProduct {
    parent: usize,
    axis: usize,
    degree: usize,
}

pub(crate) struct LaneScratch {
    polynomials: Vec<Row>,
    terms: Vec<Row>,
    /// One reported state, and each state that observables read, at one time after another.
    values: Vec<Row>,
    states: Vec<Row>,
    memory: Memory,
}

impl<'a> LaneExpansion<'a> {
    pub fn new(run: &'a Run, solved: &'a Solved) -> Self {
        let (plan, variables) = (&solved.expansion.plan, &run.network().variables);
        let (reported, observables) = run.selection.split();
        let observed = observables.iter().filter_map(|&output| solved.observed(run, output));
        let formulas: Vec<NodeId> = observed.map(|own| own.formula).collect();
        let (read, observables) = compiled(solved.network(run), &formulas);
        let want = |is_read: bool| {
            move |(position, state): (usize, StateId)| Wanted {
                subsystem: plan.partition.owner(state),
                state,
                is_read,
                position,
            }
        };
        let mut wanted: Vec<Wanted> = read.iter().copied().enumerate().map(want(true)).collect();
        wanted
            .extend(reported.iter().map(|&state| StateId::new(state)).enumerate().map(want(false)));
        wanted.sort_unstable();

        let (mut end, mut known) = (0, FxHashMap::default());
        let degrees = variables.iter().zip(plan.max_degrees(variables.len()));
        let recurrences = degrees.map(|(variable, top)| {
            let family = &variable.family;
            let step =
                |degree| *known.entry((family, degree)).or_insert_with(|| family.step(degree));
            end += top + 1;
            (end - top - 1, (1..=top).map(step).collect())
        });
        let (mut steps, mut seen) = (Vec::new(), FxHashMap::default());
        let shapes = plan.bases.iter().map(|basis| {
            *seen.entry(std::ptr::from_ref::<IndexSet>(basis.set())).or_insert_with(|| {
                steps.push(TermProduct::all(basis.set()));
                steps.len() - 1
            })
        });
        Self {
            expansion: &solved.expansion,
            times: &run.timeline.outputs,
            wanted,
            recurrences: recurrences.collect(),
            shapes: shapes.collect(),
            steps,
            observables,
            reported: reported.len(),
            read: read.len(),
        }
    }

    pub fn scratch(&self) -> LaneScratch {
        let polynomials =
            self.recurrences.last().map_or(0, |(start, steps)| start + steps.len() + 1);
        LaneScratch {
            polynomials: vec![Row::ZERO; polynomials],
            terms: Vec::new(),
            values: vec![Row::ZERO; self.times.len()],
            states: vec![Row::ZERO; self.read * self.times.len()],
            memory: self.observables.memory(),
        }
    }

    /// What a batch takes.
    pub fn effort(&self) -> Effort {
        let terms = self.wanted.iter().map(|own| self.expansion.plan.basis(own.subsystem).size());
        let at_each_time = terms.sum::<usize>() as f64 + self.observables.cost();
        Effort { work: (self.times.len() + 1) as f64 * at_each_time, ..Effort::default() }
    }

    /// Shows the values at a batch of `variables`, each with its output and its time.
    pub fn visit(
        &self,
        variables: &[Row],
        scratch: &mut LaneScratch,
        show: &mut dyn FnMut(usize, usize, &Row),
    ) {
        let LaneScratch { polynomials, terms, values, states, memory } = scratch;
        let times = self.times.len();
        recur(polynomials, variables, &self.recurrences);
        let mut starts = Vec::new();
        for members in self.wanted.chunk_by(|a, b| a.subsystem == b.subsystem) {
            let subsystem = members[0].subsystem;
            let basis = self.expansion.plan.basis(subsystem);
            starts.clear();
            starts.extend(basis.variables().iter().map(|own| self.recurrences[own.index()].0));
            terms.resize(basis.size(), Row::ZERO);
            products(terms, &self.steps[self.shapes[subsystem.index()]], polynomials, &starts);
            for wanted in members {
                let all = self.expansion.over_time(wanted.state);
                if wanted.is_read {
                    sums(&mut states[wanted.position * times..][..times], all, terms);
                } else {
                    sums(values, all, terms);
                    values
                        .iter()
                        .enumerate()
                        .for_each(|(time, row)| show(wanted.position, time, row));
                }
            }
        }
        self.observables.set_points(variables, memory, terms);
        for (position, &time) in self.times.iter().enumerate() {
            let now = states.chunks_exact(times).map(|own| own[position]);
            memory.rows.iter_mut().zip(now).for_each(|(row, value)| *row = value);
            for (output, row) in (self.reported..).zip(self.observables.run(time, memory)) {
                show(output, position, row);
            }
        }
    }
}

/// The states that `formulas` read, and their program in those states alone.
fn compiled(network: &Network, formulas: &[NodeId]) -> (Vec<StateId>, Program) {
    let (read, graph, roots) = in_own_states(network, formulas);
    let own = Network { graph, variables: network.variables.clone(), ..Network::default() };
    let program = Program::new(&own, &roots, read.len());
    (read, program)
}

impl TermProduct {
    /// For each term but the constant.
    fn all(set: &IndexSet) -> Vec<Self> {
        let steps = set.terms().iter().filter_map(|term| {
            let (axis, degree) = term.degrees().next_back()?;
            Some(Self { parent: set.position(&term.with(axis, 0))?, axis, degree })
        });
        steps.collect()
    }
}

on_rows! {
    fn recur<R>(polynomials: &'a mut [Row], variables: &'a [Row], recurrences: &'a [(usize, Vec<[f64; 3]>)]) {
        for (&variable, (start, steps)) in cast_slice::<Row, R>(variables).iter().zip(recurrences) {
            let (mut previous, mut current) = (R::splat(0.0), R::splat(1.0));
            for (row, &[slope, offset, weight]) in polynomials[start + 1..].iter_mut().zip(steps) {
                (previous, current) = (current, (variable * slope + offset) * current + previous * weight);
                *row = cast(current);
            }
        }
    }
}

on_rows! {
    fn products<R>(terms: &'a mut [Row], steps: &'a [TermProduct], polynomials: &'a [Row], starts: &'a [usize]) {
        terms[0] = cast(R::splat(1.0));
        for (term, step) in (1..).zip(steps) {
            let factor: R = cast(polynomials[starts[step.axis] + step.degree]);
            terms[term] = cast(cast::<Row, R>(terms[step.parent]) * factor);
        }
    }
}

on_rows! {
    /// The coefficients of each time start `stride` after those of the one before.
    fn sums<R>(values: &'a mut [Row], over_time: (&'a [f64], usize), terms: &'a [Row]) {
        let ((coefficients, stride), terms) = (over_time, cast_slice::<Row, R>(terms));
        let at = |time: usize| &coefficients[time * stride..][..terms.len()];
        let (groups, rest) = values.as_chunks_mut::<SUMS>();
        for (first, group) in (0..).step_by(SUMS).zip(&mut *groups) {
            let ([a, b, c, d], mut sums) = ([0, 1, 2, 3].map(|offset| at(first + offset)), [R::splat(0.0); SUMS]);
            for (((&term, &a), &b), (&c, &d)) in terms.iter().zip(a).zip(b).zip(c.iter().zip(d)) {
                sums = [term.mul_add(a, sums[0]), term.mul_add(b, sums[1]), term.mul_add(c, sums[2]), term.mul_add(d, sums[3])];
            }
            *group = cast(sums);
        }
        for (time, value) in (SUMS * groups.len()..).zip(rest) {
            let mut sum = R::splat(0.0);
            for (&term, &coefficient) in terms.iter().zip(at(time)) {
                sum = term.mul_add(coefficient, sum);
            }
            *value = cast(sum);
        }
    }
}

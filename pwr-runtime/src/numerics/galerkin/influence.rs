//! Which variables matter to which unknowns.
//!
//! The sensitivities by a few variables at a time are pushed through the [`Linearised`] model, only as far
//! as they are felt. So the work grows with the effects that are found, and not with states × variables.
//! The same steps, backwards, tell how much of what the outputs feel has passed through each unknown.

use std::ops::Range;

use pwr_core::index::VariableId;
use rayon::prelude::*;

use super::linearised::{EulerStep, Linearised};
use crate::numerics::sparse::{Lists, Marks};

/// The variables that are followed together.
const TOGETHER: usize = 16;
type Slopes = [f32; TOGETHER];

/// A variable that more equations read is followed with others of its kind, which all reach far.
const WIDE: usize = 24;

/// The nanoseconds of adding a multiple of one row of sensitivities to another.
const PUSH_COST: f64 = 3.0;

/// A row is visited about so often in a step, beside its pushes.
const VISITS: usize = 8;

/// A sensitivity is pushed on while its square is this share of what is felt. What is not pushed is lost
/// in every step and on every side, and in a diffusion that adds up. Effects are recorded from the second share on.
const PUSHED_SHARE: f64 = 2.5e-4;
const RECORDED_SHARE: f32 = 1e-3;

/// A push leaves out the rows that would get less than this share of the threshold. A column of the factors
/// can run all around a ring, and fade within a few rows.
const FAINT_ENTRY: f32 = 0.02;

/// At most about so many unknowns are near enough to one output for what they drop to count there.
const MAX_CROWDING: f32 = 100.0;

/// The cost of all groups of variables is predicted from the median of this many.
const TRIAL_GROUPS: usize = 5;

/// What a variable does to an unknown, in shares of variance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct VariableEffect {
    pub variable: VariableId,
    /// Of the unknown's own variance, if it is reported.
    pub own: f32,
    /// Half of what all reported outputs together would lose if this unknown lacked the variable.
    pub carried: f32,
    /// What counts against the budget of the unknown if it drops the variable.
    pub loss: f32,
}

impl VariableEffect {
    /// The share of an output's variance that depends on the unknown's having this variable.
    pub fn importance(self) -> f64 {
        f64::from(self.own.max(self.carried.min(1.0)))
    }
}

/// The effects on each unknown, the least loss first.
pub(crate) struct Influence {
    pub effects: Lists<VariableEffect>,
    /// The predicted nanoseconds that it took.
    pub cost: f64,
}

/// One thread's memory for following a group of variables.
struct Follower<'a> {
    model: &'a Linearised,
    /// A sensitivity below this share of a row's spread is not pushed to it.
    threshold: f32,
    /// See [`Influence::new`].
    felt: f32,
    /// For each row. All are zero between groups.
    values: Vec<Slopes>,
    is_reached: Vec<bool>,
    marks: Marks,
    /// The rows that have been reached, in that order.
    reached: Vec<u32>,
    /// For each step: their values, and the columns of both factors that were pushed, in order.
    history: Lists<Slopes>,
    pushed: Lists<u32>,
    pushes: usize,
}

impl Influence {
    /// An output is taken to keep a variable from a share `felt` of its variance on. If that would take more than `allowance`
    /// nanoseconds, it only returns how many.
    pub fn new(model: &Linearised, felt: f64, allowance: f64) -> Result<Self, f64> {
        let [rates, starts] = &model.forced;
        let rows =
            |variable: &VariableId| rates[variable.index()].iter().chain(&starts[variable.index()]);
        let mut variables: Vec<VariableId> = VariableId::all(rates.len()).collect();
        // Rows that are eliminated in turn are mostly neighbours, so their variables reach the same rows.
        variables.sort_by_cached_key(|own| (rows(own).count() <= WIDE, rows(own).min().copied()));
        let (wide, local) =
            variables.split_at(variables.partition_point(|own| rows(own).count() > WIDE));
        let groups: Vec<&[VariableId]> = local.chunks(TOGETHER).collect();

        let follower = || Follower::new(model, felt);
        let mut trial = follower();
        let tried = groups.iter().step_by(groups.len().div_ceil(TRIAL_GROUPS).max(1));
        let pushes = |group: &&[VariableId]| {
            trial.follow(group);
            std::mem::take(&mut trial.pushes)
        };
        let mut pushes: Vec<usize> = tried.map(pushes).collect();
        pushes.sort_unstable();
        let typical = pushes.get(pushes.len() / 2).map_or(0.0, |&own| own as f64);
        let cost = PUSH_COST * typical * (groups.len() + wide.len().div_ceil(TOGETHER)) as f64;
        if cost > allowance {
            return Err(cost);
        }
        let groups = wide.par_chunks(TOGETHER).chain(local.par_chunks(TOGETHER));
        let found: Vec<_> = groups.map_init(follower, Follower::follow).collect();
        let mut effects = Lists::grouped(model.unknowns, found.iter().flatten().copied());
        // What each of many unknowns drops adds up in the few that are reported.
        let carriers = effects.iter().filter(|own| !own.is_empty()).count();
        let crowding = (carriers as f32 / model.reported as f32).clamp(1.0, MAX_CROWDING);
        effects
            .items
            .iter_mut()
            .for_each(|own| own.loss = own.own.max(2.0 * crowding * own.carried));
        for unknown in 0..effects.len() {
            let range = effects.range(unknown);
            let own = &mut effects.items[range];
            own.sort_unstable_by(|a, b| a.loss.total_cmp(&b.loss));
        }
        Ok(Self { effects, cost })
    }
}

impl<'a> Follower<'a> {
    fn new(model: &'a Linearised, felt: f64) -> Self {
        let size = model.order.len();
        Self {
            model,
            threshold: (PUSHED_SHARE * felt).sqrt() as f32,
            felt: felt as f32,
            values: vec![[0.0; TOGETHER]; size],
            is_reached: vec![false; size],
            marks: Marks::new(size),
            reached: Vec::new(),
            history: Lists::default(),
            pushed: Lists::default(),
            pushes: 0,
        }
    }

    /// The effects of a `group` of variables, each with its unknown.
    fn follow(&mut self, group: &[VariableId]) -> Vec<(usize, VariableEffect)> {
        self.history.clear();
        self.pushed.clear();
        for (position, step) in self.model.steps.iter().enumerate() {
            self.advance(step, &self.model.forced[usize::from(position == 0)], group);
        }
        let [own, carried] = self.trace_back();
        let (least, mut effects) = (RECORDED_SHARE * self.felt, Vec::new());
        for ((rank, own), carried) in self.reached.drain(..).zip(own).zip(carried) {
            (self.values[rank as usize], self.is_reached[rank as usize]) = ([0.0; TOGETHER], false);
            let row = self.model.order[rank as usize] as usize;
            for ((&variable, own), carried) in group.iter().zip(own).zip(carried.map(f32::abs)) {
                if row < self.model.unknowns && own.max(carried) > least {
                    effects.push((row, VariableEffect { variable, own, carried, loss: 0.0 }));
                }
            }
        }
        effects
    }

    fn advance(&mut self, step: &EulerStep, forced: &Lists<u32>, group: &[VariableId]) {
        for &rank in &self.reached {
            let (value, memory) = (&mut self.values[rank as usize], step.memory[rank as usize]);
            *value = value.map(|own| flushed(own * memory));
            self.marks.insert(rank as usize);
        }
        for (lane, variable) in group.iter().enumerate() {
            for entry in forced.range(variable.index()) {
                self.reach(forced.items[entry])[lane] += step.forcing[entry];
            }
        }
        let mut last = 0;
        while let Some(column) = self.marks.pop_first(last) {
            self.push(step, 0, column);
            last = column;
        }
        self.pushed.push([]);
        self.reached.iter().for_each(|&rank| self.marks.insert(rank as usize));
        while let Some(column) = self.marks.pop_last(last) {
            self.push(step, 1, column);
            last = column;
        }
        self.pushed.push([]);
        self.history.push(self.reached.iter().map(|&rank| self.values[rank as usize]));
        self.pushes += VISITS * self.reached.len();
    }

    /// Marks a row as one that has to be visited, and returns its value.
    #[inline(always)]
    fn reach(&mut self, rank: u32) -> &mut Slopes {
        if !self.is_reached[rank as usize] {
            self.is_reached[rank as usize] = true;
            self.reached.push(rank);
            self.marks.insert(rank as usize);
        }
        &mut self.values[rank as usize]
    }

    /// Eliminates a `column` of the lower or the upper `factor`, if any row would feel that.
    fn push(&mut self, step: &EulerStep, factor: usize, column: usize) {
        let (value, gain) = (self.values[column], step.gains[factor][column]);
        if value.iter().fold(false, |is_felt, own| is_felt | (gain * own.abs() > self.threshold)) {
            let size = value.iter().fold(0.0, |most: f32, own| most.max(own.abs()));
            let ((rows, entries), least) =
                (self.column(step, factor, column), FAINT_ENTRY * self.threshold / size);
            for (&row, &entry) in rows.iter().zip(entries).filter(|own| own.1.abs() > least) {
                subtract(self.reach(row), entry, &value);
            }
            self.pushed.items.push(column as u32);
            self.pushes += 2 * rows.len();
        }
    }

    fn column<'s>(
        &self,
        step: &'s EulerStep,
        factor: usize,
        column: usize,
    ) -> (&'a [u32], &'s [f32]) {
        let range: Range<usize> = self.model.columns[factor].range(column);
        (&self.model.columns[factor].items[range.clone()], &step.factors[factor][range])
    }

    /// The own and the carried shares of each row that was reached.
    ///
    /// The adjoint λ is the derivative of the outputs' shares by what flows into a row. Without the
    /// variable, a row would lose all its inflow, which is its diagonal times its value, less its memory.
    fn trace_back(&mut self) -> [Vec<Slopes>; 2] {
        let steps = &self.model.steps;
        let outputs = steps.iter().filter(|step| step.weights.is_some()).count() as f32;
        let [mut own, mut carried] =
            [(); 2].map(|()| vec![[0.0_f32; TOGETHER]; self.reached.len()]);
        self.reached.iter().for_each(|&rank| self.values[rank as usize] = [0.0; TOGETHER]);
        for (position, step) in steps.iter().enumerate().rev() {
            let now = &self.history[position];
            for ((&rank, value), own) in self.reached.iter().zip(now).zip(&mut own) {
                let Some(weights) = &step.weights else { break };
                let weight = weights[rank as usize];
                let felt = value.map(|own| if weight * own * own > self.felt { own } else { 0.0 });
                subtract(&mut self.values[rank as usize], -weight / outputs, &felt);
                own.iter_mut()
                    .zip(value)
                    .for_each(|(own, value)| *own = own.max(weight * value * value));
            }
            for factor in [1, 0] {
                for &column in self.pushed[2 * position + factor].iter().rev() {
                    let (rows, entries) = self.column(step, factor, column as usize);
                    let mut sum = self.values[column as usize];
                    for (&row, &entry) in rows.iter().zip(entries) {
                        subtract(&mut sum, entry, &self.values[row as usize]);
                    }
                    self.values[column as usize] = sum;
                }
            }
            let before = position.checked_sub(1).map_or(&[][..], |own| &self.history[own]);
            for (place, (&rank, value)) in self.reached.iter().zip(now).enumerate() {
                let (adjoint, rank) = (&mut self.values[rank as usize], rank as usize);
                let mut inflow = value.map(|own| step.diagonal[rank] * own);
                subtract(
                    &mut inflow,
                    step.memory[rank],
                    before.get(place).unwrap_or(&[0.0; TOGETHER]),
                );
                for ((carried, adjoint), inflow) in
                    carried[place].iter_mut().zip(adjoint).zip(inflow)
                {
                    *carried += *adjoint * inflow;
                    *adjoint = flushed(*adjoint * step.memory[rank]);
                }
            }
        }
        [own, carried]
    }
}

#[inline(always)]
fn subtract(from: &mut Slopes, factor: f32, value: &Slopes) {
    from.iter_mut().zip(value).for_each(|(from, value)| *from -= factor * value);
}

/// Zero for a value whose products would be subnormal, which are very slow.
#[inline(always)]
fn flushed(value: f32) -> f32 {
    if value.abs() < 1e-12 { 0.0 } else { value }
}

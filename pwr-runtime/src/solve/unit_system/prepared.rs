//! One solve of the Galerkin system, on given bases and nodes.

use std::time::Instant;

use pwr_core::index::EventId;
use rayon::prelude::*;

use super::expansion::expansion;
use super::{NodeGrid, RowVariances, UnitSystem};
use crate::base::stats::Stats;
use crate::numerics::galerkin::{
    Evaluation, March, NODES_AT_ONCE, Projection, StateBases, Supports, TermSolver,
};
use crate::numerics::integrate::Span;
use crate::numerics::lanes::{Course, Stalled, Stepping};
use crate::numerics::simd::Pack;
use crate::solve::{Groups, Precision, Solved};

/// An explicit step is stable up to about this many times the inverse of the fastest rate of relaxation.
/// The eigenvalues reach twice that rate, and the method bears 3.3.
const STABLE_STEP: f64 = 1.6;

/// The evaluations of an explicit step, and the evaluations and solves of an implicit one.
const EXPLICIT_STAGES: f64 = 6.0;
const IMPLICIT_STAGES: (f64, f64) = (4.0, 5.0);

/// An implicit step costs at least as much as this many explicit ones.
const LEAST_IMPLICIT_COST: f64 = 1.4;

/// The nanoseconds for each coefficient: of the sums of a stage, and of setting up and converting a solve.
const STAGE_COST: f64 = 6.0;
const SETUP_COST: f64 = 400.0;

/// At the same accuracy, the explicit method of order five takes about this share of the implicit one's steps.
const EXPLICIT_SHARE: f64 = 0.6;

/// Bases that are ready to be solved.
pub(crate) struct Prepared<'a> {
    system: &'a UnitSystem<'a>,
    projection: Projection<'a>,
    /// The steps are implicit if there are any.
    supports: Option<Supports<'a>>,
    grid: &'a NodeGrid,
    /// The predicted attempts at a step, and the nanoseconds of one at all nodes.
    pub attempts: f64,
    pub attempt_cost: f64,
}

/// The steps that are expected: what accuracy asks of the implicit method, and what limits the explicit one.
#[derive(Clone, Copy)]
pub(crate) struct StepForecast {
    pub accurate: f64,
    pub fastest_rate: f64,
}

/// How closely bases are solved.
#[derive(Clone, Copy)]
pub(crate) struct Closeness<'a> {
    pub precision: Precision,
    /// For each unknown, the spread that the precision refers to.
    pub scales: &'a [f64],
    /// The expansion leaves out terms below this share of a state's variance.
    pub negligible: f64,
    /// The solve is given up past these nanoseconds.
    pub allowance: f64,
}

/// What a solve has found.
pub(crate) struct Marched {
    pub solved: Solved,
    pub shares: RowVariances,
    /// For each batch of nodes, the times at which its steps ended.
    pub schedules: Vec<Vec<f64>>,
    /// The largest [strain](Evaluation::strain) of any formula.
    pub strain: f64,
}

impl<'a> Prepared<'a> {
    /// Chooses the cheaper method for some `bases`. `None` if only the implicit one will do, and its factors are too large.
    pub fn new(
        system: &'a UnitSystem<'a>,
        bases: &'a StateBases,
        grid: &'a NodeGrid,
        steps: StepForecast,
    ) -> Option<Self> {
        let projection = Projection::new(&system.compiled, bases, &system.run.network().variables);
        let stage = projection.cost() + STAGE_COST * projection.unknowns() as f64;
        let stable = system.run.timeline.end() * steps.fastest_rate / STABLE_STEP;
        let explicit_steps = stable.max(EXPLICIT_SHARE * steps.accurate);
        let explicit = (!system.compiled.units.algebraic.contains(&true)).then_some((
            None,
            explicit_steps,
            EXPLICIT_STAGES * stage,
        ));
        let may_gain = explicit.is_none() || stable > LEAST_IMPLICIT_COST * steps.accurate;
        let supports = may_gain.then(|| Supports::new(&projection, &system.jacobian)).flatten();
        let implicit = supports.map(|supports| {
            let [factor, solve] = supports.costs();
            (
                Some(supports),
                steps.accurate,
                factor + IMPLICIT_STAGES.0 * stage + IMPLICIT_STAGES.1 * solve,
            )
        });
        let methods = explicit.into_iter().chain(implicit);
        let (supports, attempts, cost) =
            methods.min_by(|a, b| (a.1 * a.2).total_cmp(&(b.1 * b.2)))?;
        let attempt_cost = cost * grid.batches() as f64;
        Some(Self { system, projection, supports, grid, attempts, attempt_cost })
    }

    /// The predicted nanoseconds of a solve.
    pub fn cost(&self) -> f64 {
        let coefficients = self.projection.unknowns() * self.grid.batches();
        self.attempts * self.attempt_cost + SETUP_COST * coefficients as f64
    }

    /// The attempts that accuracy would ask of the implicit method, if this one has taken so many.
    pub fn accurate_steps(&self, attempts: f64) -> f64 {
        if self.supports.is_some() { attempts } else { attempts / EXPLICIT_SHARE }
    }

    /// Chooses its own steps, or else takes those of some `schedules` with all formulas [strained](Evaluation::strain).
    pub fn solve(
        &self,
        closeness: Closeness<'_>,
        schedules: Option<&[Vec<f64>]>,
    ) -> Result<Marched, Stalled> {
        let Closeness { precision, scales, negligible, allowance } = closeness;
        let (started, run, grid) = (Instant::now(), self.system.run, self.grid);
        let (timeline, mut stepping) = (&run.timeline, run.stepping(precision));
        stepping.accuracy =
            scales.iter().map(|scale| precision.atol + precision.rtol * scale).collect();
        run.monitor.begin_round(0).map_err(|_| Stalled::Stopped)?;
        let mut segments: Vec<(Span, &[EventId])> = Vec::new();
        for segment in timeline.segments() {
            let mut rounds = run.network().rounds(timeline.events_at(segment));
            let last = rounds.pop().unwrap_or_default();
            segments.extend(rounds.into_iter().map(|round| (Span::instant(segment.start), round)));
            segments.push((segment, last));
        }
        let course = Course {
            segments: &segments,
            outputs: &timeline.outputs,
            stops: &timeline.stops,
            longest_step: timeline.longest_step(self.system.compiled.is_driven()),
            first_step: timeline.first_step(),
            monitor: &run.monitor,
        };
        let solve = |batch: usize| {
            let nodes: [Vec<f64>; NODES_AT_ONCE] = grid.batch(batch, run.network().variables.len());
            let mut evaluation =
                Evaluation::new(&self.projection, nodes.each_ref().map(Vec::as_slice));
            evaluation.strain = schedules.map(|_| 0.0);
            let stepping = Stepping {
                schedule: schedules.map_or(Vec::new(), |own| own[batch].clone()),
                ..stepping.clone()
            };
            let mut march =
                March::new(evaluation, self.supports.as_ref().map(TermSolver::new), &stepping);
            let mut outputs: Vec<Vec<Pack>> = vec![Vec::new(); timeline.outputs.len()];
            let most = (allowance / self.attempt_cost) as usize;
            march.integrate(course, most, &mut |output, coefficients| {
                outputs[output] = coefficients.concat()
            })?;
            Ok((outputs, march.attempts, march.ends, march.strain))
        };
        let batches: Vec<_> =
            (0..grid.batches()).into_par_iter().map(solve).collect::<Result<_, Stalled>>()?;
        let (outputs, attempts, schedules, strains): (Vec<_>, Vec<usize>, _, Vec<f64>) =
            batches.into_iter().collect();
        let (expansion, shares) =
            expansion(&self.projection, grid, &outputs, negligible).ok_or(Stalled::Failed)?;
        let stats = Stats {
            subsystems: run.network().states.len(),
            unknowns: self.projection.unknowns() * grid.size(),
            generated: self.system.compiled.is_generated(),
            solve_seconds: started.elapsed().as_secs_f64(),
            solves: attempts.len(),
            steps: attempts.iter().sum(),
            ..Stats::default()
        };
        let solved = Solved {
            groups: Groups::one(&expansion.plan),
            extended: self.system.extended(),
            work: vec![(stats.steps / stats.solves, self.attempt_cost / EXPLICIT_STAGES)],
            warnings: Vec::new(),
            expansion,
            precision,
            stats,
        };
        Ok(Marched { solved, shares, schedules, strain: strains.into_iter().fold(0.0, f64::max) })
    }
}

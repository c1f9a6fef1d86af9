//! The interpreter's state, its limits and its reports.

use std::fmt::Display;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::error::{Mistake, Outcome, Stop, UnrollError};
use super::journal::Journal;
use super::outside::Calls;
use super::series::KnownSeries;
use super::shim::Shim;
use super::table::Lookups;
use super::value::{Cells, Shape, Value};
use crate::graph::Graph;
use crate::index::NodeId;
use crate::syntax::{ExpressionId, Model, RecordId, SpanId};

/// Expressions, calls and iterators may nest this deep.
const MAX_DEPTH: usize = 4_000;
/// A model that needs more steps is left to start-up, where the interpreter is optimised.
const MAX_BUILD_STEPS: usize = 20_000_000;
const MAX_STEPS: usize = 1_000_000_000;
const MAX_NODES: usize = 50_000_000;
/// A list may hold this many scalars.
pub const MAX_LENGTH: usize = 20_000_000;

pub struct Interpreter<'a> {
    pub model: &'a Model,
    /// Absent at build time.
    pub shims: Option<&'a [Shim]>,
    pub t_start: f64,
    pub t_end: f64,
    pub graph: Graph,
    /// The variables of the running routine.
    pub frame: Rc<Cells>,
    /// The constants evaluated so far, by `RoutineId`.
    pub constants: Vec<Option<Value>>,
    /// The position of each member, for the large records that have been looked into.
    pub members: FxHashMap<RecordId, FxHashMap<&'a str, usize>>,
    pub data: Value,
    pub journal: Journal,
    pub lookups: Lookups,
    pub calls: Calls,
    pub series: KnownSeries,
    /// The expression in hand.
    pub span: SpanId,
    /// The last `panic!` that was reached.
    pub panic: Option<SpanId>,
    pub warnings: Vec<String>,
    pub switch_warnings: Vec<String>,
    pub jump_lines: FxHashMap<NodeId, u32>,
    pub busy_knots: FxHashSet<NodeId>,
    mistakes: Vec<Mistake>,
    blamed: FxHashSet<SpanId>,
    warned_lines: FxHashSet<u32>,
    steps: usize,
    depth: usize,
}

impl<'a> Interpreter<'a> {
    pub fn new(model: &'a Model, shims: Option<&'a [Shim]>, [t_start, t_end]: [f64; 2]) -> Self {
        Self {
            model,
            shims,
            t_start,
            t_end,
            graph: Graph::default(),
            frame: Cells::new(Shape::Array, Vec::new()),
            constants: vec![None; model.routines.len()],
            members: FxHashMap::default(),
            data: Value::Poison,
            journal: Journal::default(),
            lookups: Lookups::default(),
            calls: Calls::default(),
            series: KnownSeries::default(),
            span: SpanId::new(0),
            panic: None,
            warnings: Vec::new(),
            switch_warnings: Vec::new(),
            jump_lines: FxHashMap::default(),
            busy_knots: FxHashSet::default(),
            mistakes: Vec::new(),
            blamed: FxHashSet::default(),
            warned_lines: FxHashSet::default(),
            steps: 0,
            depth: 0,
        }
    }

    /// The model's own time. That of the graph counts from the start.
    pub fn time(&mut self) -> NodeId {
        let elapsed = self.graph.time();
        self.own_time(elapsed)
    }

    /// The model's own time, when so much has `elapsed`.
    pub fn own_time(&mut self, elapsed: NodeId) -> NodeId {
        if self.t_start == 0.0 {
            return elapsed;
        }
        let start = self.graph.constant(self.t_start);
        self.graph.add(elapsed, start)
    }

    /// Counts work against the limits.
    pub fn spend(&mut self, steps: usize) -> Outcome<()> {
        self.steps = self.steps.saturating_add(steps);
        if self.steps > MAX_BUILD_STEPS && self.shims.is_none() {
            Err(Stop::Deferred)
        } else if self.steps > MAX_STEPS || self.graph.len() > MAX_NODES {
            Err(Stop::Limit(format!(
                "unrolling takes more than {MAX_STEPS} steps or {MAX_NODES} operations; check that \
                 this loop ends, and loop over links rather than over all pairs"
            )))
        } else {
            Ok(())
        }
    }

    /// Refuses a list of more than [`MAX_LENGTH`] scalars.
    pub fn check_length(length: usize) -> Outcome<()> {
        if length > MAX_LENGTH {
            return Err(Stop::Limit(format!(
                "this holds more than {MAX_LENGTH} values; check its length"
            )));
        }
        Ok(())
    }

    /// Takes one step, one level deeper.
    #[inline]
    pub fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        self.spend(1)?;
        if self.depth == MAX_DEPTH {
            return Err(Stop::Limit(format!(
                "calls and expressions nest more than {MAX_DEPTH} deep here; recursion must end on \
                 indices or data, and a long one is better written as a loop"
            )));
        }
        self.depth += 1;
        let outcome = work(self);
        self.depth -= 1;
        outcome
    }

    /// Reports a fresh mistake in `outcome` at `span`.
    #[inline]
    pub fn blame<T>(&mut self, span: SpanId, outcome: Outcome<T>) -> Outcome<T> {
        outcome.map_err(|stop| match stop {
            Stop::Mistake(message) => {
                self.report(span, message);
                Stop::Poisoned
            }
            Stop::Limit(message) => {
                // After a mistake, a poisoned condition may be all that keeps a loop going.
                if self.mistakes.is_empty() {
                    self.report(span, message);
                }
                Stop::Halted
            }
            other => other,
        })
    }

    /// Like [`blame`](Self::blame), but goes on after a mistake.
    pub fn recover<T>(&mut self, span: SpanId, outcome: Outcome<T>) -> Outcome<Option<T>> {
        match self.blame(span, outcome) {
            Ok(value) => Ok(Some(value)),
            Err(Stop::Poisoned) => Ok(None),
            Err(Stop::Diverged) => {
                let message = "the model panics here, whatever the time and the state";
                self.report(self.panic.unwrap_or(span), message.to_owned());
                Ok(None)
            }
            Err(stop) => Err(stop),
        }
    }

    /// Records a mistake, once for each place however often a loop passes it.
    pub fn report(&mut self, span: SpanId, message: String) {
        if self.blamed.insert(span) {
            self.mistakes.push(Mistake { span, location: self.model.location(span), message });
        }
    }

    pub fn is_blamed(&self, span: SpanId) -> bool {
        self.blamed.contains(&span)
    }

    /// Warns about the expression in hand, once for each line.
    pub fn warn(&mut self, message: impl Display) {
        let warning = self.located_once(message);
        self.warnings.extend(warning);
    }

    /// Warns that an uncertain value passes through a kink or a jump at `node`, and notes its line.
    pub fn warn_of_switch(&mut self, node: NodeId, operation: &str) {
        if self.graph.node(node).is_jump() && self.graph.dependence(node).states {
            self.jump_lines.entry(node).or_insert(self.model.lines[self.span.index()]);
        }
        let warning = self.located_once(format_args!(
            "`{operation}` of an uncertain value is not smooth, so the expansion converges slowly; \
             use a smooth blend such as `tanh`, or let the method `pwr` choose its own route"
        ));
        self.switch_warnings.extend(warning);
    }

    fn located_once(&mut self, message: impl Display) -> Option<String> {
        let is_new = self.warned_lines.insert(self.model.lines[self.span.index()]);
        is_new.then(|| format!("{}: {message}", self.model.location(self.span)))
    }

    /// Evaluates what will not be part of the equations, and so deserves no warning.
    pub fn evaluate_quietly(&mut self, id: ExpressionId) -> Outcome<Value> {
        let counts = (self.warnings.len(), self.switch_warnings.len());
        let lines = self.warned_lines.clone();
        let value = self.evaluate(id);
        self.warnings.truncate(counts.0);
        self.switch_warnings.truncate(counts.1);
        self.warned_lines = lines;
        value
    }

    /// Does `work` whose switches are not those of the rates. Also returns the warnings of them.
    pub fn without_switch_warnings<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> T,
    ) -> (T, Vec<String>) {
        let (count, lines) = (self.switch_warnings.len(), std::mem::take(&mut self.jump_lines));
        let result = work(self);
        self.jump_lines = lines;
        (result, self.switch_warnings.split_off(count))
    }

    /// The result of a whole run. Mistakes take precedence over a deferral.
    pub fn conclude<T>(&mut self, outcome: Outcome<T>) -> Result<T, UnrollError> {
        match outcome {
            Ok(value) if self.mistakes.is_empty() => Ok(value),
            Err(Stop::Deferred) if self.mistakes.is_empty() => Err(UnrollError::Deferred),
            _ => Err(UnrollError::Source(std::mem::take(&mut self.mistakes))),
        }
    }
}

//! Calls of `pwr_runtime::series`.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::error::{Outcome, mistake};
use super::interpreter::Interpreter;
use super::value::{Kind, Value, View};
use crate::graph::{Binary, Function};
use crate::index::NodeId;
use crate::series::Interpolation;

/// A series is busy if it changes in this many pieces in a row, each at most this many times as long as
/// the next. A step grows by less over those.
const BUSY_PIECES: usize = 2;
const EVEN_PIECES: f64 = 4.0;

/// The series in constants and data so far, since a loop over a network repeats them.
pub type KnownSeries = FxHashMap<(Interpolation, [(u64, Range<usize>); 2], NodeId), Value>;

impl Interpreter<'_> {
    pub fn series(
        &mut self,
        kind: Interpolation,
        [times, values, time]: [Value; 3],
    ) -> Outcome<Value> {
        let (values, operand) = (values.view()?, self.node(&time)?);
        let lists = times.view()?.identity().zip(values.identity());
        let key = lists.map(|lists| (kind, lists.into(), operand));
        if let Some(known) = key.as_ref().and_then(|key| self.series.get(key)) {
            return Ok(known.clone());
        }
        let times = self.known_numbers(&times, "the times of a series")?;
        check(&times, values.len())?;
        let last = times[times.len() - 1];
        if kind == Interpolation::Linear && operand == self.time() && last < self.t_end {
            self.warn(format!(
                "this series ends at the time {last}, so its last value is held until {}; check \
                 that it is in the model's unit of time",
                self.t_end
            ));
        }
        let numbers: Option<Vec<f64>> = values.values().map(|value| value.as_number()).collect();
        let result = match (numbers, self.graph.as_constant(operand)) {
            (Some(numbers), Some(time)) => Value::Number(kind.at(&times, &numbers, time)),
            (Some(numbers), None) if self.graph.dependence(operand).is_certain() => {
                let times: Arc<[f64]> = times.into();
                let knots = Some(Arc::clone(&times));
                let body = Arc::new(move |time: &[f64]| kind.at(&times, &numbers, time[0]));
                let function = Function::new(kind.name(), smallvec![operand], Some(body));
                Value::Formula(self.graph.call(Function { knots, ..function }), Kind::Float)
            }
            _ => self.piecewise(kind, &times, &values, &time.resolved(), 0..times.len() + 1)?,
        };
        self.series.extend(key.map(|key| (key, result.clone())));
        Ok(result)
    }

    /// An uncertain series as a tree of selections. Piece n ends at the time with the index n.
    fn piecewise(
        &mut self,
        kind: Interpolation,
        times: &[f64],
        values: &View,
        time: &Value,
        pieces: Range<usize>,
    ) -> Outcome<Value> {
        if pieces.len() > 1 {
            let middle = pieces.start.midpoint(pieces.end);
            let is_before = self.binary(Binary::Less, time, &Value::Number(times[middle - 1]))?;
            if let (Interpolation::Linear, &Value::Formula(test, _)) = (kind, &is_before)
                && is_busy(times, values, middle - 1)
            {
                self.jump_lines.remove(&test);
                self.busy_knots.insert(test);
            }
            let before = self.piecewise(kind, times, values, time, pieces.start..middle)?;
            let after = self.piecewise(kind, times, values, time, middle..pieces.end)?;
            return Ok(self.choose(&is_before, &before, &after));
        }
        let next = pieces.start;
        let held = values.get(next.saturating_sub(1));
        if next == 0 || next == times.len() || kind == Interpolation::Steps {
            return Ok(held);
        }
        let elapsed = self.binary(Binary::Sub, time, &Value::Number(times[next - 1]))?;
        let fraction =
            self.binary(Binary::Div, &elapsed, &Value::Number(times[next] - times[next - 1]))?;
        let rise = self.binary(Binary::Sub, &values.get(next), &held)?;
        let change = self.binary(Binary::Mul, &fraction, &rise)?;
        self.binary(Binary::Add, &held, &change)
    }
}

/// Whether a linear series has changed in each of its last pieces before a `knot`, and none of them is
/// far longer than the next. Steps are then short already, and need not be told where it is.
fn is_busy(times: &[f64], values: &View, knot: usize) -> bool {
    let next = times.get(knot + 1).map_or(f64::INFINITY, |after| after - times[knot]);
    let changes = |end: usize| {
        let [before, after] = [end - 1, end].map(|at| values.get(at).as_number());
        (before.is_none() || before != after) && times[end] - times[end - 1] <= EVEN_PIECES * next
    };
    knot > 0 && (1..=knot).rev().take(BUSY_PIECES).all(changes)
}

fn check(times: &[f64], values: usize) -> Outcome<()> {
    if times.is_empty() || times.len() != values {
        return mistake(format!(
            "this series has {} times and {values} values; it needs as many of each, and at least one",
            times.len()
        ));
    }
    let is_in_order =
        |index: usize| times[index].is_finite() && (index == 0 || times[index - 1] < times[index]);
    match (0..times.len()).find(|&index| !is_in_order(index)) {
        Some(index) => mistake(format!(
            "the times of a series must be finite and increase, but the one at index {index} is {}; \
             sort the rows and remove repeated times",
            times[index]
        )),
        None => Ok(()),
    }
}

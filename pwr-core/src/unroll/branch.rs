//! Branches and early exits on values that are not known yet.
//!
//! Both arms run, and each cell that either wrote becomes a selection. An exit inside an arm is
//! put aside with what it wrote, the other outcomes go on, and all meet at the end of the scope.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::error::{Outcome, Stop};
use super::interpreter::Interpreter;
use super::journal::{Ending, Exit, Scope};
use super::value::{Kind, Place, Value};
use crate::graph::{Binary, Node};
use crate::index::NodeId;
use crate::syntax::{ExpressionId, Label};

impl Interpreter<'_> {
    /// `if condition { then } else { otherwise }`
    pub fn branch(
        &mut self,
        condition: &Value,
        then: impl FnOnce(&mut Self) -> Outcome<Value>,
        otherwise: impl FnOnce(&mut Self) -> Outcome<Value>,
    ) -> Outcome<Value> {
        let condition = match self.settled(condition)? {
            Value::Bool(true) => return then(self),
            Value::Bool(false) => return otherwise(self),
            condition @ (Value::Formula(..) | Value::Poison) => condition,
            other => return other.unexpected("a `bool`"),
        };
        let opposite = self.opposite(&condition);
        match (self.arm(condition.clone(), then)?, self.arm(opposite, otherwise)?) {
            (Some(first), Some(second)) => Ok(self.merge(&condition, first, second)),
            (Some(only), None) | (None, Some(only)) => Ok(self.journal.replay(only)),
            (None, None) => Err(Stop::Diverged),
        }
    }

    /// Runs one arm and takes it back. An arm that never reaches its end gives `None`.
    pub fn arm(
        &mut self,
        condition: Value,
        body: impl FnOnce(&mut Self) -> Outcome<Value>,
    ) -> Outcome<Option<Ending>> {
        let mark = self.journal.mark();
        self.journal.arms.push((condition, mark));
        let outcome = body(self);
        let ending = self.journal.rewind(mark, Value::Unit);
        self.journal.arms.pop();
        match outcome {
            Err(Stop::Diverged) => Ok(None),
            outcome => outcome.map(|value| Some(Ending { value, ..ending })),
        }
    }

    pub fn scope(&mut self, label: Label, body: ExpressionId) -> Outcome<Value> {
        let (depth, arms) = (self.journal.scopes.len(), self.journal.arms.len());
        self.journal.scopes.push(Scope { label, arms, exits: Vec::new(), value: Value::Unit });
        let outcome = self.evaluate(body);
        let Scope { exits, value, .. } = self.journal.scopes.remove(depth);
        let outcome = match outcome {
            Err(Stop::Exit(target)) if target == depth => Ok(value),
            outcome => outcome,
        };
        let count = exits.len();
        let outcome = exits.into_iter().rev().fold(outcome, |later, exit| self.rejoin(exit, later));
        self.journal.exits -= count;
        outcome
    }

    /// Merges the outcomes that took an exit with those that went on.
    fn rejoin(&mut self, exit: Exit, later: Outcome<Value>) -> Outcome<Value> {
        match later {
            Ok(value) => {
                let later = self.journal.rewind(exit.mark, value);
                self.spend(later.changes.len())?;
                Ok(self.merge(&exit.condition, exit.ending, later))
            }
            Err(Stop::Diverged) => {
                self.journal.rewind(exit.mark, Value::Unit);
                Ok(self.journal.replay(exit.ending))
            }
            stop => stop,
        }
    }

    pub fn exit(&mut self, label: Label, value: Value) -> Outcome<Value> {
        let scopes = &self.journal.scopes;
        let depth = scopes.iter().rposition(|scope| scope.label == label).ok_or(Stop::Poisoned)?;
        // It is taken inside the arms opened since the scope began, by the outcomes that have not
        // already left an inner scope.
        let arms = self.journal.arms[scopes[depth].arms..]
            .iter()
            .map(|(condition, mark)| (condition.clone(), *mark, true));
        let inner = scopes[depth + 1..].iter().flat_map(|scope| &scope.exits);
        let guards: Vec<_> =
            arms.chain(inner.map(|exit| (exit.condition.clone(), exit.mark, false))).collect();
        let Some(mark) = guards.iter().map(|&(_, mark, _)| mark).min() else {
            self.journal.scopes[depth].value = value;
            return Err(Stop::Exit(depth));
        };
        self.spend(guards.len())?;
        let mut condition = Value::Bool(true);
        for (guard, _, holds) in guards {
            let guard = if holds { guard } else { self.opposite(&guard) };
            condition = self.choose(&condition, &guard, &Value::Bool(false));
        }
        let ending = Ending { changes: self.journal.changes(mark), value };
        self.journal.scopes[depth].exits.push(Exit { condition, mark, ending });
        self.journal.exits += 1;
        Err(Stop::Diverged)
    }

    fn merge(&mut self, condition: &Value, first: Ending, second: Ending) -> Value {
        let value = self.choose(condition, &first.value, &second.value);
        let mut others: FxHashMap<(u64, usize), &Value> =
            second.changes.iter().map(|(place, value)| (place.key(), value)).collect();
        for (place, then) in &first.changes {
            let otherwise = others.remove(&place.key()).cloned().unwrap_or_else(|| place.get());
            self.merge_cell(condition, place, then, &otherwise);
        }
        for (place, otherwise) in &second.changes {
            if others.contains_key(&place.key()) {
                self.merge_cell(condition, place, &place.get(), otherwise);
            }
        }
        value
    }

    fn merge_cell(&mut self, condition: &Value, place: &Place, then: &Value, otherwise: &Value) {
        let merged = self.choose_increment(condition, &place.get(), then, otherwise);
        let merged = merged.unwrap_or_else(|| self.choose(condition, then, otherwise));
        self.journal.write(place, merged);
    }

    /// Turns `if c { x += a }` into `x += if c { a } else { 0 }`, so that a sum stays a sum of
    /// terms that can be projected one by one.
    pub fn choose_increment(
        &mut self,
        condition: &Value,
        old: &Value,
        then: &Value,
        otherwise: &Value,
    ) -> Option<Value> {
        use Value::Formula;
        let (
            &Formula(condition, _),
            &Formula(old, Kind::Float),
            &Formula(then, _),
            &Formula(otherwise, _),
        ) = (condition, old, then, otherwise)
        else {
            return None;
        };
        let (then, otherwise) = (self.increment(old, then)?, self.increment(old, otherwise)?);
        let increment = self.graph.select(condition, then, otherwise);
        let sum = self.graph.add(old, increment);
        Some(self.formula(sum, Kind::Float))
    }

    /// `new - old`, if `new` was made by adding terms to `old`.
    fn increment(&mut self, old: NodeId, mut new: NodeId) -> Option<NodeId> {
        let mut terms = Vec::new();
        while new != old {
            match self.graph.node(new) {
                Node::Binary(sign @ (Binary::Add | Binary::Sub), rest, term) if rest >= old => {
                    terms.push((sign, term));
                    new = rest;
                }
                _ => return None,
            }
        }
        let zero = self.graph.constant(0.0);
        Some(terms.into_iter().rfold(zero, |sum, (sign, term)| self.graph.binary(sign, sum, term)))
    }

    pub fn opposite(&mut self, condition: &Value) -> Value {
        self.choose(condition, &Value::Bool(false), &Value::Bool(true))
    }

    /// One of two values that have both been computed.
    pub fn choose(&mut self, condition: &Value, then: &Value, otherwise: &Value) -> Value {
        use Value::*;
        let test = match *condition {
            Bool(true) => return then.clone(),
            Bool(false) => return otherwise.clone(),
            Formula(test, _) => test,
            _ => return Poison,
        };
        match (then, otherwise) {
            (Poison, _) | (_, Poison) => Poison,
            (Unit, only) | (only, Unit) => only.clone(),
            (Bool(true), Bool(false)) => Formula(test, Kind::Bool),
            (Integer(first), Integer(second)) if first.value == second.value => then.clone(),
            (Text(first), Text(second)) if first == second => then.clone(),
            (Reference(first), Reference(second)) if first.key() == second.key() => then.clone(),
            (Compound(first), Compound(second)) if Rc::ptr_eq(first, second) => then.clone(),
            (Closure(first, _), Closure(second, _)) if first == second => then.clone(),
            (Reference(_) | Slice(_), Reference(_) | Slice(_)) => {
                let target =
                    self.choose_contents(condition, &then.resolved(), &otherwise.resolved());
                Reference(Self::read_only(&target))
            }
            _ => self.choose_contents(condition, &then.resolved(), &otherwise.resolved()),
        }
    }

    fn choose_contents(&mut self, condition: &Value, then: &Value, otherwise: &Value) -> Value {
        if let (Some(kind), Some(other)) = (then.kind(), otherwise.kind())
            && let (Ok(test), Ok(then), Ok(otherwise)) =
                (self.node(condition), self.node(then), self.node(otherwise))
        {
            let selection = self.graph.select(test, then, otherwise);
            return self.formula(selection, if kind == Kind::Unknown { other } else { kind });
        }
        match (then.view(), otherwise.view()) {
            (Ok(first), Ok(second))
                if first.len() == second.len()
                    && (then.is_list() || first.cells.shape == second.cells.shape) =>
            {
                let pairs = first.values().zip(second.values());
                let items =
                    pairs.map(|(then, otherwise)| self.choose(condition, &then, &otherwise));
                Value::compound(first.cells.shape, items.collect())
            }
            // At build time, an outside value may yet turn out to be a list.
            _ if then.kind() == Some(Kind::Unknown) => then.clone(),
            _ if otherwise.kind() == Some(Kind::Unknown) => otherwise.clone(),
            _ => Value::Ambiguous,
        }
    }

    /// A cell that stands for one of several. A write to it would be lost, so it is refused.
    pub fn read_only(value: &Value) -> Place {
        let place = Place::temporary(value.duplicate());
        Value::Compound(Rc::clone(&place.cells)).freeze();
        place
    }
}

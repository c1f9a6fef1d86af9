//! Calls and loops.

use std::mem;
use std::rc::Rc;

use super::error::{Outcome, Stop, mistake};
use super::interpreter::Interpreter;
use super::value::{Cells, Shape, Value};
use crate::syntax::{Expression, ExpressionId, Pattern, RoutineId};

/// A `while` or `loop` may turn this often.
const MAX_TURNS: usize = 1_000_000;

impl Interpreter<'_> {
    pub fn call(&mut self, function: &Value, mut arguments: Vec<Value>) -> Outcome<Value> {
        match function.resolved() {
            Value::Routine(routine) => self.run(routine, arguments),
            Value::Closure(closure, frame) => match self.model.expression(closure) {
                Expression::Closure(parameters, body, _) => {
                    self.enter(frame, parameters, arguments, *body)
                }
                _ => Ok(Value::Poison),
            },
            Value::Method(name) if !arguments.is_empty() => {
                let receiver = arguments.remove(0);
                self.method(&name, receiver, &arguments)
            }
            other => other.unexpected("a function"),
        }
    }

    pub fn run(&mut self, routine: RoutineId, arguments: Vec<Value>) -> Outcome<Value> {
        let routine = self.model.routine(routine);
        let frame = Cells::new(Shape::Array, vec![Value::Unit; routine.slots]);
        let result = self.enter(Rc::clone(&frame), &routine.parameters, arguments, routine.body)?;
        // A closure or a reference in a variable keeps its own frame alive. Only a result that is
        // lazy or borrows can still need that frame.
        if result.kind().is_some() || matches!(result, Value::Unit) {
            frame.values.take();
        }
        Ok(result)
    }

    fn enter(
        &mut self,
        frame: Rc<Cells>,
        parameters: &[Pattern],
        arguments: Vec<Value>,
        body: ExpressionId,
    ) -> Outcome<Value> {
        if parameters.len() != arguments.len() {
            let (expected, given) = (parameters.len(), arguments.len());
            return mistake(format!(
                "this function takes {expected} arguments, but is given {given}"
            ));
        }
        let caller = mem::replace(&mut self.frame, frame);
        let result =
            self.bind_all(parameters.iter().zip(arguments)).and_then(|_| self.evaluate(body));
        self.frame = caller;
        result
    }

    /// The value of a constant, computed once.
    pub fn constant(&mut self, routine: RoutineId) -> Outcome<Value> {
        if let Some(value) = &self.constants[routine.index()] {
            return Ok(value.clone());
        }
        // A constant does not depend on the branch that first reads it.
        let journal = mem::take(&mut self.journal);
        let value = self.run(routine, Vec::new());
        self.journal = journal;
        let value = value?;
        value.resolved().freeze();
        self.constants[routine.index()] = Some(value.clone());
        Ok(value)
    }

    pub fn for_loop(
        &mut self,
        pattern: &Pattern,
        items: ExpressionId,
        body: ExpressionId,
    ) -> Outcome<Value> {
        let span = self.model.span(items);
        let items = self.evaluate(items).and_then(|items| self.sequence(&items));
        let Some(items) = self.recover(span, items)? else {
            // One turn still finds the mistakes in the body.
            self.bind(pattern, Value::Poison)?;
            return self.branch(&Value::Poison, |this| this.evaluate(body), |_| Ok(Value::Unit));
        };
        self.fold(&items, Value::Unit, |this, _, item| {
            this.bind(pattern, item)?;
            this.evaluate(body).map(|_| Value::Unit)
        })
    }

    pub fn while_loop(&mut self, condition: ExpressionId, body: ExpressionId) -> Outcome<Value> {
        for _ in 0..MAX_TURNS {
            let test = self.evaluate(condition)?;
            match self.settled(&test)? {
                Value::Bool(true) => self.evaluate(body)?,
                Value::Bool(false) => return Ok(Value::Unit),
                Value::Formula(..) => {
                    return mistake(
                        "how often this loop turns depends on the time or on an uncertain value; \
                         use `for` with a fixed count, or an `#[algebraic]` state to solve an equation",
                    );
                }
                other => return other.unexpected("a `bool`"),
            };
        }
        Err(Stop::Limit(format!(
            "this loop has not ended after {MAX_TURNS} turns; it must end on indices or data, so \
             use `for` with a fixed count"
        )))
    }
}

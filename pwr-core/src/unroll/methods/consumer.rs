//! The methods that run an iterator.

use super::{adapter, unsupported};
use crate::graph::Binary;
use crate::syntax::Operator;
use crate::unroll::error::{Outcome, mistake};
use crate::unroll::interpreter::Interpreter;
use crate::unroll::sequence::{Item, Sequence};
use crate::unroll::value::{Shape, Value};

pub const NAMES: &str = "sum product fold reduce for_each count collect unzip next nth find find_map \
    position rposition any all min_by max_by";

impl Interpreter<'_> {
    pub fn consume(&mut self, name: &str, source: Sequence, arguments: &[Value]) -> Outcome<Value> {
        match (name, arguments) {
            // The macro passes the neutral element, since only the source tells its type.
            ("sum", _) => {
                self.total(&source, Operator::Add, arguments.first().unwrap_or(&Value::Number(0.0)))
            }
            ("product", _) => {
                self.total(&source, Operator::Mul, arguments.first().unwrap_or(&Value::Number(1.0)))
            }
            ("count", []) => self.count(&source),
            ("len", []) => self.fork(&source).and_then(|copy| self.count(&copy)),
            ("fold", [start, function]) => {
                self.fold(&source, start.clone(), |this, total, item| {
                    this.call(function, vec![total, item])
                })
            }
            ("for_each", [function]) => {
                self.fold(&source, Value::Unit, |this, _, item| this.call(function, vec![item]))
            }
            ("reduce", [function]) => {
                self.reduce(&source, |this, total, item| this.call(function, vec![total, item]))
            }
            ("last", []) => self.reduce(&source, |_, _, item| Ok(item)),
            ("min" | "max", []) => {
                self.reduce(&source, |this, best, item| this.method(name, best, &[item]))
            }
            ("min_by" | "max_by", [compare]) => self.reduce(&source, |this, best, item| {
                let ordering = this.call(compare, vec![best.clone(), item.clone()])?;
                let greater = this.binary(Binary::Less, &Value::Number(0.0), &ordering)?;
                Ok(if name == "max_by" {
                    this.choose(&greater, &best, &item)
                } else {
                    this.choose(&greater, &item, &best)
                })
            }),
            ("collect", []) => {
                Ok(Value::compound(Shape::Vector, self.drain(|this| this.next_known(&source))?))
            }
            ("unzip", []) => {
                let pairs = self
                    .drain(|this| this.next_known(&source)?.map(|pair| pair.view()).transpose())?;
                let side = |side: usize| {
                    Value::compound(
                        Shape::Vector,
                        pairs.iter().map(|pair| pair.get(side)).collect(),
                    )
                };
                Ok(Value::pair(side(0), side(1)))
            }
            ("next" | "nth", _) if self.journal.is_shared(source.serial) => mistake(
                "whether this iterator advances depends on the time or on an uncertain value; index the list instead",
            ),
            ("next", []) => self.first(&source),
            ("nth", [count]) => {
                let count = self.known_count(count, "a count")?;
                self.first(&adapter::stride(source, count, 0))
            }
            ("find", [test]) => self.first(&adapter::filter(source, test.clone())),
            ("find_map", [function]) => {
                self.first(&adapter::flatten(adapter::map(source, function.clone())))
            }
            ("position", [test]) => self.first(&positions(source, test.clone())),
            ("rposition", [test]) => self.consume("last", positions(source, test.clone()), &[]),
            ("any", [test]) => self.exists(&source, test, true),
            ("all", [test]) => {
                self.exists(&source, test, false).map(|failure| self.opposite(&failure))
            }
            _ => unsupported(name, "an iterator"),
        }
    }

    /// A sum or a product. An absent item counts as `neutral`, so a sum stays a sum of terms.
    fn total(&mut self, source: &Sequence, operator: Operator, neutral: &Value) -> Outcome<Value> {
        let mut total = None;
        while let Some(Item { value, present }) = self.next(source)? {
            let term = self.choose(&present, &value.into_resolved(), neutral);
            total = Some(match total {
                Some(total) => self.operate(operator, total, term)?,
                None => term.duplicate(),
            });
        }
        Ok(total.unwrap_or_else(|| neutral.clone()))
    }

    fn count(&mut self, source: &Sequence) -> Outcome<Value> {
        self.fold(source, Value::count(0), |this, count, _| {
            this.operate(Operator::Add, count, Value::count(1))
        })
    }

    fn reduce(
        &mut self,
        source: &Sequence,
        mut combine: impl FnMut(&mut Self, Value, Value) -> Outcome<Value>,
    ) -> Outcome<Value> {
        self.fold(source, Value::option(None), |this, total, item| {
            let Item { value, present } = this.payload(&total)?;
            let next = this.branch(
                &present,
                |this| combine(this, value, item.clone()),
                |_| Ok(item.clone()),
            )?;
            Ok(Value::option(Some(next)))
        })
    }

    /// The first item that is present.
    fn first(&mut self, source: &Sequence) -> Outcome<Value> {
        let mut candidates = Vec::new();
        while let Some(item) = self.next(source)? {
            let is_last = !matches!(item.present, Value::Formula(..));
            candidates.push(item);
            Self::check_length(candidates.len())?;
            if is_last {
                break;
            }
        }
        Ok(candidates.into_iter().rfold(Value::option(None), |later, Item { value, present }| {
            self.choose(&present, &Value::option(Some(value)), &later)
        }))
    }

    /// Whether `test` gives `wanted` for some item.
    fn exists(&mut self, source: &Sequence, test: &Value, wanted: bool) -> Outcome<Value> {
        let mut found = Value::Bool(false);
        while let Some(item) = self.next(source)? {
            let holds = self.apply(test, &item)?.into_resolved();
            let hit = if wanted { holds } else { self.opposite(&holds) };
            let hit = self.restrict(item, &hit).present;
            found = self.choose(&hit, &Value::Bool(true), &found);
            if matches!(found, Value::Bool(true) | Value::Poison) {
                break;
            }
        }
        Ok(found)
    }
}

/// The positions of the items for which `test` holds.
fn positions(source: Sequence, test: Value) -> Sequence {
    let mut position = 0;
    Sequence::new(move |this| {
        let Some(item) = this.next_known(&source)? else {
            return Ok(None);
        };
        position += 1;
        Ok(Some(Item { value: Value::count(position - 1), present: this.call(&test, vec![item])? }))
    })
}

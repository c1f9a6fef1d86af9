//! Functions and constants from outside the module, which become opaque calls.

use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::data::Data;
use super::error::{DELAYED, Outcome, Stop, is_about_delay, mistake};
use super::integer::Integer;
use super::interpreter::Interpreter;
use super::shim::{Call, Known, Request, Shim, Source};
use super::value::{Cells, Kind, Shape, Value};
use crate::graph::{Body, Function};
use crate::index::NodeId;
use crate::syntax::{ExpressionId, OutsideId, RecordId};

/// Integers up to this size are exact in the graph.
const MAX_EXACT: u128 = 1 << f64::MANTISSA_DIGITS;

/// What makes two arguments the same.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Identity {
    Node(NodeId),
    Integer(i128),
    Text(Rc<str>),
    Cells(u64, Range<usize>),
}

/// The calls so far. The graph merges none, and a loop over a network repeats them.
#[derive(Default)]
pub struct Calls {
    results: FxHashMap<(OutsideId, Vec<Identity>), Value>,
    arguments: FxHashMap<(OutsideId, usize, Identity), Arc<Known>>,
}

/// One call, with its arguments sorted into those that are nodes and those that are known.
struct Site {
    name: Arc<str>,
    sources: Arc<[Source]>,
    operands: SmallVec<[NodeId; 3]>,
}

impl Site {
    fn function(&self, body: Option<Body>) -> Function {
        Function::new(Arc::clone(&self.name), self.operands.clone(), body)
    }
}

impl Interpreter<'_> {
    pub fn outside(&mut self, id: OutsideId, arguments: &[ExpressionId]) -> Outcome<Value> {
        let name = &self.model.outside[id.index()];
        let mut values = Vec::new();
        for &argument in arguments {
            values.push(self.evaluate(argument)?.into_resolved());
        }
        let identities = values.iter().map(|value| self.identity(name, value));
        let key = (id, identities.collect::<Outcome<Vec<Identity>>>()?);
        if let Some(result) = self.calls.results.get(&key) {
            return Ok(result.duplicate());
        }
        let (mut sources, mut operands) = (Vec::new(), SmallVec::new());
        for (position, (value, identity)) in values.iter().zip(&key.1).enumerate() {
            sources.push(match *identity {
                Identity::Node(node) => {
                    operands.push(node);
                    Source::Operand(operands.len() - 1)
                }
                _ => Source::Known(self.known_argument((id, position, identity.clone()), value)?),
            });
        }
        let site = Site { name: name.as_str().into(), sources: sources.into(), operands };
        let result = match self.shims {
            Some(shims) => self.link(shims[id.index()], &site)?,
            None => Value::Formula(self.graph.call(site.function(None)), Kind::Unknown),
        };
        self.calls.results.insert(key, result.clone());
        Ok(result.duplicate())
    }

    fn identity(&mut self, function: &str, value: &Value) -> Outcome<Identity> {
        if self.is_uncertain(value) && is_about_delay(function) {
            return mistake(format!("`{function}` is not in the model's module, and {DELAYED}"));
        }
        if self.is_uncertain(value) {
            return mistake(format!(
                "`{function}` is outside the model's module, so it cannot take a state or an \
                 uncertain parameter; move it into the module"
            ));
        }
        Ok(match value {
            Value::Integer(integer) => Identity::Integer(integer.value),
            Value::Text(text) => Identity::Text(Rc::clone(text)),
            _ if value.kind().is_some() => Identity::Node(self.node(value)?),
            _ => {
                let (serial, range) =
                    value.view()?.identity().unwrap_or_else(|| (Cells::next_serial(), 0..0));
                Identity::Cells(serial, range)
            }
        })
    }

    fn is_uncertain(&self, value: &Value) -> bool {
        match value.resolved() {
            Value::Formula(node, _) => !self.graph.dependence(node).is_certain(),
            // Data are large, and certain.
            Value::Compound(cells)
                if cells.serial <= self.last_data_serial() && cells.frozen.get() =>
            {
                false
            }
            other => {
                other.view().is_ok_and(|view| view.values().any(|item| self.is_uncertain(&item)))
            }
        }
    }

    /// The data are built before anything else, and their outermost cells last.
    fn last_data_serial(&self) -> u64 {
        self.data.view().map_or(0, |data| data.cells.serial)
    }

    fn known_argument(
        &mut self,
        key: (OutsideId, usize, Identity),
        value: &Value,
    ) -> Outcome<Arc<Known>> {
        if let Some(known) = self.calls.arguments.get(&key) {
            return Ok(Arc::clone(known));
        }
        // At build time nothing is called, so nothing needs to be known.
        let known = Known::new(if self.shims.is_some() { self.export(value)? } else { Data::Null });
        self.calls.arguments.insert(key, Arc::clone(&known));
        Ok(known)
    }

    /// A known value as data.
    pub fn export(&mut self, value: &Value) -> Outcome<Data> {
        self.spend(1)?;
        let view = match self.known(value, "a list or a struct that is passed to outside code")? {
            Value::Unit => return Ok(Data::Null),
            Value::Bool(value) => return Ok(Data::Bool(value)),
            Value::Integer(integer) => return Ok(Data::Integer(integer.value)),
            Value::Number(number) => return Ok(Data::Number(number)),
            Value::Text(text) => return Ok(Data::Text(text.to_string())),
            other => other.view()?,
        };
        let mut items =
            view.values().map(|item| self.export(&item)).collect::<Outcome<Vec<Data>>>()?;
        let record = match view.cells.shape {
            Shape::Record(RecordId::OPTION) => return Ok(items.swap_remove(1)),
            Shape::Record(record) => self.model.record(record),
            _ => return Ok(Data::List(items)),
        };
        let discriminant = items.first().and_then(Data::integer);
        let variant = record
            .variants
            .iter()
            .find(|variant| Some(variant.discriminant.into()) == discriminant);
        Ok(match variant {
            Some(variant) => {
                let members = items.drain(variant.members.clone()).collect();
                Data::Record(vec![(variant.name.clone(), Data::List(members))])
            }
            None => Data::List(items),
        })
    }

    /// Makes the call's nodes at start-up, when its result shows its shape.
    fn link(&mut self, shim: Shim, site: &Site) -> Outcome<Value> {
        let fixed = site.operands.iter().all(|&operand| self.is_fixed(operand));
        let operands: Vec<f64> =
            site.operands.iter().map(|&operand| self.value_at_start(operand)).collect();
        let request = if fixed { Request::Value } else { Request::Shape };
        let Some(result) =
            invoke(shim, &Call { sources: &site.sources, operands: &operands, request })
        else {
            return mistake(format!("`{}` panicked, or cannot take these arguments", site.name));
        };
        // The build saw a scalar as a call, so it stays one. Anything else deferred the build.
        let known = fixed
            && match result {
                Data::Number(_) | Data::Bool(_) => false,
                Data::Integer(value) => value.unsigned_abs() > MAX_EXACT,
                _ => true,
            };
        let mut position = 0;
        let mut call = |kind: Kind| {
            let (sources, request) = (Arc::clone(&site.sources), Request::Scalar(position));
            position += 1;
            let body = move |operands: &[f64]| {
                let result = invoke(shim, &Call { sources: &sources, operands, request });
                result.and_then(|result| result.number()).unwrap_or(f64::NAN)
            };
            Value::Formula(self.graph.call(site.function(Some(Arc::new(body)))), kind)
        };
        import(&result, &mut |scalar: Value| match scalar.kind() {
            _ if known => Ok(scalar),
            Some(kind) => Ok(call(kind)),
            None => Err(Stop::Mistake(
                "a string from outside code cannot depend on the time".to_owned(),
            )),
        })
    }
}

fn invoke(shim: Shim, call: &Call<'_>) -> Option<Data> {
    panic::catch_unwind(AssertUnwindSafe(|| shim(call))).ok().flatten()
}

/// Data as a value, with each scalar passed through `leaf`.
fn import(data: &Data, leaf: &mut dyn FnMut(Value) -> Outcome<Value>) -> Outcome<Value> {
    match data {
        Data::Bool(value) => leaf(Value::Bool(*value)),
        Data::Integer(value) => leaf(Value::Integer(Integer::untyped(*value))),
        Data::Number(value) => leaf(Value::Number(*value)),
        Data::Text(text) => leaf(Value::Text(text.as_str().into())),
        Data::List(items) => {
            let items = items.iter().map(|item| import(item, leaf));
            Ok(Value::compound(Shape::Vector, items.collect::<Outcome<_>>()?))
        }
        Data::Null | Data::Record(_) => Ok(Value::Unit),
    }
}

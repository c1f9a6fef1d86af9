//! Checking data against the model's `Data`, and turning them into values.

use std::fmt;
use std::num::NonZeroU32;

use super::data::Data;
use super::error::{Outcome, suggestion};
use super::integer::Integer;
use super::interpreter::Interpreter;
use super::value::{Shape, Value};
use crate::syntax::{IntegerType, Member, RecordId, Type};

/// A fault in every row of a table needs only a few examples.
const MAX_FAULTS: usize = 10;

/// A place in the data, such as `lines[12].to`.
#[derive(Clone, Copy)]
enum Path<'a> {
    Root,
    Member(&'a Path<'a>, &'a str),
    Item(&'a Path<'a>, usize),
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Root => write!(formatter, "Data"),
            Self::Member(Self::Root, name) => write!(formatter, "{name}"),
            Self::Member(owner, name) => write!(formatter, "{owner}.{name}"),
            Self::Item(list, index) => write!(formatter, "{list}[{index}]"),
        }
    }
}

struct Loader<'a, 'model> {
    interpreter: &'a mut Interpreter<'model>,
    faults: Vec<String>,
    integers: u32,
}

impl Interpreter<'_> {
    /// Sets the data, and gives what is wrong with them.
    pub fn load(&mut self, record: RecordId, data: &Data) -> Outcome<Vec<String>> {
        let mut loader = Loader { interpreter: self, faults: Vec::new(), integers: 0 };
        let value = loader.value(&Type::Record(record), data, Path::Root)?;
        let mut faults = loader.faults;
        if faults.len() > MAX_FAULTS {
            let more = format!("and {} more faults", faults.len() - MAX_FAULTS);
            faults.splice(MAX_FAULTS.., [more]);
        }
        value.freeze();
        self.data = value;
        Ok(faults)
    }

    /// Says where in the data an index came from, if it did.
    pub fn provenance(&self, index: Integer) -> Option<String> {
        // The search reads all data, so a place that is already blamed does not repeat it.
        let origin = index.origin.filter(|_| !self.is_blamed(self.span))?;
        let path = self.find(&self.data, origin, Path::Root)?;
        Some(format!("; it comes from `{path}` in the data, and indices start at 0"))
    }

    fn find(&self, value: &Value, origin: NonZeroU32, path: Path<'_>) -> Option<String> {
        if let Value::Integer(integer) = value {
            return (integer.origin == Some(origin)).then(|| path.to_string());
        }
        let view = value.view().ok()?;
        view.values().enumerate().find_map(|(position, item)| {
            let inner = match view.cells.shape {
                Shape::Record(RecordId::OPTION) => path,
                Shape::Record(record) => {
                    Path::Member(&path, &self.model.record(record).members[position].name)
                }
                _ => Path::Item(&path, position),
            };
            self.find(&item, origin, inner)
        })
    }
}

impl Loader<'_, '_> {
    fn value(&mut self, declared: &Type, data: &Data, path: Path<'_>) -> Outcome<Value> {
        Ok(match (declared, data) {
            (Type::Float, _) => match data.number() {
                Some(number) if number.is_finite() => Value::Number(number),
                _ => self.mismatch("a finite number", data, path),
            },
            (&Type::Integer(declared), _) => self.integer(declared, data, path),
            (Type::Bool, &Data::Bool(value)) => Value::Bool(value),
            (Type::Bool, &Data::Integer(value @ (0 | 1))) => Value::Bool(value == 1),
            (Type::Bool, _) => self.mismatch("true or false", data, path),
            (Type::Text, Data::Text(text)) => Value::Text(text.as_str().into()),
            (Type::Text, _) => self.mismatch("a string", data, path),
            (Type::Optional(_), Data::Null) => Value::option(None),
            (Type::Optional(inner), _) => Value::option(Some(self.value(inner, data, path)?)),
            (Type::List(item, None), Data::List(items)) => {
                self.items(Shape::Vector, std::iter::repeat(&**item), items, path)?
            }
            (Type::List(_, None), _) => self.mismatch("a list", data, path),
            (Type::List(item, Some(length)), _) => {
                let length = self.interpreter.constant(*length)?;
                let length = self.interpreter.known_count(&length, "a length")?;
                self.exactly(std::iter::repeat_n(&**item, length), data, path)?
            }
            (Type::Tuple(types), _) => self.exactly(types.iter(), data, path)?,
            (&Type::Record(record), _) => self.record(record, data, path)?,
            (Type::Other, _) => Value::Poison,
        })
    }

    fn integer(&mut self, declared: IntegerType, data: &Data, path: Path<'_>) -> Value {
        match data.integer() {
            Some(value) if declared.holds(value) => {
                self.integers = self.integers.wrapping_add(1);
                Value::Integer(Integer {
                    value,
                    declared: Some(declared),
                    origin: NonZeroU32::new(self.integers),
                })
            }
            _ => self.mismatch(&declared.to_string(), data, path),
        }
    }

    fn exactly<'t>(
        &mut self,
        types: impl ExactSizeIterator<Item = &'t Type>,
        data: &Data,
        path: Path<'_>,
    ) -> Outcome<Value> {
        match data.items() {
            Some(items) if items.len() == types.len() => {
                self.items(Shape::Array, types, items, path)
            }
            _ => Ok(self.mismatch(&format!("a list of {}", types.len()), data, path)),
        }
    }

    fn items<'t>(
        &mut self,
        shape: Shape,
        types: impl Iterator<Item = &'t Type>,
        items: &[Data],
        path: Path<'_>,
    ) -> Outcome<Value> {
        let items = types.zip(items).enumerate();
        let values = items
            .map(|(index, (declared, item))| self.value(declared, item, Path::Item(&path, index)));
        Ok(Value::compound(shape, values.collect::<Outcome<_>>()?))
    }

    fn record(&mut self, id: RecordId, data: &Data, path: Path<'_>) -> Outcome<Value> {
        let record = self.interpreter.model.record(id);
        if record.variants.is_empty() {
            let fits = match data {
                Data::Record(_) => true,
                Data::List(items) => items.len() == record.members.len(),
                _ => record.members.len() == 1 && record.members[0].name == "0",
            };
            if !fits {
                return Ok(self.mismatch(
                    &format!("an object with the fields of `{}`", record.name),
                    data,
                    path,
                ));
            }
            return Ok(Value::compound(
                Shape::Record(id),
                self.members(&record.members, data, path)?,
            ));
        }
        let found = record
            .variants
            .iter()
            .find_map(|variant| Some((variant, data.variant(&variant.name)?)));
        let Some((variant, payload)) = found else {
            let names: Vec<&str> =
                record.variants.iter().map(|variant| variant.name.as_str()).collect();
            return Ok(self.mismatch(&format!("one of {names:?}"), data, path));
        };
        let mut values = vec![Value::Unit; record.members.len()];
        values[0] = Value::Integer(Integer::untyped(variant.discriminant.into()));
        let own = variant.members.clone();
        values.splice(own.clone(), self.members(&record.members[own], payload, path)?);
        Ok(Value::compound(Shape::Record(id), values))
    }

    fn members(&mut self, members: &[Member], data: &Data, path: Path<'_>) -> Outcome<Vec<Value>> {
        let values = members.iter().enumerate().map(|(position, member)| {
            let (value, inner) =
                (data.member(&member.name, position), Path::Member(&path, &member.name));
            match (data, &member.declared) {
                (Data::Record(given), _)
                    if given.iter().filter(|(key, _)| *key == member.name).count() > 1 =>
                {
                    self.faults.push(format!("`{inner}` is in the data twice; keep one"));
                }
                (_, Type::Optional(_)) => {}
                (Data::Record(given), _)
                    if *value == Data::Null && given.iter().all(|(key, _)| *key != member.name) =>
                {
                    let unused = given.iter().map(|(key, _)| key.as_str());
                    let unused =
                        unused.filter(|key| members.iter().all(|member| member.name != *key));
                    let hint = suggestion(&member.name, unused).map(|hint| format!("; {hint}"));
                    self.faults.push(format!(
                        "`{inner}` is missing from the data{}",
                        hint.unwrap_or_default()
                    ));
                    return Ok(Value::Poison);
                }
                _ => {}
            }
            self.value(&member.declared, value, inner)
        });
        values.collect()
    }

    fn mismatch(&mut self, expected: &str, data: &Data, path: Path<'_>) -> Value {
        self.faults.push(format!("`{path}` must be {expected}, but the data have {data}"));
        Value::Poison
    }
}

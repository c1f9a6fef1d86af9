//! The fields of `State` and `Params`: their sizes, their attributes and their flat layout.

use super::error::{Outcome, Stop, mistake};
use super::interpreter::Interpreter;
use super::value::{Kind, Shape, Value};
use crate::index::NodeId;
use crate::network::Field;
use crate::syntax::{self, Attribute, Layout};

impl Interpreter<'_> {
    /// Sizes every field, and lays them out one after another.
    pub fn lay_out<Role>(&mut self, layout: &Layout<Role>) -> Outcome<Vec<Field>> {
        let (mut fields, mut start, mut complete) = (Vec::new(), 0_usize, true);
        for declared in &layout.fields {
            let sized = self.lengths(declared).and_then(|lengths| {
                let size =
                    lengths.iter().fold(1, |size: usize, &length| size.saturating_mul(length));
                let cells = lengths
                    .iter()
                    .fold(1, |cells: usize, &length| cells.saturating_mul(length.max(1)));
                Self::check_length(start.saturating_add(cells))?;
                self.spend(size)?;
                let mut field = Field::new(declared.public_name.clone(), lengths, start);
                self.label(&mut field, declared.names)?;
                Ok(field)
            });
            match self.recover(declared.span, sized)? {
                Some(field) => {
                    start = field.range.end;
                    fields.push(field);
                }
                None => complete = false,
            }
        }
        if complete { Ok(fields) } else { Err(Stop::Poisoned) }
    }

    fn lengths<Role>(&mut self, field: &syntax::Field<Role>) -> Outcome<Vec<usize>> {
        let given = match field.length {
            Some(attribute) => self.attribute(attribute, &[])?.into_resolved(),
            None => Value::Poison,
        };
        let given = if given.is_list() { given.view()?.values().collect() } else { vec![given] };
        let vectors = field.axes.iter().filter(|axis| axis.is_none()).count();
        if given.len() != vectors && !matches!(given[..], [Value::Poison]) {
            return mistake(format!(
                "`#[len]` must give one length for each `Vec` in `{}`, as a tuple if there are several",
                field.name
            ));
        }
        let mut given = given.into_iter();
        let lengths = field.axes.iter().map(|axis| {
            let length = match axis {
                Some(length) => self.constant(*length)?,
                None => given.next().unwrap_or(Value::Poison),
            };
            self.known_count(&length, "a length")
        });
        lengths.collect()
    }

    pub fn attribute(&mut self, attribute: Attribute, indices: &[usize]) -> Outcome<Value> {
        let indices = indices.iter().map(|&index| Value::count(index));
        let data = attribute.takes_data.then(|| Self::reference(&self.data));
        self.run(attribute.routine, indices.chain(data).collect())
    }

    /// The value of an attribute for each scalar of a field, in order.
    ///
    /// Axes for which the attribute takes no index are spread over a list, or share one value.
    pub fn attribute_values(&mut self, attribute: Attribute, field: &Field) -> Outcome<Vec<Value>> {
        let (indexed, spread) = field.lengths.split_at(attribute.indices.min(field.lengths.len()));
        let mut values = Vec::with_capacity(field.range.len());
        let mut indices = vec![0; attribute.indices];
        while values.len() < field.range.len() {
            let value = self.attribute(attribute, &indices)?;
            spread_over(&value, spread, &field.name, &mut values)?;
            for (index, &length) in indices.iter_mut().zip(indexed).rev() {
                *index = (*index + 1) % length;
                if *index > 0 {
                    break;
                }
            }
        }
        Ok(values)
    }

    /// What `read` makes of an attribute for each scalar of a field. Mistakes go to the attribute.
    pub fn each_scalar<T>(
        &mut self,
        attribute: Attribute,
        field: &Field,
        mut read: impl FnMut(&mut Self, &Value) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let values = self.attribute_values(attribute, field);
        let all = values.and_then(|values| values.iter().map(|value| read(self, value)).collect());
        self.blame(self.model.routine(attribute.routine).span, all)
    }

    /// A `State` or `Params` that holds these scalars.
    pub fn structure<Role>(
        layout: &Layout<Role>,
        fields: &[Field],
        scalar: impl Fn(usize) -> Value,
    ) -> Value {
        let members =
            fields.iter().map(|field| nest(&field.lengths, &mut field.range.clone().map(&scalar)));
        Value::compound(Shape::Record(layout.record), members.collect())
    }

    /// The scalars of a `State` that the model has written.
    pub fn flatten(&mut self, state: &Value, fields: &[Field]) -> Outcome<Vec<NodeId>> {
        let mut nodes = Vec::new();
        for (field, value) in fields.iter().zip(state.view()?.values()) {
            self.flatten_field(&value, &field.lengths, &field.name, &mut nodes)?;
        }
        Ok(nodes)
    }

    pub fn flatten_field(
        &mut self,
        value: &Value,
        lengths: &[usize],
        name: &str,
        nodes: &mut Vec<NodeId>,
    ) -> Outcome<()> {
        let Some((&length, inner)) = lengths.split_first() else {
            if matches!(value.kind(), Some(Kind::Integer | Kind::Bool)) {
                return value.unexpected(&format!("an `f64` for `{name}`"));
            }
            nodes.push(self.node(value)?);
            return Ok(());
        };
        let items = value.view()?;
        if items.len() != length {
            return mistake(format!(
                "`{name}` must keep its length of {length}, but ends up with {}",
                items.len()
            ));
        }
        items.values().try_for_each(|item| self.flatten_field(&item, inner, name, nodes))
    }
}

fn spread_over(
    value: &Value,
    lengths: &[usize],
    name: &str,
    values: &mut Vec<Value>,
) -> Outcome<()> {
    match lengths.split_first() {
        Some((&length, inner)) if value.is_list() => {
            let items = value.view()?;
            if items.len() != length {
                return mistake(format!(
                    "`{name}` has {length} elements, but this gives {}",
                    items.len()
                ));
            }
            items.values().try_for_each(|item| spread_over(&item, inner, name, values))
        }
        _ => {
            values.extend(std::iter::repeat_n(value.resolved(), lengths.iter().product()));
            Ok(())
        }
    }
}

fn nest(lengths: &[usize], scalars: &mut impl Iterator<Item = Value>) -> Value {
    match lengths.split_first() {
        Some((&length, inner)) => {
            Value::compound(Shape::Array, (0..length).map(|_| nest(inner, scalars)).collect())
        }
        None => scalars.next().unwrap_or_default(),
    }
}

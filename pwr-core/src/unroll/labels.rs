//! What `#[names]` calls the elements of an array.

use rustc_hash::FxHashMap;

use super::error::{Outcome, mistake};
use super::interpreter::Interpreter;
use super::value::Value;
use crate::network::Field;
use crate::syntax::Attribute;

impl Interpreter<'_> {
    /// Gives `field` the labels of its attribute `names`, unless that has a mistake.
    pub fn label(&mut self, field: &mut Field, names: Option<Attribute>) -> Outcome<()> {
        let (Some(names), Some(&length)) = (names, field.lengths.first()) else { return Ok(()) };
        let first_axis = Field::new(field.name.clone(), vec![length], 0);
        let labels = self.each_scalar(names, &first_axis, Self::label_text).and_then(distinct);
        field.labels =
            self.recover(self.model.routine(names.routine).span, labels)?.map(Into::into);
        Ok(())
    }

    fn label_text(&mut self, value: &Value) -> Outcome<String> {
        match self.known(value, "a name")? {
            Value::Text(text) => Ok(text.trim().to_owned()),
            Value::Integer(integer) => Ok(integer.value.to_string()),
            other => other.unexpected("a string to name the element"),
        }
    }
}

/// The `labels`, if each leads to one element, and so does each index.
fn distinct(labels: Vec<String>) -> Outcome<Vec<String>> {
    let mut seen = FxHashMap::default();
    for (index, label) in labels.iter().enumerate() {
        if label.is_empty() || label.contains(char::is_control) {
            return mistake(format!(
                "the name of element {index} is {label:?}; give it one that can be printed"
            ));
        }
        if let Some(earlier) = seen.insert(label, index) {
            return mistake(format!(
                "the elements {earlier} and {index} are both named `{label}`; names must differ"
            ));
        }
        if label.parse().is_ok_and(|other: usize| other != index && other < labels.len()) {
            return mistake(format!(
                "the name `{label}` of element {index} is the index of another; add a word, as in `format!(\"bus{{}}\", number)`"
            ));
        }
    }
    Ok(labels)
}

//! The names of scalars: fields, their elements, and the labels that `#[names]` gives those.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// A field of `State` or `Params`, flattened in row-major order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// The name in the source.
    pub name: String,
    /// The length along each axis; empty for a scalar.
    pub lengths: Vec<usize>,
    /// The positions of its scalars among those of all fields.
    pub range: Range<usize>,
    /// What stands for each index along the first axis, if anything does.
    pub labels: Option<Arc<[String]>>,
}

/// The labels of some fields, by which a name with an index leads to the name with a label.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Labels(Vec<(String, Arc<[String]>)>);

impl Field {
    /// One without labels, whose scalars begin at the position `start`.
    pub fn new(name: String, lengths: Vec<usize>, start: usize) -> Self {
        let range = start..start + lengths.iter().product::<usize>();
        Self { name, lengths, range, labels: None }
    }

    /// The name of the scalar at `position`, such as `angle[17]` or `y[NO2]`.
    pub fn scalar_name(&self, position: usize) -> String {
        let mut rest = position - self.range.start;
        let mut indices = String::new();
        for (axis, &length) in self.lengths.iter().enumerate().rev() {
            let index = match &self.labels {
                Some(labels) if axis == 0 => format!("[{}]", labels[rest]),
                _ => format!("[{}]", rest % length),
            };
            indices.insert_str(0, &index);
            rest /= length;
        }
        format!("{}{indices}", self.name)
    }

    /// The element at `index` along the first axis, or the reason that there is none.
    pub fn element(&self, index: usize) -> Result<Self, String> {
        let (&length, inner) = self
            .lengths
            .split_first()
            .ok_or_else(|| format!("`{}` has no such axis", self.name))?;
        if index >= length {
            return Err(format!("the index must be below {length}, but it is `{index}`"));
        }
        let start = self.range.start + index * inner.iter().product::<usize>();
        Ok(Self::new(format!("{}[{index}]", self.name), inner.to_vec(), start))
    }

    /// The field among `fields` that holds `position`.
    pub fn containing(fields: &[Field], position: usize) -> &Field {
        &fields[fields.partition_point(|field| field.range.end <= position)]
    }
}

impl Labels {
    /// Adds those of `field`, if it has any.
    pub fn add(&mut self, field: &Field) {
        self.0.extend(field.labels.iter().map(|labels| (field.name.clone(), labels.clone())));
    }

    /// Whether no field has any.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `y[NO2]` for `y[0]`. Any other name stays as it is.
    pub fn labelled<'a>(&self, name: &'a str) -> Cow<'a, str> {
        let find = || {
            let (field, rest) = name.split_once('[')?;
            let (_, labels) = self.0.iter().find(|own| own.0 == field)?;
            let (index, rest) = rest.split_once(']')?;
            Some(format!("{field}[{}]{rest}", labels.get(index.parse::<usize>().ok()?)?))
        };
        find().map_or(Cow::Borrowed(name), Cow::Owned)
    }

    /// The inverse of [`labelled`](Self::labelled).
    pub fn indexed(&self) -> impl Fn(&str) -> String + use<> {
        let mut known = FxHashMap::default();
        for (field, labels) in &self.0 {
            let pair = |(index, label)| (format!("{field}[{label}]"), format!("{field}[{index}]"));
            known.extend(labels.iter().enumerate().map(pair));
        }
        move |name: &str| {
            let mut splits = name.match_indices(']').map(|(end, _)| name.split_at(end + 1));
            let found =
                splits.find_map(|(element, rest)| Some(format!("{}{rest}", known.get(element)?)));
            found.unwrap_or_else(|| name.to_owned())
        }
    }
}

//! A limit on an output, as users write it.

use std::fmt;
use std::str::FromStr;

use crate::base::error::Error;
use crate::model::selection::nearest;
use crate::results::solution::{Crossing, Distribution};

#[derive(Clone, Debug)]
pub(crate) struct Limit {
    pub output: String,
    pub value: f64,
    relation: Relation,
}

#[derive(Clone, Copy, Debug)]
enum Relation {
    Above,
    AtLeast,
    Below,
    AtMost,
}

impl Limit {
    /// The error for an output that is not among `names`.
    pub fn misses<'a>(&self, names: impl Iterator<Item = &'a str>) -> Error {
        let hint = nearest(&self.output, names);
        Error::setting(format!("the limit `{self}` is on no reported output; {hint}"))
    }

    /// Whether it is crossed upwards.
    pub fn is_ceiling(&self) -> bool {
        matches!(self.relation, Relation::Above | Relation::AtLeast)
    }

    pub fn crossing(&self, distribution: &Distribution) -> Crossing {
        match self.relation {
            Relation::Above => distribution.above(self.value),
            Relation::AtLeast => distribution.above(self.value.next_down()),
            Relation::Below => distribution.below(self.value),
            Relation::AtMost => distribution.below(self.value.next_up()),
        }
    }
}

impl FromStr for Limit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = || {
            let (output, rest) = text.split_at(text.rfind(['<', '>'])?);
            let (relation, value) = match rest.as_bytes() {
                [b'>', b'=', ..] => (Relation::AtLeast, &rest[2..]),
                [b'<', b'=', ..] => (Relation::AtMost, &rest[2..]),
                [b'>', ..] => (Relation::Above, &rest[1..]),
                _ => (Relation::Below, &rest[1..]),
            };
            let value = value.trim().parse().ok().filter(|value: &f64| value.is_finite())?;
            Some(Self { output: output.trim().to_owned(), value, relation })
        };
        parse().ok_or_else(|| {
            format!("`{text}` is no limit; write an output, `<` or `>`, and a number, in quotes as in 'x>3'")
        })
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let relation = match self.relation {
            Relation::Above => ">",
            Relation::AtLeast => ">=",
            Relation::Below => "<",
            Relation::AtMost => "<=",
        };
        let value = format!("{:?}", self.value);
        write!(formatter, "{} {relation} {}", self.output, value.trim_end_matches(".0"))
    }
}

//! Types, as far as unrolling needs them. rustc does the type checking.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{RecordId, RoutineId};

/// A type as written.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Type {
    /// `f64`
    Float,
    /// A primitive integer.
    Integer(IntegerType),
    /// `bool`
    Bool,
    /// `String` or `str`.
    Text,
    /// An array, a slice or a `Vec`. An array in a record has its length.
    List(Box<Type>, Option<RoutineId>),
    /// A tuple.
    Tuple(Vec<Type>),
    /// An `Option`.
    Optional(Box<Type>),
    /// A struct or enum of the module.
    Record(RecordId),
    /// Anything else.
    Other,
}

impl Type {
    /// Whether it fixes the type of an integer literal.
    pub fn has_integers(&self) -> bool {
        match self {
            Self::Integer(_) => true,
            Self::List(item, _) => item.has_integers(),
            Self::Tuple(items) => items.iter().any(Self::has_integers),
            _ => false,
        }
    }
}

/// A primitive integer type of up to 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IntegerType {
    /// Whether it has negative values.
    pub signed: bool,
    /// Its width.
    pub bits: u8,
}

impl IntegerType {
    /// `usize`
    pub const USIZE: Self = Self { signed: false, bits: 64 };
    /// `isize`
    pub const ISIZE: Self = Self { signed: true, bits: 64 };

    /// The type with a name such as `u32`.
    pub fn named(name: &str) -> Option<Self> {
        let (sign, width) = name.split_at_checked(1)?;
        let bits = match width {
            "8" => 8,
            "16" => 16,
            "32" => 32,
            "64" | "size" => 64,
            _ => return None,
        };
        matches!(sign, "i" | "u").then_some(Self { signed: sign == "i", bits })
    }

    /// Its least value.
    pub fn least(self) -> i128 {
        if self.signed { -(1 << (self.bits - 1)) } else { 0 }
    }

    /// Its greatest value.
    pub fn greatest(self) -> i128 {
        self.least() + (1 << self.bits) - 1
    }

    /// Whether it can hold `value`.
    pub fn holds(self, value: i128) -> bool {
        (self.least()..=self.greatest()).contains(&value)
    }

    /// `value as Self`
    pub fn wrap(self, value: i128) -> i128 {
        (value.wrapping_sub(self.least()) & ((1 << self.bits) - 1)) + self.least()
    }
}

impl fmt::Display for IntegerType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.signed { "a signed" } else { "an unsigned" };
        write!(formatter, "{sign} {}-bit integer", self.bits)
    }
}

/// A struct or an enum.
///
/// A value of an enum has its discriminant as first member and room for the members of every
/// variant, so two values can be merged member by member even if their variants differ.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    /// Its name.
    pub name: String,
    /// Its members; for an enum, those of all variants.
    pub members: Vec<Member>,
    /// Empty for a struct.
    pub variants: Vec<Variant>,
}

/// A field of a [`Record`]. Those of a tuple struct are named `0`, `1` and so on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    /// Its name.
    pub name: String,
    /// Its type.
    pub declared: Type,
}

/// A variant of an enum.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Variant {
    /// Its name.
    pub name: String,
    /// Its value under `as`.
    pub discriminant: i64,
    /// The positions of its own members.
    pub members: std::ops::Range<usize>,
}

impl Record {
    /// An enum that has no variant yet.
    pub fn enumeration(name: &str) -> Self {
        let discriminant = Member { name: String::new(), declared: Type::Other };
        Self { name: name.to_owned(), members: vec![discriminant], variants: Vec::new() }
    }

    /// The definition of `Option`.
    pub fn option() -> Self {
        let mut option = Self::enumeration("Option");
        option.add_variant("None", 0, Vec::new());
        option.add_variant("Some", 1, vec![Member { name: "0".to_owned(), declared: Type::Other }]);
        option
    }

    /// Appends a variant to an enum.
    pub fn add_variant(&mut self, name: &str, discriminant: i64, members: Vec<Member>) {
        let start = self.members.len();
        self.members.extend(members);
        let members = start..self.members.len();
        self.variants.push(Variant { name: name.to_owned(), discriminant, members });
    }
}

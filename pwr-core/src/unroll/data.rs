//! Data in memory, whatever file they came from, and their conversion to the user's types.

use std::{array, fmt};

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

/// A value without a Rust type, shaped like JSON.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Data {
    /// No value.
    #[default]
    Null,
    /// `true` or `false`.
    Bool(bool),
    /// A whole number.
    Integer(i128),
    /// Any other number.
    Number(f64),
    /// A string.
    Text(String),
    /// Values by position.
    List(Vec<Data>),
    /// Values by name.
    Record(Vec<(String, Data)>),
}

impl Data {
    /// Parses JSON, which may start with a byte-order mark.
    ///
    /// # Errors
    ///
    /// Gives the line and column of malformed text.
    pub fn from_json(text: &str) -> Result<Self, serde_json::Error> {
        serde_json::from_str(text.trim_start_matches('\u{feff}'))
    }

    /// The value as a number. Many tools put numbers in quotes.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(value) => Some(value as f64),
            Self::Number(value) => Some(value),
            Self::Text(ref text) => text.trim().parse().ok(),
            _ => None,
        }
    }

    /// The value as an integer. Many tools write 3 as `3.0`.
    pub fn integer(&self) -> Option<i128> {
        match *self {
            Self::Integer(value) => Some(value),
            Self::Number(value) if value.fract() == 0.0 => Some(value as i128),
            Self::Text(ref text) => {
                text.trim().parse().ok().or_else(|| Self::Number(self.number()?).integer())
            }
            _ => None,
        }
    }

    /// The items of a list.
    pub fn items(&self) -> Option<&[Data]> {
        match self {
            Self::List(items) => Some(items),
            _ => None,
        }
    }

    /// A member of a struct, or null. A list gives them by position, and a lone value is the first.
    pub fn member(&self, name: &str, position: usize) -> &Data {
        let member = match self {
            Self::Record(members) => {
                members.iter().find(|(key, _)| key == name).map(|(_, value)| value)
            }
            Self::List(items) => items.get(position),
            _ => (position == 0).then_some(self),
        };
        member.unwrap_or(&Data::Null)
    }

    /// The members of an enum's variant, if this is `"name"` or `{"name": members}` in any case.
    pub fn variant(&self, name: &str) -> Option<&Data> {
        let (key, members) = match self {
            Self::Text(key) => (key, &Data::Null),
            Self::Record(entries) if entries.len() == 1 => (&entries[0].0, &entries[0].1),
            _ => return None,
        };
        key.eq_ignore_ascii_case(name).then_some(members)
    }
}

/// Describes the value briefly, for messages.
impl fmt::Display for Data {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => write!(formatter, "null"),
            Self::Bool(value) => write!(formatter, "{value}"),
            Self::Integer(value) => write!(formatter, "{value}"),
            Self::Number(value) => write!(formatter, "{value:?}"),
            Self::Text(text) => write!(formatter, "{text:?}"),
            Self::List(items) => write!(formatter, "a list of {}", items.len()),
            Self::Record(_) => write!(formatter, "an object"),
        }
    }
}

impl<'de> Deserialize<'de> for Data {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(DataVisitor)
    }
}

struct DataVisitor;

impl<'de> Visitor<'de> for DataVisitor {
    type Value = Data;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E: Error>(self) -> Result<Data, E> {
        Ok(Data::Null)
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<Data, E> {
        Ok(Data::Bool(value))
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<Data, E> {
        Ok(Data::Integer(value.into()))
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<Data, E> {
        Ok(Data::Integer(value.into()))
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<Data, E> {
        Ok(Data::Number(value))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Data, E> {
        Ok(Data::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Data, A::Error> {
        let items = std::iter::from_fn(|| access.next_element().transpose());
        items.collect::<Result<_, _>>().map(Data::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Data, A::Error> {
        let members = std::iter::from_fn(|| access.next_entry().transpose());
        members.collect::<Result<_, _>>().map(Data::Record)
    }
}

/// A type that can be built from [`Data`]. The macro implements it for a model's own types.
#[diagnostic::on_unimplemented(
    message = "a model cannot pass `{Self}` to outside code",
    note = "pass numbers, strings, lists, tuples or types declared in the model's module"
)]
pub trait Load: Sized + Send + Sync + 'static {
    /// The value, or `None` if the data have another shape.
    fn load(data: &Data) -> Option<Self>;
}

impl Load for f64 {
    fn load(data: &Data) -> Option<Self> {
        data.number()
    }
}

impl Load for bool {
    fn load(data: &Data) -> Option<Self> {
        match data {
            Data::Bool(value) => Some(*value),
            _ => data.number().map(|number| number != 0.0),
        }
    }
}

impl Load for String {
    fn load(data: &Data) -> Option<Self> {
        match data {
            Data::Text(text) => Some(text.clone()),
            _ => None,
        }
    }
}

impl<T: Load> Load for Option<T> {
    fn load(data: &Data) -> Option<Self> {
        match data {
            Data::Null => Some(None),
            _ => T::load(data).map(Some),
        }
    }
}

impl<T: Load> Load for Vec<T> {
    fn load(data: &Data) -> Option<Self> {
        data.items()?.iter().map(T::load).collect()
    }
}

impl<T: Load, const N: usize> Load for [T; N] {
    fn load(data: &Data) -> Option<Self> {
        let items: &[Data; N] = data.items()?.try_into().ok()?;
        let items: [Option<T>; N] = array::from_fn(|index| T::load(&items[index]));
        items.iter().all(Option::is_some).then(|| items.map(Option::unwrap))
    }
}

impl Load for () {
    fn load(_: &Data) -> Option<Self> {
        Some(())
    }
}

macro_rules! load_integers {
    ($($integer:ty)*) => {$(
        impl Load for $integer {
            fn load(data: &Data) -> Option<Self> {
                data.integer()?.try_into().ok()
            }
        }
    )*};
}
load_integers!(u8 u16 u32 u64 usize i8 i16 i32 i64 isize);

macro_rules! load_tuples {
    ($(($($item:ident)*))*) => {$(
        impl<$($item: Load),*> Load for ($($item,)*) {
            fn load(data: &Data) -> Option<Self> {
                let mut items = data.items()?.iter();
                Some(($($item::load(items.next()?)?,)*))
            }
        }
    )*};
}
load_tuples!((A) (A B) (A B C) (A B C D) (A B C D E) (A B C D E F) (A B C D E F G) (A B C D E F G H));

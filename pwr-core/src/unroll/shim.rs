//! The bridge to outside code.
//!
//! The macro sees no types outside its module. For `schedule(t)` it emits the shim
//! `|call| call.reply(|give| Some(give(&schedule(call.argument(0)?))))`, and rustc picks the
//! conversions from the function's signature.

use std::any::Any;
use std::sync::{Arc, LazyLock, OnceLock};

use super::data::{Data, Load};

/// Runs one use of outside code. It gives `None` if an argument does not convert.
pub type Shim = fn(&Call<'_>) -> Option<Data>;

/// The arguments of a [`Shim`], and what is asked of it.
pub struct Call<'a> {
    pub(super) sources: &'a [Source],
    pub(super) operands: &'a [f64],
    pub(super) request: Request,
}

#[derive(Clone, Copy)]
pub(super) enum Request {
    /// The result.
    Value,
    /// Any value shaped like the result. A scalar needs no call.
    Shape,
    /// The scalar at this position in the result.
    Scalar(usize),
}

/// Where an argument comes from.
#[derive(Clone)]
pub(super) enum Source {
    Operand(usize),
    Known(Arc<Known>),
}

/// An argument that never changes, and its conversion once it has been borrowed.
pub(super) struct Known {
    data: Data,
    converted: OnceLock<Option<Box<dyn Any + Send + Sync>>>,
}

impl Known {
    pub(super) fn new(data: Data) -> Arc<Self> {
        Arc::new(Self { data, converted: OnceLock::new() })
    }
}

impl<'a> Call<'a> {
    /// The argument at `position`, as the type that the callee takes.
    pub fn argument<T: Argument<'a, How>, How>(&self, position: usize) -> Option<T> {
        T::pass(self, position)
    }

    /// The argument at `position`, as an index.
    pub fn index(&self, position: usize) -> Option<usize> {
        self.argument(position)
    }

    /// Answers the request. `run` hands the outside value to the function that it is given.
    pub fn reply<R: Output + ?Sized>(
        &self,
        run: impl FnOnce(&dyn Fn(&R) -> Data) -> Option<Data>,
    ) -> Option<Data> {
        match self.request {
            Request::Value => run(&R::to_data),
            Request::Shape => R::example().or_else(|| run(&R::to_data)),
            Request::Scalar(position) => {
                run(&|result| result.scalar(&mut { position }).map_or(Data::Null, Data::Number))
            }
        }
    }

    fn borrow<T: Load>(&self, position: usize) -> Option<&'a T> {
        let value: &dyn Any = match &self.sources[position] {
            Source::Operand(operand) => &self.operands[*operand],
            Source::Known(known) => {
                let convert =
                    || Some(Box::new(T::load(&known.data)?) as Box<dyn Any + Send + Sync>);
                known.converted.get_or_init(convert).as_deref()?
            }
        };
        value.downcast_ref()
    }
}

/// A type that outside code can take. `How` only keeps the implementations from overlapping.
#[diagnostic::on_unimplemented(
    message = "a model cannot pass `{Self}` to outside code",
    note = "move the function into the model's module, or pass it numbers, strings, lists or tuples"
)]
pub trait Argument<'a, How>: Sized {
    /// Converts the argument at `position`.
    fn pass(call: &Call<'a>, position: usize) -> Option<Self>;
}

pub enum ByValue {}
pub enum ByReference {}

impl<T: Load> Argument<'_, ByValue> for T {
    fn pass(call: &Call<'_>, position: usize) -> Option<Self> {
        match &call.sources[position] {
            Source::Operand(operand) => T::load(&Data::Number(call.operands[*operand])),
            Source::Known(known) => T::load(&known.data),
        }
    }
}

impl<'a, T: Load> Argument<'a, ByReference> for &'a T {
    fn pass(call: &Call<'a>, position: usize) -> Option<Self> {
        call.borrow(position)
    }
}

impl<'a, T: Load> Argument<'a, ByReference> for &'a [T] {
    fn pass(call: &Call<'a>, position: usize) -> Option<Self> {
        call.borrow(position).map(Vec::as_slice)
    }
}

impl<'a> Argument<'a, ByReference> for &'a str {
    fn pass(call: &Call<'a>, position: usize) -> Option<Self> {
        call.borrow(position).map(String::as_str)
    }
}

/// A type that outside code can give to a model.
#[diagnostic::on_unimplemented(
    message = "a model cannot read `{Self}` from outside code",
    note = "move this item and its type into the model's module, or have it give numbers, lists or tuples"
)]
pub trait Output {
    /// Some value of this type, if it is a scalar.
    fn example() -> Option<Data> {
        None
    }

    /// The whole value.
    fn to_data(&self) -> Data;

    /// The scalar that follows `skip` others. If there is none, `skip` drops by those passed.
    fn scalar(&self, skip: &mut usize) -> Option<f64>;
}

macro_rules! scalar_outputs {
    ($($variant:ident as $inner:ty: $($scalar:ty)*;)*) => {$($(
        impl Output for $scalar {
            fn example() -> Option<Data> {
                Some(Self::default().to_data())
            }

            fn to_data(&self) -> Data {
                Data::$variant(*self as $inner)
            }

            fn scalar(&self, skip: &mut usize) -> Option<f64> {
                match skip.checked_sub(1) {
                    Some(rest) => { *skip = rest; None }
                    None => f64::load(&self.to_data()).or(Some(f64::from(*self != Self::default()))),
                }
            }
        }
    )*)*};
}
scalar_outputs! {
    Number as f64: f64 f32;
    Integer as i128: u8 u16 u32 u64 usize i8 i16 i32 i64 isize;
    Bool as bool: bool;
}

impl Output for str {
    fn to_data(&self) -> Data {
        Data::Text(self.to_owned())
    }

    fn scalar(&self, _: &mut usize) -> Option<f64> {
        None
    }
}

impl<T: Output> Output for [T] {
    fn to_data(&self) -> Data {
        Data::List(self.iter().map(T::to_data).collect())
    }

    fn scalar(&self, skip: &mut usize) -> Option<f64> {
        self.iter().find_map(|item| item.scalar(skip))
    }
}

macro_rules! forward_outputs {
    ($([$($generics:tt)*] $outer:ty => $inner:ty;)*) => {$(
        impl<$($generics)*> Output for $outer {
            fn example() -> Option<Data> {
                <$inner>::example()
            }

            fn to_data(&self) -> Data {
                <$inner>::to_data(self)
            }

            fn scalar(&self, skip: &mut usize) -> Option<f64> {
                <$inner>::scalar(self, skip)
            }
        }
    )*};
}
forward_outputs! {
    [] String => str;
    [T: Output + ?Sized] &T => T;
    [T: Output] LazyLock<T> => T;
    [T: Output] Vec<T> => [T];
    [T: Output, const N: usize] [T; N] => [T];
}

macro_rules! tuple_outputs {
    ($(($($item:ident $position:tt)*))*) => {$(
        impl<$($item: Output),*> Output for ($($item,)*) {
            fn to_data(&self) -> Data {
                Data::List(vec![$(self.$position.to_data()),*])
            }

            fn scalar(&self, skip: &mut usize) -> Option<f64> {
                None$(.or_else(|| self.$position.scalar(skip)))*
            }
        }
    )*};
}
tuple_outputs!((A 0 B 1) (A 0 B 1 C 2) (A 0 B 1 C 2 D 3) (A 0 B 1 C 2 D 3 E 4) (A 0 B 1 C 2 D 3 E 4 F 5));

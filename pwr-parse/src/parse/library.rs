//! The paths of the standard library and of `pwr_runtime` that the model language knows.

use std::f64::consts;

use pwr_core::series::Interpolation;
use pwr_core::syntax::{IntegerType, Literal, Type};
use pwr_core::unroll::method_names;

pub enum Library {
    Constant(Literal),
    /// A function that acts like this method of its first argument.
    Method(String),
    /// `f64::from` and its kin.
    Convert(Type),
    /// `Vec::new` or `Vec::with_capacity`.
    EmptyVector,
    FromFunction,
    Once,
    Repeat,
    Series(Interpolation),
}

/// Pairs constants of a module or a type with their names.
macro_rules! named {
    ($owner:ident: $($name:ident)*) => { [$((stringify!($name), $owner::$name)),*] };
}

/// `runtime` is the path of `pwr-runtime`.
pub fn resolve(names: &[&str], runtime: &[String]) -> Option<Library> {
    if let [path @ .., "series", name] = names
        && path == runtime
    {
        return match *name {
            "linear" => Some(Library::Series(Interpolation::Linear)),
            "steps" => Some(Library::Series(Interpolation::Steps)),
            _ => None,
        };
    }
    let names = match names {
        ["std" | "core" | "alloc", rest @ ..] => rest,
        _ => names,
    };
    let float = |table: &[(&str, f64)], name: &str| {
        let (_, value) = table.iter().find(|(known, _)| *known == name)?;
        Some(Library::Constant(Literal::Float(value.to_bits())))
    };
    let method = |name: &str| {
        method_names().any(|known| known == name).then(|| Library::Method(name.to_owned()))
    };
    match *names {
        ["f64", "consts", name] => float(
            &named!(consts: PI TAU E LN_2 LN_10 LOG2_E LOG2_10 LOG10_E LOG10_2 SQRT_2 FRAC_1_SQRT_2
                FRAC_PI_2 FRAC_PI_3 FRAC_PI_4 FRAC_PI_6 FRAC_PI_8 FRAC_1_PI FRAC_2_PI FRAC_2_SQRT_PI),
            name,
        ),
        ["f64", "from"] => Some(Library::Convert(Type::Float)),
        ["f64", name] => {
            float(&named!(f64: EPSILON INFINITY NEG_INFINITY NAN MAX MIN MIN_POSITIVE), name)
                .or_else(|| method(name))
        }
        ["Vec", "new" | "with_capacity"] => Some(Library::EmptyVector),
        ["Vec" | "String", "from"] => method("into"),
        ["array", "from_fn"] => Some(Library::FromFunction),
        ["iter", "once"] => Some(Library::Once),
        ["iter", "repeat" | "repeat_n"] => Some(Library::Repeat),
        ["iter", name @ "zip"]
        | ["cmp", name @ ("min" | "max")]
        | ["mem", name @ ("swap" | "replace")] => method(name),
        ["Vec" | "Option" | "Iterator", name] => method(name),
        [owner, name] => {
            let integer = IntegerType::named(owner)?;
            match name {
                "MIN" => Some(Library::Constant(Literal::Integer(integer.least(), Some(integer)))),
                "MAX" => {
                    Some(Library::Constant(Literal::Integer(integer.greatest(), Some(integer))))
                }
                "from" => Some(Library::Convert(Type::Integer(integer))),
                _ => method(name),
            }
        }
        _ => None,
    }
}

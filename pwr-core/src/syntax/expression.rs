//! Expressions and patterns.
//!
//! The macro reduces Rust to these few forms: `match`, `&&`, `||` and `let … else` become
//! [`If`](Expression::If), and `return`, `break` and `continue` become [`Exit`](Expression::Exit).

use serde::{Deserialize, Serialize};

use super::{ExpressionId as Id, IntegerType, Label, OutsideId, RecordId, RoutineId, Slot, Type};
use crate::series::Interpolation;

/// A value written out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Literal {
    /// The bits of an `f64`, since JSON has no infinity.
    Float(u64),
    /// An integer, with its type if it has a suffix.
    Integer(i128, Option<IntegerType>),
    /// `true` or `false`.
    Bool(bool),
    /// A string.
    Text(String),
}

/// An operator that evaluates both of its sides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each is named after its trait or method")]
pub enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    BitAnd,
    BitOr,
    BitXor,
    Shl,
    Shr,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Operator {
    /// The operators that a model may implement for its own types, with their methods.
    pub const OVERLOADABLE: [(Self, &str); 4] =
        [(Self::Add, "add"), (Self::Sub, "sub"), (Self::Mul, "mul"), (Self::Div, "div")];
}

/// One node of a routine's body.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Expression {
    /// Stands in for a mistake that has been reported.
    Invalid,
    /// A literal.
    Literal(Literal),
    /// A local variable.
    Local(Slot),
    /// The value of a constant.
    Constant(RoutineId),
    /// A function of the module, as a value.
    Routine(RoutineId),
    /// A method as a value, such as `f64::sin`.
    MethodPath(String),
    /// `(a, b)`
    Tuple(Vec<Id>),
    /// `[a, b]`
    Array(Vec<Id>),
    /// `[item; count]`
    Repeat(Id, Id),
    /// `vec!`, around the array that it holds.
    Vector(Id),
    /// `std::array::from_fn`: the length, where the context tells it, and the function.
    FromFunction(Option<Id>, Id),
    /// A struct or a variant: members by position, and the value after `..`.
    Construct(RecordId, Vec<(usize, Id)>, Option<Id>),
    /// `start..end`, and whether the end is included.
    Range(Option<Id>, Option<Id>, bool),
    /// `format!`: pieces to print one after another.
    Format(Vec<Id>),
    /// `Normal(mean, deviation)` and its kin, or the covariance of a process.
    Distribution(String, Vec<Id>),
    /// A function of `pwr_runtime::series`, with its times, its values and the time.
    Series(Interpolation, [Id; 3]),
    /// `value.member`
    Member(Id, String),
    /// `list[index]`
    Index(Id, Id),
    /// `&place` or `&mut place`.
    Borrow(Id),
    /// `*reference`
    Dereference(Id),
    /// `-value`
    Negate(Id),
    /// `!value`
    Not(Id),
    /// `left + right` and its kin.
    Binary(Operator, Id, Id),
    /// `value as Type`
    Cast(Id, Type),
    /// `place = value`, or `place += value` and its kin.
    Assign(Id, Option<Operator>, Id),
    /// `let variable;`
    Declare(Slot),
    /// Binds a pattern to a value, and is true if it matches.
    Let(Pattern, Id),
    /// A value whose type is written, which settles the type of its integers.
    Typed(Id, Type),
    /// Statements, and the value after them.
    Block(Vec<Id>, Option<Id>),
    /// A condition and its two arms.
    If(Id, Id, Option<Id>),
    /// `for pattern in items { body }`
    For(Pattern, Id, Id),
    /// `while condition { body }`
    While(Id, Id),
    /// A body that an [`Exit`](Self::Exit) may leave.
    Scope(Label, Id),
    /// Leaves the innermost scope with this label, giving it a value.
    Exit(Label, Option<Id>),
    /// `panic!` and its kin.
    Panic,
    /// `assert!` and its kin. A condition that varies is taken to hold.
    Assert(Id),
    /// A closure's parameters and body, and whether it is `move`.
    Closure(Vec<Pattern>, Id, bool),
    /// A function and its arguments.
    Call(Id, Vec<Id>),
    /// A method, its receiver and its other arguments.
    Method(String, Id, Vec<Id>),
    /// A function or constant from outside the module, and its arguments.
    Outside(OutsideId, Vec<Id>),
}

/// The left side of a `let`, an arm of a `match` or a parameter.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Pattern {
    /// `_`
    Wildcard,
    /// A variable.
    Bind(Slot),
    /// `&pattern`
    Dereference(Box<Pattern>),
    /// `pattern: Type`
    Typed(Box<Pattern>, Type),
    /// The value compares in this way with a constant.
    Compare(Operator, Id),
    /// A struct or a variant, by the positions of its members.
    Members(Vec<(usize, Pattern)>),
    /// A tuple or a list: the patterns before `..`, that of `..` itself, and those after it.
    Items(Vec<Pattern>, Option<Box<Pattern>>, Vec<Pattern>),
    /// Binds a const generic to the length of an array.
    Length(Slot),
    /// Every pattern matches, as in `name @ 1..5`.
    All(Vec<Pattern>),
    /// `first | second`
    Any(Vec<Pattern>),
}

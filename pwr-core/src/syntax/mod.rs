//! A model as the macro read it, with every name resolved.
//!
//! The macro builds it from the user's tokens and embeds it as JSON, so that the same model can be
//! unrolled again at start-up. Expressions sit in one list and refer to each other by index, which
//! keeps that JSON shallow however long a formula is.

mod expression;
mod options;
mod types;

use serde::{Deserialize, Serialize};

use crate::index_type;
pub use expression::{Expression, Literal, Operator, Pattern};
pub use options::Options;
pub use types::{IntegerType, Member, Record, Type, Variant};

index_type! {
    /// A place in the source, which the macro maps back to the user's tokens.
    #[derive(Serialize, Deserialize)]
    SpanId
}
index_type! {
    /// An entry of [`Model::expressions`].
    #[derive(Serialize, Deserialize)]
    ExpressionId
}
index_type! {
    /// An entry of [`Model::routines`].
    #[derive(Serialize, Deserialize)]
    RoutineId
}
index_type! {
    /// An entry of [`Model::records`].
    #[derive(Serialize, Deserialize)]
    RecordId
}
index_type! {
    /// An entry of [`Model::outside`], and the shim that the macro emitted for it.
    #[derive(Serialize, Deserialize)]
    OutsideId
}
index_type! {
    /// A local variable of a routine or of one of its closures.
    #[derive(Serialize, Deserialize)]
    Slot
}
index_type! {
    /// What a `return`, `break` or `continue` leaves.
    #[derive(Serialize, Deserialize)]
    Label
}

impl RecordId {
    /// `Option`, the first record of every model.
    pub const OPTION: Self = Self::new(0);
}

/// The parts of a `#[pwr_model]` module that its equations reach.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Model {
    /// The module's name.
    pub name: String,
    /// The source file, for messages.
    pub file: String,
    /// The line of each span.
    pub lines: Vec<u32>,
    /// The macro's arguments.
    pub options: Options,
    /// Every expression, with the place to blame for its mistakes.
    pub expressions: Vec<(Expression, SpanId)>,
    /// Functions, constants and attribute expressions.
    pub routines: Vec<Routine>,
    /// Structs and enums.
    pub records: Vec<Record>,
    /// The methods and operators that the module implements.
    pub methods: Vec<Method>,
    /// How each use of outside code is printed.
    pub outside: Vec<String>,
    /// The `Data` struct.
    pub data: Option<RecordId>,
    /// The `Params` struct.
    pub parameters: Option<Layout<ParameterRole>>,
    /// Every `#[correlated]`.
    pub correlations: Vec<Correlation>,
    /// The `State` struct. Only a model with mistakes has none.
    pub states: Option<Layout<StateRole>>,
    /// The `init` function.
    pub init: Option<Entry>,
    /// The `rhs` function. Only a model with mistakes has none.
    pub rhs: Option<Entry>,
    /// The functions marked `#[observable]`, in source order.
    pub observables: Vec<Observable>,
    /// Every `#[event]`, in source order.
    pub events: Vec<Event>,
}

/// Code with its own local variables.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Routine {
    /// Its name in the source.
    pub name: String,
    /// Where it is declared.
    pub span: SpanId,
    /// One pattern for each argument.
    pub parameters: Vec<Pattern>,
    /// Its value.
    pub body: ExpressionId,
    /// The number of local variables.
    pub slots: usize,
}

/// A function of an `impl` block that takes `self`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Method {
    /// Its name.
    pub name: String,
    /// The type of `self`, unless that is a number.
    pub receiver: Option<RecordId>,
    /// The type of the next argument, if that is a record. It tells overloaded operators apart.
    pub argument: Option<RecordId>,
    /// Whether it takes `self` by reference.
    pub borrows: bool,
    /// Its code.
    pub routine: RoutineId,
}

/// `State` or `Params`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout<Role> {
    /// The struct.
    pub record: RecordId,
    /// Its fields, in order.
    pub fields: Vec<Field<Role>>,
}

/// A number or a rectangular array of numbers in `State` or `Params`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field<Role> {
    /// Its name in the source.
    pub name: String,
    /// The one that results and flags use, which `#[name]` can change.
    pub public_name: String,
    /// Where it is declared.
    pub span: SpanId,
    /// The constant length of each axis, or `None` for a `Vec`.
    pub axes: Vec<Option<RoutineId>>,
    /// `#[len]`: the length of the `Vec`, or a tuple of them for nested ones.
    pub length: Option<Attribute>,
    /// `#[names]`: the labels along the first axis.
    pub names: Option<Attribute>,
    /// What its other attributes say.
    pub role: Role,
}

/// The attributes of a field of `Params`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ParameterRole {
    /// `#[uncertain]`, `#[fixed]` or the covariance in `#[process]`. Only a mistake leaves none.
    pub value: Option<Attribute>,
    /// The rest of `#[process]`.
    pub process: Option<ProcessOptions>,
}

/// The named arguments of `#[process]`.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct ProcessOptions {
    /// The mean, if it is not zero.
    pub mean: Option<Attribute>,
    /// The number of modes to keep.
    pub modes: Option<Attribute>,
    /// The share of the variance to keep, in place of `modes`.
    pub variance: Option<Attribute>,
}

/// One `#[correlated]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Correlation {
    /// The matrix of the elements of the field of `Params` at this position.
    Within(usize, Attribute),
    /// The coefficient of two numbers, or of two arrays element by element.
    Between([Part; 2], Attribute),
}

impl Correlation {
    /// The code that gives the coefficients.
    pub fn coefficient(&self) -> Attribute {
        let (Self::Within(_, coefficient) | Self::Between(_, coefficient)) = self;
        *coefficient
    }
}

/// A field of `Params`, or an element of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    /// The field's position.
    pub field: usize,
    /// Its leading indices.
    pub indices: Vec<RoutineId>,
}

/// The attributes of a field of `State`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StateRole {
    /// `#[subsystem]`
    pub subsystem: Option<Attribute>,
    /// `#[algebraic]`, with the condition that picks the elements if it has one.
    pub algebraic: Option<Attribute>,
}

/// The value or closure in a field's attribute.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Attribute {
    /// Its code.
    pub routine: RoutineId,
    /// How many indices it takes, from the first axis on.
    pub indices: usize,
    /// Whether it takes the data after them.
    pub takes_data: bool,
}

/// A function that the solver calls.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// Its code.
    pub routine: RoutineId,
    /// What it takes, in order.
    pub inputs: Vec<Input>,
}

/// An argument of an [`Entry`], known by its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Input {
    /// `f64`
    Time,
    /// `&State`
    States,
    /// `&Params`
    Parameters,
    /// `&Data`
    Data,
    /// `&mut State`
    Output,
    /// `usize`, which tells an event its element.
    Index,
}

/// A function marked `#[observable]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Observable {
    /// The function.
    pub entry: Entry,
    /// Its name, unless `#[name]` gives another.
    pub public_name: String,
    /// What is reported of it.
    pub reduction: Reduction,
    /// `#[names]`: the labels along the first axis.
    pub names: Option<Attribute>,
}

/// What an observable makes of its values from the start up to an output time. Saved solutions hold these names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reduction {
    /// The last of them.
    None,
    /// Their integral.
    Integral,
    /// The largest.
    Max,
    /// The smallest.
    Min,
    /// The first time that one was true, or else that output time.
    First,
}

/// One `#[event]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Event {
    /// The function that changes the state.
    pub entry: Entry,
    /// When it runs.
    pub trigger: Trigger,
    /// Whether a condition that holds at the start sets it off there.
    pub at_start: bool,
}

/// The argument of `#[event]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Trigger {
    /// `at`: a time, or a list of them.
    At(Attribute),
    /// `when`: a function that returns a `bool`, or a list of them.
    When(Entry),
}

impl Model {
    /// The expression at an index.
    pub fn expression(&self, id: ExpressionId) -> &Expression {
        &self.expressions[id.index()].0
    }

    /// Where an expression stands.
    pub fn span(&self, id: ExpressionId) -> SpanId {
        self.expressions[id.index()].1
    }

    /// The routine at an index.
    pub fn routine(&self, id: RoutineId) -> &Routine {
        &self.routines[id.index()]
    }

    /// The record at an index.
    pub fn record(&self, id: RecordId) -> &Record {
        &self.records[id.index()]
    }

    /// A span as `src/main.rs:12`.
    pub fn location(&self, span: SpanId) -> String {
        format!("{}:{}", self.file, self.lines[span.index()])
    }
}

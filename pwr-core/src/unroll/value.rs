//! The interpreter's values, and the memory that holds them.
//!
//! Memory is modelled as Rust has it: a reference names a cell and a slice a run of cells, so
//! neither reading nor writing an element touches the rest of its array.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::error::{Outcome, Stop, mistake};
use super::integer::Integer;
use super::sequence::Sequence;
use crate::index::NodeId;
use crate::syntax::{ExpressionId, RecordId, RoutineId, Type};

#[derive(Clone, Default)]
pub enum Value {
    /// `()`, or a cell that holds nothing yet.
    #[default]
    Unit,
    /// Follows from a reported mistake, and causes no further one.
    Poison,
    /// Two values that no formula can choose between. It is only a mistake to use it.
    Ambiguous,
    Bool(bool),
    Integer(Integer),
    Number(f64),
    Text(Rc<str>),
    /// A scalar that is not known yet.
    Formula(NodeId, Kind),
    Compound(Rc<Cells>),
    Reference(Place),
    Slice(View),
    Sequence(Sequence),
    /// A closure's expression, and the variables around it.
    Closure(ExpressionId, Rc<Cells>),
    Routine(RoutineId),
    Method(Rc<str>),
}

/// The Rust type that a formula stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Float,
    Integer,
    Bool,
    /// From outside code at build time. It may even be a list.
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// An array, a tuple or the variables of a routine.
    Array,
    /// Unlike an array, it is moved rather than copied.
    Vector,
    Record(RecordId),
    /// The start and the end; an open side is [`Value::Unit`].
    Range {
        inclusive: bool,
    },
    /// The arguments of the distribution that this expression names.
    Distribution(ExpressionId),
}

/// A row of values that can be written in place.
pub struct Cells {
    pub shape: Shape,
    /// Unique, and larger for younger cells.
    pub serial: u64,
    /// Set on constants and data, whose identity then stands for their contents.
    pub frozen: Cell<bool>,
    pub values: RefCell<Vec<Value>>,
}

impl Cells {
    pub fn new(shape: Shape, values: Vec<Value>) -> Rc<Self> {
        let (frozen, values) = (Cell::new(false), RefCell::new(values));
        Rc::new(Self { shape, serial: Self::next_serial(), frozen, values })
    }

    pub fn next_serial() -> u64 {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        SERIAL.fetch_add(1, Relaxed)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.values.borrow().len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Value {
        self.values.borrow().get(index).map_or(Value::Unit, Value::clone)
    }

    #[inline]
    pub fn set(&self, index: usize, value: Value) {
        if let Some(cell) = self.values.borrow_mut().get_mut(index) {
            *cell = value;
        }
    }

    #[inline]
    pub fn place(self: &Rc<Self>, index: usize) -> Place {
        Place { cells: Rc::clone(self), index }
    }
}

/// One cell.
#[derive(Clone)]
pub struct Place {
    pub cells: Rc<Cells>,
    pub index: usize,
}

impl Place {
    pub fn temporary(value: Value) -> Self {
        Self { cells: Cells::new(Shape::Array, vec![value]), index: 0 }
    }

    #[inline]
    pub fn get(&self) -> Value {
        self.cells.get(self.index)
    }

    pub fn key(&self) -> (u64, usize) {
        (self.cells.serial, self.index)
    }
}

/// A run of cells.
#[derive(Clone)]
pub struct View {
    pub cells: Rc<Cells>,
    pub range: Range<usize>,
}

impl View {
    #[inline]
    pub fn len(&self) -> usize {
        self.range.len()
    }

    #[inline]
    pub fn place(&self, index: usize) -> Place {
        self.cells.place(self.range.start + index)
    }

    #[inline]
    pub fn get(&self, index: usize) -> Value {
        self.cells.get(self.range.start + index)
    }

    pub fn values(&self) -> impl ExactSizeIterator<Item = Value> + '_ {
        self.range.clone().map(|index| self.cells.get(index))
    }

    pub fn part(&self, part: Range<usize>) -> Self {
        let range = self.range.start + part.start..self.range.start + part.end;
        Self { cells: Rc::clone(&self.cells), range }
    }

    /// Identifies the contents, if they cannot change.
    pub fn identity(&self) -> Option<(u64, Range<usize>)> {
        self.cells.frozen.get().then(|| (self.cells.serial, self.range.clone()))
    }
}

impl Value {
    pub fn compound(shape: Shape, values: Vec<Value>) -> Self {
        Self::Compound(Cells::new(shape, values))
    }

    pub fn pair(first: Value, second: Value) -> Self {
        Self::compound(Shape::Array, vec![first, second])
    }

    pub fn count(count: usize) -> Self {
        Self::Integer(Integer::count(count))
    }

    pub fn option(payload: Option<Value>) -> Self {
        let discriminant = Self::Integer(Integer::untyped(payload.is_some().into()));
        Self::compound(
            Shape::Record(RecordId::OPTION),
            vec![discriminant, payload.unwrap_or_default()],
        )
    }

    /// What is behind all references, not copied.
    #[inline]
    pub fn resolved(&self) -> Value {
        match self {
            Self::Reference(place) => place.get().into_resolved(),
            _ => self.clone(),
        }
    }

    #[inline]
    pub fn into_resolved(mut self) -> Value {
        while let Self::Reference(place) = self {
            self = place.get();
        }
        self
    }

    /// A value that shares no owned cell with this one.
    pub fn duplicate(&self) -> Value {
        match self {
            Self::Compound(cells) => Self::compound(
                cells.shape,
                cells.values.borrow().iter().map(Self::duplicate).collect(),
            ),
            _ => self.clone(),
        }
    }

    /// The number of cells that [`duplicate`](Self::duplicate) makes.
    pub fn size(&self) -> usize {
        match self {
            Self::Compound(cells) => {
                1 + cells.values.borrow().iter().map(Self::size).sum::<usize>()
            }
            _ => 1,
        }
    }

    /// Forbids writing to the cells that it owns.
    pub fn freeze(&self) {
        if let Self::Compound(cells) = self {
            cells.frozen.set(true);
            cells.values.borrow().iter().for_each(Self::freeze);
        }
    }

    /// Gives integer literals the type that a declaration states.
    pub fn with_type(self, declared: &Type) -> Value {
        let retype = |cells: &Cells, index: usize, declared: &Type| {
            cells.set(index, cells.get(index).with_type(declared));
        };
        match (self.resolved(), declared) {
            (Self::Integer(integer), &Type::Integer(declared))
                if matches!(self, Self::Integer(_)) =>
            {
                return Self::Integer(Integer { declared: Some(declared), ..integer });
            }
            // An empty `sum` or `product` cannot tell its own type.
            (Self::Number(number), &Type::Integer(declared)) => {
                return Self::Integer(Integer::typed(number as i128, declared));
            }
            (Self::Compound(cells), Type::List(item, _)) if item.has_integers() => {
                (0..cells.len()).for_each(|index| retype(&cells, index, item));
            }
            (Self::Compound(cells), Type::Tuple(items)) => {
                items.iter().enumerate().for_each(|(index, item)| retype(&cells, index, item));
            }
            _ => {}
        }
        self
    }

    pub fn shape(&self) -> Option<Shape> {
        match self.resolved() {
            Self::Compound(cells) => Some(cells.shape),
            _ => None,
        }
    }

    pub fn record(&self) -> Option<RecordId> {
        match self.shape() {
            Some(Shape::Record(record)) => Some(record),
            _ => None,
        }
    }

    pub fn is_list(&self) -> bool {
        matches!(self.resolved(), Self::Slice(_))
            || matches!(self.shape(), Some(Shape::Array | Shape::Vector))
    }

    /// The cells of a list, a tuple or a record.
    #[inline]
    pub fn view(&self) -> Outcome<View> {
        match self {
            Self::Compound(cells) => Ok(View { range: 0..cells.len(), cells: Rc::clone(cells) }),
            Self::Slice(view) => Ok(view.clone()),
            Self::Reference(place) => {
                place.cells.values.borrow().get(place.index).unwrap_or(&Self::Unit).view()
            }
            other => other.unexpected("an array, a tuple or a struct"),
        }
    }

    /// The type of a scalar.
    #[inline]
    pub fn kind(&self) -> Option<Kind> {
        match *self {
            Self::Bool(_) => Some(Kind::Bool),
            Self::Integer(_) => Some(Kind::Integer),
            Self::Number(_) => Some(Kind::Float),
            Self::Formula(_, kind) => Some(kind),
            _ => None,
        }
    }

    /// A known scalar as the graph would hold it.
    #[inline]
    pub fn as_number(&self) -> Option<f64> {
        match *self {
            Self::Bool(value) => Some(value.into()),
            Self::Integer(integer) => Some(integer.value as f64),
            Self::Number(value) => Some(value),
            _ => None,
        }
    }

    /// Stops because `expected` was needed in place of this value.
    pub fn unexpected<T>(&self, expected: &str) -> Outcome<T> {
        let found = match self {
            Self::Poison => return Err(Stop::Poisoned),
            Self::Formula(_, Kind::Unknown) => return Err(Stop::Deferred),
            Self::Reference(place) => return place.get().unexpected(expected),
            Self::Ambiguous => {
                return mistake(
                    "this value comes from a branch on the time or on an uncertain value, and its \
                     arms differ in more than numbers; use it inside each arm instead",
                );
            }
            Self::Unit => "`()`",
            Self::Bool(_) | Self::Formula(_, Kind::Bool) => "a `bool`",
            Self::Integer(_) | Self::Formula(_, Kind::Integer) => "an integer",
            Self::Number(_) | Self::Formula(_, Kind::Float) => "an `f64`",
            Self::Text(_) => "a string",
            Self::Slice(_) => "a slice",
            Self::Sequence(_) => "an iterator",
            Self::Closure(..) | Self::Routine(_) | Self::Method(_) => "a function",
            Self::Compound(cells) => match cells.shape {
                Shape::Array => "an array or a tuple",
                Shape::Vector => "a `Vec`",
                Shape::Record(RecordId::OPTION) => "an `Option`",
                Shape::Record(_) => "a struct or an enum",
                Shape::Range { .. } => "a range",
                Shape::Distribution(_) => "a distribution",
            },
        };
        mistake(format!("expected {expected}, found {found}"))
    }
}

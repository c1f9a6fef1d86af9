//! What formulas read, through all the formulas and functions that they use.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use pwr_core::unroll::suggestion;

use super::Fault;
use super::mathml::Math;
use super::system::{Role, System, undefined};

/// A rule is a function that is called wherever it is read, so rules that each read two others grow exponentially.
/// A model may come to this many operations, which take a few seconds to unroll.
const MAX_OPERATIONS: usize = 20_000_000;

/// Rules and functions read each other no deeper than this.
const MAX_DEPTH: usize = 150;

#[derive(Clone, Default)]
pub(super) struct Reads {
    pub time: bool,
    pub parameters: bool,
    /// Positions among the symbols.
    pub states: BTreeSet<usize>,
    /// The arguments of its own function.
    pub arguments: BTreeSet<usize>,
    operations: usize,
}

/// A symbol by its position, or a function by its id.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Item {
    Symbol(usize),
    Function(String),
}

pub(super) struct Reader<'s, 'a> {
    system: &'s System<'a>,
    /// `None` while one is being read.
    known: HashMap<Item, Option<Rc<Reads>>>,
    /// All that has been read, each after what it uses.
    pub order: Vec<Item>,
    depth: usize,
    operations: usize,
}

impl<'s, 'a> Reader<'s, 'a> {
    pub fn new(system: &'s System<'a>) -> Self {
        Self { system, known: HashMap::new(), order: Vec::new(), depth: 0, operations: 0 }
    }

    /// What a formula in some `line` reads. It counts towards the limit on the whole model.
    pub fn formula(&mut self, math: &Math, line: u32) -> Result<Reads, Fault> {
        let mut reads = Reads::default();
        self.add(math, line, &mut reads)?;
        self.operations += reads.operations;
        if self.operations > MAX_OPERATIONS { Err(too_large(line)) } else { Ok(reads) }
    }

    pub fn symbol(&mut self, position: usize) -> Result<Rc<Reads>, Fault> {
        self.item(Item::Symbol(position))
    }

    /// What an item reads that has been read.
    pub fn of(&self, item: &Item) -> Rc<Reads> {
        self.known.get(item).cloned().flatten().unwrap_or_default()
    }

    fn item(&mut self, item: Item) -> Result<Rc<Reads>, Fault> {
        let (system, mut reads) = (self.system, Reads::default());
        let (id, line, math) = match &item {
            Item::Function(id) => (
                id,
                system.functions[id.as_str()].body.line,
                Some(&system.functions[id.as_str()].body.math),
            ),
            &Item::Symbol(position) => {
                let symbol = &system.symbols[position];
                let math = match &symbol.role {
                    Role::Formula(math) | Role::Rate(math, _) => Some(math),
                    Role::Undefined => return Err(undefined(symbol.line, &symbol.id)),
                    role => {
                        reads.parameters = matches!(role, Role::Parameter);
                        reads.states.extend(matches!(role, Role::State(_)).then_some(position));
                        None
                    }
                };
                (&symbol.id, symbol.line, math)
            }
        };
        match self.known.get(&item) {
            Some(Some(known)) => return Ok(known.clone()),
            Some(None) => {
                return Err(Fault::File(
                    line,
                    format!(
                        "`{id}` is defined in terms of itself; break that loop, or use an algebraic rule"
                    ),
                ));
            }
            None if self.depth == MAX_DEPTH => {
                return Err(Fault::File(
                    line,
                    format!("rules and functions read each other more than {MAX_DEPTH} deep here"),
                ));
            }
            None => self.known.insert(item.clone(), None),
        };
        self.depth += 1;
        math.map_or(Ok(()), |math| self.add(math, line, &mut reads))?;
        self.depth -= 1;
        let reads = Rc::new(reads);
        self.known.insert(item.clone(), Some(reads.clone()));
        self.order.push(item);
        Ok(reads)
    }

    fn add(&mut self, math: &Math, line: u32, reads: &mut Reads) -> Result<(), Fault> {
        let system = self.system;
        let used = match math {
            Math::Symbol(id) => Some(Item::Symbol(system.position(id).ok_or_else(|| {
                let hint = suggestion(id, system.symbols.iter().map(|symbol| symbol.id.as_str()));
                Fault::File(
                    line,
                    format!(
                        "this formula reads `{id}`, which the model does not have; {}",
                        hint.as_deref().unwrap_or("declare it")
                    ),
                )
            })?)),
            Math::Call(id, operands) => match system
                .functions
                .get(id.as_str())
                .map(|function| function.arguments.len())
            {
                Some(count) if count == operands.len() => Some(Item::Function(id.clone())),
                Some(count) => {
                    return Err(Fault::File(
                        line,
                        format!("`{id}` takes {count} arguments, but is given {}", operands.len()),
                    ));
                }
                None => {
                    return Err(Fault::File(
                        line,
                        format!(
                            "this formula calls `{id}`, which no function definition gives a formula"
                        ),
                    ));
                }
            },
            _ => None,
        };
        reads.time |= *math == Math::Time;
        reads.parameters |= matches!(math, Math::Given(_));
        reads.arguments.extend(if let Math::Argument(position) = math {
            Some(*position)
        } else {
            None
        });
        reads.operations += 1;
        if let Some(inner) = used.map(|item| self.item(item)).transpose()? {
            (reads.time, reads.parameters) =
                (reads.time | inner.time, reads.parameters | inner.parameters);
            reads.states.extend(&inner.states);
            reads.operations += inner.operations;
        }
        if reads.operations > MAX_OPERATIONS {
            return Err(too_large(line));
        }
        math.operands().iter().try_for_each(|operand| self.add(operand, line, reads))
    }
}

impl Reads {
    /// Adds what `other` reads of the time, the states and the parameters.
    pub fn join(&mut self, other: &Self) {
        (self.time, self.parameters) = (self.time | other.time, self.parameters | other.parameters);
        self.states.extend(&other.states);
    }
}

fn too_large(line: u32) -> Fault {
    Fault::File(
        line,
        format!(
            "with every rule and function written out where it is read, the model has over {MAX_OPERATIONS} operations; this is past what pwr reads"
        ),
    )
}

//! What each symbol of a document is in the model language: a constant, a parameter, a formula or a state.

use std::collections::HashMap;

use pwr_core::probability::Stated;
use pwr_core::unroll::suggestion;

use super::document::{Document, Formula, Function, Kind, Quantity, Species};
use super::drivers::Drivers;
use super::events::{self, Jump};
use super::mathml::{Math, Operator};
use super::reads::Reader;
use super::{Choices, Fault};

/// For what an algebraic rule determines and the file gives no value. At zero, the slope of a product or a power vanishes.
const FIRST_GUESS: f64 = 1.0;

pub(super) struct System<'a> {
    /// In the order of the file.
    pub symbols: Vec<Symbol>,
    positions: HashMap<String, usize>,
    /// The fields of `Params`. One that is a state too gives its start.
    pub parameters: Vec<(String, Stated)>,
    pub functions: HashMap<&'a str, &'a Function>,
    pub jumps: Vec<Jump>,
    /// The amount of each species whose compartment varies.
    pub amounts: HashMap<String, String>,
    pub warnings: Vec<String>,
}

pub(super) struct Symbol {
    pub id: String,
    pub title: Option<String>,
    pub line: u32,
    pub role: Role,
    /// Whether it is an output. A state always is.
    pub is_reported: bool,
}

pub(super) enum Role {
    Constant(f64),
    Parameter,
    Formula(Math),
    /// The rate of a reaction, with its equation as text.
    Rate(Math, String),
    State(State),
    /// A parameter with no value. It is a fault to read it.
    Undefined,
}

pub(super) struct State {
    pub start: Math,
    /// For an algebraic state, the formula that is zero.
    pub rate: Option<Formula>,
    pub is_algebraic: bool,
}

impl State {
    /// With the rate or the residual that a rule gives it.
    fn new(id: &str, start: Math, drivers: &Drivers<'_>) -> Self {
        let residual = drivers.algebraic.get(id).copied();
        Self {
            start,
            rate: residual.or(drivers.document.rate_rules.get(id)).cloned(),
            is_algebraic: residual.is_some(),
        }
    }
}

impl<'a> System<'a> {
    pub fn new(document: &'a Document, choices: &Choices<'a>) -> Result<Self, Fault> {
        let mut system = Self {
            symbols: Vec::new(),
            positions: HashMap::new(),
            parameters: Vec::new(),
            functions: document
                .functions
                .iter()
                .map(|function| (function.id.as_str(), function))
                .collect(),
            jumps: Vec::new(),
            amounts: HashMap::new(),
            warnings: document.warnings.clone(),
        };
        for Quantity { id, title, line, .. } in &document.quantities {
            system.declare(id, title, *line, Role::Undefined)?;
        }
        for reaction in &document.reactions {
            let role = Role::Rate(
                reaction.rate.math.clone(),
                equation(&reaction.reactants, &reaction.products),
            );
            system.declare(&reaction.id, &reaction.title, reaction.rate.line, role)?;
        }
        let drivers = Drivers::new(document, choices)?;
        system.warnings.extend_from_slice(&drivers.warnings);
        let mut initial = Vec::new();
        for (position, quantity) in document.quantities.iter().enumerate() {
            system.symbols[position].role = system.role(quantity, &drivers)?;
            let is_ruled = document.assignment_rules.contains_key(&quantity.id);
            system.symbols[position].is_reported =
                is_ruled || matches!(quantity.kind, Kind::Species(_));
            initial.extend(
                (!is_ruled
                    && document.initial_assignments.contains_key(&quantity.id)
                    && !system.amounts.contains_key(&quantity.id))
                .then_some(position),
            );
        }
        system.freeze(&initial)?;
        system.jumps = events::jumps(&mut system, document)?;
        let doubts: Vec<String> =
            document.events.iter().filter_map(|event| events::doubt(&system, event)).collect();
        system.warnings.extend(doubts);
        system.report(choices.only)?;
        if system.states().next().is_none() {
            system.add_state(
                "time",
                Some("The model has no state of its own."),
                document.line,
                State {
                    start: Math::Time,
                    rate: Some(Formula { math: Math::Number(1.0), line: document.line }),
                    is_algebraic: false,
                },
            );
        }
        choices.values.apply(&mut system.parameters)?;
        Ok(system)
    }

    pub fn position(&self, id: &str) -> Option<usize> {
        self.positions.get(id).copied()
    }

    /// Each with its position among the symbols.
    pub fn states(&self) -> impl Iterator<Item = (usize, &State)> {
        self.symbols.iter().enumerate().filter_map(|(position, symbol)| match &symbol.role {
            Role::State(state) => Some((position, state)),
            _ => None,
        })
    }

    /// The rates and the residuals, each with the position of its state.
    pub fn rates(&self) -> impl Iterator<Item = (usize, &Formula)> {
        self.states().filter_map(|(position, state)| Some((position, state.rate.as_ref()?)))
    }

    /// Adds a state that the file does not have, under an id like `wanted` that is free. Returns that id.
    pub fn add_state(
        &mut self,
        wanted: &str,
        title: Option<&str>,
        line: u32,
        state: State,
    ) -> String {
        let mut id = wanted.to_owned();
        while self.positions.contains_key(&id) {
            id.push('_');
        }
        self.positions.insert(id.clone(), self.symbols.len());
        self.symbols.push(Symbol {
            id: id.clone(),
            title: title.map(str::to_owned),
            line,
            role: Role::State(state),
            is_reported: true,
        });
        id
    }

    fn declare(
        &mut self,
        id: &str,
        title: &Option<String>,
        line: u32,
        role: Role,
    ) -> Result<(), Fault> {
        if self.positions.insert(id.to_owned(), self.symbols.len()).is_some() {
            return Err(Fault::File(line, format!("the id `{id}` is used twice; rename one")));
        }
        self.symbols.push(Symbol {
            id: id.to_owned(),
            title: title.clone(),
            line,
            role,
            is_reported: false,
        });
        Ok(())
    }

    fn role(&mut self, quantity: &Quantity, drivers: &Drivers<'_>) -> Result<Role, Fault> {
        let (id, document) = (quantity.id.as_str(), drivers.document);
        let is_set = drivers.set.contains(id);
        if let Some(rule) = document.assignment_rules.get(id) {
            return match is_set {
                true => Err(Fault::Usage(format!(
                    "cannot set `{id}`: the rule in line {} determines it; set what that rule reads",
                    rule.line
                ))),
                false => Ok(Role::Formula(rule.math.clone())),
            };
        }
        let assigned = match is_set {
            // The command line fills it in.
            true => Some(self.give(id, 0.0)),
            false => document.initial_assignments.get(id).map(|own| own.math.clone()),
        };
        if is_set && drivers.algebraic.contains_key(id) {
            self.warnings.push(format!(
                "an algebraic rule determines `{id}`, so what is set is only its first guess"
            ));
        }
        // Any parameter can be varied by a pattern, and anything else by its id.
        let is_varied = drivers.varied.contains(id) && !matches!(quantity.kind, Kind::Parameter);
        let stated = quantity
            .value
            .filter(|_| assigned.is_none())
            .map(|value| if is_varied { self.give(id, value) } else { Math::Number(value) });
        if let Kind::Species(species) = &quantity.kind {
            return Ok(self.species(quantity, species, [assigned, stated], drivers));
        }
        let start = match (assigned.or(stated), &quantity.kind) {
            (Some(Math::Number(value)), Kind::Parameter) if value.is_finite() => {
                self.give(id, value)
            }
            (Some(Math::Number(value)), _) if !value.is_finite() && drivers.varies(id) => {
                let message = format!(
                    "`{id}` starts at {value}, but what a rule or an event changes must be finite; for \"never\", write a large number"
                );
                return Err(Fault::File(quantity.line, message));
            }
            (Some(math), _) => math,
            (None, _) if drivers.algebraic.contains_key(id) => Math::Number(FIRST_GUESS),
            (None, Kind::Parameter) if drivers.varies(id) => {
                return Err(undefined(quantity.line, id));
            }
            (None, Kind::Parameter) => return Ok(Role::Undefined),
            (None, _) => {
                self.warnings.push(format!("`{id}` is given no size or value, and is taken as 1"));
                Math::Number(1.0)
            }
        };
        Ok(match start {
            _ if drivers.varies(id) => Role::State(State::new(id, start, drivers)),
            Math::Given(_) => Role::Parameter,
            Math::Number(value) => Role::Constant(value),
            formula => Role::Formula(formula),
        })
    }

    /// Makes a field of `Params`.
    fn give(&mut self, id: &str, value: f64) -> Math {
        self.parameters.push((id.to_owned(), Stated::fixed(value)));
        Math::Given(id.to_owned())
    }

    /// A species is the state that its symbol stands for. Where its compartment varies, its amount is.
    fn species(
        &mut self,
        quantity: &Quantity,
        species: &Species,
        [assigned, stated]: [Option<Math>; 2],
        drivers: &Drivers<'_>,
    ) -> Role {
        let id = quantity.id.as_str();
        let has_rule =
            drivers.document.rate_rules.contains_key(id) || drivers.algebraic.contains_key(id);
        let varying = species
            .diluted_in
            .as_deref()
            .filter(|compartment| !has_rule && drivers.varies(compartment));
        let kept_in = species.diluted_in.as_deref().filter(|_| varying.is_none());
        let (value, given_in) = match (assigned, stated) {
            (Some(math), _) => (math, species.diluted_in.as_deref()),
            (None, Some(value)) => (value, species.given_in.as_deref()),
            (None, None) if drivers.algebraic.contains_key(id) => {
                (Math::Number(FIRST_GUESS), kept_in)
            }
            (None, None) => {
                self.warnings.push(format!("`{id}` is given no initial value, and starts at 0"));
                (Math::Number(0.0), kept_in)
            }
        };
        let start = match (given_in, kept_in) {
            (Some(compartment), None) => value.times(Math::symbol(compartment)),
            (None, Some(compartment)) if value != Math::Number(0.0) => {
                value.over(Math::symbol(compartment))
            }
            _ => value,
        };
        let mut state = State::new(id, start, drivers);
        if let Some(terms) = drivers.reactions.get(id).filter(|_| !has_rule) {
            let signed = terms.iter().map(|(is_made, term)| {
                if *is_made { term.clone() } else { Math::apply(Operator::Minus, [term.clone()]) }
            });
            let sum = Math::apply(Operator::Plus, signed);
            let converted = species
                .conversion_factor
                .iter()
                .fold(sum, |sum, factor| Math::symbol(factor).times(sum));
            state.rate = Some(Formula {
                math: kept_in.iter().fold(converted, |sum, size| sum.over(Math::symbol(size))),
                line: quantity.line,
            });
        }
        let Some(compartment) = varying else { return Role::State(state) };
        let title = format!("The amount of {id}, whose compartment varies.");
        let amount = self.add_state(&format!("{id}_amount"), Some(&title), quantity.line, state);
        self.amounts.insert(id.to_owned(), amount.clone());
        Role::Formula(Math::Symbol(amount).over(Math::symbol(compartment)))
    }

    /// A constant whose initial assignment reads what varies keeps its first value, as a state with no rate.
    fn freeze(&mut self, initial: &[usize]) -> Result<(), Fault> {
        let mut reader = Reader::new(self);
        let mut frozen = Vec::new();
        for &position in initial {
            if let Role::Formula(math) = &self.symbols[position].role {
                let reads = reader.symbol(position)?;
                frozen.extend(
                    (reads.time || !reads.states.is_empty()).then(|| (position, math.clone())),
                );
            }
        }
        for (position, start) in frozen {
            self.symbols[position].role =
                Role::State(State { start, rate: None, is_algebraic: false });
        }
        Ok(())
    }

    fn report(&mut self, only: &[String]) -> Result<(), Fault> {
        for name in only
            .iter()
            .map(|name| name.trim())
            .filter(|&name| name != "time" || self.positions.contains_key(name))
            .collect::<Vec<_>>()
        {
            let Some(position) = self.position(name) else {
                let hint = suggestion(name, self.symbols.iter().map(|symbol| symbol.id.as_str()));
                let hint = hint.unwrap_or_else(|| {
                    "outputs go by their ids, and not by their names".to_owned()
                });
                return Err(Fault::Usage(format!(
                    "the model has no species, parameter, compartment or reaction `{name}`; {hint}"
                )));
            };
            self.symbols[position].is_reported = true;
        }
        Ok(())
    }
}

pub(super) fn undefined(line: u32, id: &str) -> Fault {
    Fault::File(
        line,
        format!("the parameter `{id}` has no value; give it one in the file, or with --set {id}=1"),
    )
}

/// `2 A + B -> C`
fn equation(reactants: &[(String, Math)], products: &[(String, Math)]) -> String {
    let term = |(species, stoichiometry): &(String, Math)| match stoichiometry {
        Math::Number(1.0) => species.clone(),
        Math::Number(count) => format!("{count} {species}"),
        Math::Symbol(id) => format!("{id} {species}"),
        _ => format!("n {species}"),
    };
    let [left, right] =
        [reactants, products].map(|side| side.iter().map(term).collect::<Vec<_>>().join(" + "));
    format!("{left} -> {right}").trim().to_owned()
}

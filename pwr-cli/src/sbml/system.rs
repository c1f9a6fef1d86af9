//! What each symbol of a document is in the model language: a constant, a parameter, a formula or a state.

use std::collections::{HashMap, HashSet};

use pwr_core::unroll::suggestion;

use super::document::{Document, Formula, Function, Kind, Quantity, Species};
use super::events::{self, Jump};
use super::mathml::{Math, Operator};
use super::reads::Reader;
use super::values::Value;
use super::{Choices, Fault};

/// For what an algebraic rule determines and the file gives no value. At zero, the slope of a product or a power vanishes.
const FIRST_GUESS: f64 = 1.0;

pub(super) struct System<'a> {
    /// In the order of the file.
    pub symbols: Vec<Symbol>,
    positions: HashMap<String, usize>,
    /// The fields of `Params`. One that is a state too gives its start.
    pub parameters: Vec<(String, Value)>,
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

/// What changes the quantities.
struct Drivers<'a> {
    document: &'a Document,
    /// For each species, the reactions that change it: whether they make it, with their stoichiometry.
    reactions: HashMap<&'a str, Vec<(bool, Math)>>,
    algebraic: HashMap<&'a str, &'a Formula>,
    assigned_by_events: HashSet<&'a str>,
    /// The quantities that the command line gives values.
    set: HashSet<&'a str>,
    /// The patterns of `--vary`.
    varied: HashSet<&'a str>,
    warnings: Vec<String>,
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
            _ if drivers.varies(id) => Role::State(drivers.state(id, start)),
            Math::Given(_) => Role::Parameter,
            Math::Number(value) => Role::Constant(value),
            formula => Role::Formula(formula),
        })
    }

    /// Makes a field of `Params`.
    fn give(&mut self, id: &str, value: f64) -> Math {
        self.parameters.push((id.to_owned(), Value::Fixed(value)));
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
        let mut state = drivers.state(id, start);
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

impl<'a> Drivers<'a> {
    fn new(document: &'a Document, choices: &Choices<'a>) -> Result<Self, Fault> {
        let quantities: HashMap<&str, &Quantity> =
            document.quantities.iter().map(|own| (own.id.as_str(), own)).collect();
        let assignments = document
            .events
            .iter()
            .flat_map(|event| event.assignments.iter().map(|(id, formula)| (id, formula)));
        let targets =
            [&document.initial_assignments, &document.assignment_rules, &document.rate_rules]
                .into_iter()
                .flatten();
        if let Some((id, formula)) = targets
            .chain(assignments.clone())
            .filter(|(id, _)| !quantities.contains_key(id.as_str()))
            .min_by_key(|own| own.1.line)
        {
            return Err(Fault::File(
                formula.line,
                format!(
                    "this assigns to `{id}`, which is no species, parameter, compartment or species reference"
                ),
            ));
        }
        let mut reactions: HashMap<&str, Vec<_>> = HashMap::new();
        for reaction in &document.reactions {
            let sides = reaction
                .reactants
                .iter()
                .map(|own| (false, own))
                .chain(reaction.products.iter().map(|own| (true, own)));
            for (is_made, (id, stoichiometry)) in sides {
                let fault = |what: &str| {
                    Err(Fault::File(
                        reaction.rate.line,
                        format!("the reaction `{}` changes `{id}`, {what}", reaction.id),
                    ))
                };
                match quantities.get(id.as_str()).map(|own| (&own.kind, own.is_constant)) {
                    Some((Kind::Species(species), is_constant))
                        if species.is_boundary || is_constant => {}
                    Some((Kind::Species(_), _))
                        if document.assignment_rules.contains_key(id)
                            || document.rate_rules.contains_key(id) =>
                    {
                        return fault("which a rule determines too; make it a boundary species");
                    }
                    Some((Kind::Species(_), _)) => reactions
                        .entry(id)
                        .or_default()
                        .push((is_made, stoichiometry.clone().times(Math::symbol(&reaction.id)))),
                    _ => return fault("which is no species"),
                }
            }
        }
        let assigned_by_events = assignments.map(|(id, _)| id.as_str()).collect();
        let set = choices.values.settings().map(|(name, _)| name).collect();
        let mut drivers = Self {
            document,
            reactions,
            algebraic: HashMap::new(),
            assigned_by_events,
            set,
            varied: choices.values.patterns().collect(),
            warnings: Vec::new(),
        };
        drivers.match_algebraic_rules(&quantities)?;
        Ok(drivers)
    }

    /// Gives each algebraic rule one of the quantities that it reads and that nothing else determines, by augmenting paths.
    fn match_algebraic_rules(
        &mut self,
        quantities: &HashMap<&'a str, &'a Quantity>,
    ) -> Result<(), Fault> {
        let document = self.document;
        let is_free = |quantity: &&&Quantity| {
            let id = quantity.id.as_str();
            !quantity.is_constant
                && !document.assignment_rules.contains_key(id)
                && !document.rate_rules.contains_key(id)
                && !self.reactions.contains_key(id)
        };
        let laws: HashMap<&str, &Math> =
            document.reactions.iter().map(|own| (own.id.as_str(), &own.rate.math)).collect();
        let candidates = |rule: &'a Formula| {
            let (mut pending, mut seen, mut found) = (vec![&rule.math], HashSet::new(), Vec::new());
            while let Some(math) = pending.pop() {
                match math {
                    Math::Symbol(id) if seen.insert(id.as_ptr().cast::<()>()) => {
                        found.extend(
                            quantities.get(id.as_str()).filter(is_free).map(|own| own.id.as_str()),
                        );
                        pending.extend(document.assignment_rules.get(id).map(|rule| &rule.math));
                        pending.extend(laws.get(id.as_str()));
                    }
                    Math::Apply(_, operands) | Math::Call(_, operands)
                        if seen.insert(operands.as_ptr().cast()) =>
                    {
                        pending.extend(operands.iter().rev())
                    }
                    _ => {}
                }
            }
            // What an event assigns or a boundary holds is seldom meant, and what has no value most likely is.
            found.sort_by_key(|id| {
                (
                    self.assigned_by_events.contains(id),
                    quantities[id].value.is_some()
                        || document.initial_assignments.contains_key(*id),
                    matches!(&quantities[id].kind, Kind::Species(own) if own.is_boundary),
                )
            });
            found
        };
        let candidates: Vec<Vec<&str>> = document.algebraic_rules.iter().map(candidates).collect();
        let mut owners = HashMap::new();
        for (position, rule) in document.algebraic_rules.iter().enumerate() {
            if !augment(position, &candidates, &mut owners, &mut HashSet::new()) {
                let message = "this algebraic rule has nothing left to determine; one of its symbols must be neither constant nor changed by a rule or a reaction";
                return Err(Fault::File(rule.line, message.to_owned()));
            }
        }
        for (rule, candidates) in document.algebraic_rules.iter().zip(&candidates) {
            let is_spare =
                |id: &&&str| !owners.contains_key(*id) && !self.assigned_by_events.contains(*id);
            self.warnings.extend(candidates.iter().find(is_spare).map(|id| {
                format!("the algebraic rule in line {} could also determine `{id}`, which is held at its first value; mark what it is not to change as constant", rule.line)
            }));
        }
        self.algebraic =
            owners.into_iter().map(|(id, rule)| (id, &document.algebraic_rules[rule])).collect();
        Ok(())
    }

    /// Whether a rule or an event changes a quantity.
    fn varies(&self, id: &str) -> bool {
        [&self.document.assignment_rules, &self.document.rate_rules]
            .iter()
            .any(|rules| rules.contains_key(id))
            || self.algebraic.contains_key(id)
            || self.assigned_by_events.contains(id)
    }

    /// With the rate or the residual that a rule gives it.
    fn state(&self, id: &str, start: Math) -> State {
        let residual = self.algebraic.get(id).copied();
        State {
            start,
            rate: residual.or(self.document.rate_rules.get(id)).cloned(),
            is_algebraic: residual.is_some(),
        }
    }
}

/// Finds a candidate for `rule`, if need be by moving the rules that own them on to others.
fn augment<'a>(
    rule: usize,
    candidates: &[Vec<&'a str>],
    owners: &mut HashMap<&'a str, usize>,
    tried: &mut HashSet<&'a str>,
) -> bool {
    let free = candidates[rule].iter().find(|id| !owners.contains_key(*id));
    let found = free.or_else(|| {
        candidates[rule]
            .iter()
            .find(|id| tried.insert(id) && augment(owners[*id], candidates, owners, tried))
    });
    found.map(|id| owners.insert(id, rule)).is_some()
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

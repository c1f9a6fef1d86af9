//! The text of the module. Ids become identifiers and numbers literals; any other text of the file only stands in comments.

mod heading;
mod jumps;
mod text;

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use super::document::Document;
use super::mathml::Math;
use super::names::{Names, rename};
use super::print::{self, HELPERS, Printer, Vocabulary};
use super::rates::Rates;
use super::reads::{Item, Reader, Reads};
use super::starts::{Start, Starts};
use super::system::{Role, System};
use super::{Choices, Fault, Translation, values};
use text::Text;

struct Writer<'s, 'a> {
    system: &'s System<'a>,
    reader: Reader<'s, 'a>,
    values: Names,
    /// The identifiers of the fields of `State` and `Params`, by id.
    states: HashMap<&'s str, String>,
    parameters: HashMap<&'s str, String>,
    /// Those of the constants, of the formulas and rates, and of the functions.
    items: HashMap<Item, String>,
    /// The functions that give a `bool`.
    predicates: HashSet<String>,
    /// In the function in hand: its arguments, and the rates that it has bound with `let`.
    arguments: Vec<String>,
    bound: HashSet<usize>,
    helpers: RefCell<HashSet<&'static str>>,
    text: Text,
}

/// `stem` names a model that has no id.
pub(super) fn write(
    document: &Document,
    system: &System<'_>,
    stem: &str,
    choices: &Choices<'_>,
) -> Result<Translation, Fault> {
    let mut writer = Writer {
        system,
        reader: Reader::new(system),
        values: Names::of_values(),
        states: HashMap::new(),
        parameters: HashMap::new(),
        items: HashMap::new(),
        predicates: HashSet::new(),
        arguments: Vec::new(),
        bound: HashSet::new(),
        helpers: RefCell::default(),
        text: Text::from_line(document.line),
    };
    let starts = Starts::of(system, document, &mut writer.reader)?;
    let rates = Rates::of(system, document, &mut writer.reader)?;
    writer.name_all();
    let module = Names::of_values().add(&document.id.as_deref().unwrap_or(stem).to_lowercase());
    writer.constants();
    writer.structures();
    writer.functions(&rates);
    writer.starts("init", &starts.all)?;
    writer.rhs(&rates);
    writer.restart(&starts.late)?;
    writer.events(document)?;
    writer.helpers();
    let text = heading::enclose(writer.text, document, &system.warnings, &module, choices)?;
    Ok(Translation {
        source: text.source,
        module,
        lines: text.lines,
        warnings: system.warnings.clone(),
    })
}

impl Writer<'_, '_> {
    fn name_all(&mut self) {
        let (system, mut states, mut parameters) =
            (self.system, Names::default(), Names::default());
        self.states = system
            .states()
            .map(|(position, _)| system.symbols[position].id.as_str())
            .map(|id| (id, states.add(id)))
            .collect();
        self.parameters =
            system.parameters.iter().map(|(id, _)| (id.as_str(), parameters.add(id))).collect();
        for item in self.reader.order.clone() {
            let id = match &item {
                Item::Function(id) => id,
                &Item::Symbol(position) => match &system.symbols[position] {
                    symbol if matches!(symbol.role, Role::State(_) | Role::Parameter) => continue,
                    symbol => &symbol.id,
                },
            };
            self.items.insert(item.clone(), self.values.add(id));
        }
    }

    fn constants(&mut self) {
        let before = self.text.lines.len();
        for (position, symbol) in self.system.symbols.iter().enumerate() {
            if let (Role::Constant(value), Some(name)) =
                (&symbol.role, self.items.get(&Item::Symbol(position)).cloned())
            {
                self.text.origin = symbol.line;
                self.text.comment(1, symbol.title.as_deref());
                self.text.line(1, &format!("const {name}: f64 = {};", print::number(*value)));
            }
        }
        if self.text.lines.len() > before {
            self.text.line(0, "");
        }
    }

    fn structures(&mut self) {
        let system = self.system;
        if !system.parameters.is_empty() {
            self.text.line(1, "pub struct Params {");
            for (id, value) in &system.parameters {
                let attribute = values::attribute(value);
                self.field(id, &self.parameters[id.as_str()].clone(), Some(&attribute));
            }
            self.text.close(1);
        }
        self.text.line(1, "pub struct State {");
        for (position, state) in system.states() {
            let id = system.symbols[position].id.as_str();
            self.field(id, &self.states[id].clone(), state.is_algebraic.then_some("#[algebraic]"));
        }
        self.text.close(1);
    }

    fn field(&mut self, id: &str, identifier: &str, attribute: Option<&str>) {
        let symbol = self.system.position(id).map(|position| &self.system.symbols[position]);
        self.text.origin = symbol.map_or(self.text.origin, |symbol| symbol.line);
        self.text.comment(2, symbol.and_then(|symbol| symbol.title.as_deref()));
        rename(id, identifier)
            .as_deref()
            .into_iter()
            .chain(attribute)
            .for_each(|attribute| self.text.line(2, attribute));
        self.text.line(2, &format!("pub {identifier}: f64,"));
    }

    /// The function definitions, the rules, and whatever else is reported.
    fn functions(&mut self, rates: &Rates) {
        let system = self.system;
        for item in self.reader.order.clone() {
            let reads = self.reader.of(&item);
            let position = match &item {
                Item::Function(id) => {
                    self.definition(id, &reads);
                    continue;
                }
                Item::Symbol(position) if rates.inline.contains(position) => continue,
                &Item::Symbol(position) => position,
            };
            let symbol = &system.symbols[position];
            let (name, body) = match &symbol.role {
                Role::Formula(math) | Role::Rate(math, _) => {
                    (self.items[&item].clone(), self.printer().number(math))
                }
                Role::Constant(_) | Role::Parameter if symbol.is_reported => {
                    (self.values.add(&symbol.id), self.leaf(&Math::symbol(&symbol.id)))
                }
                _ => continue,
            };
            self.text.origin = symbol.line;
            self.text.comment(
                1,
                symbol.title.as_deref().filter(|_| !rates.reactions.contains(&position)),
            );
            if symbol.is_reported {
                self.text.line(1, "#[observable]");
                rename(&symbol.id, &name).inspect(|attribute| self.text.line(1, attribute));
            }
            let visibility = if symbol.is_reported { "pub " } else { "" };
            self.text.function(
                &format!("{visibility}fn {name}({}) -> f64", inputs(&reads, Some("&State"), &[])),
                &[body],
            );
        }
    }

    fn definition(&mut self, id: &str, reads: &Reads) {
        let (function, mut names) = (self.system.functions[id], Names::default());
        let name = |(position, argument): (usize, &String)| {
            let wanted = if reads.arguments.contains(&position) {
                argument.clone()
            } else {
                format!("_{argument}")
            };
            // An argument may hide none of the module's values, but `t`, `x` and `p` where the function needs none.
            let is_spare = matches!(wanted.as_str(), "t" | "x" | "p")
                && inputs(reads, Some(""), &[]).is_empty();
            let mut name = if is_spare { wanted } else { self.values.free(&wanted) };
            while names.free(name.trim_start_matches("r#")) != name {
                name = self.values.free(&format!("{}_", name.trim_start_matches("r#")));
            }
            names.add(name.trim_start_matches("r#"))
        };
        self.arguments = function.arguments.iter().enumerate().map(name).collect();
        let (body, is_predicate) = self.printer().natural(&function.body.math);
        self.predicates.extend(is_predicate.then(|| id.to_owned()));
        let arguments: Vec<String> =
            self.arguments.iter().map(|name| format!("{name}: f64")).collect();
        let (name, result) = (
            &self.items[&Item::Function(id.to_owned())],
            if is_predicate { "bool" } else { "f64" },
        );
        self.text.origin = function.body.line;
        self.text.function(
            &format!("fn {name}({}) -> {result}", inputs(reads, Some("&State"), &arguments)),
            &[body],
        );
    }

    /// A function of this `name` that assigns `starts`, if there are any.
    fn starts(&mut self, name: &str, starts: &[Start<'_>]) -> Result<(), Fault> {
        let mut reads = Reads::default();
        for (position, state) in starts {
            reads.join(&self.reader.formula(&state.start, self.system.symbols[*position].line)?);
        }
        if !starts.is_empty() {
            self.text.line(
                1,
                &format!(
                    "pub fn {name}({}) {{",
                    inputs(&reads, None, &["x: &mut State".to_owned()])
                ),
            );
            for (position, state) in starts {
                let symbol = &self.system.symbols[*position];
                self.text.origin = symbol.line;
                self.text.line(
                    2,
                    &format!(
                        "x.{} = {};",
                        self.states[symbol.id.as_str()],
                        self.printer().number(&state.start)
                    ),
                );
            }
            self.text.close(1);
        }
        Ok(())
    }

    fn rhs(&mut self, rates: &Rates) {
        let system = self.system;
        let has_rates = system.rates().next().is_some();
        let output = format!("{}dx: &mut State", if has_rates { "" } else { "_" });
        self.text.line(
            1,
            &format!("pub fn rhs({}) {{", inputs(&rates.reads, Some("&State"), &[output])),
        );
        for &position in &rates.reactions {
            let (symbol, item) = (&system.symbols[position], Item::Symbol(position));
            let Role::Rate(math, equation) = &symbol.role else { continue };
            let value = if rates.inline.contains(&position) {
                self.printer().number(math)
            } else {
                self.leaf(&Math::symbol(&symbol.id))
            };
            // A bare literal has no type yet, and a rate may be the receiver of a method.
            let declared = if self.printer().is_untyped(math) { ": f64" } else { "" };
            self.text.origin = symbol.line;
            self.text.comment(
                2,
                Some(
                    &symbol
                        .title
                        .iter()
                        .fold(equation.clone(), |equation, title| format!("{title}: {equation}")),
                ),
            );
            self.text.line(2, &format!("let {}{declared} = {value};", self.items[&item]));
            self.bound.insert(position);
        }
        if !rates.reactions.is_empty() {
            self.text.line(0, "");
        }
        for (position, rate) in system.rates() {
            self.text.origin = rate.line;
            self.text.line(
                2,
                &format!(
                    "dx.{} = {};",
                    self.states[system.symbols[position].id.as_str()],
                    self.printer().number(&rate.math)
                ),
            );
        }
        self.bound.clear();
        self.text.close(1);
    }

    fn helpers(&mut self) {
        let used = self.helpers.take();
        for (name, [comment, signature, body]) in
            HELPERS.into_iter().filter(|own| used.contains(own.0))
        {
            self.text.comment(1, Some(comment));
            self.text.function(&format!("fn {name}{signature}"), &[body.to_owned()]);
        }
    }

    fn printer(&self) -> Printer<'_> {
        Printer { vocabulary: self, is_trigger: false, helpers: &self.helpers }
    }
}

impl Vocabulary for Writer<'_, '_> {
    fn leaf(&self, leaf: &Math) -> String {
        let (id, position) = match leaf {
            Math::Argument(position) => return self.arguments[*position].clone(),
            Math::Given(id) => return format!("p.{}", self.parameters[id.as_str()]),
            Math::Symbol(id) if let Some(position) = self.system.position(id) => {
                (id.as_str(), position)
            }
            other => unreachable!("{other:?} has been read, and is no leaf"),
        };
        let item = Item::Symbol(position);
        match self.system.symbols[position].role {
            Role::State(_) => format!("x.{}", self.states[id]),
            Role::Parameter => format!("p.{}", self.parameters[id]),
            Role::Formula(_) | Role::Rate(..) if !self.bound.contains(&position) => {
                format!("{}({})", self.items[&item], passed(&self.reader.of(&item), Vec::new()))
            }
            _ => self.items[&item].clone(),
        }
    }

    fn call(&self, function: &str, arguments: Vec<String>) -> (String, bool) {
        let item = Item::Function(function.to_owned());
        (
            format!("{}({})", self.items[&item], passed(&self.reader.of(&item), arguments)),
            self.predicates.contains(function),
        )
    }
}

/// The inputs of a function that `reads` these things, and then some `further` ones. `state` is the type by which it reads states.
fn inputs(reads: &Reads, state: Option<&str>, further: &[String]) -> String {
    let state = state.filter(|_| !reads.states.is_empty()).map(|declared| format!("x: {declared}"));
    let own = [
        reads.time.then(|| "t: f64".to_owned()),
        state,
        reads.parameters.then(|| "p: &Params".to_owned()),
    ];
    own.into_iter().flatten().chain(further.iter().cloned()).collect::<Vec<_>>().join(", ")
}

/// What such a function is called with.
fn passed(reads: &Reads, further: Vec<String>) -> String {
    let own = [(reads.time, "t"), (!reads.states.is_empty(), "x"), (reads.parameters, "p")];
    own.into_iter()
        .filter(|own| own.0)
        .map(|own| own.1.to_owned())
        .chain(further)
        .collect::<Vec<_>>()
        .join(", ")
}

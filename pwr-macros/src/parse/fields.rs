//! `State`, `Params` and `Data`, and the attributes of their fields.

use proc_macro2::Ident;
use pwr_core::syntax::{
    Attribute, Field, Layout, ParameterRole, RecordId, RoutineId, StateRole, Type,
};
use pwr_core::unroll::suggestion;
use quote::ToTokens;
use syn::{Expr, Item, ItemStruct, Meta, Pat, parse_quote};

use super::Parser;
use super::names::{Meaning, text};

/// Each attribute of a field, with where it belongs and an example.
const ATTRIBUTES: [(&str, &str, &str); 5] = [
    ("uncertain", "`Params`", "#[uncertain(Normal(1.0, 0.2))]"),
    ("fixed", "`Params`", "#[fixed(0.1)]"),
    ("subsystem", "`State`", "#[subsystem(|i| i / 2)]"),
    ("algebraic", "`State`", "#[algebraic]"),
    ("len", "a `Vec` in `State` or `Params`", "#[len(|d| d.nodes.len())]"),
];

/// Rust's own attributes, which are no misspellings of ours.
const BUILT_IN: [&str; 7] = ["doc", "cfg", "allow", "deny", "warn", "expect", "forbid"];

/// The model's attributes on one field that have not been used yet.
type Unused = Vec<(&'static str, syn::Attribute)>;

/// The length of each axis of a number or of an array of numbers.
pub fn axes(declared: &Type) -> Option<Vec<Option<RoutineId>>> {
    match declared {
        Type::Float => Some(Vec::new()),
        Type::List(item, length) => Some([vec![*length], axes(item)?].concat()),
        _ => None,
    }
}

impl Parser<'_> {
    pub(super) fn structures(&mut self, module: &Ident, items: &mut [Item]) {
        self.model.data = self.structure("Data");
        let (mut has_state, mut complete) = (false, true);
        for item in items {
            let Item::Struct(item) = item else { continue };
            let mut unused: Vec<Unused> =
                item.fields.iter_mut().map(|field| self.strip(field)).collect();
            match text(&item.ident).as_str() {
                "Data" => self.check_data(item),
                "Params" => {
                    self.model.parameters = self.layout(item, &mut unused, Self::parameter_role);
                    complete &= self.model.parameters.is_some();
                }
                "State" => {
                    has_state = true;
                    self.model.states = self.layout(item, &mut unused, Self::state_role);
                    self.check_state(item);
                }
                _ => {}
            }
            for (name, attribute) in unused.into_iter().flatten() {
                let home =
                    ATTRIBUTES.iter().find(|known| known.0 == name).map_or("", |known| known.1);
                self.report.add(
                    attribute,
                    format!("`#[{name}]` belongs on a field of {home}, and only once"),
                );
            }
        }
        if !has_state {
            self.report
                .add(module, "a model needs its states: add `pub struct State { pub x: f64 }`");
        }
        // Every use of a malformed struct would be a further mistake, so nothing is unrolled.
        if !complete {
            self.model.states = None;
        }
    }

    fn structure(&mut self, name: &str) -> Option<RecordId> {
        match self.global(name)? {
            Meaning::Item(index) => Some(self.record(index)),
            _ => None,
        }
    }

    /// Takes the model's attributes off a field. A misspelt one is reported and understood.
    fn strip(&mut self, field: &mut syn::Field) -> Unused {
        let mut found = Vec::new();
        field.attrs.retain(|attribute| {
            let name = attribute.path().to_token_stream().to_string();
            let close = |known: &&str| {
                !BUILT_IN.contains(&name.as_str()) && suggestion(&name, [*known]).is_some()
            };
            let Some(known) = ATTRIBUTES.iter().map(|known| known.0).find(close) else {
                return true;
            };
            if name != known {
                self.report.add(
                    attribute.path(),
                    format!("there is no attribute `{name}`; did you mean `{known}`?"),
                );
            }
            found.push((known, attribute.clone()));
            false
        });
        found
    }

    fn check_data(&mut self, item: &ItemStruct) {
        let Some(record) = self.model.data else {
            return;
        };
        for (field, member) in item.fields.iter().zip(&self.model.record(record).members) {
            if !self.can_load(&member.declared, &mut vec![record]) {
                self.report.add(
                    &field.ty,
                    "a data file cannot hold this; use `f64`, integers, `bool`, `String`, and `Vec`s, \
                     arrays, tuples, `Option`s, structs and enums of these, declared in this module",
                );
            }
        }
    }

    fn check_state(&mut self, item: &ItemStruct) {
        let Some(layout) = &self.model.states else {
            return;
        };
        if layout.fields.is_empty() {
            self.report.add(&item.ident, "`State` needs at least one field");
        }
        let is_partitioned = layout.fields.iter().any(|field| field.role.subsystem.is_some());
        for (source, field) in item.fields.iter().zip(&layout.fields) {
            if is_partitioned && field.role.subsystem.is_none() {
                let message = format!(
                    "`{}` has no `#[subsystem(…)]`; give every field one, or none",
                    field.name
                );
                self.report.add(&source.ident, message);
            }
        }
    }

    fn layout<Role>(
        &mut self,
        item: &ItemStruct,
        unused: &mut [Unused],
        role: fn(&mut Self, &Ident, &mut Unused, usize) -> Role,
    ) -> Option<Layout<Role>> {
        let record = self.structure(&text(&item.ident))?;
        if !item.generics.params.is_empty() || item.fields.iter().any(|field| field.ident.is_none())
        {
            self.report.add(
                &item.ident,
                "this struct needs named fields, which name the outputs, and no generics",
            );
            unused.iter_mut().for_each(Vec::clear);
            return None;
        }
        let members = self.model.record(record).members.clone();
        let fields = item.fields.iter().zip(members).zip(unused).map(|((field, member), unused)| {
            let name = field.ident.as_ref()?;
            let Some(axes) = axes(&member.declared) else {
                self.report.add(&field.ty, "a field here is an `f64`, or an array or a `Vec` of them; put anything else in a `const` or in `Data`");
                unused.clear();
                return None;
            };
            let is_vector = axes.contains(&None);
            if is_vector && unused.iter().all(|(name, _)| *name != "len") {
                self.report.add(name, format!("`{name}` is a `Vec`, so it needs a length: add `#[len(|d| d.nodes.len())]`"));
            }
            let length = is_vector.then(|| self.attribute(&["len"], unused, 0)).flatten();
            let role = role(self, name, unused, axes.len());
            Some(Field { name: member.name, span: self.report.span(name), axes, length, role })
        });
        // Every field is read, and so checked, before the first malformed one ends the layout.
        let fields: Vec<_> = fields.collect();
        Some(Layout { record, fields: fields.into_iter().collect::<Option<_>>()? })
    }

    fn parameter_role(&mut self, name: &Ident, unused: &mut Unused, rank: usize) -> ParameterRole {
        let is_value = |name: &str| matches!(name, "uncertain" | "fixed");
        let mut values: Unused = unused.extract_if(.., |(name, _)| is_value(name)).collect();
        match &values[..] {
            [] => self.report.add(name, format!("`{name}` needs a value: add `#[uncertain(Normal(1.0, 0.2))]` or `#[fixed(1.0)]`")),
            [_, (_, second), ..] => self.report.add(second, format!("`{name}` already has a value; keep one of the two")),
            [_] => {}
        }
        ParameterRole { value: self.attribute(&["uncertain", "fixed"], &mut values, rank) }
    }

    fn state_role(&mut self, _: &Ident, unused: &mut Unused, rank: usize) -> StateRole {
        StateRole {
            subsystem: self.attribute(&["subsystem"], unused, rank),
            algebraic: self.attribute(&["algebraic"], unused, rank),
        }
    }

    /// Reads the first attribute with one of these names, for a field with `rank` axes.
    fn attribute(&mut self, names: &[&str], unused: &mut Unused, rank: usize) -> Option<Attribute> {
        let (name, source) =
            unused.remove(unused.iter().position(|(name, _)| names.contains(name))?);
        let value = match source.meta {
            Meta::Path(_) if name == "algebraic" => Ok(parse_quote!(true)),
            _ => source.parse_args::<Expr>(),
        };
        let Ok(value) = value else {
            let example =
                ATTRIBUTES.iter().find(|known| known.0 == name).map_or("", |known| known.2);
            let routine = self.new_routine(name.to_owned(), &source, |this| {
                (
                    Vec::new(),
                    this.reject(
                        &source,
                        format!("expected one value or closure, as in `{example}`"),
                    ),
                )
            });
            return Some(Attribute { routine, indices: 0, takes_data: false });
        };
        let (inputs, body) = match &value {
            Expr::Closure(closure) => (closure.inputs.iter().collect(), &*closure.body),
            value => (Vec::new(), value),
        };
        // A scalar's closure may take an index all the same, which is then 0.
        let most = if name == "len" { 0 } else { rank.max(1) };
        let takes_data = inputs.last().is_some_and(|last| {
            inputs.len() > most || names_data(last) || (rank == 0 && self.model.data.is_some())
        });
        let indices = inputs.len() - usize::from(takes_data);
        let fault = match () {
            () if indices > most => Some(format!(
                "this closure takes too many arguments; it may take {most} for indices, and then the data"
            )),
            () if takes_data && self.model.data.is_none() => {
                Some("this closure takes the data, but the model has no `struct Data`".to_owned())
            }
            () => None,
        };
        self.body.takes_distributions = name == "uncertain";
        let routine = self.new_routine(name.to_owned(), &value, |this| {
            let parameters = inputs.iter().map(|input| this.pattern(input)).collect();
            (
                parameters,
                match fault {
                    Some(fault) => this.reject(&value, fault),
                    None => this.return_scope(|this| this.expression(body)),
                },
            )
        });
        self.body.takes_distributions = false;
        Some(Attribute { routine, indices, takes_data })
    }
}

/// Whether a closure's parameter is meant for the data, where it could also be an index.
fn names_data(parameter: &Pat) -> bool {
    match parameter {
        Pat::Type(typed) => matches!(*typed.ty, syn::Type::Reference(_)),
        Pat::Ident(name) => matches!(text(&name.ident).trim_start_matches('_'), "d" | "data"),
        _ => matches!(parameter, Pat::Struct(_)),
    }
}

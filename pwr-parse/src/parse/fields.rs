//! `State`, `Params` and `Data`.

use std::collections::HashSet;

use proc_macro2::Ident;
use pwr_core::syntax::{Field, Layout, RecordId, RoutineId, Type};
use syn::{Item, ItemStruct};

use super::Parser;
use super::attributes::Unused;
use super::names::{Meaning, text};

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
            let is_layout = matches!(text(&item.ident).as_str(), "State" | "Params");
            let mut unused: Vec<Unused> =
                item.fields.iter_mut().map(|field| self.strip(field, is_layout)).collect();
            match text(&item.ident).as_str() {
                "Data" => self.check_data(item),
                "Params" => {
                    self.model.parameters = self.layout(item, &mut unused, Self::parameter_role);
                    self.correlations(item, &mut unused);
                    complete &= self.model.parameters.is_some();
                }
                "State" => {
                    has_state = true;
                    self.model.states = self.layout(item, &mut unused, Self::state_role);
                    self.check_state(item);
                }
                _ => {}
            }
            unused.into_iter().for_each(|unused| self.reject_misplaced(unused));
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
        let mut taken = HashSet::new();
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
            let length = is_vector.then(|| self.attribute("len", unused, 0)).flatten();
            let names = self.names(unused, !axes.is_empty());
            let role = role(self, name, unused, axes.len());
            let public_name = self.public_name(unused, name);
            if !taken.insert(public_name.clone()) {
                self.report.add(name, format!("an earlier field has the name `{public_name}`; rename one"));
            }
            Some(Field { name: member.name, public_name, span: self.report.span(name), axes, length, names, role })
        });
        // Every field is read, and so checked, before the first malformed one ends the layout.
        let fields: Vec<_> = fields.collect();
        Some(Layout { record, fields: fields.into_iter().collect::<Option<_>>()? })
    }
}

//! `init`, `rhs` and the observables, and the arguments that the solver passes.

use proc_macro2::Ident;
use pwr_core::syntax::{Entry, Input, IntegerType, Observable, Reduction, Type};
use pwr_core::unroll::{DELAYED, is_about_delay, suggestion};
use quote::ToTokens;
use syn::{Attribute, FnArg, Item, ItemFn, Meta, ReturnType, Signature};

use super::Parser;
use super::attributes::Unused;
use super::events::is_array_of_conditions;
use super::fields::axes;
use super::names::{Meaning, text, type_name};

/// The argument of `#[observable]` for each reduction.
const REDUCTIONS: [(&str, Reduction); 4] = [
    ("integral", Reduction::Integral),
    ("max", Reduction::Max),
    ("min", Reduction::Min),
    ("first", Reduction::First),
];

impl Parser<'_> {
    pub(super) fn entries(&mut self, module: &Ident, items: &mut [Item]) {
        let mut has_rhs = false;
        let signature = |item: &Item| {
            if let Item::Fn(function) = item { Some(function.sig.clone()) } else { None }
        };
        let functions: Vec<Signature> = items.iter().filter_map(signature).collect();
        for item in items {
            let Item::Fn(function) = item else { continue };
            let [observable, events] =
                ["observable", "event"].map(|name| self.take_attributes(function, name));
            let is_name = |own: &mut Attribute| own.path().is_ident("name");
            let mut names: Unused =
                function.attrs.extract_if(.., is_name).map(|own| ("name", own)).collect();
            names.extend(
                self.take_attributes(function, "names").into_iter().map(|own| ("names", own)),
            );
            let signature = &function.sig;
            events.iter().for_each(|attribute| self.event(attribute, signature, &functions));
            match (text(&signature.ident).as_str(), observable.last()) {
                (_, Some(attribute)) => {
                    let observable = self.observable(attribute, signature, &mut names);
                    self.model.observables.extend(observable);
                }
                ("init", _) => {
                    self.model.init = self.writer(signature, "x");
                    if self
                        .model
                        .init
                        .as_ref()
                        .is_some_and(|init| init.inputs.contains(&Input::States))
                    {
                        self.report.add(
                            &signature.ident,
                            "`init` has no state to read; take only `x: &mut State`",
                        );
                    }
                }
                ("rhs", _) => (has_rhs, self.model.rhs) = (true, self.writer(signature, "dx")),
                _ => {}
            }
            self.reject_misplaced(names);
        }
        if !has_rhs {
            self.report.add(module, "a model needs its equations: add `pub fn rhs(x: &State, p: &Params, dx: &mut State)`");
        }
    }

    /// Takes the attributes of this `name` off a function. A misspelt one is reported and understood.
    fn take_attributes(&mut self, function: &mut ItemFn, name: &str) -> Vec<Attribute> {
        let written = |attribute: &Attribute| attribute.path().to_token_stream().to_string();
        let is_ours = |attribute: &mut Attribute| suggestion(&written(attribute), [name]).is_some();
        let ours: Vec<Attribute> = function.attrs.extract_if(.., is_ours).collect();
        for attribute in ours.iter().filter(|attribute| written(attribute) != name) {
            self.report.add(
                attribute.path(),
                format!("there is no attribute `{}`; did you mean `{name}`?", written(attribute)),
            );
        }
        ours
    }

    fn reduction(&mut self, attribute: &Attribute) -> Option<Reduction> {
        let reduction = match &attribute.meta {
            Meta::Path(_) => Some(Reduction::None),
            Meta::List(list) => REDUCTIONS
                .iter()
                .find(|known| list.tokens.to_string() == known.0)
                .map(|known| known.1),
            Meta::NameValue(_) => None,
        };
        if reduction.is_none() {
            self.report.add(attribute, "write `#[observable]`, or add one of `integral`, `max`, `min` and `first`, as in `#[observable(max)]`");
        }
        reduction
    }

    /// `init` or `rhs`, whose `&mut State` is conventionally called `output`.
    fn writer(&mut self, signature: &Signature, output: &str) -> Option<Entry> {
        let entry = self.entry(signature, false)?;
        if !entry.inputs.contains(&Input::Output)
            || !matches!(signature.output, ReturnType::Default)
        {
            let name = &signature.ident;
            self.report.add(name, format!("`{name}` returns nothing, and writes its result to an argument `{output}: &mut State`"));
            return None;
        }
        Some(entry)
    }

    /// The type that a function returns.
    pub(super) fn returned(&mut self, signature: &Signature) -> Type {
        match &signature.output {
            ReturnType::Type(_, output) => self.declared_type(output, false),
            ReturnType::Default => Type::Other,
        }
    }

    fn observable(
        &mut self,
        attribute: &Attribute,
        signature: &Signature,
        names: &mut Unused,
    ) -> Option<Observable> {
        let (reduction, output) = (self.reduction(attribute), self.returned(signature));
        let public_name = self.public_name(names, &signature.ident);
        let names = self.names(names, matches!(output, Type::List(..)));
        let (entry, name, reduction) =
            (self.entry(signature, false)?, &signature.ident, reduction?);
        let is_condition = is_array_of_conditions(&output).is_some();
        let mut states = self.model.states.iter().flat_map(|layout| &layout.fields);
        let fault = if reduction == Reduction::First && !is_condition {
            "`first` reports when a condition first holds; return a `bool`, or an array or a `Vec` of them"
        } else if reduction != Reduction::First && is_condition {
            "this returns a condition; write `#[observable(first)]` for its first time, or return `f64::from(…)`"
        } else if !is_condition && axes(&output).is_none() {
            "an observable returns an `f64`, or an array or a `Vec` of them"
        } else if entry.inputs.contains(&Input::Output) {
            "an observable only reads the state; take `&State`"
        } else if states.any(|field| field.public_name == public_name) {
            "a field of `State` has this name, and outputs need distinct names; rename one"
        } else if self.model.observables.iter().any(|own| own.public_name == public_name) {
            "an earlier observable has this name, and outputs need distinct names; rename one"
        } else {
            return Some(Observable { entry, public_name, reduction, names });
        };
        self.report.add(name, fault);
        None
    }

    /// Only an event takes an index.
    pub(super) fn entry(&mut self, signature: &Signature, is_event: bool) -> Option<Entry> {
        let Meaning::Item(index) = self.global(&text(&signature.ident))? else {
            return None;
        };
        let routine = self.routine(index);
        let mut inputs = Vec::new();
        for argument in &signature.inputs {
            match self.input(argument) {
                Some(Input::Index) if !is_event => self.report.add(argument, "only an event takes an index; return an array with one entry for each element"),
                Some(input) if !inputs.contains(&input) => inputs.push(input),
                Some(Input::States) => self.report.add(argument, DELAYED),
                Some(_) => self.report.add(argument, "an earlier argument has this type; the time is the only `f64`, and parameters go in `Params`"),
                None if is_about_delay(&argument.to_token_stream().to_string()) => self.report.add(argument, DELAYED),
                None => self.report.add(
                    argument,
                    "the solver can pass only `t: f64`, `&State`, `&mut State`, `&Params` and `&Data`, with these structs declared in this module",
                ),
            }
        }
        (inputs.len() == signature.inputs.len()).then_some(Entry { routine, inputs })
    }

    fn input(&mut self, argument: &FnArg) -> Option<Input> {
        let FnArg::Typed(argument) = argument else {
            return None;
        };
        let syn::Type::Reference(reference) = self.expanded(&argument.ty) else {
            return match self.declared_type(&argument.ty, false) {
                Type::Float => Some(Input::Time),
                Type::Integer(integer) if Some(integer) == IntegerType::named("usize") => {
                    Some(Input::Index)
                }
                _ => None,
            };
        };
        let target = self.expanded(&reference.elem);
        let Type::Record(_) = self.declared_type(&target, false) else {
            return None;
        };
        match (type_name(&target)?.as_str(), reference.mutability) {
            ("State", Some(_)) => Some(Input::Output),
            ("State", None) => Some(Input::States),
            ("Params", None) => Some(Input::Parameters),
            ("Data", None) => Some(Input::Data),
            _ => None,
        }
    }
}

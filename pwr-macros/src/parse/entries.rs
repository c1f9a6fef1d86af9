//! `init`, `rhs` and the observables.

use proc_macro2::Ident;
use pwr_core::syntax::{Entry, Input, Observable, Type};
use pwr_core::unroll::suggestion;
use quote::ToTokens;
use syn::{FnArg, Item, ItemFn, Meta, ReturnType, Signature};

use super::Parser;
use super::fields::axes;
use super::names::{Meaning, text, type_name};

impl Parser<'_> {
    pub(super) fn entries(&mut self, module: &Ident, items: &mut [Item]) {
        let mut has_rhs = false;
        for item in items {
            let Item::Fn(function) = item else { continue };
            let integral = self.observable_attribute(function);
            let signature = &function.sig;
            match (text(&signature.ident).as_str(), integral) {
                (_, Some(integral)) => {
                    let entry = self.observable(signature);
                    self.model
                        .observables
                        .extend(entry.map(|entry| Observable { entry, integral }));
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
        }
        if !has_rhs {
            self.report.add(module, "a model needs its equations: add `pub fn rhs(x: &State, p: &Params, dx: &mut State)`");
        }
    }

    /// Takes `#[observable]` off a function, and tells whether it asks for the integral.
    fn observable_attribute(&mut self, function: &mut ItemFn) -> Option<bool> {
        let name = |attribute: &syn::Attribute| attribute.path().to_token_stream().to_string();
        let ours = function
            .attrs
            .extract_if(.., |attribute| suggestion(&name(attribute), ["observable"]).is_some());
        let attribute = ours.last()?;
        let integral =
            matches!(&attribute.meta, Meta::List(list) if list.tokens.to_string() == "integral");
        if name(&attribute) != "observable"
            || !(integral || matches!(attribute.meta, Meta::Path(_)))
        {
            self.report.add(&attribute, "write `#[observable]` or `#[observable(integral)]`");
        }
        Some(integral)
    }

    /// `init` or `rhs`, whose `&mut State` is conventionally called `output`.
    fn writer(&mut self, signature: &Signature, output: &str) -> Option<Entry> {
        let entry = self.entry(signature)?;
        if !entry.inputs.contains(&Input::Output)
            || !matches!(signature.output, ReturnType::Default)
        {
            let name = &signature.ident;
            self.report.add(name, format!("`{name}` returns nothing, and writes its result to an argument `{output}: &mut State`"));
            return None;
        }
        Some(entry)
    }

    fn observable(&mut self, signature: &Signature) -> Option<Entry> {
        let (entry, name) = (self.entry(signature)?, &signature.ident);
        let output = match &signature.output {
            ReturnType::Type(_, output) => self.declared_type(output, false),
            ReturnType::Default => Type::Other,
        };
        let mut states = self.model.states.iter().flat_map(|layout| &layout.fields);
        let fault = if axes(&output).is_none() {
            "an observable returns an `f64`, or an array or a `Vec` of them"
        } else if entry.inputs.contains(&Input::Output) {
            "an observable only reads the state; take `&State`"
        } else if states.any(|field| field.name == text(name)) {
            "a field of `State` has this name, and outputs need distinct names; rename one"
        } else {
            return Some(entry);
        };
        self.report.add(name, fault);
        None
    }

    fn entry(&mut self, signature: &Signature) -> Option<Entry> {
        let Meaning::Item(index) = self.global(&text(&signature.ident))? else {
            return None;
        };
        let routine = self.routine(index);
        let mut inputs = Vec::new();
        for argument in &signature.inputs {
            match self.input(argument) {
                Some(input) if !inputs.contains(&input) => inputs.push(input),
                Some(_) => self.report.add(argument, "an earlier argument has this type; the time is the only `f64`, and parameters go in `Params`"),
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
            return (self.declared_type(&argument.ty, false) == Type::Float).then_some(Input::Time);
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

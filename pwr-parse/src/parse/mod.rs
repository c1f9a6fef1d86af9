//! From the module's tokens to `pwr_core::syntax::Model`.
//!
//! Only what the model's functions and attributes reach is read, so the rest of the module may be
//! any Rust. A construct outside the language is reported and stands as `Expression::Invalid`.

mod arguments;
mod attributes;
mod control;
mod correlation;
mod entries;
mod events;
mod expression;
mod fields;
mod items;
mod library;
mod macros;
mod names;
mod outside;
mod pattern;
mod scope;
mod types;

use std::collections::HashSet;
use std::fmt::Display;

use proc_macro2::{Ident, TokenStream};
use pwr_core::syntax::{Expression, ExpressionId, Label, Model, Record, RecordId};
use quote::ToTokens;
use syn::{Item, ItemMod, parse_quote};

use crate::report::Report;
pub use arguments::{Arguments, runtime_path};
use names::{Body, Declaration, Meaning};
pub use outside::from_child_module;
use scope::Scope;

/// A module, read.
pub struct Parsed {
    /// The user's items, without the model's attributes.
    pub module: ItemMod,
    /// What they say.
    pub model: Model,
    /// Those of the macro.
    pub arguments: Arguments,
    /// The path of `pwr-runtime`.
    pub runtime: syn::Path,
    /// A closure for each use of outside code, by `OutsideId`.
    pub shims: Vec<TokenStream>,
    /// The module's types that can be built from data.
    pub loadable: Vec<RecordId>,
}

struct Parser<'a> {
    report: &'a mut Report,
    model: Model,
    /// The segments of the path of `pwr-runtime`.
    runtime: Vec<String>,
    /// The module's own names.
    globals: Scope,
    declarations: Vec<Declaration>,
    /// The routine being read.
    body: Body,
    labels: usize,
    used_labels: HashSet<Label>,
    shims: Vec<TokenStream>,
    /// The names of the module that the model uses.
    reached: HashSet<String>,
    /// The records that code outside any function can name.
    nameable: Vec<RecordId>,
    depth: usize,
}

/// Gives `None` if the item is no module with a body.
pub fn parse(arguments: TokenStream, item: TokenStream, report: &mut Report) -> Option<Parsed> {
    let mut module = match syn::parse2::<ItemMod>(item.clone()) {
        Ok(module) if module.content.is_some() => module,
        // rustc reports a syntax error inside the module by itself.
        _ => {
            let first: TokenStream = item.into_iter().take(1).collect();
            report.add(first, "`#[pwr_model]` goes on a module with a body: `mod name { … }`");
            return None;
        }
    };
    report.span(&module.ident);
    let model = Model {
        name: names::text(&module.ident),
        records: vec![Record::option()],
        ..Model::default()
    };
    let runtime = runtime_path(&arguments);
    let mut parser = Parser {
        report,
        model,
        runtime: names::segments(&runtime),
        globals: Scope::default(),
        declarations: Vec::new(),
        body: Body::default(),
        labels: 0,
        used_labels: HashSet::new(),
        shims: Vec::new(),
        reached: HashSet::new(),
        nameable: Vec::new(),
        depth: 0,
    };
    let items = &mut module.content.as_mut()?.1;
    parser.read(&module.ident, items);
    let arguments = parser.arguments(arguments);
    items.iter_mut().for_each(|item| parser.silence_unused(item));
    let loadable =
        parser.nameable.iter().copied().filter(|&record| parser.is_loadable(record)).collect();
    let Parser { mut model, shims, report, .. } = parser;
    (model.file, model.lines) = report.locations();
    Some(Parsed { module, model, arguments, runtime, shims, loadable })
}

impl Parser<'_> {
    fn read(&mut self, name: &Ident, items: &mut [Item]) {
        self.globals = Scope::new(self.declare(items.iter(), true));
        if let Some(Meaning::Item(index)) = self.global("model") {
            let name = self.declarations[index].name.clone();
            self.report
                .add(name, "the macro adds a function `model` to this module; rename this item");
        }
        self.operators();
        self.structures(name, items);
        self.entries(name, items);
    }

    /// An item that only attributes use would otherwise seem unused once they are stripped.
    fn silence_unused(&self, item: &mut Item) {
        let is_reached = |name: &Ident| self.reached.contains(&names::text(name));
        let attributes = match item {
            Item::Const(item) if is_reached(&item.ident) => &mut item.attrs,
            Item::Static(item) if is_reached(&item.ident) => &mut item.attrs,
            Item::Fn(item) if is_reached(&item.sig.ident) => &mut item.attrs,
            Item::Struct(item) if is_reached(&item.ident) => &mut item.attrs,
            Item::Enum(item) if is_reached(&item.ident) => &mut item.attrs,
            Item::Type(item) if is_reached(&item.ident) => &mut item.attrs,
            Item::Impl(item) => &mut item.attrs,
            Item::Use(item)
                if names::imports(item).iter().any(|(name, _)| self.reached.contains(name)) =>
            {
                return item.attrs.push(parse_quote!(#[allow(unused_imports)]));
            }
            _ => return,
        };
        attributes.push(parse_quote!(#[allow(dead_code)]));
    }

    /// Adds an expression. `tokens` are underlined if it turns out to be a mistake.
    fn push(&mut self, tokens: impl ToTokens, expression: Expression) -> ExpressionId {
        self.model.expressions.push((expression, self.report.span(tokens)));
        ExpressionId::new(self.model.expressions.len() - 1)
    }

    /// Reports a construct outside the language, and stands in for it.
    fn reject(&mut self, tokens: impl ToTokens, message: impl Display) -> ExpressionId {
        self.report.add(&tokens, message);
        self.push(tokens, Expression::Invalid)
    }
}

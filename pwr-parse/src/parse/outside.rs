//! Uses of code from outside the module, and the shims that run them at start-up.
//!
//! A shim holds as much of the expression as it can, such as `table(&WEATHER, _).wind`, so that
//! types which the model does not know stay on Rust's side. The holes are the model's values.

use proc_macro2::TokenStream;
use pwr_core::probability::signature;
use pwr_core::process::COVARIANCES;
use pwr_core::syntax::{Expression, ExpressionId, OutsideId};
use pwr_core::unroll::{method_names, suggestion};
use quote::{ToTokens, quote, quote_spanned};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Path, Token, parse_quote};

use super::Parser;
use super::names::{GLOB, Meaning, Resolved, Vocabulary, text};

/// An expression of the user's module, as its child module must write it.
pub fn from_child_module(expression: &Expr) -> Expr {
    struct Descend;
    impl VisitMut for Descend {
        fn visit_path_mut(&mut self, path: &mut Path) {
            match path.segments[0].ident.to_string().as_str() {
                "super" => path.segments.insert(0, parse_quote!(super)),
                "self" => path.segments[0] = parse_quote!(super),
                _ => {}
            }
            visit_mut::visit_path_mut(self, path);
        }
    }
    let mut expression = expression.clone();
    Descend.visit_expr_mut(&mut expression);
    expression
}

impl Parser<'_> {
    /// Whether an expression starts at an outside name, and goes on only in ways that Rust must run.
    pub(super) fn is_outside(&mut self, source: &Expr) -> bool {
        match source {
            Expr::Path(path) => {
                path.qself.is_some() || matches!(self.resolve(&path.path), Resolved::Outside)
            }
            Expr::Call(call) => self.is_outside(&call.func) && !self.names_distribution(&call.func),
            Expr::Paren(inner) => self.is_outside(&inner.expr),
            Expr::Field(field) => self.is_outside(&field.base),
            Expr::Index(index) => {
                !matches!(*index.index, Expr::Range(_)) && self.is_outside(&index.expr)
            }
            Expr::MethodCall(call) => {
                let name = text(&call.method);
                self.is_outside(&call.receiver)
                    && (name == "len" || method_names().all(|known| known != name))
                    && !self.methods_named(&name)
            }
            _ => false,
        }
    }

    fn names_distribution(&self, function: &Expr) -> bool {
        let Expr::Path(function) = function else {
            return false;
        };
        function.path.get_ident().map(text).is_some_and(|name| {
            signature(&name).is_ok()
                || (self.body.vocabulary != Vocabulary::None
                    && name.starts_with(char::is_uppercase))
        })
    }

    pub(super) fn distribution(
        &mut self,
        path: &Path,
        arguments: Vec<ExpressionId>,
    ) -> ExpressionId {
        let name = path.to_token_stream().to_string();
        let fault = match self.body.vocabulary {
            Vocabulary::None => Some(
                "a distribution can only stand in `#[uncertain(…)]` on a field of `Params`"
                    .to_owned(),
            ),
            Vocabulary::Distributions => signature(&name).err().map(|error| error.to_string()),
            Vocabulary::Covariances => {
                let names = COVARIANCES.map(|(name, _)| name);
                let hint = suggestion(&name, names)
                    .unwrap_or_else(|| format!("use one of {}", names.join(", ")));
                (!names.contains(&name.as_str()))
                    .then(|| format!("unknown covariance `{name}`; {hint}"))
            }
        };
        match fault {
            Some(fault) => self.reject(path, fault),
            None => self.push(path, Expression::Distribution(name, arguments)),
        }
    }

    pub(super) fn outside(&mut self, source: &Expr) -> ExpressionId {
        let (mut value, mut arguments) = (source.clone(), Vec::new());
        let name = self.hollow(&mut value, &mut arguments);
        let value = from_child_module(&value);
        let globs = self.body.scope.names().iter().filter_map(|(name, meaning)| match meaning {
            Meaning::Import(prefix) if name == GLOB => {
                Some(from_child_module(&parse_quote!(#(#prefix)::*)))
            }
            _ => None,
        });
        // rustc blames a type that cannot cross on `reply`, so that carries the user's span.
        let reply = quote_spanned!(source.span()=> reply);
        self.shims.push(quote! {
            |__call| {
                #(use #globs::*;)*
                __call.#reply(|__give| ::core::option::Option::Some(__give(&#value)))
            }
        });
        self.model.outside.push(name.to_string().replace(' ', ""));
        self.push(name, Expression::Outside(OutsideId::new(self.shims.len() - 1), arguments))
    }

    /// Replaces the model's values in an outside expression by holes, and gives its leading name.
    fn hollow(&mut self, source: &mut Expr, arguments: &mut Vec<ExpressionId>) -> TokenStream {
        match source {
            Expr::Paren(inner) => self.hollow(&mut inner.expr, arguments),
            Expr::Field(field) => self.hollow(&mut field.base, arguments),
            Expr::Index(index) => {
                let name = self.hollow(&mut index.expr, arguments);
                self.hole(&mut index.index, "index", arguments);
                name
            }
            Expr::Call(call) => {
                let name = self.hollow(&mut call.func, arguments);
                self.hollow_arguments(&mut call.args, arguments);
                name
            }
            Expr::MethodCall(call) => {
                let name = self.hollow(&mut call.receiver, arguments);
                self.hollow_arguments(&mut call.args, arguments);
                name
            }
            _ => {
                let name = source.to_token_stream();
                if let Expr::Path(path) = source {
                    self.spell_out(&mut path.path);
                }
                name
            }
        }
    }

    fn hollow_arguments(
        &mut self,
        sources: &mut Punctuated<Expr, Token![,]>,
        arguments: &mut Vec<ExpressionId>,
    ) {
        for source in sources {
            match source {
                Expr::Lit(_) => {}
                Expr::Reference(borrow) if self.is_outside(&borrow.expr) => {
                    drop(self.hollow(&mut borrow.expr, arguments))
                }
                _ if self.is_outside(source) => drop(self.hollow(source, arguments)),
                _ => self.hole(source, "argument", arguments),
            }
        }
    }

    fn hole(&mut self, source: &mut Expr, getter: &str, arguments: &mut Vec<ExpressionId>) {
        let (position, getter) = (arguments.len(), syn::Ident::new(getter, source.span()));
        arguments.push(self.expression(source));
        *source = parse_quote!(__call.#getter(#position)?);
    }

    /// A shim stands outside the function, where its own imports are not in scope.
    fn spell_out(&self, path: &mut Path) {
        let first = text(&path.segments[0].ident);
        if let Some((_, Meaning::Import(import))) =
            self.body.scope.names().iter().rfind(|(name, _)| *name == first)
        {
            let (arguments, rest) = (&path.segments[0].arguments, path.segments.iter().skip(1));
            *path = parse_quote!(#(#import)::* #arguments #(:: #rest)*);
        }
    }
}

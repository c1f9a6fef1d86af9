//! The macros of the standard library that a model may use.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use pwr_core::syntax::{Expression, ExpressionId, Literal};
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::{Expr, Lit, Macro, Pat, Token, parse_quote};

use super::Parser;
use super::names::segments;

impl Parser<'_> {
    pub(super) fn macro_call(&mut self, call: &Macro) -> ExpressionId {
        let name = segments(&call.path).pop().unwrap_or_default();
        if has_cfg(call.tokens.clone()) && !name.contains("print") {
            return self.reject(
                &call.path,
                format!(
                    "a model cannot see `#[cfg]` inside `{name}!`; put it on a whole statement"
                ),
            );
        }
        let read =
            match name.trim_start_matches("debug_") {
                "vec" => self.vector(call),
                "matches" => self.matches(call),
                "format" => self.format(call),
                "assert" | "assert_eq" | "assert_ne" => self.assertion(&name, call),
                "panic" | "unreachable" | "todo" | "unimplemented" => {
                    Some(self.push(&call.path, Expression::Panic))
                }
                // They print when the function is called as plain Rust, and mean nothing to the model.
                "print" | "println" | "eprint" | "eprintln" => {
                    Some(self.push(&call.path, Expression::Tuple(Vec::new())))
                }
                "dbg" => call.parse_body().ok().map(|value| self.expression(&value)),
                _ => return self.reject(
                    &call.path,
                    format!(
                        "a model cannot look into `{name}!`; write it as a function of this module"
                    ),
                ),
            };
        read.unwrap_or_else(|| self.reject(call, format!("a model cannot read these arguments of `{name}!`; write them in their plainest form")))
    }

    fn vector(&mut self, call: &Macro) -> Option<ExpressionId> {
        let tokens = &call.tokens;
        let array = self.expression(&syn::parse2(quote::quote!([#tokens])).ok()?);
        Some(self.push(&call.path, Expression::Vector(array)))
    }

    fn matches(&mut self, call: &Macro) -> Option<ExpressionId> {
        let parts = |input: ParseStream<'_>| {
            Ok((input.parse::<Expr>()?, input.parse::<Token![,]>()?, input.parse::<TokenStream>()?))
        };
        let (subject, _, pattern) = call.parse_body_with(parts).ok()?;
        let mut pattern: Vec<_> = pattern.into_iter().collect();
        pattern.pop_if(|last| last.to_string() == ",");
        let arm: syn::Arm = syn::parse2(quote::quote!(#(#pattern)* => true,)).ok()?;
        let (others, no): (Pat, Expr) = (parse_quote!(_), parse_quote!(false));
        Some(self.match_arms(&subject, vec![(&arm.pat, &arm.body), (&others, &no)], &call.path))
    }

    /// An assertion on indices or data is checked. One on values that vary is taken to hold.
    fn assertion(&mut self, name: &str, call: &Macro) -> Option<ExpressionId> {
        let arguments = arguments(call)?;
        let condition = match (&arguments[..], name.rsplit('_').next()?) {
            ([left, right, ..], "eq") => parse_quote!((#left) == (#right)),
            ([left, right, ..], "ne") => parse_quote!((#left) != (#right)),
            ([condition, ..], "assert") => condition.clone(),
            _ => return None,
        };
        let condition = self.expression(&condition);
        Some(self.push(&call.path, Expression::Assert(condition)))
    }

    /// Only `{}` and `{name}` are understood, which is enough to name subsystems.
    fn format(&mut self, call: &Macro) -> Option<ExpressionId> {
        let arguments = arguments(call)?;
        let (Expr::Lit(syn::ExprLit { lit: Lit::Str(template), .. }), rest) =
            arguments.split_first()?
        else {
            return None;
        };
        let (mut positional, mut pieces) = (rest.iter(), Vec::new());
        for (index, piece) in template.value().split(['{', '}']).enumerate() {
            pieces.push(match piece {
                text if index % 2 == 0 => {
                    self.push(template, Expression::Literal(Literal::Text(text.to_owned())))
                }
                "" => self.expression(positional.next()?),
                name => self.expression(&Expr::Path(syn::parse_str(name).ok()?)),
            });
        }
        Some(self.push(&call.path, Expression::Format(pieces)))
    }
}

fn arguments(call: &Macro) -> Option<Vec<Expr>> {
    let list = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated);
    Some(list.ok()?.into_iter().collect())
}

/// Whether some tokens hold a `#[cfg(…)]`.
fn has_cfg(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => {
            let first: Vec<TokenTree> = group.stream().into_iter().take(2).collect();
            let is_attribute = matches!(&first[..], [TokenTree::Ident(name), TokenTree::Group(_)] if name == "cfg");
            (is_attribute && group.delimiter() == Delimiter::Bracket) || has_cfg(group.stream())
        }
        _ => false,
    })
}

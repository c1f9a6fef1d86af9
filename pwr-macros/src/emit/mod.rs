//! The macro's output: the user's module, `model()`, and one hidden child module for the rest.

mod kernels;
mod lanes;
mod load;
mod plain;

use proc_macro2::TokenStream;
use pwr_core::data::Source;
use pwr_core::network::Network;
use pwr_core::plan::Plan;
use pwr_parse::{File, Files, Parsed, from_child_module};
use quote::{ToTokens, quote};
use syn::{Expr, Item, parse_quote};

/// The expansion of a model without mistakes. What is absent waits for start-up.
pub fn model(
    parsed: &Parsed,
    files: &Files,
    network: Option<&Network>,
    plan: Option<&Plan>,
) -> TokenStream {
    let (options, runtime) = (&parsed.model.options, &parsed.runtime);
    let kernels = kernels::emit(network.zip(plan), options.quadrature_level);
    let lanes = lanes::emit(network);
    let check = options.check.then(|| check(parsed));
    let definition = definition(parsed, files);
    let loaders =
        parsed.loadable.iter().map(|&record| load::implementation(parsed.model.record(record)));
    let equations = plain::equations(&parsed.model);
    let additions = quote! {
        /// This model, ready to be solved.
        #[allow(dead_code)]
        pub fn model() -> #runtime::Model {
            __pwr::DEFINITION.model()
        }

        #[doc(hidden)]
        #[allow(unused, clippy::all, clippy::pedantic)]
        mod __pwr {
            use super::*;
            use #runtime::__private as __runtime;

            pub(super) static DEFINITION: __runtime::Definition = #definition;
            #equations
            #(#loaders)*

            mod kernels {
                #kernels
            }

            mod lanes {
                #lanes
            }
        }

        #check
    };
    extended(parsed, additions).into_token_stream()
}

/// The expansion of a model with mistakes. Its users still compile, so no further errors follow.
pub fn placeholder(parsed: &Parsed) -> TokenStream {
    let has_model =
        |item: &Item| matches!(item, Item::Fn(function) if function.sig.ident == "model");
    let is_taken = parsed.module.content.iter().flat_map(|(_, items)| items).any(has_model);
    let runtime = &parsed.runtime;
    let function = quote! {
        /// This model has mistakes.
        pub fn model() -> #runtime::Model {
            ::core::unreachable!()
        }
    };
    let mut module = extended(parsed, if is_taken { TokenStream::new() } else { function });
    module.attrs.push(parse_quote!(#[allow(dead_code, unused_imports)]));
    module.into_token_stream()
}

/// The test that `cargo test` runs in the user's crate.
fn check(parsed: &Parsed) -> TokenStream {
    let (model, runtime) = (&parsed.model, &parsed.runtime);
    let lacks_data = model.data.is_some() && model.options.data.is_none();
    let ignored = lacks_data.then(
        || quote!(#[ignore = "the model gets its data at start-up; run `verify --data FILE`"]),
    );
    quote! {
        #[cfg(test)]
        #[::core::prelude::v1::test]
        #ignored
        #[allow(unnameable_test_items)]
        fn pwr_check() {
            #runtime::__private::check(model());
        }
    }
}

fn extended(parsed: &Parsed, additions: TokenStream) -> syn::ItemMod {
    let mut module = parsed.module.clone();
    if let Some((_, items)) = &mut module.content {
        items.push(Item::Verbatim(additions));
    }
    module
}

fn definition(parsed: &Parsed, files: &Files) -> TokenStream {
    let syntax = serde_json::to_string(&parsed.model).expect("a model holds only plain data");
    let data = optional(files.data_source.as_ref().map(load::source));
    let is_folder = matches!(files.data_source, Some(Source::Folder(..)));
    let package = optional(is_folder.then(|| quote!(::core::env!("CARGO_MANIFEST_DIR"))));
    let plan = optional(files.plan_file.as_ref().map(included));
    let [t_start, t_end] = [&parsed.arguments.t_start, &parsed.arguments.t_end].map(|time| {
        optional(time.as_ref().map(|value| late_argument(value, |value| quote!((#value) as f64))))
    });
    let times = optional(parsed.arguments.times.as_ref().map(|value| {
        late_argument(value, |value| match value {
            Expr::Array(syn::ExprArray { elems, .. }) => {
                let times = elems.iter();
                quote!([#((#times) as f64),*].to_vec())
            }
            other => quote!((#other).to_vec()),
        })
    }));
    let shims = &parsed.shims;
    quote! {
        __runtime::Definition {
            syntax: #syntax,
            data: #data,
            package: #package,
            plan: #plan,
            t_start: #t_start,
            t_end: #t_end,
            times: #times,
            outside: &[#(#shims),*],
            plain: __runtime::plain::<__Equations>,
            kernels: kernels::ALL,
            lanes: lanes::ALL,
        }
    }
}

/// `include_str!` makes cargo rebuild when the file changes.
fn included(file: &File) -> TokenStream {
    let path = file.path.to_string_lossy();
    quote!(::core::include_str!(#path))
}

/// An argument of the macro that rustc evaluates. It sees the names in and around the module.
fn late_argument(value: &Expr, convert: impl FnOnce(&Expr) -> TokenStream) -> TokenStream {
    let value = convert(&from_child_module(value));
    quote! {
        || {
            use super::super::*;
            {
                use super::*;
                #value
            }
        }
    }
}

fn optional(value: Option<TokenStream>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

/// The name of one of the user's items or members, which may be a keyword or a position.
fn name(text: &str) -> TokenStream {
    match text.parse::<usize>() {
        Ok(position) => syn::Index::from(position).into_token_stream(),
        Err(_) => syn::Ident::new_raw(text, proc_macro2::Span::call_site()).into_token_stream(),
    }
}

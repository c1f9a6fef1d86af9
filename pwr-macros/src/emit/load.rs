//! Embedding the data files, and building the user's structs and enums from data.

use std::path::Path;

use proc_macro2::TokenStream;
use pwr_core::data::{File, Source};
use pwr_core::syntax::{Member, Record};
use quote::quote;

use super::name;
use crate::package;

/// A function that gives the data files back. `include_bytes!` makes cargo rebuild on a change.
pub fn source(source: &Source) -> TokenStream {
    let shown = |path: &Path| path.strip_prefix(package()).unwrap_or(path).display().to_string();
    let file = |file: &File| {
        let (name, path) = (shown(&file.path), file.path.to_string_lossy());
        quote!(__runtime::File { path: #name.into(), bytes: ::core::include_bytes!(#path)[..].into() })
    };
    match source {
        Source::File(only) => {
            let only = file(only);
            quote!(|| __runtime::Source::File(#only))
        }
        Source::Folder(path, files) => {
            let (name, files) = (shown(path), files.iter().map(file));
            quote!(|| __runtime::Source::Folder(#name.into(), [#(#files),*].into()))
        }
    }
}

pub fn implementation(record: &Record) -> TokenStream {
    let variants = record.variants.iter().map(|variant| {
        let (text, variant_name) = (&variant.name, name(&variant.name));
        let members = members(&record.members[variant.members.clone()]);
        quote! {
            if let ::core::option::Option::Some(__data) = __data.variant(#text) {
                return ::core::option::Option::Some(Self::#variant_name { #members });
            }
        }
    });
    let body = if record.variants.is_empty() {
        let members = members(&record.members);
        quote!(::core::option::Option::Some(Self { #members }))
    } else {
        quote!(#(#variants)* ::core::option::Option::None)
    };
    let record = name(&record.name);
    quote! {
        impl __runtime::Load for super::#record {
            fn load(__data: &__runtime::Data) -> ::core::option::Option<Self> {
                #body
            }
        }
    }
}

fn members(members: &[Member]) -> TokenStream {
    let member = |(position, member): (usize, &Member)| {
        let (text, member) = (&member.name, name(&member.name));
        quote!(#member: __runtime::Load::load(__data.member(#text, #position))?,)
    };
    members.iter().enumerate().map(member).collect()
}

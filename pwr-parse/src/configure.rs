//! `#[cfg]` inside a model, which only rustc can evaluate.
//!
//! The macro therefore emits the module twice, under a predicate and under its negation, each time
//! with that predicate resolved and the macro applied again. rustc drops one copy unread.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr, ItemMod, Meta, Token, parse_quote};

/// The two copies, if the module has a predicate that can be resolved. `again` applies the macro.
pub fn fork(again: &TokenStream, module: &ItemMod) -> Option<TokenStream> {
    may_have_predicate(module).then_some(())?;
    let mut first = Resolver { predicate: None, holds: true };
    let mut copies = [module.clone(), module.clone()];
    first.resolve(&mut copies[0]);
    let predicate = first.predicate?;
    Resolver { predicate: Some(predicate.clone()), holds: false }.resolve(&mut copies[1]);
    let [with, without] = copies;
    Some(quote! {
        #[cfg(#predicate)]
        #again
        #with

        #[cfg(not(#predicate))]
        #again
        #without
    })
}

/// Resolves every predicate without rustc, by asking whether it `holds`.
///
/// # Errors
///
/// Gives the first to which that has no answer.
pub fn resolve(
    module: &mut ItemMod,
    holds: impl Fn(&TokenStream) -> Option<bool>,
) -> Result<(), TokenStream> {
    while may_have_predicate(module) {
        let mut first = Resolver { predicate: None, holds: true };
        first.resolve(&mut module.clone());
        let Some(predicate) = first.predicate else { break };
        let holds = holds(&predicate).ok_or_else(|| predicate.clone())?;
        Resolver { predicate: Some(predicate), holds }.resolve(module);
    }
    Ok(())
}

/// A quick look, which spares most modules the [`Resolver`].
fn may_have_predicate(module: &ItemMod) -> bool {
    module.to_token_stream().to_string().contains("cfg")
}

/// Resolves one predicate: the first that it meets, unless it is given one.
struct Resolver {
    predicate: Option<TokenStream>,
    holds: bool,
}

impl Resolver {
    fn resolve(&mut self, module: &mut ItemMod) {
        if let Some((_, items)) = &mut module.content {
            self.sift(items);
            items.iter_mut().for_each(|item| self.visit_item_mut(item));
        }
    }

    fn is_own(&mut self, predicate: &TokenStream) -> bool {
        self.predicate.get_or_insert_with(|| predicate.clone()).to_string() == predicate.to_string()
    }

    /// Resolves the outer attributes of a node, and tells whether it stays.
    ///
    /// They are its first tokens whatever its kind, so they are found there.
    fn keeps<T: ToTokens + Reparse>(&mut self, node: &mut T) -> bool {
        let split = |input: syn::parse::ParseStream<'_>| {
            Ok((Attribute::parse_outer(input)?, input.parse::<TokenStream>()?))
        };
        let Ok((attributes, rest)) = syn::parse::Parser::parse2(split, node.to_token_stream())
        else {
            return true;
        };
        let (mut kept, mut has_changed) = (Vec::new(), false);
        for attribute in attributes {
            match condition(&attribute).filter(|(predicate, _)| self.is_own(predicate)) {
                None => {
                    kept.push(attribute);
                    continue;
                }
                Some((_, None)) if !self.holds => return false,
                Some((_, Some(added))) if self.holds => {
                    kept.extend(added.iter().map(|meta| parse_quote!(#[#meta])));
                }
                Some(_) => {}
            }
            has_changed = true;
        }
        if has_changed {
            // What cannot be read again is left to rustc's message about its absence.
            let Some(resolved) = node.reparse(quote!(#(#kept)* #rest)) else { return false };
            *node = resolved;
        }
        true
    }

    fn sift<T: ToTokens + Reparse>(&mut self, nodes: &mut Vec<T>) {
        nodes.retain_mut(|node| self.keeps(node));
    }

    fn sift_separated<T: ToTokens + Reparse>(&mut self, nodes: &mut Punctuated<T, Token![,]>) {
        let had_trailing = nodes.trailing_punct();
        let mut items: Vec<T> = std::mem::take(nodes).into_iter().collect();
        self.sift(&mut items);
        nodes.extend(items);
        if had_trailing && !nodes.empty_or_trailing() {
            nodes.push_punct(Default::default());
        }
    }
}

/// The predicate of a `cfg` or a `cfg_attr`, and what the latter adds.
fn condition(attribute: &Attribute) -> Option<(TokenStream, Option<Punctuated<Meta, Token![,]>>)> {
    let list = attribute.meta.require_list().ok()?;
    let is_comma = |token: &proc_macro2::TokenTree| token.to_string() == ",";
    let mut tokens = list.tokens.clone().into_iter();
    let predicate = tokens.by_ref().take_while(|token| !is_comma(token)).collect();
    if list.path.is_ident("cfg_attr") {
        let added = syn::parse::Parser::parse2(Punctuated::parse_terminated, tokens.collect());
        return Some((predicate, Some(added.ok()?)));
    }
    list.path.is_ident("cfg").then_some((predicate, None))
}

/// A node that can be read again from changed tokens.
trait Reparse: Sized {
    fn reparse(&self, tokens: TokenStream) -> Option<Self>;
}

macro_rules! reparse_plainly {
    ($($node:ty),*) => {$(
        impl Reparse for $node {
            fn reparse(&self, tokens: TokenStream) -> Option<Self> {
                syn::parse2(tokens).ok()
            }
        }
    )*};
}

reparse_plainly!(syn::Item, syn::ImplItem, syn::TraitItem, syn::Variant, syn::FnArg);
reparse_plainly!(syn::Arm, syn::FieldValue, Expr);

impl Reparse for syn::Stmt {
    fn reparse(&self, tokens: TokenStream) -> Option<Self> {
        syn::parse::Parser::parse2(syn::Block::parse_within, tokens).ok()?.pop()
    }
}

impl Reparse for syn::Field {
    fn reparse(&self, tokens: TokenStream) -> Option<Self> {
        let parse = if self.ident.is_some() { Self::parse_named } else { Self::parse_unnamed };
        syn::parse::Parser::parse2(parse, tokens).ok()
    }
}

/// Sifts a list of a node, and then looks inside the node.
macro_rules! sifting {
    ($($visit:ident($node:ident) $sift:ident $list:ident;)*) => {$(
        fn $visit(&mut self, node: &mut syn::$node) {
            self.$sift(&mut node.$list);
            visit_mut::$visit(self, node);
        }
    )*};
}

impl VisitMut for Resolver {
    sifting! {
        visit_block_mut(Block) sift stmts;
        visit_item_impl_mut(ItemImpl) sift items;
        visit_item_trait_mut(ItemTrait) sift items;
        visit_expr_match_mut(ExprMatch) sift arms;
        visit_item_enum_mut(ItemEnum) sift_separated variants;
        visit_fields_named_mut(FieldsNamed) sift_separated named;
        visit_fields_unnamed_mut(FieldsUnnamed) sift_separated unnamed;
        visit_signature_mut(Signature) sift_separated inputs;
        visit_expr_struct_mut(ExprStruct) sift_separated fields;
        visit_expr_array_mut(ExprArray) sift_separated elems;
        visit_expr_tuple_mut(ExprTuple) sift_separated elems;
        visit_expr_call_mut(ExprCall) sift_separated args;
        visit_expr_method_call_mut(ExprMethodCall) sift_separated args;
    }

    /// A module inside the model is outside code.
    fn visit_item_mod_mut(&mut self, _: &mut ItemMod) {}

    fn visit_expr_mut(&mut self, node: &mut Expr) {
        match node {
            Expr::Macro(call) if call.mac.path.is_ident("cfg") && self.is_own(&call.mac.tokens) => {
                let holds = self.holds;
                *node = parse_quote!(#holds);
            }
            _ => visit_mut::visit_expr_mut(self, node),
        }
    }
}

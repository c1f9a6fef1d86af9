//! The mistakes found so far, and the tokens behind each span of the model.

use std::fmt::Display;

use proc_macro2::TokenStream;
use pwr_core::syntax::SpanId;
use pwr_core::unroll::Mistake;
use quote::ToTokens;

#[derive(Default)]
pub struct Report {
    /// By `SpanId`.
    sites: Vec<TokenStream>,
    /// The tokens at fault, and what to say about them.
    pub mistakes: Vec<(TokenStream, String)>,
}

impl Report {
    /// Remembers tokens that a later stage may blame.
    pub fn span(&mut self, tokens: impl ToTokens) -> SpanId {
        self.sites.push(tokens.into_token_stream());
        SpanId::new(self.sites.len() - 1)
    }

    /// The file of the spans, and the line of each. Only rustc knows them.
    pub fn locations(&self) -> (String, Vec<u32>) {
        let spans = self.sites.iter().map(|tokens| {
            let first = tokens.clone().into_iter().next()?;
            proc_macro::is_available().then(|| first.span().unwrap())
        });
        let file = spans.clone().flatten().next().map(|span| span.file());
        (
            file.unwrap_or_default(),
            spans.map(|span| span.map_or(0, |span| span.line() as u32)).collect(),
        )
    }

    pub fn add(&mut self, tokens: impl ToTokens, message: impl Display) {
        self.mistakes.push((tokens.into_token_stream(), message.to_string()));
    }

    pub fn add_all(&mut self, mistakes: Vec<Mistake>) {
        for Mistake { span, message, .. } in mistakes {
            self.mistakes.push((self.sites[span.index()].clone(), message));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.mistakes.is_empty()
    }

    pub fn into_compile_errors(self) -> impl Iterator<Item = TokenStream> {
        let errors = self
            .mistakes
            .into_iter()
            .map(|(tokens, message)| syn::Error::new_spanned(tokens, message));
        errors.map(syn::Error::into_compile_error)
    }
}

//! The mistakes found so far, and the tokens behind each span of the model.

use std::fmt::Display;

use proc_macro2::{Span, TokenStream};
use pwr_core::syntax::SpanId;
use pwr_core::unroll::Mistake;
use quote::ToTokens;

/// See the module.
pub struct Report {
    file: Box<dyn Fn(Span) -> String>,
    line: fn(Span) -> u32,
    /// By `SpanId`.
    sites: Vec<TokenStream>,
    /// The tokens at fault, and what to say about them.
    pub mistakes: Vec<(TokenStream, String)>,
}

impl Report {
    /// An empty one. Only its caller knows the `file` and the `line` of a token.
    pub fn new(file: impl Fn(Span) -> String + 'static, line: fn(Span) -> u32) -> Self {
        Self { file: Box::new(file), line, sites: Vec::new(), mistakes: Vec::new() }
    }

    /// Remembers tokens that a later stage may blame.
    pub(crate) fn span(&mut self, tokens: impl ToTokens) -> SpanId {
        self.sites.push(tokens.into_token_stream());
        SpanId::new(self.sites.len() - 1)
    }

    /// The file of the spans, and the line of each.
    pub(crate) fn locations(&self) -> (String, Vec<u32>) {
        let spans = self.sites.iter().map(|tokens| Some(tokens.clone().into_iter().next()?.span()));
        let file = spans.clone().flatten().next().map(&self.file);
        (file.unwrap_or_default(), spans.map(|span| span.map_or(0, self.line)).collect())
    }

    /// Adds a mistake at its `tokens`.
    pub fn add(&mut self, tokens: impl ToTokens, message: impl Display) {
        self.mistakes.push((tokens.into_token_stream(), message.to_string()));
    }

    /// Adds one at a span of the model.
    pub fn add_at(&mut self, span: SpanId, message: impl Display) {
        self.add(self.sites[span.index()].clone(), message);
    }

    /// Adds those that unrolling has found.
    pub fn add_all(&mut self, mistakes: Vec<Mistake>) {
        mistakes.into_iter().for_each(|mistake| self.add_at(mistake.span, mistake.message));
    }

    /// Whether there is no mistake.
    pub fn is_empty(&self) -> bool {
        self.mistakes.is_empty()
    }

    /// The mistakes, for rustc to show.
    pub fn into_compile_errors(self) -> impl Iterator<Item = TokenStream> {
        let errors = self
            .mistakes
            .into_iter()
            .map(|(tokens, message)| syn::Error::new_spanned(tokens, message));
        errors.map(syn::Error::into_compile_error)
    }
}

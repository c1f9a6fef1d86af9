//! From Rust source to a model, by the macro's parser and without rustc.

use std::path::{Path, PathBuf};

use proc_macro2::{LineColumn, TokenStream, TokenTree};
use pwr_core::syntax::Expression;
use pwr_core::unroll::{self, Inputs, UnrollError, suggestion};
use pwr_parse::{Files, Parsed, Report, configure};
use pwr_runtime::__private::{Interpreted, Refusal};
use pwr_runtime::Model;
use quote::ToTokens;
use syn::punctuated::Punctuated;
use syn::{Item, ItemMod, Meta, Token};

/// Brackets, and operators in a row, nest no deeper than this.
const MAX_NESTING: usize = 1_000;

/// The most mistakes that are shown, and the most characters of a line before and after one.
const MAX_SHOWN: usize = 20;
const MAX_CONTEXT: usize = 80;

const NEEDS_RUSTC: &str = "this is outside the model's module, and only rustc can run it; move it into the module, or \
    build the file with cargo";

/// A fault in the source, from one place to another.
pub struct Mistake {
    pub start: LineColumn,
    end: LineColumn,
    pub message: String,
}

/// The model in a `.rs` file, or the one that is this `module` of it.
pub fn load(path: &Path, module: Option<&str>) -> Result<Model, Refusal> {
    let (text, name) = (crate::file::read(path)?, path.display().to_string());
    let refuse = |mistakes: Vec<Mistake>| Refusal::failure(show(&mistakes, &name, &text));
    let mut found = Vec::new();
    collect_modules(parse_file(&text).map_err(refuse)?, &mut found);
    let names: Vec<String> = found.iter().map(|(_, item)| item.ident.to_string()).collect();
    let position = match (module, &names[..]) {
        (_, []) => {
            return Err(Refusal::failure(format!(
                "`{name}` has no module that is marked `#[pwr_model]`"
            )));
        }
        (None, [_]) => 0,
        (None, _) => {
            return Err(Refusal::usage(format!(
                "`{name}` has several models; name one of {} after the file",
                names.join(", ")
            )));
        }
        (Some(wanted), _) => names.iter().position(|own| own == wanted).ok_or_else(|| {
            let known =
                names.iter().map(String::as_str).chain(["solve", "plan", "verify", "explain"]);
            let hint = suggestion(wanted, known)
                .unwrap_or_else(|| format!("its models are {}", names.join(", ")));
            Refusal::usage(format!("`{wanted}` is no action, and no model of `{name}`; {hint}"))
        })?,
    };
    let (arguments, item) = found.swap_remove(position);
    read_module(arguments, item, &name, &package(path), true)
        .map(Interpreted::model)
        .map_err(refuse)
}

/// The model that is all of `text`, which a translation has written.
pub fn read_translation(text: &str, name: &str) -> Result<Interpreted, Vec<Mistake>> {
    let mut found = Vec::new();
    collect_modules(parse_file(text)?, &mut found);
    let (arguments, item) = found.pop().expect("a translation is one module");
    read_module(arguments, item, name, Path::new(""), false)
}

fn parse_file(text: &str) -> Result<Vec<Item>, Vec<Mistake>> {
    let syntax_error = |error: syn::Error| -> Vec<Mistake> {
        let mistake = |own: syn::Error| Mistake {
            start: own.span().start(),
            end: own.span().end(),
            message: own.to_string(),
        };
        error.into_iter().map(mistake).collect()
    };
    let tokens: TokenStream = text.parse().map_err(|error: proc_macro2::LexError| {
        syntax_error(syn::Error::new(
            error.span(),
            "this bracket, quote or comment is not closed, or this sign is not Rust",
        ))
    })?;
    if let Some(span) = too_deep(tokens.clone(), 0) {
        return Err(syntax_error(syn::Error::new(
            span,
            format!("this nests more than {MAX_NESTING} deep; split it with `let`"),
        )));
    }
    Ok(syn::parse2::<syn::File>(tokens).map_err(syntax_error)?.items)
}

fn too_deep(tokens: TokenStream, depth: usize) -> Option<proc_macro2::Span> {
    let mut signs = 0;
    tokens.into_iter().find_map(|token| match token {
        _ if depth + signs > MAX_NESTING => Some(token.span()),
        TokenTree::Group(group) => too_deep(group.stream(), depth + std::mem::take(&mut signs) + 1),
        other => {
            signs = if matches!(other, TokenTree::Punct(_)) { signs + 1 } else { 0 };
            None
        }
    })
}

/// Each module that is marked, with the arguments of its mark.
fn collect_modules(items: Vec<Item>, found: &mut Vec<(TokenStream, ItemMod)>) {
    for item in items {
        let Item::Mod(mut module) = item else { continue };
        let is_mark = |attribute: &syn::Attribute| {
            attribute.path().segments.last().is_some_and(|last| last.ident == "pwr_model")
        };
        match module
            .attrs
            .iter()
            .position(is_mark)
            .map(|position| module.attrs.remove(position).meta)
        {
            Some(Meta::List(list)) => found.push((list.tokens, module)),
            Some(_) => found.push((TokenStream::new(), module)),
            None => {
                collect_modules(module.content.map(|(_, items)| items).unwrap_or_default(), found)
            }
        }
    }
}

/// With `unrolls`, the mistakes that only unrolling finds are shown at their tokens too.
fn read_module(
    arguments: TokenStream,
    mut item: ItemMod,
    name: &str,
    package: &Path,
    unrolls: bool,
) -> Result<Interpreted, Vec<Mistake>> {
    let file = name.to_owned();
    let mut report = Report::new(move |_| file.clone(), |span| span.start().line as u32);
    if let Err(predicate) = configure::resolve(&mut item, is_set) {
        report.add(
            predicate,
            "only rustc knows whether this holds; remove it, or build the file with cargo",
        );
    }
    let read = pwr_parse::parse(arguments, item.into_token_stream(), &mut report).map(|parsed| {
        refuse_outside_code(&parsed, &mut report);
        (Files::read(&parsed, package, &mut report), parsed)
    });
    if let Some((files, parsed)) = read.as_ref().filter(|_| unrolls)
        && let Err(UnrollError::Source(mistakes)) = unroll::unroll(
            &parsed.model,
            &Inputs { data: files.data.as_ref(), ..Inputs::default() },
        )
    {
        report.add_all(mistakes);
    }
    match read.filter(|_| report.is_empty()) {
        Some((files, parsed)) => Ok(Interpreted {
            syntax: parsed.model,
            data_source: files.data_source,
            data: files.data,
            plan: files.plan_file.map(|file| file.text),
            warnings: Vec::new(),
        }),
        None => Err(report.mistakes.into_iter().map(located).collect()),
    }
}

fn refuse_outside_code(parsed: &Parsed, report: &mut Report) {
    for (_, span) in parsed
        .model
        .expressions
        .iter()
        .filter(|(expression, _)| matches!(expression, Expression::Outside(..)))
    {
        report.add_at(*span, NEEDS_RUSTC);
    }
    let late = [&parsed.arguments.t_start, &parsed.arguments.t_end, &parsed.arguments.times];
    late.into_iter().flatten().for_each(|argument| report.add(argument, NEEDS_RUSTC));
}

/// Whether a predicate of `cfg` holds in a release build with no features, if that is the same everywhere.
fn is_set(predicate: &TokenStream) -> Option<bool> {
    let meta: Meta = syn::parse2(predicate.clone()).ok()?;
    let parts = || -> Option<Vec<bool>> {
        let parts = meta
            .require_list()
            .ok()?
            .parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated)
            .ok()?;
        parts.iter().map(|part| is_set(&part.to_token_stream())).collect()
    };
    match meta.path().get_ident()?.to_string().as_str() {
        "test" | "doc" | "debug_assertions" | "feature" => Some(false),
        "all" => Some(!parts()?.contains(&false)),
        "any" => Some(parts()?.contains(&true)),
        "not" => Some(!*parts()?.first()?),
        _ => None,
    }
}

/// The nearest folder above a file that has a Cargo.toml, or else its own.
fn package(path: &Path) -> PathBuf {
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let mut folders = whole.ancestors().skip(1);
    let own = folders.clone().next().unwrap_or(Path::new(""));
    folders.find(|folder| folder.join("Cargo.toml").is_file()).unwrap_or(own).to_owned()
}

fn located((tokens, message): (TokenStream, String)) -> Mistake {
    let spans: Vec<proc_macro2::Span> = tokens.into_iter().map(|token| token.span()).collect();
    let nowhere = LineColumn { line: 1, column: 0 };
    Mistake {
        start: spans.first().map_or(nowhere, |span| span.start()),
        end: spans.last().map_or(nowhere, |span| span.end()),
        message,
    }
}

/// The mistakes as rustc shows them: each with its place, its line, and carets under its tokens.
fn show(mistakes: &[Mistake], name: &str, text: &str) -> String {
    let show = |Mistake { start, end, message }: &Mistake| {
        let line: Vec<char> =
            text.lines().nth(start.line.saturating_sub(1)).unwrap_or_default().chars().collect();
        let (first, from) = (
            start.column.min(line.len()),
            start.column.saturating_sub(MAX_CONTEXT).min(line.len()),
        );
        let to = line.len().min(first + 2 * MAX_CONTEXT);
        let last = if end.line == start.line { end.column.min(to) } else { to };
        let shown: String = line[from..to]
            .iter()
            .map(|&letter| if letter.is_control() { ' ' } else { letter })
            .collect();
        let (margin, carets) = (
            " ".repeat(start.line.to_string().len()),
            "^".repeat(last.saturating_sub(first).max(1)),
        );
        let (line, column, indent) = (start.line, start.column + 1, " ".repeat(first - from));
        format!(
            "{message}\n{margin}--> {name}:{line}:{column}\n{margin} |\n{line} | {shown}\n{margin} | {indent}{carets}\n"
        )
    };
    let mut shown: Vec<String> = mistakes.iter().take(MAX_SHOWN).map(show).collect();
    shown.extend(
        (mistakes.len() > MAX_SHOWN).then(|| format!("and {} more", mistakes.len() - MAX_SHOWN)),
    );
    shown.join("\nerror: ").trim_end().to_owned()
}

//! The attributes of the fields of `State` and `Params`.

use proc_macro2::Ident;
use pwr_core::syntax::{Attribute, ParameterRole, ProcessOptions, StateRole};
use pwr_core::unroll::{DELAYED, is_about_delay, suggestion};
use quote::ToTokens;
use syn::punctuated::Punctuated;
use syn::{Expr, Meta, Pat, Token, parse_quote};

use super::Parser;
use super::names::{Vocabulary, text};

/// Each attribute of a field, with where it belongs and an example.
const ATTRIBUTES: [(&str, &str, &str); 9] = [
    ("uncertain", "`Params`", "#[uncertain(Normal(1.0, 0.2))]"),
    ("fixed", "`Params`", "#[fixed(0.1)]"),
    ("process", "`Params`", "#[process(Exponential(0.1, 3600.0), modes = 2)]"),
    (
        "correlated",
        "`Params` that is a flat array of uncertain values",
        "#[correlated(|i, j| MATRIX[i][j])]",
    ),
    ("subsystem", "`State`", "#[subsystem(|i| i / 2)]"),
    ("algebraic", "`State`", "#[algebraic]"),
    ("len", "a `Vec` in `State` or `Params`", "#[len(|d| d.nodes.len())]"),
    (
        "names",
        "`State` or `Params` that is an array, or on an observable that returns an array",
        "#[names([\"NO\", \"NO2\"])]",
    ),
    ("name", "`State` or `Params`, or on an observable", "#[name(\"R1.k\")]"),
];

/// Flags read these as signs, so no name may hold one.
const SIGNS: &str = "[](),=<>*?";

/// Rust's own attributes, which are no misspellings of ours.
const BUILT_IN: [&str; 7] = ["doc", "cfg", "allow", "deny", "warn", "expect", "forbid"];

/// The model's attributes on one field that have not been used yet.
pub type Unused = Vec<(&'static str, syn::Attribute)>;

/// Where an attribute belongs, and an example of it.
fn usage(name: &str) -> (&'static str, &'static str) {
    ATTRIBUTES.iter().find(|known| known.0 == name).map_or(("", ""), |known| (known.1, known.2))
}

impl Parser<'_> {
    /// Takes the model's attributes off a field. A misspelt one is reported and understood.
    ///
    /// Outside `State` and `Params`, other macros may have attributes that look like `name` or a delay.
    pub(super) fn strip(&mut self, field: &mut syn::Field, is_layout: bool) -> Unused {
        let mut found = Vec::new();
        field.attrs.retain(|attribute| {
            let name = attribute.path().to_token_stream().to_string();
            if is_layout && is_about_delay(&name) {
                self.report.add(attribute, DELAYED);
                return false;
            }
            let close = |known: &&str| {
                (is_layout || !known.starts_with("name"))
                    && !BUILT_IN.contains(&name.as_str())
                    && suggestion(&name, [*known]).is_some()
            };
            let all = ATTRIBUTES.iter().map(|known| known.0);
            let Some(known) = all.clone().filter(|&known| known == name).chain(all).find(close)
            else {
                return true;
            };
            if name != known {
                self.report.add(
                    attribute.path(),
                    format!("there is no attribute `{name}`; did you mean `{known}`?"),
                );
            }
            found.push((known, attribute.clone()));
            false
        });
        found
    }

    pub(super) fn reject_misplaced(&mut self, unused: Unused) {
        for (name, attribute) in unused {
            let (home, _) = usage(name);
            self.report
                .add(attribute, format!("`#[{name}]` belongs on a field of {home}, and only once"));
        }
    }

    pub(super) fn parameter_role(
        &mut self,
        name: &Ident,
        unused: &mut Unused,
        rank: usize,
    ) -> ParameterRole {
        let is_value = |name: &str| matches!(name, "uncertain" | "fixed" | "process");
        let mut values: Unused = unused.extract_if(.., |(name, _)| is_value(name)).collect();
        if let Some((_, second)) = values.get(1) {
            self.report.add(second, format!("`{name}` already has a value; keep one of the two"));
        }
        match values.first() {
            Some(("process", source)) => self.process(source, rank),
            Some(&(kind, _)) => {
                ParameterRole { value: self.attribute(kind, &mut values, rank), process: None }
            }
            None => {
                let remedy = "add `#[uncertain(Normal(1.0, 0.2))]` or `#[fixed(1.0)]`";
                self.report.add(name, format!("`{name}` needs a value: {remedy}"));
                ParameterRole::default()
            }
        }
    }

    pub(super) fn state_role(&mut self, _: &Ident, unused: &mut Unused, rank: usize) -> StateRole {
        StateRole {
            subsystem: self.attribute("subsystem", unused, rank),
            algebraic: self.attribute("algebraic", unused, rank),
        }
    }

    /// Reads `#[names]`, which only belongs on an array.
    pub(super) fn names(&mut self, unused: &mut Unused, is_array: bool) -> Option<Attribute> {
        is_array.then(|| self.attribute("names", unused, 1))?
    }

    /// The name by which results and flags know an item: that of `#[name]`, or else its `own`.
    pub(super) fn public_name(&mut self, unused: &mut Unused, own: &Ident) -> String {
        let Some(position) = unused.iter().position(|found| found.0 == "name") else {
            return text(own);
        };
        let (_, source) = unused.remove(position);
        let is_fit = |letter: char| {
            !letter.is_whitespace() && !letter.is_control() && !SIGNS.contains(letter)
        };
        let given = source.parse_args::<syn::LitStr>().ok().map(|name| name.value());
        given.filter(|name| !name.is_empty() && name.chars().all(is_fit)).unwrap_or_else(|| {
            let example = usage("name").1;
            self.report.add(
                &source,
                format!("expected one name with no space and none of `{SIGNS}`, as in `{example}`"),
            );
            text(own)
        })
    }

    fn process(&mut self, source: &syn::Attribute, rank: usize) -> ParameterRole {
        let arguments = source.parse_args_with(Punctuated::<Expr, Token![,]>::parse_terminated);
        let arguments = Vec::from_iter(arguments.unwrap_or_default());
        let Some((covariance, named)) =
            arguments.split_first().filter(|(first, _)| !matches!(first, Expr::Assign(_)))
        else {
            let (_, example) = usage("process");
            self.report.add(source, format!("expected a covariance first, as in `{example}`"));
            return ParameterRole::default();
        };
        let (mut options, mut is_complete) = (ProcessOptions::default(), true);
        for argument in named {
            let has_size = options.modes.or(options.variance).is_some();
            let (name, value) = match argument {
                Expr::Assign(named) => (named.left.to_token_stream().to_string(), &*named.right),
                other => (String::new(), other),
            };
            let option = match name.as_str() {
                "mean" if options.mean.is_none() => &mut options.mean,
                "modes" if !has_size => &mut options.modes,
                "variance" if !has_size => &mut options.variance,
                _ => {
                    let expected = "expected `mean = …`, and one of `modes = …` and `variance = …`";
                    self.report.add(argument, expected);
                    is_complete = false;
                    continue;
                }
            };
            *option = Some(self.attribute_value(&name, value, rank));
        }
        if is_complete && options.modes.or(options.variance).is_none() {
            let remedy = "add `modes = 2`, or `variance = 0.9` to keep that share of the variance";
            self.report.add(source, format!("a process needs a size: {remedy}"));
        }
        ParameterRole {
            value: Some(self.attribute_value("process", covariance, rank)),
            process: Some(options),
        }
    }

    /// Reads the first attribute with this name, for a field with `rank` axes.
    pub(super) fn attribute(
        &mut self,
        name: &str,
        unused: &mut Unused,
        rank: usize,
    ) -> Option<Attribute> {
        let (_, source) = unused.remove(unused.iter().position(|found| found.0 == name)?);
        let value = match source.meta {
            Meta::Path(_) if name == "algebraic" => Ok(parse_quote!(true)),
            _ => source.parse_args::<Expr>(),
        };
        let Ok(value) = value else {
            let message = format!("expected one value or closure, as in `{}`", usage(name).1);
            let routine = self.new_routine(name.to_owned(), &source, |this| {
                (Vec::new(), this.reject(&source, message))
            });
            return Some(Attribute { routine, indices: 0, takes_data: false });
        };
        Some(self.attribute_value(name, &value, rank))
    }

    /// Reads a value, or a closure of up to `rank` indices and the data.
    pub(super) fn attribute_value(&mut self, name: &str, value: &Expr, rank: usize) -> Attribute {
        let (inputs, body) = match value {
            Expr::Closure(closure) => (closure.inputs.iter().collect(), &*closure.body),
            value => (Vec::new(), value),
        };
        // A scalar's closure may take an index all the same, which is then 0.
        let most = if matches!(name, "len" | "at") { 0 } else { rank.max(1) };
        let takes_data = inputs.last().is_some_and(|last| {
            inputs.len() > most || names_data(last) || (rank == 0 && self.model.data.is_some())
        });
        let indices = inputs.len() - usize::from(takes_data);
        let fault = match () {
            () if indices > most => Some(format!(
                "this closure takes too many arguments; it may take {most} for indices, and then the data"
            )),
            () if takes_data && self.model.data.is_none() => {
                Some("this closure takes the data, but the model has no `struct Data`".to_owned())
            }
            () => None,
        };
        self.body.vocabulary = match name {
            "uncertain" => Vocabulary::Distributions,
            "process" => Vocabulary::Covariances,
            _ => Vocabulary::None,
        };
        let routine = self.new_routine(name.to_owned(), value, |this| {
            let parameters = inputs.iter().map(|input| this.pattern(input)).collect();
            (
                parameters,
                match fault {
                    Some(fault) => this.reject(value, fault),
                    None => this.return_scope(|this| this.expression(body)),
                },
            )
        });
        self.body.vocabulary = Vocabulary::None;
        Attribute { routine, indices, takes_data }
    }
}

/// Whether a closure's parameter is meant for the data, where it could also be an index.
fn names_data(parameter: &Pat) -> bool {
    match parameter {
        Pat::Type(typed) => matches!(*typed.ty, syn::Type::Reference(_)),
        Pat::Ident(name) => matches!(text(&name.ident).trim_start_matches('_'), "d" | "data"),
        _ => matches!(parameter, Pat::Struct(_)),
    }
}

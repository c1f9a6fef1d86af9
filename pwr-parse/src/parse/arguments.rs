//! The arguments of the macro.

use proc_macro2::TokenStream;
use pwr_core::syntax::Options;
use pwr_core::unroll::{Data, Load, UnrollError, evaluate_constant, suggestion};
use quote::ToTokens;
use syn::parse::Parser as _;
use syn::punctuated::Punctuated;
use syn::{Expr, LitStr, MetaNameValue, Token};

use super::Parser;

const NAMES: [&str; 12] = [
    "order",
    "neighbor_order",
    "t_start",
    "t_end",
    "times",
    "intervals",
    "quadrature_level",
    "data",
    "plan",
    "check",
    "check_tolerance",
    "crate",
];

/// The arguments that are needed as tokens. Their values are in the model's options.
#[derive(Default)]
pub struct Arguments {
    /// The path of the data.
    pub data: Option<LitStr>,
    /// The path of the plan.
    pub plan: Option<LitStr>,
    /// `t_start`, if it reads outside code and is left to rustc.
    pub t_start: Option<Expr>,
    /// `t_end`, if it reads outside code and is left to rustc.
    pub t_end: Option<Expr>,
    /// `times`, if it reads outside code and is left to rustc.
    pub times: Option<Expr>,
}

/// The path of `pwr-runtime` in the user's crate, as the argument `crate` gives it.
pub fn runtime_path(arguments: &TokenStream) -> syn::Path {
    let list = Punctuated::<MetaNameValue, Token![,]>::parse_terminated.parse2(arguments.clone());
    let given = list.into_iter().flatten().find(|argument| argument.path.is_ident("crate"));
    given.and_then(|own| path_in(&own.value)).unwrap_or_else(|| syn::parse_quote!(::pwr_runtime))
}

/// A path, in quotes or not, that means the same in every module.
fn path_in(value: &Expr) -> Option<syn::Path> {
    let tokens = value.to_token_stream();
    let quoted = syn::parse2::<LitStr>(tokens.clone());
    let mut path: syn::Path =
        quoted.map_or_else(|_| syn::parse2(tokens), |text| text.parse()).ok()?;
    match path.segments.first()?.ident.to_string().as_str() {
        "self" | "super" => return None,
        "crate" | "$crate" => {}
        _ => path.leading_colon = Some(Default::default()),
    }
    Some(path)
}

/// An argument's value is not known at build time.
struct Deferred;

impl Parser<'_> {
    pub(super) fn arguments(&mut self, tokens: TokenStream) -> Arguments {
        let mut arguments = Arguments::default();
        let Ok(list) =
            Punctuated::<MetaNameValue, Token![,]>::parse_terminated.parse2(tokens.clone())
        else {
            self.report
                .add(tokens, "write the arguments as in `#[pwr_model(order = 3, t_end = 2.0)]`");
            return arguments;
        };
        let outside = self.shims.len();
        let mut seen = Vec::new();
        for MetaNameValue { path, value, .. } in &list {
            let name = path.to_token_stream().to_string();
            if !NAMES.contains(&name.as_str()) {
                let hint = suggestion(&name, NAMES)
                    .unwrap_or_else(|| format!("the arguments are {}", NAMES.join(", ")));
                self.report.add(path, format!("there is no argument `{name}`; {hint}"));
            } else if seen.contains(&name) {
                self.report.add(path, format!("`{name}` is given twice"));
            } else if let Err(Deferred) = self.argument(&name, value, &mut arguments) {
                match name.as_str() {
                    "t_start" => arguments.t_start = Some(value.clone()),
                    "t_end" => arguments.t_end = Some(value.clone()),
                    "times" => arguments.times = Some(value.clone()),
                    _ => self.report.add(value, format!("`{name}` is needed at build time; use a literal or a `const` of this module")),
                }
            }
            seen.push(name);
        }
        // The arguments never run in the interpreter again, so they need no shims.
        self.shims.truncate(outside);
        self.model.outside.truncate(outside);
        if let Some(times) = list.iter().find(|argument| argument.path.is_ident("times")) {
            self.reconcile_times(times, &seen, arguments.t_end.is_none());
        }
        self.check_span(&list, &arguments);
        arguments
    }

    /// The run has to end after its start, and no output time may lie before that.
    fn check_span(&mut self, list: &Punctuated<MetaNameValue, Token![,]>, late: &Arguments) {
        let given =
            |name: &str| list.iter().find(|own| own.path.is_ident(name)).map(|own| &own.value);
        let Options { t_start, t_end, ref times, .. } = self.model.options;
        let knows_end = late.t_end.is_none() && (late.times.is_none() || given("t_end").is_some());
        let fault = match (given("t_end").or(given("times")), times.first()) {
            _ if late.t_start.is_some() => None,
            (_, Some(&first)) if first < t_start => given("times").map(|times| {
                (times, format!("the time {first} is before the start at {t_start}; drop it, or set `t_start`"))
            }),
            _ if t_end > t_start || !knows_end => None,
            (Some(end), _) => Some((end, format!("expected a time after the start at {t_start}"))),
            (None, _) => given("t_start").map(|start| (start, "a run that starts here needs a later `t_end`; add one".to_owned())),
        };
        if let Some((tokens, message)) = fault {
            self.report.add(tokens, message);
        }
        // The build unrolls the model all the same, so an end that is late or has been reported gets a stand-in.
        if t_end <= t_start && late.t_start.is_some() {
            self.model.options.t_start = t_end - t_end.abs().max(1.0);
        } else if t_end <= t_start {
            self.model.options.t_end = t_start + t_start.abs().max(1.0);
        }
    }

    fn argument(
        &mut self,
        name: &str,
        value: &Expr,
        arguments: &mut Arguments,
    ) -> Result<(), Deferred> {
        let mut options = self.model.options.clone();
        let is_positive = |number: &f64| number.is_finite() && *number > 0.0;
        let count = "a whole number, 0 or more";
        match name {
            "order" => self.set(&mut options.order, value, count, |_| true)?,
            "neighbor_order" => self.set(&mut options.neighbor_order, value, count, |_| true)?,
            "quadrature_level" => {
                self.set(&mut options.quadrature_level, value, count, |_| true)?
            }
            "intervals" => {
                self.set(&mut options.intervals, value, "a whole number, 1 or more", |count| {
                    *count > Some(0)
                })?
            }
            "t_start" => {
                self.set(&mut options.t_start, value, "a finite number", |time| time.is_finite())?
            }
            "t_end" => {
                self.set(&mut options.t_end, value, "a finite number", |time| time.is_finite())?
            }
            "check_tolerance" => {
                self.set(&mut options.check_tolerance, value, "a positive number", is_positive)?
            }
            "check" => self.set(&mut options.check, value, "`true` or `false`", |_| true)?,
            "times" => self.set(
                &mut options.times,
                value,
                "an array of increasing, finite times",
                |times: &Vec<f64>| {
                    times.is_sorted_by(|earlier, later| earlier < later)
                        && !times.is_empty()
                        && times.iter().all(|time| time.is_finite())
                },
            )?,
            "crate" if path_in(value).is_some() => {}
            "crate" => self
                .report
                .add(value, "expected the name of the dependency, or a path from `crate`"),
            "data" => (options.data, arguments.data) = self.file_name(value).unzip(),
            _ => (options.plan, arguments.plan) = self.file_name(value).unzip(),
        }
        options.names_bases |= matches!(name, "order" | "neighbor_order" | "plan");
        self.model.options = options;
        Ok(())
    }

    fn set<T: Load>(
        &mut self,
        option: &mut T,
        value: &Expr,
        expected: &str,
        is_valid: impl Fn(&T) -> bool,
    ) -> Result<(), Deferred> {
        if let Some(data) = self.constant(value)? {
            match T::load(&data).filter(is_valid) {
                Some(loaded) => *option = loaded,
                None => self.report.add(value, format!("expected {expected}")),
            }
        }
        Ok(())
    }

    /// The value of an argument, or `None` once its mistakes are reported.
    fn constant(&mut self, value: &Expr) -> Result<Option<Data>, Deferred> {
        let routine = self.free_expression(value);
        (self.model.file, self.model.lines) = self.report.locations();
        match evaluate_constant(&self.model, routine) {
            Ok(data) => return Ok(Some(data)),
            Err(UnrollError::Deferred) => return Err(Deferred),
            Err(UnrollError::Source(mistakes)) => self.report.add_all(mistakes),
            Err(error) => self.report.add(value, error),
        }
        Ok(None)
    }

    fn file_name(&mut self, value: &Expr) -> Option<(String, LitStr)> {
        let name = syn::parse2::<LitStr>(value.to_token_stream());
        let name = name
            .map_err(|_| {
                self.report.add(value, "expected a path in quotes, relative to Cargo.toml")
            })
            .ok()?;
        Some((name.value(), name))
    }

    /// Without `t_end`, a run ends at the last of `times`.
    fn reconcile_times(&mut self, times: &MetaNameValue, given: &[String], knows_end: bool) {
        let is_given = |name: &str| given.iter().any(|given| given == name);
        let options = &mut self.model.options;
        match options.times.last() {
            _ if is_given("intervals") => self
                .report
                .add(&times.path, "`times` and `intervals` both set the output times; keep one"),
            Some(&last) if !is_given("t_end") => options.t_end = last,
            Some(&last) if knows_end && last > options.t_end => {
                self.report.add(
                    &times.value,
                    format!("the time {last} is after `t_end`; raise it or leave it out"),
                );
            }
            _ => {}
        }
    }
}

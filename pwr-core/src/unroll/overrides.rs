//! Parameters that are set at start-up: `k=0.2`, `load[3]=Normal(1, 0.3)`, `w=[1, Uniform(1, 2)]`.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::error::{UnrollError, suggestion};
use super::variation::variations;
use crate::data;
use crate::network::Field;
use crate::probability::{Argument, Stated};
use crate::syntax::{self, ParameterRole};

/// Lists nest no deeper than arrays plausibly do.
const MAX_NESTING: usize = 16;

/// A message names at most this many parameters, which fill about two lines.
const MAX_LISTED: usize = 20;

/// What a scalar becomes.
#[derive(Clone)]
pub enum Override {
    Distribution(Stated),
    /// For a process, which keeps its mean and its truncation.
    Covariance(&'static str, [f64; 2]),
}

/// By position among all parameters.
pub type Overrides = FxHashMap<usize, Override>;

enum Setting {
    One(Override),
    List(Vec<Setting>),
}

/// `sources` are the declarations of `fields`.
pub fn parse(
    texts: &[String],
    sources: &[syntax::Field<ParameterRole>],
    fields: &[Field],
) -> Result<Overrides, UnrollError> {
    let mut overrides = Overrides::default();
    for text in texts {
        apply(text, sources, fields, &mut overrides)
            .map_err(|reason| UnrollError::Override { text: text.clone(), reason })?;
    }
    Ok(overrides)
}

/// Applies `--set` and then `--vary` to the `values` of scalar `fields`, for a model that is not unrolled.
///
/// # Errors
///
/// Gives the first text that cannot be read, or that names no parameter.
pub fn restate(
    values: &mut [Stated],
    fields: &[Field],
    set: &[String],
    vary: &[String],
) -> Result<(), UnrollError> {
    let mut overrides = parse(set, &[], fields)?;
    for (position, (value, sigma)) in values.iter_mut().zip(variations(vary, fields)?).enumerate() {
        if let Some(Override::Distribution(stated)) = overrides.remove(&position) {
            *value = stated;
        }
        if let Some(varied) = sigma.and_then(|sigma| Stated::varied(value.form.centre(), sigma)) {
            *value = varied;
        }
    }
    Ok(())
}

/// Whether a text can address a parameter of this `name`.
pub fn is_settable(name: &str) -> bool {
    !name.contains('=') && Reader(name).word() == name
}

/// The files from which `texts` read samples.
pub fn sample_files(texts: &[String]) -> impl Iterator<Item = &Path> {
    let calls = texts.iter().flat_map(|text| text.split("Samples").skip(1));
    calls.filter_map(|call| {
        let mut reader = Reader(call);
        reader.eat('(').then(|| reader.quoted().ok())??.map(Path::new)
    })
}

fn apply(
    text: &str,
    sources: &[syntax::Field<ParameterRole>],
    fields: &[Field],
    overrides: &mut Overrides,
) -> Result<(), String> {
    let (target, value) =
        split(text).ok_or("write `name=value`, as in `k=0.2` or `k=Normal(1, 0.3)`")?;
    let mut target = Reader(target);
    let position = find(target.word(), fields)?;
    let mut part = fields[position].clone();
    while target.eat('[') {
        part = part.element(target.index(part.labels.as_deref().unwrap_or_default())?)?;
        target.expect(']')?;
    }
    target.finish()?;
    let mut value = Reader(value);
    let setting = value
        .setting(0, sources.get(position).is_some_and(|source| source.role.process.is_some()))?;
    value.finish()?;
    assign(&setting, part.range.start, &part.lengths, overrides)
}

/// At the first `=` outside brackets, since a label may hold one.
fn split(text: &str) -> Option<(&str, &str)> {
    let is_outside = |&(position, _): &(usize, &str)| {
        text[..position].matches('[').count() <= text[..position].matches(']').count()
    };
    let outside = text.match_indices('=').find(is_outside);
    outside.map(|(position, _)| (&text[..position], &text[position + 1..])).or(text.split_once('='))
}

fn find(name: &str, fields: &[Field]) -> Result<usize, String> {
    fields.iter().position(|field| field.name == name).ok_or_else(|| {
        let names: Vec<&str> = fields.iter().map(|field| field.name.as_str()).collect();
        let hint = suggestion(name, names.iter().copied()).unwrap_or_else(|| match names[..] {
            [] => "the model has none".to_owned(),
            _ if names.len() > MAX_LISTED => format!(
                "the model has {} and {} more",
                names[..MAX_LISTED].join(", "),
                names.len() - MAX_LISTED
            ),
            _ => format!("the model has {}", names.join(", ")),
        });
        format!("there is no parameter `{name}`; {hint}")
    })
}

fn assign(
    setting: &Setting,
    start: usize,
    lengths: &[usize],
    overrides: &mut Overrides,
) -> Result<(), String> {
    match (setting, lengths.split_first()) {
        (Setting::One(value), _) => {
            let size: usize = lengths.iter().product();
            overrides.extend((start..start + size).map(|position| (position, value.clone())));
            Ok(())
        }
        (Setting::List(items), Some((&length, inner))) if items.len() == length => {
            let stride: usize = inner.iter().product();
            items.iter().enumerate().try_for_each(|(index, item)| {
                assign(item, start + index * stride, inner, overrides)
            })
        }
        (Setting::List(items), Some((length, _))) => {
            Err(format!("it has {length} elements, but the list has {}", items.len()))
        }
        (Setting::List(_), None) => Err("a single number cannot take a list".to_owned()),
    }
}

/// The text that is still to be read.
struct Reader<'a>(&'a str);

impl<'a> Reader<'a> {
    /// A name or a number.
    fn word(&mut self) -> &'a str {
        let text = self.0.trim_start();
        let end = text.find(|letter: char| letter.is_whitespace() || "[](),".contains(letter));
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        self.0 = rest;
        word
    }

    /// A whole number, or one of `labels`.
    fn index(&mut self, labels: &[String]) -> Result<usize, String> {
        let text = self.0.trim_start();
        let rest = |label: &String| {
            text.strip_prefix(label).filter(|rest| rest.trim_start().starts_with(']'))
        };
        if let Some((index, rest)) =
            labels.iter().enumerate().find_map(|(index, label)| Some((index, rest(label)?)))
        {
            self.0 = rest;
            return Ok(index);
        }
        let word = self.word();
        word.parse().map_err(|_| match suggestion(word, labels.iter().map(String::as_str)) {
            _ if labels.is_empty() => {
                format!("the index must be a whole number, but it is `{word}`")
            }
            Some(hint) => format!("no element is named `{word}`; {hint}"),
            None => format!(
                "no element is named `{word}`; use a name such as `{}`, or an index",
                labels[0]
            ),
        })
    }

    fn eat(&mut self, sign: char) -> bool {
        self.0.trim_start().strip_prefix(sign).map(|rest| self.0 = rest).is_some()
    }

    fn expect(&mut self, sign: char) -> Result<(), String> {
        if self.eat(sign) { Ok(()) } else { Err(format!("a `{sign}` is missing")) }
    }

    fn finish(&self) -> Result<(), String> {
        match self.0.trim() {
            "" => Ok(()),
            rest => Err(format!("`{rest}` is left over")),
        }
    }

    fn setting(&mut self, depth: usize, is_process: bool) -> Result<Setting, String> {
        if depth < MAX_NESTING && self.eat('[') {
            return self
                .separated(']', |reader| reader.setting(depth + 1, is_process))
                .map(Setting::List);
        }
        let word = self.word();
        let stated = if !self.eat('(') {
            match number(word)? {
                value if value.is_finite() => Ok(Stated::fixed(value)),
                value => return Err(format!("a parameter cannot be {value}")),
            }
        } else if word == "Samples"
            && let Some(path) = self.quoted()?
        {
            let column = if self.eat(',') { self.quoted()? } else { None };
            self.expect(')')?;
            let samples =
                data::read_column(Path::new(path), column).map_err(|error| error.to_string())?;
            Stated::new(word, vec![Argument::List(samples)])
        } else {
            let arguments = self.separated(')', Self::argument)?;
            let covariance = ["Exponential", "SquaredExponential"]
                .into_iter()
                .find(|&name| is_process && name == word);
            match (covariance, &arguments[..]) {
                (None, _) => Stated::new(word, arguments),
                (Some(name), &[Argument::Number(deviation), Argument::Number(time)]) => {
                    return Ok(Setting::One(Override::Covariance(name, [deviation, time])));
                }
                (Some(name), _) => return Err(format!("for a process, write `{name}(std, time)`")),
            }
        };
        Ok(Setting::One(Override::Distribution(stated.map_err(|error| error.to_string())?)))
    }

    fn quoted(&mut self) -> Result<Option<&'a str>, String> {
        let Some(quote) = ['"', '\''].into_iter().find(|&quote| self.eat(quote)) else {
            return Ok(None);
        };
        let (text, rest) = self.0.split_once(quote).ok_or("a closing quote is missing")?;
        self.0 = rest;
        Ok(Some(text))
    }

    /// One argument of a distribution: a number, or a list of them.
    fn argument(&mut self) -> Result<Argument, String> {
        match self.eat('[') {
            true => self.separated(']', |reader| number(reader.word())).map(Argument::List),
            false => number(self.word()).map(Argument::Number),
        }
    }

    fn separated<T>(
        &mut self,
        close: char,
        item: impl Fn(&mut Self) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.eat(',') {
                self.expect(close)?;
                break;
            }
        }
        Ok(items)
    }
}

fn number(word: &str) -> Result<f64, String> {
    if word.ends_with(".csv") || word.starts_with('|') {
        return Err("a closure can only stand in the model's source, and a file only in `Samples(\"file.csv\")`".to_owned());
    }
    word.replace('_', "")
        .parse()
        .map_err(|_| format!("expected a number such as `0.2` or `1e-3`, found `{word}`"))
}

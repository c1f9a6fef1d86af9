//! Parameters that are set at start-up: `k=0.2`, `load[3]=Normal(1, 0.3)`, `w=[1, Uniform(1, 2)]`.

use rustc_hash::FxHashMap;

use super::error::{UnrollError, suggestion};
use crate::network::Field;
use crate::probability::{Distribution, Standardised};

/// Lists nest no deeper than arrays plausibly do.
const MAX_NESTING: usize = 16;

/// What each overridden scalar becomes, by its position among all parameters.
pub type Overrides = FxHashMap<usize, Standardised>;

enum Setting {
    One(Standardised),
    List(Vec<Setting>),
}

pub fn parse(texts: &[String], fields: &[Field]) -> Result<Overrides, UnrollError> {
    let mut overrides = Overrides::default();
    for text in texts {
        apply(text, fields, &mut overrides)
            .map_err(|reason| UnrollError::Override { text: text.clone(), reason })?;
    }
    Ok(overrides)
}

fn apply(text: &str, fields: &[Field], overrides: &mut Overrides) -> Result<(), String> {
    let (target, value) =
        text.split_once('=').ok_or("write `name=value`, as in `k=0.2` or `k=Normal(1, 0.3)`")?;
    let mut target = Reader(target);
    let field = find(target.word(), fields)?;
    let (mut start, mut lengths) = (field.range.start, &field.lengths[..]);
    while target.eat('[') {
        let (&length, inner) =
            lengths.split_first().ok_or_else(|| format!("`{}` has no such axis", field.name))?;
        let word = target.word();
        let index = word.parse().ok().filter(|&index: &usize| index < length);
        let index =
            index.ok_or_else(|| format!("the index must be below {length}, but it is `{word}`"))?;
        target.expect(']')?;
        (start, lengths) = (start + index * inner.iter().product::<usize>(), inner);
    }
    target.finish()?;
    let mut value = Reader(value);
    let setting = value.setting(0)?;
    value.finish()?;
    assign(&setting, start, lengths, overrides)
}

fn find<'a>(name: &str, fields: &'a [Field]) -> Result<&'a Field, String> {
    fields.iter().find(|field| field.name == name).ok_or_else(|| {
        let names: Vec<&str> = fields.iter().map(|field| field.name.as_str()).collect();
        let hint = suggestion(name, names.iter().copied()).unwrap_or_else(|| match names[..] {
            [] => "the model has none".to_owned(),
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

    fn setting(&mut self, depth: usize) -> Result<Setting, String> {
        if depth < MAX_NESTING && self.eat('[') {
            return self.separated(']', |reader| reader.setting(depth + 1)).map(Setting::List);
        }
        let word = self.word();
        if !self.eat('(') {
            return match number(word)? {
                value if value.is_finite() => Ok(Setting::One(Standardised::Fixed(value))),
                value => Err(format!("a parameter cannot be {value}")),
            };
        }
        let arguments = self.separated(')', Self::numbers)?.concat();
        let distribution =
            Distribution::new(word, &arguments).map_err(|error| error.to_string())?;
        Ok(Setting::One(distribution.standardised()))
    }

    /// One argument of a distribution: a number, or a list of them.
    fn numbers(&mut self) -> Result<Vec<f64>, String> {
        if self.eat('[') {
            self.separated(']', |reader| number(reader.word()))
        } else {
            Ok(vec![number(self.word())?])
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
    word.replace('_', "")
        .parse()
        .map_err(|_| format!("expected a number such as `0.2` or `1e-3`, found `{word}`"))
}

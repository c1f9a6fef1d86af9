//! The elements of an SBML file. Nothing outside the file is ever read.

use roxmltree::{Error, Node, ParsingOptions};

use super::Fault;

/// Elements nest no deeper than this. Some tools write a sum of n terms as n nested ones.
const MAX_DEPTH: usize = 2_000;

/// The most attributes of one element, each of which the parser compares with all others.
const MAX_ATTRIBUTES: usize = 200;

/// Text from the file is cut to this many characters in a message.
const MAX_QUOTED: usize = 60;

const CORE: &str = "http://www.sbml.org/sbml/level";

pub(super) struct Tree<'a> {
    document: roxmltree::Document<'a>,
    /// Where each line ends.
    ends: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    node: Node<'a, 'a>,
    ends: &'a [usize],
}

impl<'a> Tree<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Fault> {
        // A declaration has to come first, but files are often pasted after a blank line.
        let skipped = &text[..text.len() - text.trim_start().len()];
        let (text, lines) = (text.trim_start(), skipped.matches('\n').count());
        let ends: Vec<usize> = std::iter::repeat_n(0, lines)
            .chain(text.match_indices('\n').map(|(end, _)| end + 1))
            .collect();
        if let Some((position, excess)) = excess(text) {
            return Err(Fault::File(
                line_at(&ends, position),
                format!("{excess}; this is past what pwr reads"),
            ));
        }
        let options = ParsingOptions { allow_dtd: false, ..ParsingOptions::default() };
        let document = roxmltree::Document::parse_with_options(text, options).map_err(|error| {
            let message = match error {
                Error::DtdDetected => {
                    "SBML has no DOCTYPE, and pwr reads no entities; remove that declaration"
                        .to_owned()
                }
                _ if !text.starts_with('<') => {
                    "this is neither SBML nor, by its name, a .rs file".to_owned()
                }
                _ => format!(
                    "this is not well-formed XML ({}); export or download it again",
                    printable(&error.to_string(), usize::MAX)
                ),
            };
            Fault::File(error.pos().row + lines as u32, message)
        })?;
        Ok(Self { document, ends })
    }

    pub fn root(&self) -> Element<'_> {
        Element { node: self.document.root_element(), ends: &self.ends }
    }
}

impl<'a> Element<'a> {
    /// Without its prefix.
    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn line(self) -> u32 {
        line_at(self.ends, self.node.range().start)
    }

    pub fn fault<T>(self, message: impl Into<String>) -> Result<T, Fault> {
        Err(Fault::File(self.line(), message.into()))
    }

    /// Its elements but for notes, annotations and those of packages.
    pub fn children(self) -> impl Iterator<Item = Element<'a>> + Clone {
        let is_content = |node: &Node<'_, '_>| {
            let name = node.tag_name();
            node.is_element()
                && !matches!(name.name(), "notes" | "annotation" | "annotation-xml")
                && name.namespace().and_then(package).is_none()
        };
        self.node.children().filter(is_content).map(move |node| Element { node, ..self })
    }

    pub fn child(self, name: &str) -> Option<Element<'a>> {
        self.children().find(|child| child.name() == name)
    }

    /// Refuses any element but the `known` ones, and a second of any.
    pub fn expect(self, known: &[&str]) -> Result<(), Fault> {
        for (position, child) in self.children().enumerate() {
            if !known.contains(&child.name())
                || self.children().take(position).any(|earlier| earlier.name() == child.name())
            {
                return child.fault(format!(
                    "SBML has no place for this `{}` in `{}`",
                    quoted(child.name()),
                    self.name()
                ));
            }
        }
        Ok(())
    }

    /// The items of one of its lists, each of which is one of `kinds`.
    pub fn list(self, list: &str, kinds: &[&str]) -> Result<Vec<Element<'a>>, Fault> {
        let items: Vec<Element<'a>> =
            self.child(list).into_iter().flat_map(Element::children).collect();
        match items.iter().find(|item| !kinds.contains(&item.name())) {
            Some(other) => {
                other.fault(format!("SBML has no place for `{}` in `{list}`", quoted(other.name())))
            }
            None => Ok(items),
        }
    }

    /// An attribute of the core, with or without a prefix.
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        let is_core = |namespace: &str| Some(namespace) == self.node.tag_name().namespace();
        self.node
            .attributes()
            .find(|own| own.name() == name && own.namespace().is_none_or(is_core))
            .map(|own| own.value().trim())
    }

    /// An attribute that names a symbol.
    pub fn id(self, name: &str) -> Result<Option<String>, Fault> {
        self.attribute(name).map(|text| self.identifier(text)).transpose()
    }

    pub fn required_id(self, name: &str) -> Result<String, Fault> {
        self.id(name)?.map_or_else(
            || self.fault(format!("this `{}` lacks its attribute `{name}`", self.name())),
            Ok,
        )
    }

    /// `text`, if it has the form of an SBML id. Nothing else from the file becomes code.
    pub fn identifier(self, text: &str) -> Result<String, Fault> {
        let is_word = text.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        if is_word && text.starts_with(|first: char| !first.is_ascii_digit()) {
            return Ok(text.to_owned());
        }
        self.fault(format!(
            "`{}` is no SBML id; an id has letters, digits and `_`, and begins with no digit",
            quoted(text)
        ))
    }

    pub fn number(self, name: &str) -> Result<Option<f64>, Fault> {
        let parse = |text: &str| {
            text.parse().or_else(|_| {
                self.fault(format!("`{name}` must be a number, but it is `{}`", quoted(text)))
            })
        };
        self.attribute(name).map(parse).transpose()
    }

    pub fn flag(self, name: &str) -> Result<Option<bool>, Fault> {
        let parse = |text: &str| match text {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            _ => {
                self.fault(format!("`{name}` must be true or false, but it is `{}`", quoted(text)))
            }
        };
        self.attribute(name).map(parse).transpose()
    }

    /// Its text, in pieces wherever an element interrupts that.
    pub fn texts(self) -> Vec<String> {
        let mut pieces = vec![String::new()];
        for node in self.node.children() {
            match (node.is_element(), node.text().filter(|_| node.is_text()), pieces.last_mut()) {
                (true, ..) => pieces.push(String::new()),
                (_, Some(text), Some(last)) => last.push_str(text),
                _ => {}
            }
        }
        pieces.into_iter().map(|piece| piece.trim().to_owned()).collect()
    }

    /// The packages that it names, each with whether it is required.
    pub fn packages(self) -> impl Iterator<Item = (&'a str, bool)> {
        let attributes = self.node.attributes().filter(|own| own.name() == "required");
        attributes.filter_map(|own| {
            Some((
                package(own.namespace()?).or(own.namespace())?,
                !matches!(own.value().trim(), "false" | "0"),
            ))
        })
    }

    /// The package of its first element, at any depth outside annotations, that belongs to one of `packages`.
    pub fn first_of(self, packages: &[&str]) -> Option<(&'a str, Element<'a>)> {
        let is_free = |node: &Node<'_, '_>| {
            !node.ancestors().any(|outer| matches!(outer.tag_name().name(), "annotation" | "notes"))
        };
        self.node.descendants().find_map(|node| {
            let name = package(node.tag_name().namespace()?)
                .filter(|name| packages.contains(name) && is_free(&node))?;
            Some((name, Element { node, ..self }))
        })
    }
}

/// `comp` for `http://www.sbml.org/sbml/level3/version1/comp/version1`.
fn package(namespace: &str) -> Option<&str> {
    namespace
        .strip_prefix(CORE)?
        .split('/')
        .nth(2)
        .filter(|&name| name != "core" && !name.is_empty())
}

fn line_at(ends: &[usize], position: usize) -> u32 {
    ends.partition_point(|&end| end <= position) as u32 + 1
}

/// Where the text first passes a limit, and which. It is found before parsing, since that recurses.
fn excess(text: &str) -> Option<(usize, String)> {
    let (mut depth, mut rest) = (0_usize, text);
    while let Some(start) = rest.find('<') {
        let (tag, position) = (&rest[start..], text.len() - rest.len() + start);
        let unread = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find(|(opening, _)| tag.starts_with(opening));
        if let Some((opening, closing)) = unread {
            rest = tag[opening.len()..].split_once(closing)?.1;
            continue;
        }
        let (mut quote, mut attributes) = (None, 0);
        let end = tag.bytes().position(|byte| {
            match quote {
                None if matches!(byte, b'"' | b'\'') => {
                    (quote, attributes) = (Some(byte), attributes + 1)
                }
                Some(open) if byte == open => quote = None,
                _ => {}
            }
            quote.is_none() && byte == b'>'
        })?;
        depth = if tag.starts_with("</") {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!tag[..end].ends_with('/'))
        };
        if depth > MAX_DEPTH {
            return Some((position, format!("elements nest more than {MAX_DEPTH} deep")));
        } else if attributes > MAX_ATTRIBUTES {
            return Some((
                position,
                format!("an element has more than {MAX_ATTRIBUTES} attributes"),
            ));
        }
        rest = &tag[end..];
    }
    None
}

/// Text from the file, fit for a message.
pub(super) fn quoted(text: &str) -> String {
    printable(text, MAX_QUOTED)
}

/// At most so many characters on one line, with nothing that a terminal or rustc would act on.
pub(super) fn printable(text: &str, most: usize) -> String {
    let is_format = |letter: char| matches!(letter, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}');
    let words = text
        .split(|letter: char| letter.is_whitespace() || letter.is_control() || is_format(letter));
    let line = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    match line.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line,
    }
}

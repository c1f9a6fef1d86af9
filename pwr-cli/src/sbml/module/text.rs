//! Lines of Rust, each with the line of the SBML that it came from.

use crate::sbml::xml::printable;

/// The most characters of a comment.
const MAX_COMMENT: usize = 200;

pub(super) struct Text {
    pub source: String,
    pub lines: Vec<u32>,
    /// The line of the SBML that is being written.
    pub origin: u32,
}

impl Text {
    pub fn from_line(origin: u32) -> Self {
        Self { source: String::new(), lines: Vec::new(), origin }
    }

    pub fn function(&mut self, signature: &str, body: &[String]) {
        self.line(1, &format!("{signature} {{"));
        body.iter().for_each(|line| self.line(2, line));
        self.close(1);
    }

    pub fn close(&mut self, depth: usize) {
        self.line(depth, "}");
        self.line(0, "");
    }

    /// A plain comment, since the text of a doc comment can be run as a test.
    pub fn comment(&mut self, depth: usize, text: Option<&str>) {
        if let Some(text) =
            text.map(|text| printable(text, MAX_COMMENT)).filter(|text| !text.is_empty())
        {
            self.line(depth, &format!("// {text}"));
        }
    }

    pub fn line(&mut self, depth: usize, text: &str) {
        self.source.extend(std::iter::repeat_n("    ", depth).chain([text, "\n"]));
        self.lines.push(self.origin);
    }
}

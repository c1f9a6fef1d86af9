//! From bytes to text, and from text to JSON.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Fault;
use crate::unroll::Data;

/// A file's text, with `\n` ending every line.
pub struct Text {
    pub contents: String,
    /// Whether it is in a code page. None says which it is, so only its ASCII is certain.
    pub is_legacy: bool,
}

pub fn decode(bytes: &[u8]) -> Result<Text, Fault> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (_, [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..]) => {
            return Err(Fault::new(
                "this is a workbook or an archive; save each sheet as CSV, in one folder",
            ));
        }
        (Some((marked, _)), _) => marked,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        (None, _) if str::from_utf8(bytes).is_ok() => UTF_8,
        (None, _) => WINDOWS_1252,
    };
    let (text, _, is_damaged) = encoding.decode(bytes);
    if is_damaged || text.contains('\0') {
        return Err(Fault::new(
            "this is not text in UTF-8, UTF-16 or a code page; save it as UTF-8",
        ));
    }
    // DOS ends a file with a control character.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if text.trim().is_empty() {
        return Err(Fault::new("the file is empty; even a table without rows needs its header"));
    }
    Ok(Text {
        contents: text.replace("\r\n", "\n").replace('\r', "\n"),
        is_legacy: encoding == WINDOWS_1252,
    })
}

pub fn json(bytes: &[u8]) -> Result<Data, Fault> {
    let Text { contents, is_legacy } = decode(bytes)?;
    if is_legacy && let Some(offset) = contents.find(|letter: char| !letter.is_ascii()) {
        let reason = "JSON must be Unicode, but this is in a code page; save the file as UTF-8";
        return Err(Fault::at(contents.as_bytes(), offset, reason));
    }
    Data::from_json(&contents).map_err(|error| {
        let (line, column) = (error.line(), error.column());
        let message = error.to_string();
        let cause = message.trim_end_matches(&format!(" at line {line} column {column}"));
        let rest = contents
            .lines()
            .nth(line.saturating_sub(1))
            .and_then(|line| line.get(column.saturating_sub(1)..));
        let hint = match rest.unwrap_or_default() {
            _ if cause.starts_with("recursion") => "; lists and objects may nest 127 deep",
            rest if rest.starts_with("NaN") || rest.starts_with("Inf") => {
                "; every number must be finite"
            }
            rest if rest.starts_with(['/', '#']) => "; JSON has no comments",
            _ if !contents.trim_start().starts_with(['{', '[']) => {
                "; JSON starts with `{`, and the name of a CSV file ends in .csv"
            }
            _ => "",
        };
        Fault {
            line: Some(line),
            reason: format!("invalid JSON at column {column}: {cause}{hint}"),
        }
    })
}

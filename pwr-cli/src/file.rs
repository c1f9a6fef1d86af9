//! The text of a model file, in whichever encoding it was saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use pwr_runtime::__private::Refusal;

/// The largest model file. The largest curated SBML models with kinetics have a few MiB.
const MAX_BYTES: u64 = 64 << 20;

/// An XML declaration ends within this many bytes.
const DECLARATION_BYTES: usize = 200;

pub fn read(path: &Path) -> Result<String, Refusal> {
    let refuse =
        |reason: String| Refusal::failure(format!("cannot read `{}`: {reason}", path.display()));
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    match read.map_err(|error| refuse(error.to_string()))? as u64 {
        ..=MAX_BYTES => decode(&bytes).map_err(|reason| refuse(reason.to_owned())),
        _ => Err(refuse(format!(
            "it is larger than the limit of {} MiB; remove its annotations or its layout",
            MAX_BYTES >> 20
        ))),
    }
}

/// The bytes are believed before the declaration, which an editor leaves as it was.
fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (_, [b'P', b'K', 3, 4, ..] | [0x1f, 0x8b, ..]) => {
            return Err("it is an archive; unpack it, and name the model file inside");
        }
        (Some((marked, _)), _) => marked,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        (None, _) if str::from_utf8(bytes).is_ok() => UTF_8,
        (None, _) => declared(bytes)
            .filter(|&own| own != UTF_8 && own.is_ascii_compatible())
            .unwrap_or(WINDOWS_1252),
    };
    let (text, _, is_damaged) = encoding.decode(bytes);
    match text.trim_start_matches('\u{feff}') {
        text if is_damaged || text.contains('\0') => {
            Err("it is not text in UTF-8, UTF-16 or a code page; save it as UTF-8")
        }
        text if text.trim().is_empty() => Err("it is empty"),
        text => Ok(text.replace("\r\n", "\n").replace('\r', "\n")),
    }
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(DECLARATION_BYTES)]);
    let label = start.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes())
}

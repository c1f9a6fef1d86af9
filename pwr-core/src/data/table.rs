//! A CSV file as rows of cells: finding its delimiter and its header.

use std::cell::OnceCell;

use csv::StringRecord;

use super::number::{self, Reading};
use super::text::Text;
use super::{Fault, key};

/// In order of preference. The comma is last, since it may also be a decimal mark.
const DELIMITERS: [u8; 4] = *b";\t|,";

/// The header is looked for in this many rows.
const MAX_TITLE_ROWS: usize = 30;

/// What spreadsheets and scripts write for a missing number, as a [`key`].
const PLACEHOLDERS: [&str; 9] =
    ["na", "nan", "null", "none", "inf", "infinity", "div0", "value", "ref"];

/// The rows under the header, without the blank ones.
pub struct Table<'a> {
    text: &'a Text,
    delimiter: u8,
    /// Empty if the file has none.
    header: StringRecord,
    pub rows: Vec<StringRecord>,
    decimal_mark: OnceCell<Option<char>>,
}

impl<'a> Table<'a> {
    /// Under the header that has the most of `names`, if any row has one of them.
    pub fn named(text: &'a Text, names: &[&str]) -> Result<Option<Self>, Fault> {
        let keys: Vec<String> = names.iter().map(|name| key(name)).collect();
        let candidates = DELIMITERS.into_iter().rev().flat_map(|delimiter| {
            let leading = records(&text.contents, delimiter).take(MAX_TITLE_ROWS).enumerate();
            leading.map(move |(position, row)| (delimiter, position, row))
        });
        let scored = candidates.map(|(delimiter, position, row)| {
            let found = keys.iter().filter(|&wanted| cells(&row).any(|cell| key(cell) == *wanted));
            (
                (found.count(), cells(&row).filter(|cell| !cell.is_empty()).count(), row.len()),
                delimiter,
                position,
            )
        });
        // Of equals the last wins: a title may repeat the header above it.
        match scored.max_by_key(|(score, ..)| *score) {
            Some(((1.., ..), delimiter, position)) => {
                Self::new(text, delimiter, position + 1).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// A table of numbers whose columns go by position. Leading rows of words are skipped.
    pub fn positional(text: &'a Text, is_one_column: bool) -> Result<Self, Fault> {
        let leading =
            |delimiter: u8| Vec::from_iter(records(&text.contents, delimiter).take(MAX_TITLE_ROWS));
        let headings =
            |rows: &[StringRecord]| rows.iter().take_while(|row| is_heading(row)).count();
        let separates = |&delimiter: &u8| {
            let rows = leading(delimiter);
            let (headings, body) = rows.split_at(headings(&rows));
            // Under a header of one cell, a comma in a single column is a decimal mark.
            let is_decimal = is_one_column
                && delimiter == b','
                && headings.last().is_some_and(|header| header.len() == 1);
            !is_decimal && body.iter().any(|row| row.len() > 1)
        };
        let delimiter = DELIMITERS.into_iter().find(separates).unwrap_or(DELIMITERS[0]);
        Self::new(text, delimiter, headings(&leading(delimiter)))
    }

    /// The last of the first `headings` rows is the header.
    fn new(text: &'a Text, delimiter: u8, headings: usize) -> Result<Self, Fault> {
        // An open quote swallows the rest of the file, and then this last line too.
        let mut rows: Vec<StringRecord> =
            records(&format!("{}\nend", text.contents), delimiter).collect();
        let last = rows.pop().unwrap_or_default();
        let header = rows.drain(..headings.min(rows.len())).next_back().unwrap_or_default();
        let table = Self { text, delimiter, header, rows, decimal_mark: OnceCell::new() };
        if last.len() != 1 || &last[0] != "end" {
            return Err(table.fault(&last, "a quote opens here and is never closed"));
        }
        Ok(table)
    }

    /// The position of the column `name`, if there is one.
    pub fn column(&self, name: &str) -> Result<Option<usize>, Fault> {
        let among = |matches: &dyn Fn(&str) -> bool| -> Vec<usize> {
            cells(&self.header)
                .enumerate()
                .filter(|(_, cell)| matches(cell))
                .map(|(position, _)| position)
                .collect()
        };
        // `t` and `T` may both be columns.
        match (&among(&|cell| cell == name)[..], &among(&|cell| key(cell) == key(name))[..]) {
            (&[position], _) | (_, &[position]) => Ok(Some(position)),
            (_, []) => Ok(None),
            _ => {
                Err(self
                    .fault(&self.header, format!("several columns are named `{name}`; keep one")))
            }
        }
    }

    pub fn missing_column(&self, name: &str) -> Fault {
        let found: Vec<&str> =
            cells(&self.header).filter(|cell| !cell.is_empty()).take(20).collect();
        self.fault(
            &self.header,
            format!("there is no column `{name}` among {found:?}; add it, or rename one"),
        )
    }

    /// Refuses a row whose cells may have shifted. It may end early, but not before `least` cells.
    pub fn check_width(&self, row: &StringRecord, least: usize) -> Result<(), Fault> {
        let (found, expected) = (row.len(), self.header.len());
        // Some writers end every row with a delimiter. In one row alone it may be a shift.
        let has_empty_tail = || {
            width(row) <= expected
                && found == self.rows[0].len()
                && (self.delimiter != b',' || width(row) == expected)
        };
        if found >= least && (found <= expected || has_empty_tail()) {
            return Ok(());
        }
        let hint = match self.delimiter {
            b',' if found > expected => {
                "put a number with a decimal comma in quotes, or separate the cells by semicolons"
            }
            _ => "give every row a cell for each column",
        };
        Err(self.fault(
            row,
            format!("the header has {expected} cells and this row has {found}; {hint}"),
        ))
    }

    pub fn header_width(&self) -> usize {
        width(&self.header)
    }

    pub fn is_legacy(&self) -> bool {
        self.text.is_legacy
    }

    /// A finite number, or the reason that the cell holds none.
    pub fn number(&self, cell: &str) -> Result<f64, String> {
        match number::read(cell) {
            Reading::Certain(value, _) if value.is_finite() => Ok(value),
            Reading::Ambiguous(value, mark) if self.decimal_mark() == Some(mark) => Ok(value),
            Reading::Ambiguous(_, mark) => Err(format!(
                "`{cell}` may have a decimal mark or a thousands separator; write `{cell}0` or `{}`",
                cell.replace(mark, "")
            )),
            _ if cell.chars().any(|letter| letter.is_ascii_digit()) => Err(format!(
                "`{cell}` is not a finite number; write it without a unit or any other sign"
            )),
            _ => Err(format!("`{cell}` is not a finite number")),
        }
    }

    fn decimal_mark(&self) -> Option<char> {
        *self.decimal_mark.get_or_init(|| {
            // Semicolons come from places where a point may group thousands.
            let has_semicolons =
                self.delimiter == b';' && self.rows.iter().any(|row| row.len() > 1);
            number::decimal_mark(self.rows.iter().flat_map(cells), (!has_semicolons).then_some('.'))
        })
    }

    pub fn fault(&self, row: &StringRecord, reason: impl Into<String>) -> Fault {
        let bytes = self.text.contents.as_bytes();
        // A row's position lies before the empty lines above it.
        let start = row.position().map_or(0, |position| position.byte() as usize);
        let empty = bytes.iter().skip(start).take_while(|&&byte| byte == b'\n').count();
        Fault::at(bytes, start + empty, reason)
    }
}

/// The rows that are not blank. A lone `""` is not blank: it is a missing value in a list.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = StringRecord> {
    let mut builder = csv::ReaderBuilder::new();
    let reader =
        builder.has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    // Valid text in memory, with rows of any length, leaves the reader no way to fail.
    reader
        .into_records()
        .flatten()
        .filter(|row| width(row) > 0 || (row.len() == 1 && row[0].is_empty()))
}

/// A cell without the spaces around it, and without the quotes that those hid from the reader.
pub fn cell(row: &StringRecord, column: usize) -> &str {
    let text = row.get(column).unwrap_or_default().trim();
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text)
}

fn cells(row: &StringRecord) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
    (0..row.len()).map(|column| cell(row, column))
}

/// The number of cells up to the last that is not empty.
pub fn width(row: &StringRecord) -> usize {
    cells(row).rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// Whether a row starts with a word and holds no number, so that it cannot be a damaged row of data.
fn is_heading(row: &StringRecord) -> bool {
    let is_word = |cell: &str| {
        cell.starts_with(|letter: char| letter.is_alphabetic() || letter == '#')
            && (cell.eq_ignore_ascii_case("value") || !PLACEHOLDERS.contains(&key(cell).as_str()))
    };
    cells(row).find(|cell| !cell.is_empty()).is_some_and(is_word)
        && cells(row).all(|cell| number::read(cell) == Reading::Invalid)
}

//! Numbers as spreadsheets write them, with either decimal mark and with grouped digits.
//!
//! Nearly every number can be read in one way only. `1,250` and `1.250` cannot, so their mark must
//! be the decimal mark of the rest of the file.

/// Besides the other one of point and comma.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// What a cell says as a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// It is none.
    Invalid,
    /// It has one meaning, and may show which mark is the decimal one.
    Certain(f64, Option<char>),
    /// Its value if this mark is the decimal one, and does not group thousands.
    Ambiguous(f64, char),
}

pub fn read(cell: &str) -> Reading {
    match (with_mark(cell, '.'), with_mark(cell, ',')) {
        (None, None) => Reading::Invalid,
        (Some(value), None) => Reading::Certain(value, Some('.')),
        (None, Some(value)) => Reading::Certain(value, Some(',')),
        (Some(value), Some(_)) if cell.contains('.') => Reading::Ambiguous(value, '.'),
        (Some(_), Some(value)) if cell.contains(',') => Reading::Ambiguous(value, ','),
        (Some(value), Some(_)) => Reading::Certain(value, None),
    }
}

/// The decimal mark that `cells` agree on. If they show none, it is `usual`.
pub fn decimal_mark<'a>(cells: impl Iterator<Item = &'a str>, usual: Option<char>) -> Option<char> {
    let mut marks = cells.filter_map(|cell| match read(cell) {
        Reading::Certain(_, mark) => mark,
        _ => None,
    });
    match marks.next() {
        Some(first) => marks.all(|mark| mark == first).then_some(first),
        None => usual,
    }
}

fn with_mark(cell: &str, decimal: char) -> Option<f64> {
    let other = if decimal == '.' { ',' } else { '.' };
    if cell
        .bytes()
        .all(|byte| byte.is_ascii_digit() || byte == b'-' || (decimal == '.' && byte == b'.'))
    {
        return cell.parse().ok();
    }
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    if cell.split(other).skip(1).any(|group| digits(group) != 3) {
        return None;
    }
    let cell = cell.replace('−', "-");
    let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(&cell);
    let (whole, rest) =
        unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
    let groups: Vec<&str> =
        whole.split(|mark| mark == other || GROUP_MARKS.contains(&mark)).collect();
    let is_grouped_well = groups.len() == 1
        || ((1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3)
            && !rest.contains(['e', 'E']));
    let is_digits = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    if !is_grouped_well || !is_digits || rest.contains(other) {
        return None;
    }
    let sign = &cell[..cell.len() - unsigned.len()];
    format!("{sign}{}{}", groups.concat(), rest.replace(decimal, ".")).parse().ok()
}

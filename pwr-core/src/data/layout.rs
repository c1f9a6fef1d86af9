//! How a table holds each type: rows of structs, columns of lists, or bare numbers.

use csv::StringRecord;

use super::Fault;
use super::table::{self, Table};
use super::text::{self, Text};
use crate::syntax::{Member, Record, RecordId, Type};
use crate::unroll::Data;

/// A named column, and the type of its cells.
type Column<'a> = (&'a str, &'a Type);

/// Reads tables as the types of a model, whose records it holds. Structs come out as lists.
pub struct Reader<'a>(pub &'a [Record]);

impl<'a> Reader<'a> {
    /// All of `Data` from one file: its only field, or a column for each.
    pub fn whole(&self, record: RecordId, bytes: &[u8]) -> Result<Data, Fault> {
        match &self.0[record.index()].members[..] {
            [only] => Ok(Data::List(vec![self.field(&only.name, &only.declared, bytes)?])),
            members if self.lists(members).or_else(|| self.cells(members)).is_some() => {
                self.field("Data", &Type::Record(record), bytes)
            }
            _ => Err(Fault::new(
                "the model's `Data` is more than one table; name a folder with a CSV file for each of its fields",
            )),
        }
    }

    /// The field `name` of `Data` from its own file.
    pub fn field(&self, name: &str, declared: &Type, bytes: &[u8]) -> Result<Data, Fault> {
        let text = text::decode(bytes)?;
        let only = |mut rows: Vec<Data>| match (rows.pop(), rows.len()) {
            (Some(row), 0) => Ok(row),
            _ => Err(Fault::new(format!(
                "`{name}` is no list, so its file needs exactly one row of values"
            ))),
        };
        match declared {
            Type::Optional(inner) => self.field(name, inner, bytes),
            Type::List(item, _) => self.rows(name, item, &text).map(Data::List),
            _ if let Some(columns) =
                self.members(declared).and_then(|members| self.lists(members)) =>
            {
                Ok(Data::List(transposed(self.named(&columns, &text)?, columns.len())))
            }
            _ => only(self.rows(name, declared, &text)?),
        }
    }

    /// The column `name`, which must be there.
    pub fn column(&self, name: &str, item: &Type, bytes: &[u8]) -> Result<Data, Fault> {
        let rows = self.named(&[(name, item)], &text::decode(bytes)?)?;
        Ok(Data::List(rows.into_iter().flatten().collect()))
    }

    /// One `item` for each row.
    fn rows(&self, name: &str, item: &Type, text: &Text) -> Result<Vec<Data>, Fault> {
        if let Some(columns) = self.members(item).and_then(|members| self.cells(members)) {
            return Ok(self.named(&columns, text)?.into_iter().map(Data::List).collect());
        }
        let is_number = |declared: &Type| matches!(declared, Type::Float | Type::Integer(_));
        match item {
            _ if is_number(item) && Table::named(text, &[name])?.is_none() => {
                let remedy = format!("name the column that is meant `{name}`, in a first row");
                Ok(self.positional(&[item], Some(&remedy), text)?.into_iter().flatten().collect())
            }
            _ if self.is_cell(item) => {
                Ok(self.named(&[(name, item)], text)?.into_iter().flatten().collect())
            }
            Type::List(cell, _) if is_number(cell) => {
                Ok(self.positional(&[cell], None, text)?.into_iter().map(Data::List).collect())
            }
            Type::Tuple(cells) if !cells.is_empty() && cells.iter().all(is_number) => {
                let rows = self.positional(
                    &Vec::from_iter(cells),
                    Some("remove the other columns"),
                    text,
                )?;
                Ok(rows.into_iter().map(Data::List).collect())
            }
            _ => Err(Fault::new(format!(
                "`{name}` nests too deep for a table; keep the data in a JSON file"
            ))),
        }
    }

    fn named(&self, columns: &[Column<'_>], text: &Text) -> Result<Vec<Vec<Data>>, Fault> {
        let names: Vec<&str> = columns.iter().map(|column| column.0).collect();
        let table = Table::named(text, &names)?.ok_or_else(|| {
            Fault::new(format!(
                "there is no header; put `{}` above the rows, and separate cells by commas, semicolons or tabs",
                names.join(",")
            ))
        })?;
        let is_optional = |declared: &Type| matches!(declared, Type::Optional(_));
        let mut positions = Vec::new();
        for &(name, declared) in columns {
            match table.column(name)? {
                None if !is_optional(declared) => return Err(table.missing_column(name)),
                position => positions.push(position),
            }
        }
        // A row may leave out optional cells at its end.
        let may_lack = |column: usize| {
            columns.iter().zip(&positions).any(|(&(_, declared), &position)| {
                position == Some(column) && is_optional(declared)
            })
        };
        let least =
            (0..table.header_width()).rfind(|&column| !may_lack(column)).map_or(0, |last| last + 1);
        let read = |row: &StringRecord| {
            table.check_width(row, least)?;
            let cells = columns.iter().zip(&positions).map(|(&(name, declared), position)| {
                let cell = position.map_or("", |position| table::cell(row, position));
                self.cell(&table, cell, declared)
                    .map_err(|reason| table.fault(row, format!("in column `{name}`, {reason}")))
            });
            cells.collect()
        };
        table.rows.iter().map(read).collect()
    }

    /// Rows of `types`. Without a `remedy` for other lengths, a row repeats them to any length.
    fn positional(
        &self,
        types: &[&Type],
        remedy: Option<&str>,
        text: &Text,
    ) -> Result<Vec<Vec<Data>>, Fault> {
        let table = Table::positional(text, remedy.is_some() && types.len() == 1)?;
        let read = |row: &StringRecord| {
            let (found, expected) = (table::width(row).max(1), types.len());
            if let Some(remedy) = remedy.filter(|_| found > expected) {
                return Err(table.fault(
                    row,
                    format!("this row has {found} cells in place of {expected}; {remedy}"),
                ));
            }
            let cells =
                (0..found.max(expected)).zip(types.iter().cycle()).map(|(column, declared)| {
                    self.cell(&table, table::cell(row, column), declared).map_err(|reason| {
                        table.fault(row, format!("in column {}, {reason}", column + 1))
                    })
                });
            cells.collect()
        };
        table.rows.iter().map(read).collect()
    }

    fn cell(&self, table: &Table<'_>, cell: &str, declared: &Type) -> Result<Data, String> {
        match declared {
            Type::Optional(_) if cell.is_empty() => Ok(Data::Null),
            Type::Optional(inner) => self.cell(table, cell, inner),
            Type::Text if table.is_legacy() && !cell.is_ascii() => Err(format!(
                "`{cell}` is in a code page, and the file does not say which; save it as UTF-8"
            )),
            Type::Text => Ok(Data::Text(cell.to_owned())),
            _ if cell.is_empty() => {
                Err("the cell is empty; fill it in, or remove the row".to_owned())
            }
            Type::Integer(integer) => {
                let whole = |number: f64| Data::Number(number).integer();
                let value = cell.parse().map(Some).or_else(|_| table.number(cell).map(whole))?;
                let value = value.filter(|&value| integer.holds(value));
                value.map(Data::Integer).ok_or_else(|| format!("`{cell}` must be {integer}"))
            }
            Type::Bool => match cell.to_lowercase().as_str() {
                "true" | "yes" | "1" => Ok(Data::Bool(true)),
                "false" | "no" | "0" => Ok(Data::Bool(false)),
                _ => Err(format!("`{cell}` must be true or false, yes or no, or 1 or 0")),
            },
            Type::Record(record) => {
                let names = Vec::from_iter(
                    self.0[record.index()].variants.iter().map(|variant| &variant.name),
                );
                let name = names.iter().find(|name| super::key(name) == super::key(cell));
                name.map(|&name| Data::Text(name.clone()))
                    .ok_or_else(|| format!("`{cell}` must be one of {names:?}"))
            }
            _ => table.number(cell).map(Data::Number),
        }
    }

    /// Whether one cell can hold a type.
    fn is_cell(&self, declared: &Type) -> bool {
        match declared {
            Type::Float | Type::Integer(_) | Type::Bool | Type::Text => true,
            Type::Optional(inner) => self.is_cell(inner),
            Type::Record(record) => {
                let variants = &self.0[record.index()].variants;
                !variants.is_empty() && variants.iter().all(|variant| variant.members.is_empty())
            }
            Type::List(..) | Type::Tuple(_) | Type::Other => false,
        }
    }

    /// The members of a struct.
    fn members(&self, declared: &Type) -> Option<&'a [Member]> {
        let Type::Record(record) = declared else { return None };
        let record = &self.0[record.index()];
        record.variants.is_empty().then_some(&record.members)
    }

    /// The columns of a struct whose members are all cells.
    fn cells(&self, members: &'a [Member]) -> Option<Vec<Column<'a>>> {
        let column = |member: &'a Member| {
            self.is_cell(&member.declared).then_some((member.name.as_str(), &member.declared))
        };
        members.iter().map(column).collect()
    }

    /// The columns of a struct whose members are all lists of cells.
    fn lists(&self, members: &'a [Member]) -> Option<Vec<Column<'a>>> {
        let column = |member: &'a Member| match &member.declared {
            Type::List(item, _) if self.is_cell(item) => Some((member.name.as_str(), &**item)),
            _ => None,
        };
        members.iter().map(column).collect()
    }
}

fn transposed(rows: Vec<Vec<Data>>, width: usize) -> Vec<Data> {
    let mut columns = vec![Vec::new(); width];
    for row in rows {
        columns.iter_mut().zip(row).for_each(|(column, cell)| column.push(cell));
    }
    columns.into_iter().map(Data::List).collect()
}

//! Reading `#[correlated]`, on a field and on `Params` itself.

use super::error::{Outcome, mistake};
use super::interpreter::Interpreter;
use super::value::Value;
use crate::network::Field;
use crate::probability::Copula;
use crate::syntax::{Attribute, Correlation, Part};

/// The longest field that may have a full correlation matrix.
const MAX_MATRIX: usize = 500;

/// What rounding can explain in a coefficient.
const ROUNDING: f64 = 1e-9;

impl Interpreter<'_> {
    /// All correlations, between positions among the scalars of `fields`.
    pub fn copula(&mut self, fields: &[Field]) -> Outcome<Copula> {
        let mut copula = Copula::default();
        for correlation in &self.model.correlations {
            let outcome = match correlation {
                Correlation::Within(field, matrix) => {
                    self.within(&fields[*field], *matrix, &mut copula)
                }
                Correlation::Between(parts, coefficient) => {
                    self.between(parts, *coefficient, fields, &mut copula)
                }
            };
            self.recover(self.model.routine(correlation.coefficient().routine).span, outcome)?;
        }
        Ok(copula)
    }

    fn within(&mut self, field: &Field, matrix: Attribute, copula: &mut Copula) -> Outcome<()> {
        let (name, size) = (&field.name, field.range.len());
        if size > MAX_MATRIX {
            return mistake(format!(
                "`{name}` has {size} elements, and a correlation matrix may have {MAX_MATRIX} rows; \
                 write what they share as a few parameters of its own"
            ));
        }
        // Factorising takes size³/6 steps.
        self.spend(size.pow(3))?;
        let square = Field::new(name.clone(), vec![size; 2], 0);
        let entries = self.each_scalar(matrix, &square, Self::coefficient)?;
        let is_one_number = entries.iter().all(|&entry| entry == entries[0]);
        for (row, column) in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let (entry, mirrored) = (entries[row * size + column], entries[column * size + row]);
            if (entry - mirrored).abs() > ROUNDING {
                return mistake(format!(
                    "the correlation matrix of `{name}` is not symmetric: it has {entry} at \
                     [{row}][{column}] and {mirrored} at [{column}][{row}]"
                ));
            }
            if row != column {
                copula.correlate(field.range.start + row, field.range.start + column, entry);
            } else if !is_one_number && (entry - 1.0).abs() > ROUNDING {
                return mistake(format!(
                    "the correlation matrix of `{name}` has {entry} at [{row}][{row}], but its \
                     diagonal must be 1; divide a covariance by both standard deviations"
                ));
            }
        }
        Ok(())
    }

    /// Correlates two scalars, or two arrays element by element.
    fn between(
        &mut self,
        [first, second]: &[Part; 2],
        coefficient: Attribute,
        fields: &[Field],
        copula: &mut Copula,
    ) -> Outcome<()> {
        let (first, second) = (self.subfield(first, fields)?, self.subfield(second, fields)?);
        if first.lengths != second.lengths {
            return mistake(format!(
                "`{}` and `{}` differ in size; name two numbers, or two arrays of one length",
                first.name, second.name
            ));
        }
        let coefficients = self.each_scalar(coefficient, &first, Self::coefficient)?;
        for ((one, other), coefficient) in first.range.zip(second.range).zip(coefficients) {
            let name = |position: usize| Field::containing(fields, position).scalar_name(position);
            if one == other {
                return mistake(format!("`{}` cannot be correlated with itself", name(one)));
            }
            if !copula.correlate(one, other, coefficient) {
                let (one, other) = (name(one), name(other));
                return mistake(format!("`{one}` and `{other}` are correlated twice; keep one"));
            }
        }
        Ok(())
    }

    fn subfield(&mut self, part: &Part, fields: &[Field]) -> Outcome<Field> {
        let mut field = fields[part.field].clone();
        for &index in &part.indices {
            let span = self.model.routine(index).span;
            let element = self.constant(index).and_then(|index| {
                let index = self.known_count(&index, "an index")?;
                field.element(index).or_else(mistake)
            });
            field = self.blame(span, element)?;
        }
        Ok(field)
    }

    fn coefficient(&mut self, value: &Value) -> Outcome<f64> {
        match self.known_number(value, "a correlation")? {
            coefficient if coefficient.abs() <= 1.0 + ROUNDING => Ok(coefficient),
            other => mistake(format!(
                "a correlation is between -1 and 1, but this gives {other}; divide a covariance \
                 by both standard deviations"
            )),
        }
    }
}

//! `#[correlated]`, on `Params` and on its fields.

use pwr_core::syntax::{Correlation, Part};
use pwr_core::unroll::suggestion;
use syn::punctuated::Punctuated;
use syn::{Expr, ItemStruct, Token};

use super::Parser;
use super::attributes::Unused;
use super::names::text;

impl Parser<'_> {
    /// Reads the correlations within the fields of `Params`, and those between them.
    pub(super) fn correlations(&mut self, item: &mut ItemStruct, unused: &mut [Unused]) {
        let pairs: Vec<syn::Attribute> = item
            .attrs
            .extract_if(.., |attribute| attribute.path().is_ident("correlated"))
            .collect();
        let Some(layout) = self.model.parameters.clone() else {
            return unused
                .iter_mut()
                .for_each(|unused| unused.retain(|found| found.0 != "correlated"));
        };
        for (position, (field, unused)) in layout.fields.iter().zip(unused).enumerate() {
            if field.axes.len() == 1 && field.role.process.is_none() {
                let matrix = self.attribute("correlated", unused, 2);
                self.model
                    .correlations
                    .extend(matrix.map(|matrix| Correlation::Within(position, matrix)));
            }
        }
        for source in pairs {
            let arguments = source.parse_args_with(Punctuated::<Expr, Token![,]>::parse_terminated);
            let [first, second, coefficient] = &Vec::from_iter(arguments.unwrap_or_default())[..]
            else {
                self.report.add(
                    source,
                    "expected two parameters and a coefficient, as in `#[correlated(a, b, 0.4)]`",
                );
                continue;
            };
            if let [Some(first), Some(second)] = [first, second].map(|part| self.subfield(part)) {
                let rank =
                    layout.fields[first.field].axes.len().saturating_sub(first.indices.len());
                let coefficient = self.attribute_value("correlated", coefficient, rank);
                self.model.correlations.push(Correlation::Between([first, second], coefficient));
            }
        }
    }

    /// A field of `Params`, with any indices.
    fn subfield(&mut self, source: &Expr) -> Option<Part> {
        let fields = &self.model.parameters.as_ref()?.fields;
        let fault = match source {
            Expr::Index(element) => {
                let mut part = self.subfield(&element.expr)?;
                part.indices.push(self.free_expression(&element.index));
                return Some(part);
            }
            Expr::Path(path) if let Some(name) = path.path.get_ident().map(text) => {
                match fields.iter().position(|field| field.name == name) {
                    Some(field) if fields[field].role.process.is_none() => {
                        return Some(Part { field, indices: Vec::new() });
                    }
                    Some(_) => format!(
                        "`{name}` is a process, which cannot be correlated; add a shared process to both in `rhs`"
                    ),
                    None => {
                        let hint =
                            suggestion(&name, fields.iter().map(|field| field.name.as_str()));
                        format!(
                            "`Params` has no field `{name}`; {}",
                            hint.as_deref().unwrap_or("name one of its fields")
                        )
                    }
                }
            }
            _ => "expected a field of `Params`, such as `a` or `load[3]`".to_owned(),
        };
        self.report.add(source, fault);
        None
    }
}

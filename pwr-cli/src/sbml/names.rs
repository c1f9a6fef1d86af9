//! The Rust identifiers of SBML ids. An id stays as it is wherever Rust allows that.

use std::collections::HashSet;

use pwr_core::probability::DISTRIBUTIONS;

/// Keywords that no `r#` turns into a name.
const NEVER_RAW: [&str; 5] = ["_", "self", "Self", "super", "crate"];

/// What the module's own code and the macro call their values.
const TAKEN: [&str; 22] = [
    "t",
    "x",
    "p",
    "dx",
    "init",
    "rhs",
    "model",
    "pwr_check",
    "__pwr",
    "f64",
    "std",
    "pwr_runtime",
    super::print::IS_AT,
    "Some",
    "None",
    "Ok",
    "Err",
    "State",
    "Params",
    super::print::FACTORIAL,
    super::print::HAS_PASSED,
    super::print::PIECE,
];

/// The names in one scope.
#[derive(Clone, Default)]
pub(super) struct Names(HashSet<String>);

impl Names {
    /// For functions, constants and variables.
    pub fn of_values() -> Self {
        Self(
            TAKEN
                .into_iter()
                .chain(DISTRIBUTIONS.map(|(name, _)| name))
                .map(str::to_owned)
                .collect(),
        )
    }

    /// A new identifier for `id`.
    pub fn add(&mut self, id: &str) -> String {
        let name = self.free(id);
        self.0.insert(name.trim_start_matches("r#").to_owned());
        name
    }

    /// The same, but it stays free.
    pub fn free(&self, id: &str) -> String {
        let mut name: String = id
            .chars()
            .map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' })
            .collect();
        if !name.starts_with(|first: char| !first.is_ascii_digit()) {
            name.insert_str(0, "model_");
        }
        while self.0.contains(&name) || NEVER_RAW.contains(&name.as_str()) {
            name.push('_');
        }
        // syn does not know the keyword that came with the edition of 2024.
        let is_keyword = name == "gen" || syn::parse_str::<syn::Ident>(&name).is_err();
        if is_keyword { format!("r#{name}") } else { name }
    }
}

/// The attribute by which results and flags go by `id`, unless that is its `identifier`.
pub(super) fn rename(id: &str, identifier: &str) -> Option<String> {
    (identifier.trim_start_matches("r#") != id).then(|| format!("#[name({id:?})]"))
}

//! The names that are in scope. A translated model has tens of thousands, so they are found by their hash.

use std::collections::HashMap;

use super::names::{Meaning, Names};

#[derive(Default)]
pub struct Scope {
    all: Names,
    /// For each name, its positions among all, ascending.
    positions: HashMap<String, Vec<usize>>,
}

impl Scope {
    pub fn new(names: Names) -> Self {
        let mut scope = Self::default();
        scope.extend(names);
        scope
    }

    /// What the latest declaration of a name means.
    pub fn meaning(&self, name: &str) -> Option<&Meaning> {
        Some(&self.all[*self.positions.get(name)?.last()?].1)
    }

    /// In the order of their declaration.
    pub fn names(&self) -> &[(String, Meaning)] {
        &self.all
    }

    pub fn extend(&mut self, names: impl IntoIterator<Item = (String, Meaning)>) {
        for (name, meaning) in names {
            self.positions.entry(name.clone()).or_default().push(self.all.len());
            self.all.push((name, meaning));
        }
    }

    /// Keeps only the first so many.
    pub fn truncate(&mut self, count: usize) {
        for (name, _) in self.all.drain(count..) {
            self.positions.entry(name).or_default().pop();
        }
    }
}

//! The functions of the events.

use std::collections::HashMap;

use super::{Writer, inputs, passed};
use crate::sbml::Fault;
use crate::sbml::document::Document;
use crate::sbml::events::{self, Jump};
use crate::sbml::print::Printer;
use crate::sbml::reads::Reads;
use crate::sbml::starts::Start;

impl Writer<'_, '_> {
    /// An event at the start, which comes after the algebraic rules have been solved.
    pub(super) fn restart(&mut self, late: &[Start<'_>]) -> Result<(), Fault> {
        if late.is_empty() {
            return Ok(());
        }
        let [condition, name] = ["has_started", "complete_start"].map(|name| self.values.add(name));
        self.text.function(&format!("pub fn {condition}() -> bool"), &["true".to_owned()]);
        self.text.comment(
            1,
            Some("`init` only has the first guesses of what algebraic rules determine."),
        );
        self.text.line(1, &format!("#[event(when = {condition})]"));
        self.starts(&name, late)
    }

    pub(super) fn events(&mut self, document: &Document) -> Result<(), Fault> {
        let mut triggers = HashMap::new();
        for jump in &self.system.jumps {
            let event = &document.events[jump.event];
            let reads = self.reader.formula(&event.trigger.math, event.trigger.line)?;
            self.text.origin = event.trigger.line;
            let trigger = triggers.entry(jump.event).or_insert_with(|| {
                let name = self.values.add(&format!("{}_trigger", events::name(event, jump.event)));
                let body =
                    Printer { is_trigger: true, ..self.printer() }.truth(&event.trigger.math);
                self.text.function(
                    &format!("pub fn {name}({}) -> bool", inputs(&reads, Some("&State"), &[])),
                    &[body],
                );
                name
            });
            self.text.comment(1, jump.title.as_deref());
            self.text.line(
                1,
                &format!(
                    "#[event(when = {trigger}{})]",
                    if event.fires_at_start { "" } else { ", at_start = false" }
                ),
            );
            let guard = jump
                .may_lapse
                .then(|| (format!("{trigger}({})", passed(&reads, Vec::new())), reads));
            self.jump(jump, guard)?;
        }
        Ok(())
    }

    /// With a `guard`, a condition and what it reads, it only acts while that holds.
    fn jump(&mut self, jump: &Jump, guard: Option<(String, Reads)>) -> Result<(), Fault> {
        let (guard, mut reads) =
            guard.map_or_else(Default::default, |(guard, reads)| (Some(guard), reads));
        let (mut targets, mut values) = (Vec::new(), Vec::new());
        for (id, value) in &jump.assignments {
            reads.join(&self.reader.formula(value, self.text.origin)?);
            targets.push(format!("x.{}", self.states[id.as_str()]));
            values.push(self.printer().number(value));
        }
        // All values are found before any is assigned.
        let statement = match (&targets[..], &values[..]) {
            ([target], [value]) => format!("{target} = {value};"),
            _ => format!("({}) = ({});", targets.join(", "), values.join(", ")),
        };
        let body = match guard {
            Some(guard) => {
                vec![format!("if {guard} {{"), format!("    {statement}"), "}".to_owned()]
            }
            None => vec![statement],
        };
        let name = self.values.add(&jump.name);
        if targets == values {
            self.text.line(1, "#[allow(dead_code, reason = \"the file assigns this to itself\")]");
        }
        self.text.function(
            &format!("pub fn {name}({})", inputs(&reads, None, &["x: &mut State".to_owned()])),
            &body,
        );
        Ok(())
    }
}

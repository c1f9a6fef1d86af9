//! The scheduled events of one subsystem.

use pwr_core::index::EventId;
use pwr_core::project::Local;

use super::Context;

/// Each event that changes the subsystem, ascending, with something that gives all its states after that.
pub(super) struct Jumps<T>(Vec<Jump<T>>);

struct Jump<T> {
    event: EventId,
    /// The rows that it changes.
    rows: Vec<usize>,
    formulas: T,
}

impl<T> Jumps<T> {
    /// Those of the subsystem with these `rates`. `prepare` readies the formulas of one.
    pub fn new<E>(
        context: Context<'_>,
        rates: &Local,
        mut prepare: impl FnMut(Local) -> Result<T, E>,
    ) -> Result<Self, E> {
        let (network, own) = (context.network, &rates.rows[..rates.own_rows]);
        let basis = context.plan.basis(context.plan.partition.owner(own[0]));
        let jump = |(event, local): (EventId, Local)| {
            let rows = (0..own.len())
                .filter(|&row| network.events.get(event).value_of(own[row]).is_some());
            Ok(Jump { event, rows: rows.collect(), formulas: prepare(local)? })
        };
        rates.events(network, basis).into_iter().map(jump).collect::<Result<_, _>>().map(Self)
    }

    pub fn all(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map(|jump| &jump.formulas)
    }

    /// Applies those among some ascending `events` to `values`, which hold a row of `width` numbers for each state.
    /// `evaluate` writes all rows after one from those before.
    pub fn apply(
        &self,
        events: &[EventId],
        values: &mut [f64],
        width: usize,
        mut evaluate: impl FnMut(&T, &[f64], &mut [f64]),
    ) {
        let (Some(&first), Some(&last)) = (events.first(), events.last()) else { return };
        let near = &self.0[self.0.partition_point(|own| own.event < first)
            ..self.0.partition_point(|own| own.event <= last)];
        let mut due = near.iter().filter(|own| events.binary_search(&own.event).is_ok()).peekable();
        let before = if due.peek().is_some() { values.to_vec() } else { Vec::new() };
        let mut after = before.clone();
        for Jump { rows, formulas, .. } in due {
            evaluate(formulas, &before, &mut after);
            for range in rows.iter().map(|row| row * width..(row + 1) * width) {
                values[range.clone()].copy_from_slice(&after[range]);
            }
        }
    }
}

//! The integration of an [`Ensemble`], from one instant with events to the next.

use super::events::{Hunter, reading_time};
use super::{Ensemble, VisitPlain, equation_name};
use crate::base::error::{Error, Place, WHOLE_MODEL};
use crate::model::timeline::Timeline;
use crate::numerics::integrate::{AcceptedStep, Breakdown, Control, Cursor, Span, advance, settle};

pub(super) struct Passage<'r, 'a> {
    pub ensemble: &'r mut Ensemble<'a>,
    pub control: &'r Control,
    pub timeline: &'r Timeline,
    pub cursor: Cursor,
    /// Present if there are events or tracked observables.
    pub hunter: Option<Hunter<'a>>,
    pub visit: VisitPlain<'r>,
    pub steps: usize,
}

impl Passage<'_, '_> {
    pub fn cross(&mut self, segment: Span) -> Result<(), Error> {
        self.cursor.restart();
        self.hunter.iter_mut().for_each(|hunter| hunter.schedule(self.timeline.events_at(segment)));
        let mut next = Some(segment.start);
        while let Some(start) = next.take() {
            if start == 0.0 || self.hunter.is_some() {
                self.instant(segment, start)?;
            }
            let Self { ensemble, control, timeline, cursor, hunter, visit, .. } = self;
            let mut show = |step: &mut dyn AcceptedStep| {
                next = hunter.as_mut().and_then(|hunter| hunter.search(segment, step));
                let span = Span { end: next.unwrap_or(step.span().end), ..step.span() };
                let outputs = timeline
                    .outputs_in(span)
                    .map(|output| (timeline.outputs[output], Some(output)));
                let mut start = span.start;
                for (time, output) in outputs.chain([(span.end, None)]) {
                    if let Some(hunter) = hunter {
                        hunter.follow(
                            segment,
                            Span { start: std::mem::replace(&mut start, time), end: time },
                            step,
                        );
                    }
                    visit(
                        time,
                        output,
                        step.at(time),
                        hunter.as_ref().map_or(&[], |own| &own.records),
                    );
                }
                next.inspect(|&time| step.end_at(time));
            };
            let steps = advance(*ensemble, control, cursor, Span { start, ..segment }, &mut show);
            self.steps += steps.map_err(|failure| self.error(failure))?;
            if self.control.max_steps.is_some_and(|most| self.hunter.is_some() && self.steps > most)
            {
                return Err(Error::Cancelled);
            }
        }
        Ok(())
    }

    /// Runs the events at a `time` of `segment`, and shows what they leave.
    fn instant(&mut self, segment: Span, time: f64) -> Result<(), Error> {
        let read = reading_time(segment, time, self.ensemble.run.network().t_start);
        if time == segment.start {
            self.settle(time)?;
        }
        // At the start, a condition counts both at that very time and just after it.
        for read in [0.0, read].into_iter().skip(usize::from(time > 0.0)) {
            while let Some(hunter) = &mut self.hunter
                && hunter.fire_next((time, read), &mut self.cursor.values)?
            {
                self.settle(time)?;
            }
        }
        self.cursor.forget();
        self.hunter.iter_mut().for_each(|hunter| hunter.note(read, &self.cursor.values));
        let (outputs, records) = (
            self.timeline.outputs_in(Span::instant(time)),
            self.hunter.as_ref().map_or(&[][..], |own| &own.records),
        );
        if outputs.is_empty() {
            (self.visit)(time, None, &self.cursor.values, records);
        }
        outputs.for_each(|output| {
            (self.visit)(self.timeline.outputs[output], Some(output), &self.cursor.values, records)
        });
        Ok(())
    }

    fn settle(&mut self, time: f64) -> Result<(), Error> {
        settle(self.ensemble, self.control, &mut self.cursor, time)
            .map_err(|failure| self.error(failure))
    }

    fn error(&self, Breakdown { fault, unknown, time }: Breakdown) -> Error {
        let network = self.ensemble.run.network();
        let state = equation_name(network, unknown / self.ensemble.points.len());
        fault.at(Place::new(WHOLE_MODEL, state, network.t_start + time))
    }
}

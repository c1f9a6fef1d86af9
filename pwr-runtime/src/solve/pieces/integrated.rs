//! A piece whose equations are known, on an integrator of its own.

use std::sync::Arc;

use pwr_core::index::EventId;

use super::{Context, Wiring};
use crate::model::timeline::Timeline;
use crate::numerics::integrate::{
    AcceptedStep, Breakdown, Control, Cursor, Followed, Ode, Pattern, Span, advance, growth_rate,
    settle, worst,
};
use crate::solve::relax::{Attempt, Piece, Waveform};

/// The equations of a piece, given its inputs.
pub(crate) trait Dynamics: Send {
    /// Writes the rates. It may fill in the inputs that come from its own unknowns.
    fn rates(
        &mut self,
        wiring: &Wiring,
        time: f64,
        values: &[f64],
        inputs: &mut [f64],
        rates: &mut [f64],
    );

    /// Applies those of some ascending `events` that are its own to `values`.
    fn jump(
        &mut self,
        wiring: &Wiring,
        at: (f64, &[EventId]),
        values: &mut [f64],
        inputs: &mut [f64],
    );

    fn pattern(&mut self, wiring: &Wiring) -> Arc<Pattern>;

    /// See [`Ode::sharpen_jacobian`].
    fn sharpen_jacobian(&mut self) -> bool {
        false
    }

    /// Writes the entries of the Jacobian, or returns false to have them found by differences.
    fn jacobian(
        &mut self,
        wiring: &Wiring,
        at: Linearisation<'_>,
        inputs: &mut [f64],
        entries: &mut [f64],
    ) -> bool;
}

/// Where a Jacobian is wanted.
#[derive(Clone, Copy)]
pub(crate) struct Linearisation<'a> {
    pub time: f64,
    pub values: &'a [f64],
    pub accuracy: &'a [f64],
}

/// Turns a piece's unknowns into its coefficients.
pub(crate) trait Expand: Send {
    fn coefficients<'a>(&'a mut self, values: &'a [f64]) -> &'a [f64];
}

/// For unknowns that are the coefficients.
pub(crate) struct Unchanged;

impl Expand for Unchanged {
    #[inline]
    fn coefficients<'a>(&'a mut self, values: &'a [f64]) -> &'a [f64] {
        values
    }
}

pub(crate) struct Integrated<'a, D, E = Unchanged> {
    dynamics: D,
    wiring: Wiring,
    /// Its coefficients at one output time after another.
    outputs: Vec<f64>,
    expand: E,
    timeline: &'a Timeline,
    control: Control,
    export_accuracy: Vec<f64>,
    /// If that shrinks with any coefficients: those, and the full accuracy of all.
    following: Option<(Vec<Followed>, Vec<f64>)>,
    inputs: Vec<f64>,
    /// The start of the window, and the ends of the last attempt and of the one before.
    accepted: Cursor,
    attempted: Cursor,
    earlier: Vec<f64>,
    /// The coefficients at time zero.
    opening: Vec<f64>,
}

impl<'a, D: Dynamics, E: Expand> Integrated<'a, D, E> {
    pub fn new(
        context: Context<'a>,
        (dynamics, mut expand): (D, E),
        wiring: Wiring,
        control: Control,
        start: Vec<f64>,
    ) -> Self {
        let (timeline, accuracy) = (context.timeline, context.coefficient_accuracy(&wiring));
        let followed = context.followed_coefficients(&wiring);
        Self {
            outputs: vec![0.0; accuracy.len() * timeline.outputs.len()],
            export_accuracy: wiring.exported(&accuracy).collect(),
            following: (!followed.is_empty()).then_some((followed, accuracy)),
            inputs: vec![0.0; wiring.inputs],
            opening: wiring.exported(expand.coefficients(&start)).collect(),
            attempted: Cursor::new(start.clone()),
            accepted: Cursor::new(start),
            earlier: Vec::new(),
            dynamics,
            expand,
            wiring,
            timeline,
            control,
        }
    }
}

impl<D: Dynamics, E: Expand> Piece for Integrated<'_, D, E> {
    fn export_accuracy(&self) -> &[f64] {
        &self.export_accuracy
    }

    fn opening(&self) -> Waveform {
        let mut waveform = Waveform::default();
        waveform.hold(0.0, self.opening.iter().copied());
        waveform
    }

    fn attempt(
        &mut self,
        window: Span,
        waveforms: &[Waveform],
        output: &mut Waveform,
    ) -> Result<Attempt, Breakdown> {
        let Self {
            dynamics, expand, wiring, outputs, timeline, control, inputs, attempted, ..
        } = self;
        let mut ode = Driven { dynamics, wiring, waveforms, inputs };
        let size = outputs.len() / timeline.outputs.len();
        self.earlier.clone_from(&attempted.values);
        let steps = if window.length() == 0.0 {
            // No time passes, so the last attempt is the best start for Newton's method.
            settle(&mut ode, control, attempted, window.start)?;
            let coefficients = expand.coefficients(&attempted.values);
            output.hold(window.start, wiring.exported(coefficients));
            timeline
                .outputs_in(window)
                .for_each(|row| outputs[row * size..][..size].copy_from_slice(coefficients));
            0
        } else {
            attempted.rewind_to(&self.accepted);
            output.begin(wiring.exports.len(), window.start);
            let mut record = |step: &mut dyn AcceptedStep| {
                if !wiring.exports.is_empty() {
                    output.push(step.span(), |time, sink| {
                        sink.fill(wiring.exported(expand.coefficients(step.at(time))))
                    });
                }
                for row in timeline.outputs_in(step.span()) {
                    outputs[row * size..][..size]
                        .copy_from_slice(expand.coefficients(step.at(timeline.outputs[row])));
                }
            };
            let steps = advance(&mut ode, control, attempted, window, &mut record)?;
            if steps == 0 || wiring.exports.is_empty() {
                output.hold(window.start, wiring.exported(expand.coefficients(&attempted.values)));
            }
            steps
        };
        if let Some((followed, full)) = &self.following {
            let mut accuracy = full.clone();
            Followed::shrink(followed, expand.coefficients(&attempted.values), &mut accuracy);
            self.export_accuracy = wiring.exported(&accuracy).collect();
        }
        let current = control.at(&attempted.values);
        let changes = attempted.values.iter().zip(&self.earlier).zip(&current.accuracy);
        let end_change = changes
            .map(|((now, earlier), accuracy)| (now - earlier).abs() / accuracy)
            .fold(0.0, f64::max);
        Ok(Attempt { end_change, steps })
    }

    fn jump(&mut self, time: f64, events: &[EventId], waveforms: &[Waveform]) {
        self.wiring.read(waveforms, time, &mut self.inputs);
        self.dynamics.jump(
            &self.wiring,
            (time, events),
            &mut self.attempted.values,
            &mut self.inputs,
        );
    }

    fn growth_rate(&mut self, window: Span, waveforms: &[Waveform]) -> f64 {
        if !self.control.algebraic.is_empty() {
            return 0.0;
        }
        let mut ode = Driven {
            dynamics: &mut self.dynamics,
            wiring: &self.wiring,
            waveforms,
            inputs: &mut self.inputs,
        };
        growth_rate(
            &mut ode,
            window.inside(window.end),
            &self.attempted.values,
            &self.earlier,
            &self.control.accuracy,
        )
    }

    fn most_changed(&self) -> usize {
        let changes: Vec<f64> = self
            .attempted
            .values
            .iter()
            .zip(&self.earlier)
            .map(|(now, earlier)| now - earlier)
            .collect();
        worst(&changes, &self.control.accuracy)
    }

    fn accept(&mut self, model_switches: bool) {
        self.accepted.rewind_to(&self.attempted);
        if model_switches {
            self.accepted.restart();
        }
    }

    fn into_outputs(self) -> Vec<f64> {
        self.outputs
    }
}

/// A piece under the waveforms of the others.
struct Driven<'a, D> {
    dynamics: &'a mut D,
    wiring: &'a Wiring,
    waveforms: &'a [Waveform],
    inputs: &'a mut [f64],
}

impl<D: Dynamics> Ode for Driven<'_, D> {
    fn rates(&mut self, time: f64, values: &[f64], rates: &mut [f64]) {
        self.wiring.read(self.waveforms, time, self.inputs);
        self.dynamics.rates(self.wiring, time, values, self.inputs, rates);
    }

    fn reach(&self, time: f64) -> f64 {
        let sources = self.wiring.links.iter().map(|(source, _)| &self.waveforms[source.index()]);
        sources.map(|waveform| waveform.reach(time)).fold(f64::INFINITY, f64::min)
    }

    fn pattern(&mut self) -> Arc<Pattern> {
        self.dynamics.pattern(self.wiring)
    }

    fn sharpen_jacobian(&mut self) -> bool {
        self.dynamics.sharpen_jacobian()
    }

    fn jacobian(&mut self, time: f64, values: &[f64], accuracy: &[f64], entries: &mut [f64]) {
        self.wiring.read(self.waveforms, time, self.inputs);
        if !self.dynamics.jacobian(
            self.wiring,
            Linearisation { time, values, accuracy },
            self.inputs,
            entries,
        ) {
            self.pattern().differences(values, accuracy, entries, |values, rates| {
                self.rates(time, values, rates)
            });
        }
    }
}

//! A simulator as a piece of the relaxation.

use std::sync::{Arc, Mutex};

use pwr_core::graph::{Point, Tape};
use pwr_core::index::{StateId, SubsystemId};
use pwr_core::limits::TooLarge;
use pwr_core::project::{Circuit, Projector, Rule};
use rayon::prelude::*;

use crate::base::progress::Monitor;
use crate::model::black_box::{Part, Step};
use crate::model::timeline::Timeline;
use crate::numerics::integrate::{Breakdown, Fault, Span, worst};
use crate::numerics::kernel::transform_rows;
use crate::solve::pieces::{Collocated, Context, Started, Subsystem, Wiring};
use crate::solve::relax::{Attempt, Piece, PieceId, Waveform};

/// One part with its grids.
pub(crate) struct Boxed {
    id: SubsystemId,
    part: Part,
    grids: Collocated,
    parameters: Tape,
    /// For each of the part's inputs, its position among those of the wiring.
    input_rows: Vec<usize>,
    step: f64,
    /// What the simulator said when it last failed.
    complaint: Mutex<Option<String>>,
}

impl Subsystem for Boxed {
    const CAN_MERGE: bool = false;

    fn new(
        context: Context<'_>,
        id: SubsystemId,
        projector: &mut Projector,
    ) -> Result<Self, TooLarge> {
        const CHECKED: &str = "the names were checked when the assembly became a network";
        let assembly = context.run.model.assembly().expect(CHECKED);
        let (part, grids) =
            (assembly.parts[id.index()].clone(), Collocated::new(context, id, projector)?);
        let row =
            |input: StateId| grids.inputs().iter().position(|&read| read == input).expect(CHECKED);
        Ok(Self {
            id,
            parameters: Tape::new(
                &context.network.graph,
                &part.parameter_formulas(context.network).expect(CHECKED),
            ),
            input_rows: part
                .input_states(context.network)
                .expect(CHECKED)
                .into_iter()
                .map(row)
                .collect(),
            step: assembly
                .step_over(context.timeline.end())
                .min(context.timeline.longest_step(false)),
            complaint: Mutex::default(),
            part,
            grids,
        })
    }

    fn inputs(&self) -> &[StateId] {
        self.grids.inputs()
    }

    fn width(&self) -> usize {
        self.grids.width()
    }

    fn cost(&self) -> f64 {
        self.grids.cost()
    }

    fn complaint(&self) -> Option<String> {
        self.complaint.lock().ok()?.clone()
    }

    fn piece<'a>(context: Context<'a>, members: Vec<&'a Self>, wiring: Wiring) -> impl Piece + 'a {
        let boxed = members[0];
        let on = |rule: &Rule| {
            let point = |node: usize| {
                let mut point = vec![0.0; context.network.variables.len()];
                for &(axis, coordinate) in &rule.grid.nodes[node] {
                    point[boxed.grids.local.axes[axis as usize].index()] = coordinate.get();
                }
                point
            };
            Simulated::new(
                context,
                boxed,
                wiring.clone(),
                (0..rule.grid.nodes.len()).map(point),
                rule.from_nodes.clone(),
            )
        };
        let first = (boxed.grids.starts_cheaply() && !wiring.links.is_empty())
            .then(|| on(&boxed.grids.own_rule));
        Started::new(first, on(&boxed.grids.rule), false)
    }
}

impl Boxed {
    /// The piece for one point, on a plan of constants.
    ///
    /// Its steps are half as long, so that the error estimate notices steps that are too long.
    pub(super) fn at<'a>(
        &'a self,
        context: Context<'a>,
        wiring: Wiring,
        point: &[f64],
    ) -> impl Piece + 'a {
        let identity = Circuit { outputs: vec![Circuit::input(0)], ..Circuit::new(1) };
        Simulated {
            step: self.step / 2.0,
            ..Simulated::new(
                context,
                self,
                wiring,
                [point.to_vec()].into_iter(),
                Arc::new(identity),
            )
        }
    }
}

/// One value of the parameters.
struct Node {
    parameters: Vec<f64>,
    /// The values of the basis there.
    terms: Vec<f64>,
}

struct Simulated<'a> {
    boxed: &'a Boxed,
    timeline: &'a Timeline,
    monitor: &'a Monitor,
    wiring: Wiring,
    nodes: Vec<Node>,
    from_nodes: Arc<Circuit>,
    step: f64,
    /// For each of the part's inputs: the piece and component of each coefficient, and its term.
    sources: Vec<Vec<(PieceId, usize, usize)>>,
    accuracy: Vec<f64>,
    export_accuracy: Vec<f64>,
    /// The states node by node: at the start of the window, and at the end of the last attempt.
    accepted: Vec<f64>,
    attempted: Vec<f64>,
    /// How far the coefficients moved between the last two attempts.
    changes: Vec<f64>,
    outputs: Vec<f64>,
}

impl<'a> Simulated<'a> {
    fn new(
        context: Context<'a>,
        boxed: &'a Boxed,
        wiring: Wiring,
        points: impl Iterator<Item = Vec<f64>>,
        from_nodes: Arc<Circuit>,
    ) -> Self {
        let (basis, timeline) = (context.plan.basis(boxed.id), &context.run.timeline);
        let node = |point: Vec<f64>| Node {
            parameters: boxed.parameters.values(Point { variables: &point, ..Point::default() }),
            terms: basis.evaluate(&context.network.variables, &point),
        };
        let nodes: Vec<Node> = points.map(node).collect();
        let mut start = vec![0.0; nodes.len() * boxed.part.states.len()];
        for (node, states) in nodes.iter().zip(start.chunks_exact_mut(boxed.part.states.len())) {
            boxed.part.simulator.start(&node.parameters, states);
        }
        let sources = |&row: &usize| {
            let copies = wiring.links.iter().flat_map(|(source, copies)| {
                copies.iter().map(move |&(to, from)| (*source, from as usize, to as usize))
            });
            copies
                .filter(|&(.., to)| to / basis.size() == row)
                .map(|(source, from, to)| (source, from, to % basis.size()))
                .collect()
        };
        let accuracy = context.coefficient_accuracy(&wiring);
        Self {
            sources: boxed.input_rows.iter().map(sources).collect(),
            export_accuracy: wiring.exported(&accuracy).collect(),
            outputs: vec![0.0; accuracy.len() * timeline.outputs.len()],
            changes: vec![0.0; accuracy.len()],
            attempted: start.clone(),
            accepted: start,
            step: boxed.step,
            boxed,
            timeline,
            monitor: &context.run.monitor,
            wiring,
            nodes,
            from_nodes,
            accuracy,
        }
    }

    fn coefficients(&self, values: &[f64]) -> Vec<f64> {
        let states = self.boxed.part.states.len();
        let rows: Vec<f64> =
            (0..states).flat_map(|state| values[state..].iter().step_by(states).copied()).collect();
        let mut coefficients = vec![0.0; self.accuracy.len()];
        transform_rows(&self.from_nodes, &rows, self.nodes.len(), &mut coefficients);
        coefficients
    }

    /// Runs the simulator at every node.
    fn advance(
        &self,
        values: &mut [f64],
        span: Span,
        waveforms: &[Waveform],
    ) -> Result<(), Breakdown> {
        let run = |(states, node): (&mut [f64], &Node)| {
            let input = |position: usize, time: f64| {
                let summand = |&(source, from, term): &(PieceId, usize, usize)| {
                    node.terms[term] * waveforms[source.index()].at(time).value(from)
                };
                self.sources[position].iter().map(summand).sum()
            };
            let step = Step {
                start: span.start,
                end: span.end,
                parameters: &node.parameters,
                input: &input,
            };
            match self.boxed.part.simulator.advance(&step, states) {
                Ok(()) => states
                    .iter()
                    .position(|value| !value.is_finite())
                    .map(|state| (state, "it gave a value that is not finite".to_owned())),
                Err(error) => Some((0, error.to_string())),
            }
        };
        let Some((state, complaint)) = values
            .par_chunks_exact_mut(self.boxed.part.states.len())
            .zip(&self.nodes)
            .find_map_first(run)
        else {
            return Ok(());
        };
        if let Ok(mut last) = self.boxed.complaint.lock() {
            *last = Some(complaint);
        }
        Err(Breakdown {
            fault: Fault::NonFinite,
            unknown: state * self.boxed.width(),
            time: span.start,
        })
    }

    fn record(&mut self, span: Span, values: &[f64]) {
        for row in self.timeline.outputs_in(span) {
            let coefficients = self.coefficients(values);
            self.outputs[row * coefficients.len()..][..coefficients.len()]
                .copy_from_slice(&coefficients);
        }
    }
}

impl Piece for Simulated<'_> {
    fn export_accuracy(&self) -> &[f64] {
        &self.export_accuracy
    }

    fn opening(&self) -> Waveform {
        let mut waveform = Waveform::default();
        waveform.hold(0.0, self.wiring.exported(&self.coefficients(&self.accepted)));
        waveform
    }

    fn attempt(
        &mut self,
        window: Span,
        waveforms: &[Waveform],
        output: &mut Waveform,
    ) -> Result<Attempt, Breakdown> {
        let (mut values, mut now, mut steps) = (self.accepted.clone(), window.start, 0);
        if window.length() == 0.0 {
            *output = self.opening();
            self.record(window, &values);
        } else {
            output.begin(self.wiring.exports.len(), now);
        }
        while now < window.end {
            self.monitor.poll().map_err(|_| Breakdown::cancelled(now))?;
            // Steps end at the output times, so that no result is interpolated.
            let limit = self.timeline.outputs
                [self.timeline.outputs.partition_point(|&time| time <= now)]
            .min(window.end);
            let count = ((limit - now) / self.step - 1e-6).ceil();
            let span = Span {
                start: now,
                end: if count <= 1.0 { limit } else { now + (limit - now) / count },
            };
            let mut outcome = Ok(());
            output.push(span, |time, sink| {
                if time > now && outcome.is_ok() {
                    outcome = self.advance(&mut values, Span { start: now, end: time }, waveforms);
                    now = time;
                }
                sink.fill(self.wiring.exported(&self.coefficients(&values)));
            });
            outcome?;
            self.record(span, &values);
            steps += 1;
        }
        let (new, old) = (self.coefficients(&values), self.coefficients(&self.attempted));
        self.changes = new.iter().zip(old).map(|(new, old)| new - old).collect();
        self.attempted = values;
        let largest = worst(&self.changes, &self.accuracy);
        Ok(Attempt { end_change: (self.changes[largest] / self.accuracy[largest]).abs(), steps })
    }

    /// Nothing is known of it, so the windows follow the observed contraction alone.
    fn growth_rate(&mut self, _: Span, _: &[Waveform]) -> f64 {
        0.0
    }

    fn most_changed(&self) -> usize {
        worst(&self.changes, &self.accuracy) / self.from_nodes.outputs.len() * self.boxed.width()
    }

    fn accept(&mut self, _: bool) {
        self.accepted.clone_from(&self.attempted);
    }

    fn into_outputs(self) -> Vec<f64> {
        self.outputs
    }
}

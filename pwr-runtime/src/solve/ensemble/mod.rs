//! The model itself, integrated at several points of its parameters at once.
//!
//! It runs in [`Lanes`], or as the user wrote it in an [`Ensemble`]. A [`Solver`] hides which. The
//! unknowns hold one row of points for each state, and then one for each integral observable.

mod domain;
mod events;
mod lanes;
mod passage;
mod plain;
mod solver;

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use pwr_core::graph::{Graph, Node};
use pwr_core::index::{NodeId, StateId};
use pwr_core::network::Network;

use crate::base::error::Error;
use crate::model::timeline::Timeline;
use crate::numerics::crossings::Crossings;
use crate::numerics::integrate::{Control, Cursor, Followed, Ode, Pattern, Span, lifted};
use crate::numerics::lanes::Stepping;
use crate::solve::Run;
pub(crate) use domain::Domain;
use events::Hunter;
pub(crate) use lanes::{Lanes, Worker};
use passage::Passage;
pub(crate) use plain::Written;
pub(crate) use solver::{Batch, Solver};

/// Is shown a time, its number if it is an output time, the unknowns there, and the [`Hunter::records`] if there
/// are any. An output time is shown again after its events.
type VisitPlain<'a> = &'a mut dyn FnMut(f64, Option<usize>, &[f64], &[f64]);

/// Integrates the user's own functions on diffsol.
pub(crate) struct Ensemble<'a> {
    functions: Written,
    points: &'a [Vec<f64>],
    /// With the times of these points.
    timeline: Cow<'a, Timeline>,
    /// See [`Control::max_steps`].
    pub max_steps: Option<usize>,
    /// Whether the last run ended on the implicit method.
    pub was_implicit: bool,
    /// The number of its steps.
    pub steps: usize,
    run: &'a Run,
    pattern: OnceLock<Arc<Pattern>>,
}

impl<'a> Ensemble<'a> {
    /// At `points`, each given by the values of all variables.
    pub fn new(run: &'a Run, points: &'a [Vec<f64>]) -> Self {
        Self {
            functions: Written::at(run, points),
            points,
            timeline: run.timeline.at(points),
            max_steps: None,
            was_implicit: false,
            steps: 0,
            run,
            pattern: OnceLock::new(),
        }
    }

    /// The unknowns at time zero, before any algebraic equation is solved.
    pub fn start(&mut self) -> Vec<f64> {
        let (network, points) = (self.run.network(), self.functions.points());
        let mut values = vec![0.0; network.equations().count() * points];
        self.functions.start(&mut values[..network.states.len() * points]);
        values
    }

    /// Integrates, and shows the unknowns at time zero, at each output time with its number, and at the
    /// end of each step. The method is diffsol's, whatever the scheme.
    pub fn integrate(&mut self, stepping: &Stepping, visit: VisitPlain<'_>) -> Result<(), Error> {
        let (network, timeline) = (self.run.network(), &self.timeline.clone());
        let (Stepping { accuracy, depths, .. }, points) = (stepping, self.functions.points());
        let algebraic = (0..accuracy.len())
            .map(|row| network.states.get(row).is_some_and(|state| state.algebraic));
        let reads_time = network
            .equations()
            .chain(network.events.iter().filter_map(|(_, own)| own.condition()))
            .chain(network.tracked().map(|own| own.value))
            .any(|formula| network.graph.dependence(formula).time);
        let control = Control {
            accuracy: accuracy.iter().flat_map(|&own| std::iter::repeat_n(own, points)).collect(),
            followed: Followed::all(
                depths.iter().flat_map(|&own| std::iter::repeat_n((1, Some(own)), points)),
            ),
            rooted: self.rooted(accuracy),
            algebraic: Control::mask(algebraic, points),
            horizon: timeline.end(),
            longest_step: stepping.stride * timeline.longest_step(reads_time),
            stops: timeline.stops.clone(),
            relative: stepping.relative,
            states: accuracy.len(),
            implicit_surcharge: 0.0,
            max_steps: self.max_steps,
            schedule: stepping.schedule.clone(),
            monitor: self.run.monitor.quiet(),
        };
        let hunter = network.has_events_or_tracks().then(|| {
            Hunter::new(
                (network, self.run.domain()),
                Written::at(self.run, self.points),
                timeline.end(),
                self.run.reports_tracked(),
            )
        });
        let cursor = Cursor::new(self.start());
        let mut passage = Passage {
            ensemble: self,
            control: &control,
            timeline,
            cursor,
            hunter,
            visit,
            steps: 0,
        };
        let outcome = timeline.segments().try_for_each(|segment| passage.cross(segment));
        (self.steps, self.was_implicit) =
            (passage.steps, passage.cursor.stiff || !control.algebraic.is_empty());
        outcome
    }

    /// Integrates, and returns one row of points for each state and observable at each output time.
    pub fn outputs(&mut self, stepping: &Stepping) -> Result<Vec<Vec<f64>>, Error> {
        let mut outputs = vec![Vec::new(); self.run.timeline.outputs.len()];
        let mut records = outputs.clone();
        self.integrate(stepping, &mut |_, output, values, tracked| {
            if let Some(output) = output {
                (outputs[output], records[output]) = (values.to_vec(), tracked.to_vec());
            }
        })?;
        let (network, points) = (self.run.network(), self.functions.points());
        let (states, rooted) = (network.states.len() * points, self.rooted(&stepping.accuracy));
        for ((values, records), &time) in
            outputs.iter_mut().zip(records).zip(&self.run.timeline.outputs)
        {
            let integrals = values.split_off(states);
            if !network.observables.is_empty() {
                let mut observed = vec![0.0; network.observables.len() * points];
                self.functions.observe(time, values, &mut observed);
                if let Some(lifted) = lifted(&rooted, values, &observed) {
                    self.functions.observe(time, &lifted, &mut observed);
                }
                let rows = observed
                    .chunks_exact_mut(points)
                    .zip(&network.observables)
                    .filter(|(_, observable)| observable.is_integral());
                rows.zip(integrals.chunks_exact(points))
                    .for_each(|((row, _), integral)| row.copy_from_slice(integral));
                for (position, record) in records.into_iter().enumerate() {
                    let observable = &network.observables[position / points];
                    if observable.is_tracked() {
                        observed[position] = observable.reported(record, time, network.t_start);
                    }
                }
                values.extend(observed);
            }
        }
        Ok(outputs)
    }

    /// See [`Control::rooted`].
    fn rooted(&self, accuracy: &[f64]) -> Vec<(usize, f64)> {
        let (states, points) = (self.run.domain().rooted.iter(), self.functions.points());
        let of =
            |state: usize| (0..points).map(move |point| (state * points + point, accuracy[state]));
        states.flat_map(|state| of(state.index())).collect()
    }
}

impl Ode for Ensemble<'_> {
    fn rates(&mut self, time: f64, values: &[f64], rates: &mut [f64]) {
        let states = self.run.network().states.len() * self.functions.points();
        self.functions.rates(time, &values[..states], rates);
        self.functions.fence(self.run.domain(), time, &values[..states], rates);
    }

    fn inside_band(&mut self, step: Span, values: [&[f64]; 2]) -> Option<f64> {
        let domain = Some(self.run.domain()).filter(|own| !own.bands.is_empty())?;
        let [before, after] = [(step.start, values[0]), (step.end, values[1])]
            .map(|(time, values)| self.functions.formulas(&domain.margins, time, values));
        Crossings { before: &before, after: &after, points: self.functions.points() }
            .inside_band(&domain.bands)
    }

    fn pattern(&mut self) -> Arc<Pattern> {
        let (network, points) = (self.run.network(), self.functions.points());
        let rates: Vec<NodeId> = network.equations().collect();
        self.pattern
            .get_or_init(|| {
                Arc::new(Pattern::new(
                    rates.len() * points,
                    pointwise_entries(&network.graph, &rates, points),
                ))
            })
            .clone()
    }
}

/// The non-zeros of the Jacobian of `rates` in the first as many states, for points that do not interact.
pub(crate) fn pointwise_entries(
    graph: &Graph,
    rates: &[NodeId],
    points: usize,
) -> Vec<(usize, usize)> {
    let mut entries = Vec::new();
    for (row, &rate) in rates.iter().enumerate() {
        for id in graph.reachable_through([rate], |id| graph.dependence(id).states) {
            if let Node::State(column) = graph.node(id)
                && column.index() < rates.len()
            {
                entries.extend(
                    (0..points)
                        .map(|point| (row * points + point, column.index() * points + point)),
                );
            }
        }
    }
    entries
}

/// The name of a state, or of an integral after the states.
pub(crate) fn equation_name(network: &Network, row: usize) -> String {
    let mut integrals = network.observables.iter().filter(|observable| observable.is_integral());
    match row.checked_sub(network.states.len()).and_then(|integral| integrals.nth(integral)) {
        Some(observable) => observable.name.clone(),
        None => network.state_name(StateId::new(row)),
    }
}

//! The model's formulas in SIMD lanes.

use pwr_core::index::NodeId;
use pwr_core::network::{Network, Reduction};

use crate::numerics::lanes::generated::GeneratedBlock;
use crate::numerics::lanes::{
    Course, Effort, Integrator, Memory, Program, Stalled, Stepping, System, Visit,
};
use crate::numerics::simd::{LANES, Row};
use crate::solve::Run;

/// A model, compiled once for all its runs at points.
pub(crate) struct Lanes {
    pub system: System,
    starts: Program,
    observables: Program,
}

/// One thread's memory for [`Lanes`].
pub(crate) struct Worker<'a> {
    run: &'a Run,
    lanes: &'a Lanes,
    integrator: Integrator<'a>,
    starts: Memory,
    /// Set up when an observable is first reported.
    observables: Option<Memory>,
    work: Vec<Row>,
}

impl Lanes {
    pub fn new(network: &Network, generated: &'static [GeneratedBlock]) -> Self {
        let starts: Vec<NodeId> = network.states.iter().map(|state| state.start).collect();
        // An integral is among the unknowns, and the integrator keeps the tracked ones.
        let observables =
            network.observables.iter().filter(|observable| observable.reduction == Reduction::None);
        let observables: Vec<NodeId> = observables.map(|observable| observable.value).collect();
        Self {
            system: System::new(network, generated),
            starts: Program::new(network, &starts, 0),
            observables: Program::new(network, &observables, network.states.len()),
        }
    }
}

impl<'a> Worker<'a> {
    pub fn new(run: &'a Run, lanes: &'a Lanes) -> Self {
        Self {
            run,
            lanes,
            integrator: Integrator::new(&lanes.system, run.network()),
            starts: lanes.starts.memory(),
            observables: None,
            work: Vec::new(),
        }
    }

    /// The states at time zero, before any algebraic equation is solved.
    pub fn start(&mut self, variables: &[Row]) -> Vec<Row> {
        self.lanes.starts.set_points(variables, &mut self.starts, &mut self.work);
        self.lanes.starts.run(0.0, &mut self.starts).to_vec()
    }

    /// The rates of the unknowns. The residuals of algebraic states may have changed places.
    pub fn rates(&mut self, time: f64, variables: &[Row], states: &[Row]) -> &[Row] {
        self.integrator.rates(time, variables, states)
    }

    pub fn integrate(
        &mut self,
        variables: &[Row],
        stepping: &Stepping,
        visit: Visit<'_>,
    ) -> Result<Effort, Stalled> {
        self.lanes.starts.set_points(variables, &mut self.starts, &mut self.work);
        let start = self.lanes.starts.run(0.0, &mut self.starts);
        let point = |lane: usize| -> Vec<f64> { variables.iter().map(|row| row.0[lane]).collect() };
        let timeline = self.run.timeline.at((0..LANES).map(point));
        let course = Course {
            segments: &timeline
                .segments()
                .map(|segment| (segment, timeline.events_at(segment)))
                .collect::<Vec<_>>(),
            outputs: &timeline.outputs,
            stops: &timeline.stops,
            longest_step: timeline.longest_step(self.lanes.system.reads_time()),
            first_step: timeline.first_step(),
            monitor: &self.run.monitor,
        };
        self.integrator.integrate(variables, start, stepping, course, visit)
    }

    /// Writes the reported outputs, each at one time after another.
    pub fn report(
        &mut self,
        variables: &[Row],
        stepping: &Stepping,
        values: &mut [Row],
    ) -> Result<Effort, Stalled> {
        let (run, program) = (self.run, &self.lanes.observables);
        let (network, times) = (run.network(), run.timeline.outputs.len());
        let ((states, observables), count) = (run.selection.split(), network.states.len());
        let sources = sources(network);
        let mut memory = (!observables.is_empty()).then(|| {
            let mut memory = self.observables.take().unwrap_or_else(|| program.memory());
            program.set_points(variables, &mut memory, &mut self.work);
            program.tolerate(&stepping.accuracy, &mut memory);
            memory
        });
        let mut record = |time: f64, output: Option<usize>, unknowns: &[Row], tracked: &[Row]| {
            let Some(output) = output else { return };
            let mut slots = values[output..].iter_mut().step_by(times);
            states.iter().zip(&mut slots).for_each(|(&state, slot)| *slot = unknowns[state]);
            if let Some(memory) = &mut memory {
                memory.rows[..count].copy_from_slice(&unknowns[..count]);
                let observed = program.run(time, memory);
                for (&output, slot) in observables.iter().zip(slots) {
                    *slot = match sources[output - count] {
                        Location::Formula(result) => observed[result],
                        Location::Integral(unknown) => unknowns[unknown],
                        Location::Tracked(track) => {
                            let observable = &network.observables[output - count];
                            Row::from_fn(|lane| {
                                observable.reported(tracked[track].0[lane], time, network.t_start)
                            })
                        }
                    };
                }
            }
        };
        let effort = self.integrate(variables, stepping, &mut record);
        let observing = if memory.is_some() { times as f64 * program.cost() } else { 0.0 };
        self.observables = memory;
        effort.map(|effort| Effort { work: effort.work + observing, ..effort })
    }
}

/// Where an observable is found.
enum Location {
    Formula(usize),
    Integral(usize),
    Tracked(usize),
}

fn sources(network: &Network) -> Vec<Location> {
    let (mut results, mut unknowns, mut tracks) = (0.., network.states.len().., 0..);
    let source = |reduction: Reduction| match reduction {
        Reduction::None => results.next().map(Location::Formula),
        Reduction::Integral => unknowns.next().map(Location::Integral),
        Reduction::Max | Reduction::Min | Reduction::First => tracks.next().map(Location::Tracked),
    };
    network.observables.iter().map(|observable| observable.reduction).filter_map(source).collect()
}

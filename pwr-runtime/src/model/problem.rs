//! A model bound to its data and its settings: what every method starts from.

use std::sync::Arc;

use pwr_core::index::StateId;
use pwr_core::network::{Network, Observable, Reduction};
use pwr_core::plan::Truncation;

use crate::base::error::Error;
use crate::base::settings::{Method, Partitioning, Relaxation, Settings};
use crate::model::selection::Selection;
use crate::model::timeline::Timeline;
use crate::model::{Bound, Model};
use crate::numerics::kernel::generated::GeneratedKernel;

/// The default number of equal intervals between output times.
const INTERVALS: usize = 16;

/// The most numbers that the results of a run may hold.
pub(crate) const MAX_RESULTS: usize = 1_000_000_000;

#[derive(Clone)]
pub(crate) struct Problem {
    pub model: Model,
    pub settings: Settings,
    pub bound: Arc<Bound>,
    /// The output times in the model's own terms. All others count from the start.
    pub times: Vec<f64>,
    pub timeline: Timeline,
    pub selection: Selection,
}

impl Problem {
    pub fn new(model: &Model, settings: &Settings) -> Result<Self, Error> {
        let span = span(model, settings)?;
        let settings =
            &if model.assembly().is_some() { for_black_boxes(settings)? } else { settings.clone() };
        let mut bound = model.bind(settings, span)?;
        refuse_higher_index(&bound.network)?;
        bound.network.warnings.extend(settings.unused_plan());
        let selection = Selection::new(&bound.network, &settings.only)?;
        // Tracking costs time at every step, so it is only done for what is reported.
        for (output, observable) in
            (bound.network.states.len()..).zip(&mut bound.network.observables)
        {
            if observable.is_tracked() && selection.outputs.binary_search(&output).is_err() {
                observable.reduction = Reduction::None;
            }
        }
        let times = output_times(model, settings, &bound.network, span);
        let timeline = Timeline::new(
            &bound.network,
            settings,
            times.iter().map(|&time| bound.network.elapsed(time)).collect(),
        )?;
        Ok(Self {
            model: model.clone(),
            settings: settings.clone(),
            bound: Arc::new(bound),
            times,
            timeline,
            selection,
        })
    }

    /// The same problem with only some of its output times, the last among them.
    pub fn at_times(&self, rows: &[usize]) -> Self {
        let mut fewer = self.clone();
        let pick = |times: &[f64]| rows.iter().map(|&row| times[row]).collect();
        (fewer.times, fewer.timeline.outputs) = (pick(&self.times), pick(&self.timeline.outputs));
        fewer
    }

    /// The same problem with only the reported outputs at these ascending `positions`.
    pub fn reporting(&self, positions: &[usize]) -> Self {
        let mut fewer = self.clone();
        fewer.selection.outputs = positions.iter().map(|&at| self.selection.outputs[at]).collect();
        fewer
    }

    /// The same problem with only the observables reported that `make` adds, at the last time.
    pub fn observing(
        &self,
        make: impl FnOnce(&mut Network) -> Vec<Observable>,
    ) -> Result<Self, Error> {
        let mut other = self.at_times(&[self.times.len() - 1]);
        let network = &mut Arc::make_mut(&mut other.bound).network;
        let observables = make(network);
        network.observables.retain(Observable::is_integral);
        let first = network.states.len() + network.observables.len();
        other.selection.outputs = (first..first + observables.len()).collect();
        network.observables.extend(observables);
        let timeline = Timeline::new(network, &self.settings, other.timeline.outputs.clone())?;
        Ok(Self { timeline, ..other })
    }

    /// The positions of the reported outputs that are not [tracked](Observable::is_tracked), and of those that are.
    pub fn split_tracked(&self) -> (Vec<usize>, Vec<usize>) {
        let (Selection { outputs, .. }, observables) =
            (&self.selection, &self.network().observables);
        (0..outputs.len()).partition(|&at| {
            self.selection.observable(outputs[at]).is_none_or(|own| !observables[own].is_tracked())
        })
    }

    /// The same problem without its tracked outputs, which bases cannot give. If it has no others, with its states.
    pub fn untracked(&self) -> Self {
        let mut others = self.reporting(&self.split_tracked().0);
        if others.selection.outputs.is_empty() {
            others.selection.keep_states();
        }
        others
    }

    /// Whether an extreme or a first time is reported, which only points can give.
    pub fn reports_tracked(&self) -> bool {
        let observables = &self.network().observables;
        self.selection
            .split()
            .1
            .iter()
            .any(|&output| observables[output - self.network().states.len()].is_tracked())
    }

    /// Refuses bases for a model with an event at an uncertain time.
    pub fn require_no_located_event(&self) -> Result<(), Error> {
        let Some(event) = self.network().located_event() else { return Ok(()) };
        Err(Error::setting(format!(
            "{}:{}: bases cannot hold the event `{}`. Its time depends on uncertain values, so at any one time it has \
             happened for some of them and not for others, and no polynomial has that jump. Use the method `pwr` with a \
             tolerance (`--tolerance 1e-2`) or with no `order` or plan, or the method `qmc`: they locate it for each point",
            self.network().file,
            event.line,
            event.name
        )))
    }

    pub fn network(&self) -> &Network {
        &self.bound.network
    }

    /// The right-hand sides that the macro emitted.
    pub fn generated(&self) -> &'static [GeneratedKernel] {
        if self.settings.skip_generated { &[] } else { self.model.kernels() }
    }

    pub fn truncation(&self) -> Truncation {
        let (settings, options) = (&self.settings, self.model.options());
        Truncation::new(
            settings.order.unwrap_or(options.order),
            settings.neighbor_order.unwrap_or(options.neighbor_order),
            settings.reach.unwrap_or(1),
        )
    }

    pub fn quadrature_level(&self) -> usize {
        self.settings.quadrature_level.unwrap_or(self.model.options().quadrature_level)
    }

    /// Whether its states are smooth in the parameters, as far as the formulas tell. A narrow pulse at an
    /// uncertain time is as bad as a switch.
    pub fn is_smooth(&self) -> bool {
        self.network().is_smooth() && !self.timeline.is_uncertain()
    }
}

/// Black boxes cannot be projected, joined or taken apart.
fn for_black_boxes(settings: &Settings) -> Result<Settings, Error> {
    let regroups = settings.subsystems.is_some()
        || settings.partitioning.is_some_and(|choice| choice != Partitioning::Declared);
    if settings.method == Method::Galerkin
        || settings.relaxation == Some(Relaxation::None)
        || regroups
    {
        return Err(Error::setting(
            "black boxes have no equations to project, join or cluster; keep their own subsystems, and relax or sample them",
        ));
    }
    Ok(Settings {
        method: if settings.method == Method::Pwr {
            Method::PwrCollocation
        } else {
            settings.method
        },
        ..settings.clone()
    })
}

/// The first and the last time.
fn span(model: &Model, settings: &Settings) -> Result<[f64; 2], Error> {
    let t_start = settings.t_start.unwrap_or(model.options().t_start) + 0.0;
    let times = settings.times.iter().flatten().copied();
    let t_end = settings.t_end.unwrap_or(times.clone().fold(model.options().t_end, f64::max));
    let fault = match times.reduce(f64::min).filter(|&first| first < t_start) {
        Some(first) => format!(
            "the output time {first} lies before the start at {t_start}; drop it, or move the start"
        ),
        None if t_end > t_start && (t_end - t_start).is_finite() => return Ok([t_start, t_end]),
        None => format!(
            "the end time must be finite and after the start at {t_start}, but it is {t_end}"
        ),
    };
    Err(Error::setting(fault))
}

fn output_times(
    model: &Model,
    settings: &Settings,
    network: &Network,
    [t_start, t_end]: [f64; 2],
) -> Vec<f64> {
    let options = model.options();
    let is_static = network
        .states
        .iter()
        .all(|state| state.algebraic && !network.graph.dependence(state.rate).time);
    let mut times = match (&settings.times, &options.times[..]) {
        (Some(times), _) => times.clone(),
        (None, times @ [_, ..]) => times
            .iter()
            .copied()
            .filter(|time| (t_start..=t_end).contains(time))
            .chain([t_end])
            .collect(),
        (None, [])
            if is_static
                && network.equations().count() == network.states.len()
                && !network.has_events_or_tracks() =>
        {
            vec![t_start]
        }
        (None, []) => {
            let intervals = options.intervals.unwrap_or(INTERVALS);
            (0..intervals)
                .map(|interval| t_start + (t_end - t_start) * interval as f64 / intervals as f64)
                .chain([t_end])
                .collect()
        }
    };
    times.iter_mut().for_each(|time| *time += 0.0);
    times.sort_unstable_by(f64::total_cmp);
    times.dedup_by_key(|time| network.elapsed(*time));
    times
}

/// A constraint on differential states alone is the usual mark of an index above one.
fn refuse_higher_index(network: &Network) -> Result<(), Error> {
    for (position, state) in network.states.iter().enumerate().filter(|(_, state)| state.algebraic)
    {
        if !network
            .graph
            .leaves([state.rate])
            .0
            .iter()
            .any(|read| network.states[read.index()].algebraic)
        {
            return Err(Error::Model(format!(
                "the equation of the algebraic state `{}` holds no algebraic state, so the index of the system is above 1, \
                 which pwr does not solve; differentiate that constraint by time until an algebraic state appears in it",
                network.state_name(StateId::new(position))
            )));
        }
    }
    Ok(())
}

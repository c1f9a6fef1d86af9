//! A model bound to its data and its settings: what every method starts from.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use pwr_core::index::StateId;
use pwr_core::network::Network;
use pwr_core::plan::Truncation;

use crate::base::error::Error;
use crate::base::progress::{Monitor, Stage};
use crate::base::settings::{Method, Partitioning, Relaxation, Settings};
use crate::model::selection::Selection;
use crate::model::timeline::Timeline;
use crate::model::{Bound, Model};
use crate::numerics::kernel::generated::Generated;
use crate::solve::scales::{Pilot, pilot};

/// The default integration tolerance, relative to each state's spread.
const RTOL: f64 = 1e-6;

/// The default number of equal intervals between output times.
const INTERVALS: usize = 16;

/// The default budget of time for a tolerance.
const MAX_SECONDS: f64 = 120.0;

/// The most numbers that the results of a run may hold.
pub(crate) const MAX_RESULTS: usize = 1_000_000_000;

#[derive(Clone)]
pub(crate) struct Problem {
    pub model: Model,
    pub settings: Settings,
    pub bound: Bound,
    pub timeline: Timeline,
    pub selection: Selection,
    pub started: Instant,
    pub monitor: Monitor,
    pilot: OnceLock<Pilot>,
}

impl Problem {
    pub fn new(model: &Model, settings: &Settings) -> Result<Self, Error> {
        let started = Instant::now();
        let monitor = Monitor::new(settings.listener.clone());
        monitor.begin(Stage::Planning)?;
        let last_output = settings.times.iter().flatten().copied().fold(0.0, f64::max);
        let t_end = settings.t_end.unwrap_or(model.options().t_end.max(last_output));
        let settings =
            &if model.assembly().is_some() { for_black_boxes(settings)? } else { settings.clone() };
        let bound = model.bind(settings.data.as_deref(), &settings.overrides, t_end)?;
        refuse_higher_index(&bound.network)?;
        let timeline =
            Timeline::new(&bound.network, output_times(model, settings, &bound.network, t_end))?;
        let selection = Selection::new(&bound.network, &settings.only)?;
        Ok(Self {
            model: model.clone(),
            settings: settings.clone(),
            bound,
            timeline,
            selection,
            started,
            monitor,
            pilot: OnceLock::new(),
        })
    }

    /// The same problem with only some of its output times, the last among them.
    pub fn at_times(&self, rows: &[usize]) -> Self {
        let mut fewer = self.clone();
        fewer.timeline.outputs = rows.iter().map(|&row| self.timeline.outputs[row]).collect();
        fewer
    }

    pub fn network(&self) -> &Network {
        &self.bound.network
    }

    /// The right-hand sides that the macro emitted.
    pub fn generated(&self) -> &'static [Generated] {
        if self.settings.skip_generated { &[] } else { self.model.kernels() }
    }

    pub fn truncation(&self) -> Truncation {
        Truncation {
            order: self.settings.order.unwrap_or(self.model.options().order),
            neighbor_order: self
                .settings
                .neighbor_order
                .unwrap_or(self.model.options().neighbor_order),
            reach: self.settings.reach.unwrap_or(1),
        }
    }

    pub fn quadrature_level(&self) -> usize {
        self.settings.quadrature_level.unwrap_or(self.model.options().quadrature_level)
    }

    /// Refuses an `action` on black boxes.
    pub fn require_equations(&self, action: &str) -> Result<(), Error> {
        match self.model.assembly() {
            Some(_) => Err(Error::setting(format!(
                "black boxes have no equations to {action}; `plan` shows their bases, and `solve` estimates its error"
            ))),
            None => Ok(()),
        }
    }

    pub fn max_seconds(&self) -> f64 {
        self.settings.max_seconds.unwrap_or(MAX_SECONDS)
    }

    /// When the budget of time for a tolerance ends, unless that is too far off to be named.
    pub fn deadline(&self) -> Option<Instant> {
        self.started.checked_add(Duration::try_from_secs_f64(self.max_seconds()).ok()?)
    }

    pub fn is_late(&self) -> bool {
        self.settings.tolerance.is_some()
            && self.started.elapsed().as_secs_f64() > self.max_seconds()
    }

    pub fn wants_estimate(&self) -> bool {
        !self.settings.skip_check || self.settings.tolerance.is_some()
    }

    pub fn rtol(&self) -> f64 {
        self.settings
            .rtol
            .or(self.settings.tolerance.map(|tolerance| tolerance / 30.0))
            .unwrap_or(RTOL)
    }

    /// The size of each state's spread, and then of each integral's.
    pub fn scales(&self) -> &[f64] {
        &self.pilot().scales
    }

    pub fn pilot(&self) -> &Pilot {
        self.pilot.get_or_init(|| pilot(self))
    }

    /// The local error allowed in each state, and then in each integral.
    pub fn accuracy(&self, rtol: f64) -> Vec<f64> {
        self.scales().iter().map(|scale| self.settings.atol.unwrap_or(0.0) + rtol * scale).collect()
    }
}

/// Black boxes cannot be projected, joined or taken apart.
fn for_black_boxes(settings: &Settings) -> Result<Settings, Error> {
    let regroups = settings.subsystems.is_some()
        || settings.partitioning.is_some_and(|choice| choice != Partitioning::Declared);
    if settings.method == Method::Galerkin || settings.relaxation == Relaxation::None || regroups {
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

fn output_times(model: &Model, settings: &Settings, network: &Network, t_end: f64) -> Vec<f64> {
    let options = model.options();
    let is_static = network
        .states
        .iter()
        .all(|state| state.algebraic && !network.graph.dependence(state.rate).time);
    let mut times = match (&settings.times, &options.times[..]) {
        (Some(times), _) => times.clone(),
        (None, times @ [_, ..]) => {
            times.iter().copied().filter(|&time| time <= t_end).chain([t_end]).collect()
        }
        (None, [])
            if is_static
                && crate::solve::ensemble::equations(network).count() == network.states.len() =>
        {
            vec![0.0]
        }
        (None, []) => {
            let intervals = options.intervals.unwrap_or(INTERVALS);
            (0..intervals)
                .map(|interval| t_end * interval as f64 / intervals as f64)
                .chain([t_end])
                .collect()
        }
    };
    times.iter_mut().for_each(|time| *time = time.abs());
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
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

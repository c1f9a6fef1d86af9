//! The times of all signals of a model: once for those that are certain, and for the others at each point.

use std::fmt;

use pwr_core::index::VariableId;
use pwr_core::network::Network;
use pwr_core::plan::Plan;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::signal::{Kind, Signal};
use super::{MAX_SWITCHES, bumps, flanks, switches};
use crate::base::settings::Settings;

/// What reads outside code is sampled in this many equal intervals, since it has no bounds, or at
/// every longest step if that is more often.
const OPAQUE_INTERVALS: usize = 2_048;

/// The levels of each variable at which an uncertain signal is tried: this many even ones, and both
/// of these tails.
const EVEN_LEVELS: usize = 30;
const TAIL: f64 = 1e-4;

/// A feature stays in place if all those points together give at most this many times the stops of one.
const IN_PLACE: usize = 3;

/// Bases get the times of a signal on a tensor grid of up to this many nodes, or else along its axes.
const MAX_NODES: usize = 4_096;

/// They get none if that would be more than this many, since every piece starts afresh at each.
/// The estimate's points then show what they have missed.
const MAX_TIMES_AT_NODES: usize = 5_000;

#[derive(Default)]
pub(super) struct Found {
    pub switches: Vec<f64>,
    pub stops: Vec<f64>,
    /// Stops so early that one will do for all that are about as early, wherever they are at other points.
    pub openings: Vec<f64>,
}

impl Found {
    fn add(&mut self, other: &Self) {
        self.switches.extend(&other.switches);
        self.stops.extend(&other.stops);
        self.openings.extend(&other.openings);
    }
}

pub(super) struct Survey {
    signals: Vec<Signal>,
    /// The switches of each signal that is certain.
    known: Vec<Vec<f64>>,
    /// The positions of the signals whose times depend on the variables, ascending.
    uncertain: Vec<usize>,
    /// The times that the user has named.
    hints: Vec<f64>,
    end: f64,
    opaque_intervals: usize,
}

impl Survey {
    /// Also returns the times that are certain.
    pub fn new(
        network: &Network,
        signals: Vec<Signal>,
        end: f64,
        settings: &Settings,
    ) -> (Self, Found) {
        let max_step = settings.max_step.unwrap_or(f64::INFINITY);
        let opaque_intervals = OPAQUE_INTERVALS.max((end / max_step).ceil() as usize);
        let signals = if end > 0.0 { signals } else { Vec::new() };
        let known = vec![Vec::new(); signals.len()];
        let trials = trials(network, &signals);
        let mut survey = Self {
            signals,
            known,
            uncertain: Vec::new(),
            hints: settings.stops.iter().map(|&time| network.elapsed(time)).collect(),
            end,
            opaque_intervals,
        };
        let mut all = Found::default();
        for position in 0..survey.signals.len() {
            if survey.signals[position].variables.is_empty() {
                let found = survey.times(position, &[], &[]);
                all.add(&found);
                survey.known[position] = found.switches;
            } else if let Some(found) = survey.stops_in_place(position, &trials) {
                all.add(&found);
            } else {
                survey.uncertain.push(position);
            }
            if all.switches.len() > MAX_SWITCHES {
                // Many zones may follow one schedule.
                distinct(&mut all.switches);
                if all.switches.len() > MAX_SWITCHES {
                    break;
                }
            }
        }
        (survey, all)
    }

    pub fn is_uncertain(&self) -> bool {
        !self.uncertain.is_empty()
    }

    /// Adds the uncertain times at one `point`.
    pub fn add_times_at(&self, point: &[f64], all: &mut Found) {
        self.add_times(self.uncertain.iter().copied(), point, all);
    }

    /// The uncertain times at every node that a rule for `plan` may have, unless they are too many.
    pub fn times_at_nodes(&self, network: &Network, plan: &Plan, level: usize) -> Option<Found> {
        let degrees = plan.max_degrees(network.variables.len());
        let line = |variable: &VariableId| {
            let family = &network.variables[variable.index()].family;
            let top = (degrees[variable.index()].max(1) + level)
                .min(family.max_degree().unwrap_or(usize::MAX));
            let mut nodes: Vec<f64> =
                (0..=top).flat_map(|degree| family.gauss(degree + 1).nodes).collect();
            distinct(&mut nodes);
            nodes
        };
        let (mut point, mut all) = (vec![0.0; network.variables.len()], Found::default());
        for &position in &self.uncertain {
            let variables = &self.signals[position].variables;
            for node in nodes(&variables.iter().map(line).collect::<Vec<_>>()) {
                variables.iter().zip(node).for_each(|(own, value)| point[own.index()] = value);
                self.add_times(self.with_uncertain_inner(position), &point, &mut all);
            }
            distinct(&mut all.switches);
            distinct(&mut all.stops);
            (all.switches.len() + all.stops.len() <= MAX_TIMES_AT_NODES).then_some(())?;
        }
        Some(all)
    }

    /// The uncertain signals that one reads, and then that one.
    fn with_uncertain_inner(&self, position: usize) -> impl Iterator<Item = usize> {
        let inner = self.signals[position].inner.iter().copied();
        inner.filter(|own| self.uncertain.binary_search(own).is_ok()).chain([position])
    }

    fn add_times(&self, positions: impl Iterator<Item = usize>, point: &[f64], all: &mut Found) {
        let mut earlier = Vec::new();
        for position in positions {
            let found = self.times(position, point, &earlier);
            all.add(&found);
            earlier.push((position, found.switches));
        }
    }

    /// The stops of an uncertain signal, if they are about the same at all `trials`. They are where
    /// only its height is uncertain, and there are none if it is broad.
    fn stops_in_place(&self, position: usize, trials: &[Vec<f64>]) -> Option<Found> {
        let signal = &self.signals[position];
        let Kind::Smooth { is_compound } = signal.kind else { return None };
        let (mut all, mut counts) = (Found::default(), Vec::new());
        for trial in trials {
            let found = self.times(position, trial, &[]);
            // These are many or costly, and seldom narrow.
            if found.stops.is_empty() && counts.is_empty() && (is_compound || signal.is_opaque) {
                return Some(found);
            }
            counts.push(found.stops.len());
            all.add(&found);
        }
        distinct(&mut all.stops);
        let (fewest, most) = (*counts.iter().min()?, *counts.iter().max()?);
        (most == 0 || (fewest > 0 && all.stops.len() <= IN_PLACE * most)).then_some(all)
    }

    /// The times of one signal. `earlier` has the switches of uncertain ones at this point, ascending.
    fn times(&self, position: usize, point: &[f64], earlier: &[(usize, Vec<f64>)]) -> Found {
        let signal = &self.signals[position];
        let of = |inner: usize| match earlier.binary_search_by_key(&inner, |(own, _)| *own) {
            Ok(found) => &earlier[found].1,
            Err(_) => &self.known[inner],
        };
        // Bounds are only sharp between the switches of what a signal reads.
        let inner = signal.inner.iter().flat_map(|&inner| of(inner));
        let mut cuts: Vec<f64> = inner.flat_map(|&time| [time.next_down(), time]).collect();
        if signal.is_opaque {
            let share = |interval: usize| interval as f64 / self.opaque_intervals as f64;
            cuts.extend((1..self.opaque_intervals).map(|interval| self.end * share(interval)));
            cuts.extend(
                self.hints.iter().flat_map(|&time| [time.next_down(), time, time.next_up()]),
            );
        }
        cuts.retain(|&time| 0.0 < time && time < self.end);
        cuts.extend([0.0, self.end]);
        distinct(&mut cuts);
        let mut found = Found::default();
        match signal.kind {
            Kind::Smooth { .. } => flanks::find(signal.at(point), &cuts, &mut found),
            _ => found.switches = switches::find(&signal.kind, signal.at(point), &cuts),
        }
        if matches!(signal.kind, Kind::Outside) {
            found.stops = bumps::find(signal.at(point), self.end, self.opaque_intervals);
        }
        found
    }
}

impl fmt::Debug for Survey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Survey").field("uncertain", &self.uncertain).finish_non_exhaustive()
    }
}

/// A Latin hypercube in the variables that continuous `signals` read, after a point near its centre.
/// The centre itself often makes a factor zero.
fn trials(network: &Network, signals: &[Signal]) -> Vec<Vec<f64>> {
    let continuous = signals.iter().filter(|signal| matches!(signal.kind, Kind::Smooth { .. }));
    let mut read: Vec<VariableId> =
        continuous.flat_map(|signal| &signal.variables).copied().collect();
    read.sort_unstable();
    read.dedup();
    let even = (0..EVEN_LEVELS).map(|level| (level as f64 + 0.5) / EVEN_LEVELS as f64);
    let mut levels: Vec<f64> = even.chain([TAIL, 1.0 - TAIL]).collect();
    levels.swap(0, EVEN_LEVELS / 2);
    let length = read.last().map_or(0, |last| last.index() + 1);
    let (mut trials, mut random) = (vec![vec![0.0; length]; levels.len()], Pcg64::seed_from_u64(0));
    for variable in read {
        let family = &network.variables[variable.index()].family;
        levels[1..].shuffle(&mut random);
        trials
            .iter_mut()
            .zip(&levels)
            .for_each(|(trial, &level)| trial[variable.index()] = family.quantile(level));
    }
    trials
}

/// The tensor grid of some `lines`, or if that is too large its axes.
fn nodes(lines: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let is_small = lines.iter().map(|line| line.len() as f64).product::<f64>() <= MAX_NODES as f64;
    let mut nodes = vec![vec![0.0; lines.len()]];
    for (axis, line) in lines.iter().enumerate() {
        for origin in 0..if is_small { nodes.len() } else { 1 } {
            for &value in line.iter().filter(|&&value| value != 0.0) {
                let mut node = nodes[origin].clone();
                node[axis] = value;
                nodes.push(node);
            }
        }
    }
    nodes
}

fn distinct(numbers: &mut Vec<f64>) {
    numbers.sort_unstable_by(f64::total_cmp);
    numbers.dedup();
}

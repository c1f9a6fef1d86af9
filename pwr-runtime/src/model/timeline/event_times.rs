//! The times of the events that happen at all points alike.

use pwr_core::graph::{Point, Tape};
use pwr_core::index::{EventId, NodeId};
use pwr_core::network::{Network, Trigger};
use rustc_hash::FxHashMap;

use super::MAX_SWITCHES;
use super::signal::Signal;
use super::survey::Survey;
use crate::base::settings::Settings;
use crate::numerics::integrate::Span;

/// Times within this many of [`Span::lead`] are one. That is more than a timeline merges.
const SAME_TIME: f64 = 8.0;

#[derive(Debug, Default)]
pub(super) struct EventTimes {
    /// Ascending, and at one time in source order.
    pub times: Vec<f64>,
    pub events: Vec<EventId>,
}

impl EventTimes {
    /// For a run with these ascending `outputs`. Adds to `switches` where a segment has to end.
    pub fn new(
        network: &Network,
        settings: &Settings,
        outputs: &[f64],
        switches: &mut Vec<f64>,
    ) -> Self {
        let end = outputs.last().copied().unwrap_or(0.0);
        let slack = |time: f64| SAME_TIME * Span::lead(time, network.t_start);
        let (mut all, mut known) = (Vec::new(), FxHashMap::default());
        for (id, event) in network.events.iter().filter(|(_, event)| !network.is_located(event)) {
            let times = match event.trigger {
                Trigger::At(ref times) => times,
                Trigger::When(condition) => {
                    &*known.entry((condition, event.at_start)).or_insert_with(|| {
                        turning_true(
                            network,
                            settings,
                            (condition, event.at_start),
                            end + 4.0 * slack(end),
                            switches,
                        )
                    })
                }
            };
            all.extend(
                times
                    .iter()
                    .filter(|&&time| (-slack(0.0)..=end + slack(end)).contains(&time))
                    .map(|&time| (time, id)),
            );
            if switches.len() > MAX_SWITCHES {
                break;
            }
        }
        // An output at the time of an event is taken after it, also where that is 3 × 0.1 and 0.3.
        all.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut last = 0.0;
        for (time, _) in &mut all {
            let output =
                outputs.get(outputs.partition_point(|&output| output < *time - slack(*time)));
            let near = output
                .into_iter()
                .chain([&last])
                .find(|&&near| (near - *time).abs() <= slack(time.abs()));
            (*time, last) = near.map_or((*time, *time), |&near| (near, near));
        }
        all.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (times, events): (Vec<f64>, _) = all.into_iter().unzip();
        switches.extend(times.chunk_by(|a, b| a == b).map(|same| same[0]));
        Self { times, events }
    }
}

/// The times up to `end` at which a certain `condition` turns true. All at which it changes go to `switches`.
fn turning_true(
    network: &Network,
    settings: &Settings,
    (condition, at_start): (NodeId, bool),
    end: f64,
    switches: &mut Vec<f64>,
) -> Vec<f64> {
    let (_, found) = Survey::new(network, Signal::of_formula(network, condition), end, settings);
    let mut edges = found.switches;
    edges.push(0.0);
    edges.sort_unstable_by(f64::total_cmp);
    edges.dedup_by(|later, earlier| *later - *earlier <= Span::lead(*later, network.t_start));
    let (tape, mut work) = (Tape::new(&network.graph, &[condition]), Vec::new());
    let mut holds = |time: f64| {
        tape.evaluate(Point { time, ..Point::default() }, &mut work).any(|truth| truth != 0.0)
    };
    let mut held = holds(0.0);
    let mut times = Vec::from_iter((held && at_start).then_some(0.0));
    for (&edge, &next) in edges.iter().zip(edges[1..].iter().chain([&end])) {
        if std::mem::replace(&mut held, holds(edge.midpoint(next))) != held {
            (if held { &mut times } else { &mut *switches }).push(edge);
        }
    }
    times
}

//! The times of a run: when results are wanted, and when the model switches.

use std::ops::Range;
use std::sync::Arc;

use pwr_core::graph::{Binary, Graph, Node, Pace, Point, Tape, Unary};
use pwr_core::index::NodeId;
use pwr_core::network::Network;
use rustc_hash::FxHashMap;

use crate::base::error::Error;
use crate::numerics::integrate::Span;

/// The run is scanned for switches in this many equal intervals, and at the switches already known.
const SCAN_INTERVALS: usize = 2_048;

/// The most switches that a run may have.
const MAX_SWITCHES: usize = 1_000_000;

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    /// Ascending. The run ends at the last.
    pub outputs: Vec<f64>,
    /// Ascending, and strictly inside the run.
    switches: Vec<f64>,
}

impl Timeline {
    /// Finds the times at which a formula of the time alone jumps or has a kink.
    pub fn new(network: &Network, outputs: Vec<f64>) -> Result<Self, Error> {
        let mut timeline = Self::smooth(outputs);
        let (graph, end) = (&network.graph, timeline.end());
        let paces = graph.paces(network.equations());
        let mut found: FxHashMap<NodeId, Vec<f64>> = FxHashMap::default();
        for &id in paces.keys() {
            // What only reads stepwise values switches when they do, as a table by period does.
            let moves = graph.operands(id).iter().any(|x| paces.get(x) == Some(&Pace::Continuous));
            let Some(scanner) =
                Scanner::new(graph, id).filter(|_| moves && graph.dependence(id).is_certain())
            else {
                continue;
            };
            let inner = graph
                .reachable([id])
                .into_iter()
                .filter_map(|id| found.get(&id))
                .flatten()
                .copied();
            let times = scanner.scan(end, inner.collect());
            timeline.switches.extend(&times);
            if timeline.switches.len() > MAX_SWITCHES {
                return Err(Error::setting(format!(
                    "the model switches more than {MAX_SWITCHES} times before t = {end}; shorten the run, or average the switching input"
                )));
            }
            found.insert(id, times);
        }
        let apart = |earlier: f64, later: f64| later - earlier > 8.0 * Span::RESOLUTION * later;
        timeline.switches.retain(|&time| time > f64::EPSILON.powi(2) * end && apart(time, end));
        timeline.switches.sort_unstable_by(f64::total_cmp);
        timeline.switches.dedup_by(|later, earlier| !apart(*earlier, *later));
        Ok(timeline)
    }

    /// For a model that never switches.
    pub fn smooth(outputs: Vec<f64>) -> Self {
        Self { outputs, switches: Vec::new() }
    }

    pub fn end(&self) -> f64 {
        self.outputs.last().copied().unwrap_or(0.0)
    }

    /// The stretches between switches. A run that ends at time zero has one, of no length.
    pub fn segments(&self) -> impl Iterator<Item = Span> + '_ {
        let starts = [0.0].into_iter().chain(self.switches.iter().copied());
        starts
            .zip(self.switches.iter().copied().chain([self.end()]))
            .map(|(start, end)| Span { start, end })
    }

    /// The outputs after the start of `span` and up to its end. Time zero belongs to its instant.
    pub fn outputs_in(&self, span: Span) -> Range<usize> {
        let after = |time: f64| self.outputs.partition_point(|&output| output <= time);
        if span.end == 0.0 { 0..after(0.0) } else { after(span.start)..after(span.end) }
    }
}

/// Watches one node for the times at which it changes branch.
struct Scanner {
    node: Node,
    /// Where a call switches, if it says so.
    knots: Option<Arc<[f64]>>,
    /// The node's operands, or the value of a call that has no knots.
    tape: Tape,
}

/// The branch that a node is on, and a smooth quantity that is zero where that changes.
#[derive(Clone, Copy)]
struct Reading {
    time: f64,
    branch: f64,
    margin: f64,
}

impl Scanner {
    fn new(graph: &Graph, id: NodeId) -> Option<Self> {
        let node = graph.node(id);
        let knots = match node {
            Node::Call(function) => graph.function(function).knots.clone(),
            _ => None,
        };
        let tape = match node {
            Node::Unary(operation, x) if operation.switches() => Tape::new(graph, &[x]),
            Node::Binary(operation, x, y) if operation.switches() => Tape::new(graph, &[x, y]),
            Node::Call(_) if knots.is_some() => Tape::new(graph, &graph.operands(id)),
            Node::Call(_) => Tape::new(graph, &[id]),
            _ => return None,
        };
        Some(Self { node, knots, tape })
    }

    fn read(&self, time: f64, work: &mut Vec<f64>) -> Reading {
        let mut values = self.tape.evaluate(Point { time, ..Point::default() }, work);
        let (x, y) = (values.next().unwrap_or(0.0), values.next().unwrap_or(0.0));
        if let Some(knots) = &self.knots {
            let piece = knots.partition_point(|&knot| knot <= x);
            return Reading { time, branch: piece as f64, margin: 0.0 };
        }
        let branch = match self.node {
            Node::Unary(Unary::Abs, _) => f64::from(x < 0.0),
            Node::Unary(operation, _) => operation.apply(x),
            Node::Binary(Binary::Min | Binary::Max, ..) => f64::from(x < y),
            Node::Binary(operation, ..) => operation.apply(x, y),
            _ => x,
        };
        Reading { time, branch, margin: (x - y).abs() }
    }

    /// `inner` are the switches of the node's operands; a short pulse lies next to one of them.
    fn scan(&self, end: f64, inner: Vec<f64>) -> Vec<f64> {
        let work = &mut Vec::new();
        let grid =
            (0..=SCAN_INTERVALS).map(|interval| end * interval as f64 / SCAN_INTERVALS as f64);
        let times = grid.chain(inner.iter().flat_map(|&time| [time.next_down(), time]));
        let mut readings: Vec<Reading> = times.map(|time| self.read(time, work)).collect();
        readings.sort_unstable_by(|a, b| a.time.total_cmp(&b.time));
        if matches!(self.node, Node::Call(_)) && self.knots.is_none() {
            return readings
                .windows(2)
                .filter_map(|pair| self.jump(pair[0], pair[1], work))
                .collect();
        }
        // A comparison may also hold only briefly, where its two sides come closest.
        let dips = readings
            .windows(3)
            .filter(|near| near[1].margin < near[0].margin && near[1].margin <= near[2].margin);
        let closest: Vec<Reading> =
            dips.map(|near| self.closest(near[0].time, near[2].time, work)).collect();
        readings.extend(closest);
        readings.sort_unstable_by(|a, b| a.time.total_cmp(&b.time));

        let mut switches = Vec::new();
        let mut pending: Vec<[Reading; 2]> =
            readings.windows(2).map(|pair| [pair[0], pair[1]]).collect();
        while let Some([before, after]) = pending.pop().filter(|_| switches.len() <= MAX_SWITCHES) {
            if before.branch == after.branch || before.branch.is_nan() || after.branch.is_nan() {
                continue;
            }
            match self.between(before, after, work) {
                Some(middle) => pending.extend([[before, middle], [middle, after]]),
                None => switches.push(after.time),
            }
        }
        switches
    }

    /// Outside code is known only by its values: a jump is a change that halving does not shrink.
    fn jump(&self, mut before: Reading, mut after: Reading, work: &mut Vec<f64>) -> Option<f64> {
        let change = |before: Reading, after: Reading| (after.branch - before.branch).abs();
        let whole = change(before, after);
        while whole > 1e-9 * after.branch.abs() && change(before, after) > 0.3 * whole {
            match self.between(before, after, work) {
                Some(middle) if change(before, middle) > change(middle, after) => after = middle,
                Some(middle) => before = middle,
                None => return Some(after.time),
            }
        }
        None
    }

    fn between(&self, before: Reading, after: Reading, work: &mut Vec<f64>) -> Option<Reading> {
        let time = before.time.midpoint(after.time);
        (before.time < time && time < after.time).then(|| self.read(time, work))
    }

    /// Ternary search for the smallest margin, or for any time on the other branch.
    fn closest(&self, mut start: f64, mut end: f64, work: &mut Vec<f64>) -> Reading {
        let outside = self.read(start, work);
        for _ in 0..60 {
            let [early, late] =
                [1.0, 2.0].map(|thirds| self.read(start + thirds * (end - start) / 3.0, work));
            if let Some(other) =
                [early, late].into_iter().find(|reading| reading.branch != outside.branch)
            {
                return other;
            }
            if early.margin < late.margin { end = late.time } else { start = early.time }
        }
        outside
    }
}

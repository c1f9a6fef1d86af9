//! The times at which a signal changes branch, to the last bit.

use pwr_core::graph::{Binary, Interval, Node, Unary};

use super::MAX_SWITCHES;
use super::signal::{Kind, SignalAt, earliest};

/// Bounds overestimate, and never settle where both sides of a comparison are equal for a while. So cells
/// whose sides are equal at both ends are given up when there are the first number more cells than could
/// be expected, and all whose ends agree at the second.
const MAX_SEARCHED: (usize, usize) = (1 << 12, 1 << 19);

/// A margin that is linear in the time has its root within this share of where the secant says.
const SECANT_REACH: f64 = 4.0 * f64::EPSILON;

/// A change of outside code that halving leaves at this share or more is a jump.
const JUMP_SHARE: f64 = 0.3;

/// A smaller change than this share of the value is rounding.
const ROUNDING: f64 = 1e-9;

/// The branch that a node is on, and the difference of its operands.
#[derive(Clone, Copy)]
struct BranchSample {
    time: f64,
    branch: f64,
    margin: f64,
    /// Whether that is rounding, or NaN.
    is_tie: bool,
}

struct Scanner<'a> {
    kind: &'a Kind,
    probe: SignalAt<'a>,
}

/// The first time on each new branch. `cuts` ascend from zero to the end of the run.
pub(super) fn find(kind: &Kind, probe: SignalAt<'_>, cuts: &[f64]) -> Vec<f64> {
    let mut scanner = Scanner { kind, probe };
    let readings: Vec<BranchSample> = cuts.iter().map(|&time| scanner.read(time)).collect();
    let cells = readings.windows(2).map(|pair| [pair[0], pair[1]]);
    match kind {
        Kind::Outside => cells.filter_map(|cell| scanner.jump(cell)).collect(),
        _ => scanner.bisect(cells.collect(), earliest(cuts[cuts.len() - 1])),
    }
}

/// The time between two others, if there is one.
fn between([before, after]: [BranchSample; 2]) -> Option<f64> {
    Some(before.time.midpoint(after.time)).filter(|&time| before.time < time && time < after.time)
}

/// NaN differs from nothing.
fn differs([before, after]: [BranchSample; 2]) -> bool {
    before.branch.partial_cmp(&after.branch).is_some_and(|order| order.is_ne())
}

impl Scanner<'_> {
    fn read(&mut self, time: f64) -> BranchSample {
        let [x, y] = self.probe.read(time);
        let branch = match self.kind {
            Kind::Table(knots) => knots.partition_point(|&knot| knot <= x) as f64,
            Kind::Switch(
                Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..),
            ) => f64::from(x < y),
            Kind::Switch(Node::Unary(operation, _)) => operation.apply(x),
            Kind::Switch(Node::Binary(operation, ..)) => operation.apply(x, y),
            _ => x,
        };
        let is_apart = (x - y).abs() > ROUNDING * y.abs();
        BranchSample { time, branch, margin: x - y, is_tie: !is_apart }
    }

    /// Whether it stays on one branch throughout a cell.
    fn is_settled(&mut self, [before, after]: [BranchSample; 2]) -> bool {
        let [x, y] = self.probe.enclose(before.time, after.time);
        let branches = match self.kind {
            Kind::Table(knots) => Interval::around(
                [x.low, x.high].map(|x| knots.partition_point(|&knot| knot <= x) as f64),
            ),
            Kind::Switch(
                Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..),
            ) => Binary::Less.enclose(x, y),
            Kind::Switch(Node::Unary(operation, _)) => operation.enclose(x),
            Kind::Switch(Node::Binary(operation, ..)) => operation.enclose(x, y),
            _ => x,
        };
        branches.is_point()
    }

    /// Halves all cells that may hold a switch, round by round.
    fn bisect(&mut self, mut cells: Vec<[BranchSample; 2]>, earliest: f64) -> Vec<f64> {
        let (mut switches, given) = (Vec::new(), cells.len());
        cells = cells.into_iter().flat_map(|cell| self.split_at_secant(cell)).collect();
        while !cells.is_empty() && switches.len() <= MAX_SWITCHES {
            let differing = cells.iter().filter(|&&cell| differs(cell)).count();
            if differing > MAX_SWITCHES {
                return cells.iter().map(|[_, after]| after.time).collect();
            }
            let excess = cells.len().saturating_sub(given + 4 * differing);
            let searches = |cell: [BranchSample; 2]| {
                excess
                    <= if cell.iter().all(|end| end.is_tie) {
                        MAX_SEARCHED.0
                    } else {
                        MAX_SEARCHED.1
                    }
            };
            for cell @ [before, after] in std::mem::take(&mut cells) {
                match between(cell).filter(|_| after.time > earliest) {
                    Some(time) if differs(cell) || (searches(cell) && !self.is_settled(cell)) => {
                        let middle = self.read(time);
                        cells.extend([[before, middle], [middle, after]]);
                    }
                    _ => switches.extend(differs(cell).then_some(after.time)),
                }
            }
        }
        switches
    }

    /// Most comparisons are of the time itself, and this saves them fifty halvings.
    fn split_at_secant(
        &mut self,
        cell @ [before, after]: [BranchSample; 2],
    ) -> Vec<[BranchSample; 2]> {
        let root = before.time
            + (after.time - before.time) * before.margin / (before.margin - after.margin);
        let [low, high] = [1.0 - SECANT_REACH, 1.0 + SECANT_REACH].map(|factor| factor * root);
        if !(differs(cell) && before.time < low && high < after.time) {
            return vec![cell];
        }
        let [low, high] = [low, high].map(|time| self.read(time));
        vec![[before, low], [low, high], [high, after]]
    }

    /// Outside code is known only by its values: a jump is a change that halving does not shrink.
    fn jump(&mut self, [mut before, mut after]: [BranchSample; 2]) -> Option<f64> {
        let change =
            |before: BranchSample, after: BranchSample| (after.branch - before.branch).abs();
        let whole = change(before, after);
        while whole > ROUNDING * after.branch.abs() && change(before, after) > JUMP_SHARE * whole {
            match between([before, after]).map(|time| self.read(time)) {
                Some(middle) if change(before, middle) > change(middle, after) => after = middle,
                Some(middle) => before = middle,
                None => return Some(after.time),
            }
        }
        None
    }
}

//! The certain numbers of a routine, at any time.
//!
//! Most never change, and many only when a test on the time does, such as the admittances of a grid
//! before and after a fault. Only the rest are found anew at every call.

use pwr_core::graph::{Graph, Pace, Point, Tape};
use pwr_core::index::NodeId;

pub(crate) struct Clock {
    at_start: Vec<f64>,
    /// The numbers that change continuously, and then the tests that the stepwise ones follow.
    moving: Tape,
    stepwise: Tape,
    /// The positions of those numbers.
    moving_positions: Vec<usize>,
    stepwise_positions: Vec<usize>,
}

/// The numbers at one time.
#[derive(Clone)]
pub(crate) struct Reading {
    pub numbers: Vec<f64>,
    time: f64,
    tests: Vec<f64>,
    work: Vec<f64>,
}

impl Clock {
    pub fn new(graph: &Graph, numbers: &[NodeId]) -> Self {
        let paces = graph.paces(numbers.iter().copied());
        let pace_of = |id: &NodeId| paces.get(id).copied().unwrap_or(Pace::Constant);
        let is_test = |id: &NodeId| {
            pace_of(id) == Pace::Stepwise
                && graph.operands(*id).iter().any(|x| pace_of(x) == Pace::Continuous)
        };
        let tests = paces.keys().copied().filter(is_test);
        let of_pace = |pace: Pace| -> (Vec<usize>, Vec<NodeId>) {
            numbers.iter().copied().enumerate().filter(|(_, id)| pace_of(id) == pace).unzip()
        };
        let (stepwise_positions, stepwise) = of_pace(Pace::Stepwise);
        let (moving_positions, mut moving) = of_pace(Pace::Continuous);
        moving.extend(tests.filter(|_| !stepwise.is_empty()));
        let constants: Option<Vec<f64>> = numbers.iter().map(|&id| graph.as_constant(id)).collect();
        Self {
            at_start: constants
                .unwrap_or_else(|| Tape::new(graph, numbers).values(Point::default())),
            moving: Tape::new(graph, &moving),
            stepwise: Tape::new(graph, &stepwise),
            moving_positions,
            stepwise_positions,
        }
    }

    /// Whether any number changes between two switches.
    pub fn is_continuous(&self) -> bool {
        !self.moving_positions.is_empty()
    }

    pub fn reads_time(&self) -> bool {
        !self.moving.is_empty()
    }

    pub fn reading(&self) -> Reading {
        Reading {
            numbers: self.at_start.clone(),
            time: f64::NAN,
            tests: Vec::new(),
            work: Vec::new(),
        }
    }

    /// Brings a reading to `time`.
    #[inline]
    pub fn read(&self, time: f64, reading: &mut Reading) {
        if self.reads_time() && time != reading.time {
            self.update(time, reading);
        }
    }

    fn update(&self, time: f64, reading: &mut Reading) {
        let Reading { numbers, tests, work, .. } = reading;
        let point = Point { time, ..Point::default() };
        let mut values = self.moving.evaluate(point, work);
        for (&position, value) in self.moving_positions.iter().zip(&mut values) {
            numbers[position] = value;
        }
        tests.resize(values.len(), f64::NAN);
        let changes =
            tests.iter_mut().zip(values).map(|(old, new)| std::mem::replace(old, new) != new);
        if changes.filter(|&has_changed| has_changed).count() > 0 {
            for (&position, value) in
                self.stepwise_positions.iter().zip(self.stepwise.evaluate(point, work))
            {
                numbers[position] = value;
            }
        }
        reading.time = time;
    }
}

//! Locates the jumps of the rates that depend on the states.
//!
//! The estimate of a step's error is up to a hundred times too low across a jump, and it is zero if the
//! step passes a whole band. So the margin of each jump is watched. A step that crosses one must be
//! that much more accurate, and where it is not, the next steps close in on the place and cross it in a
//! short one.

use std::ops::Range;

use bytemuck::cast_slice;
use pwr_core::index::NodeId;
use pwr_core::lanes::Jumps;
use pwr_core::network::Network;

use super::program::{Memory, Program};
use crate::numerics::crossings::{Crossings, SignChange};
use crate::numerics::integrate::Span;
use crate::numerics::simd::{LANES, Row};

/// The true error of an explicit step across a jump, over its estimate: 50 to 100 in most places.
const DOUBT: f64 = 60.0;

/// Closing in on a jump takes about this many steps. Where jumps are dense, short steps throughout cost less.
const HUNT_STEPS: f64 = 4.0;

/// Across a jump the error is in proportion to the step, which aims at this share of what is allowed.
const AIM: f64 = 0.6;

/// A step towards a jump goes this share of the way, so that its last stages stay on this side.
const APPROACH: f64 = 0.99;

/// The margins of a system's jumps. Threads share it.
pub(super) struct Margins {
    pub program: Program,
    /// See [`Jumps`].
    pub sources: Vec<NodeId>,
    bands: Vec<Range<usize>>,
}

impl Margins {
    /// For a system of so many `unknowns`, unless it has no jumps.
    pub fn of(network: &Network, unknowns: usize) -> Option<Self> {
        let Jumps { graph, margins, sources, bands } = Jumps::of(network)?;
        let program = Program::on(&graph, network.variables.len(), &margins, unknowns);
        Some(Self { program, sources, bands })
    }
}

/// The jump that one lane is about to cross.
#[derive(Clone, Copy)]
struct Hunt {
    margin: usize,
    lane: usize,
    /// A step that is short enough to cross it, and the length of those before the hunt.
    crossing: f64,
    resumed: f64,
    /// No shorter step can be told from none, so this one may cross whatever its error.
    shortest: f64,
}

/// One thread's view of the margins.
pub(super) struct Watch<'a> {
    pub margins: &'a Margins,
    pub memory: Memory,
    /// At both ends of the step that is being tried.
    before: Vec<Row>,
    after: Vec<Row>,
    hunt: Option<Hunt>,
}

/// What becomes of a step.
pub(super) struct Verdict {
    /// Over what is allowed.
    pub error: f64,
    /// The length of the next, if the error is not to decide that.
    pub next: Option<f64>,
}

impl<'a> Watch<'a> {
    pub fn new(margins: &'a Margins) -> Self {
        Self {
            margins,
            memory: margins.program.memory(),
            before: Vec::new(),
            after: Vec::new(),
            hunt: None,
        }
    }

    pub fn read(&mut self, time: f64, values: &[Row]) -> &[Row] {
        self.memory.rows[..values.len()].copy_from_slice(values);
        self.margins.program.run(time, &mut self.memory)
    }

    /// Starts afresh from `values`.
    pub fn begin(&mut self, time: f64, values: &[Row]) {
        self.hunt = None;
        self.read_after(time, values);
        std::mem::swap(&mut self.before, &mut self.after);
    }

    /// Judges a step of some `length` and `error`, which ends with `values` at `time`.
    pub fn judge(&mut self, (time, values): (f64, &[Row]), length: f64, error: f64) -> Verdict {
        if !error.is_finite() {
            return Verdict { error, next: None };
        }
        self.read_after(time, values);
        let crossings = Crossings {
            before: cast_slice(&self.before),
            after: cast_slice(&self.after),
            points: LANES,
        };
        let first = crossings.first();
        let shortest = self.hunt.map_or(0.0, |hunt| hunt.shortest).max(Span::RESOLUTION * time);
        let error = match first {
            Some(_) if length <= shortest => error.min(1.0),
            Some(_) => DOUBT * error,
            None => error,
        };
        let next = match first {
            Some((SignChange { share, margin, point: lane }, count)) if error > 1.0 => {
                let crossing = (AIM * length / error).max(shortest);
                let resumed = self.hunt.map_or(length, |hunt| hunt.resumed);
                let is_worth = length > HUNT_STEPS * count as f64 * crossing;
                self.hunt = (is_worth || self.hunt.is_some()).then_some(Hunt {
                    margin,
                    lane,
                    crossing,
                    resumed,
                    shortest,
                });
                Some(self.hunt.map_or(crossing, |hunt| hunt.step(share * length)))
            }
            Some(_) if let Some(share) = crossings.inside_band(&self.margins.bands) => {
                return Verdict { error: f64::INFINITY, next: Some(share * length) };
            }
            _ if error <= 1.0 => self.accept(length),
            _ => None,
        };
        Verdict { error, next }
    }

    /// Moves on by a step of this `length`. Returns the next, if a hunt decides it.
    fn accept(&mut self, length: f64) -> Option<f64> {
        std::mem::swap(&mut self.before, &mut self.after);
        let hunt = self.hunt.take()?;
        let [now, earlier] = [&self.before, &self.after].map(|rows| rows[hunt.margin].0[hunt.lane]);
        if now == earlier {
            // The step was lost in the rounding of the margin.
            let longer = 2.0 * length;
            self.hunt = Some(Hunt { crossing: longer, shortest: longer, ..hunt })
                .filter(|_| longer < hunt.resumed);
            return Some(longer);
        }
        let distance = length * now / (earlier - now);
        let goes_on = (now < 0.0) == (earlier < 0.0) && (0.0..hunt.resumed).contains(&distance);
        self.hunt = goes_on.then_some(hunt);
        Some(if goes_on { hunt.step(distance) } else { hunt.resumed })
    }

    fn read_after(&mut self, time: f64, values: &[Row]) {
        let mut after = std::mem::take(&mut self.after);
        self.read(time, values).clone_into(&mut after);
        self.after = after;
    }
}

impl Hunt {
    /// The next step, if the jump is this far off.
    fn step(self, distance: f64) -> f64 {
        if distance < 0.75 * self.crossing {
            self.crossing
        } else {
            APPROACH * distance - 0.25 * self.crossing
        }
    }
}

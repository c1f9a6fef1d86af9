//! What relaxation needs when its pieces are spread over several processes.

use bytemuck::{Pod, Zeroable};

use super::{PieceId, Waveform};

/// The link to the other processes. The defaults are for a process that has all pieces, whose
/// threads share the waveforms in memory.
///
/// Every process makes the same calls in the same order.
pub(crate) trait Exchange {
    /// Sends the own `news` to the processes that read them, and adds what those send.
    ///
    /// Each is a piece whose waveform is new, and how much that has changed.
    fn publish(&mut self, _news: &mut Vec<(PieceId, f64)>, _waveforms: &mut [Waveform]) {}

    /// The tally of all processes.
    fn reduce(&mut self, own: SweepOutcome) -> SweepOutcome {
        own
    }

    /// The pieces that any process lists.
    fn unite(&mut self, own: Vec<PieceId>) -> Vec<PieceId> {
        own
    }
}

/// A process that has all pieces.
pub(crate) struct Alone;

impl Exchange for Alone {}

/// The outcome of one sweep: all that decides on convergence and on the next window.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SweepOutcome {
    /// The largest change of a waveform.
    pub change: f64,
    /// The largest logarithmic norm, where it was asked for.
    pub growth_rate: f64,
    /// The largest effect that pending changes are expected to have, and on which piece.
    pub urgency: f64,
    pub most_urgent: u64,
    /// The first piece that has failed, or [`SweepOutcome::NO_PIECE`].
    pub failed: u64,
    pub guess_degree: u64,
    /// The number of pieces whose attempt was only a start.
    pub provisional: u64,
    pub solves: u64,
    pub steps: u64,
}

impl SweepOutcome {
    pub const NO_PIECE: u64 = u64::MAX;

    pub const EMPTY: Self = Self {
        change: 0.0,
        growth_rate: f64::NEG_INFINITY,
        urgency: 0.0,
        most_urgent: Self::NO_PIECE,
        failed: Self::NO_PIECE,
        guess_degree: 0,
        provisional: 0,
        solves: 0,
        steps: 0,
    };

    /// Neither the order nor the grouping of the tallies affects the result.
    pub fn and(self, other: Self) -> Self {
        let is_more_urgent = other.urgency > self.urgency
            || (other.urgency == self.urgency && other.most_urgent < self.most_urgent);
        Self {
            change: self.change.max(other.change),
            growth_rate: self.growth_rate.max(other.growth_rate),
            failed: self.failed.min(other.failed),
            guess_degree: self.guess_degree.max(other.guess_degree),
            provisional: self.provisional + other.provisional,
            solves: self.solves + other.solves,
            steps: self.steps + other.steps,
            ..if is_more_urgent { other } else { self }
        }
    }
}

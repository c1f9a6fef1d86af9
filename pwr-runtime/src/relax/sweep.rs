//! Sweeps over the pieces until one window has converged.

use rayon::prelude::*;

use super::schedule::stages;
use super::window::Observed;
use super::{Piece, PieceId, Stopped, Strategy, Waveform, Work};
use crate::integrate::{Failure, Span};

/// A piece is solved again while the expected effect of its inputs' changes exceeds this share of
/// the accuracy.
const NEGLIGIBLE: f64 = 0.5;

/// A piece is taken to pass on at least this much of a change in its inputs.
const LEAST_GAIN: f64 = 0.02;

/// Changes that stall below this many accuracies are the integrators' own noise.
const NOISE: f64 = 30.0;

/// Changes may grow at first. Past this many accuracies, rounding alone exceeds the accuracy.
const DIVERGED: f64 = 1e16;

/// A piece, and how far it is from agreeing with its inputs.
struct Worker<P> {
    id: PieceId,
    piece: P,
    /// Its newest waveform, until that is published.
    fresh: Waveform,
    /// How much its inputs have changed since it was last solved.
    pending: f64,
    /// Its own change for each unit of change in its inputs, as last seen.
    gain: f64,
    attempts: usize,
    /// Those of all its attempts in all windows.
    steps: usize,
    /// The outcome of this sweep's attempt, if it made one.
    outcome: Option<Result<Change, Failure>>,
}

#[derive(Clone, Copy)]
struct Change {
    waveform: f64,
    steps: usize,
}

impl<P: Piece> Worker<P> {
    fn is_stale(&self, threshold: f64) -> bool {
        self.attempts == 0 || self.piece.is_provisional() || self.pending * self.gain > threshold
    }

    fn solve(&mut self, window: Span, waveforms: &[Waveform]) -> Result<Change, Failure> {
        let repeated = self.attempts > 0 && !self.piece.is_provisional();
        let attempt = self.piece.attempt(window, waveforms, &mut self.fresh)?;
        let waveform =
            self.fresh.distance(&waveforms[self.id.index()], self.piece.export_accuracy());
        if repeated {
            self.gain = (waveform.max(attempt.end_change) / self.pending).max(LEAST_GAIN);
        }
        (self.attempts, self.pending) = (self.attempts + 1, 0.0);
        self.steps += attempt.steps;
        Ok(Change { waveform, steps: attempt.steps })
    }
}

/// All pieces with their waveforms.
pub(super) struct Sweeper<P> {
    /// By stage and colour.
    workers: Vec<Vec<Vec<Worker<P>>>>,
    /// The stage, colour and position of each piece's readers.
    readers: Vec<Vec<[usize; 3]>>,
    /// What the pieces read: each one's latest waveform for this window.
    waveforms: Vec<Waveform>,
    /// Each piece's converged waveform for the last window.
    past: Vec<Waveform>,
    sweep_limit: usize,
    pub work: Work,
}

impl<P: Piece> Sweeper<P> {
    pub fn new(pieces: Vec<P>, strategy: Strategy) -> Self {
        let sources: Vec<Vec<PieceId>> = pieces.iter().map(Piece::sources).collect();
        let stages = stages(&sources, strategy.jacobi);
        let mut readers = vec![Vec::new(); pieces.len()];
        for (stage, colours) in stages.iter().enumerate() {
            for (colour, members) in colours.iter().enumerate() {
                for (position, reader) in members.iter().enumerate() {
                    sources[reader.index()]
                        .iter()
                        .for_each(|source| readers[source.index()].push([stage, colour, position]));
                }
            }
        }
        let past: Vec<Waveform> = pieces.iter().map(Piece::opening).collect();
        let mut pieces: Vec<Option<P>> = pieces.into_iter().map(Some).collect();
        let mut worker = |id: PieceId| {
            let (piece, fresh) = (pieces[id.index()].take()?, Waveform::default());
            Some(Worker {
                id,
                piece,
                fresh,
                pending: 0.0,
                gain: f64::INFINITY,
                attempts: 0,
                steps: 0,
                outcome: None,
            })
        };
        let mut colour =
            |members: Vec<PieceId>| members.into_iter().filter_map(&mut worker).collect();
        let workers =
            stages.into_iter().map(|stage| stage.into_iter().map(&mut colour).collect()).collect();
        Self {
            workers,
            readers,
            waveforms: past.clone(),
            past,
            sweep_limit: strategy.sweep_limit.unwrap_or(usize::MAX),
            work: Work::default(),
        }
    }

    /// Iterates on `window`, from first guesses of at most `guess_degree`, without moving on.
    pub fn converge(
        &mut self,
        window: Span,
        guess_degree: usize,
        max_sweeps: usize,
    ) -> Result<Observed, Stopped> {
        let mut observed = Observed { length: window.length(), ..Observed::default() };
        for worker in self.workers.iter_mut().flatten().flatten() {
            let (id, accuracy) = (worker.id.index(), worker.piece.export_accuracy());
            let degree =
                self.waveforms[id].extrapolate(&self.past[id], window, accuracy, guess_degree);
            observed.guess_degree = observed.guess_degree.max(degree);
            // The last window's gain is a guide for this one, with room for a longer window.
            (worker.attempts, worker.pending, worker.gain) = (0, 0.0, 4.0 * worker.gain);
        }
        let before = self.work;
        for stage in 0..self.workers.len() {
            let changes = self.converge_stage(stage, window, max_sweeps)?;
            if changes.len() > observed.changes.len() {
                observed.changes = changes;
            }
        }
        let (solves, steps) = (self.work.solves - before.solves, self.work.steps - before.steps);
        observed.step = window.length() * solves as f64 / steps.max(1) as f64;
        Ok(observed)
    }

    /// The largest logarithmic norm among the pieces that were solved more than once.
    pub fn growth_rate(&mut self, window: Span) -> f64 {
        let waveforms = &self.waveforms;
        let repeated =
            self.workers.par_iter_mut().flatten().flatten().filter(|worker| worker.attempts > 1);
        repeated
            .map(|worker| worker.piece.growth_rate(window, waveforms))
            .max_by(f64::total_cmp)
            .unwrap_or(0.0)
    }

    /// Moves every piece to the end of the window that has converged.
    pub fn accept(&mut self, model_switches: bool) {
        for worker in self.workers.iter_mut().flatten().flatten() {
            worker.piece.accept(model_switches);
            if model_switches {
                worker.gain = f64::INFINITY;
            }
        }
        std::mem::swap(&mut self.past, &mut self.waveforms);
    }

    pub fn into_outputs(self) -> Vec<(Vec<f64>, usize)> {
        let mut workers: Vec<Worker<P>> = self.workers.into_iter().flatten().flatten().collect();
        workers.sort_unstable_by_key(|worker| worker.id);
        workers.into_iter().map(|worker| (worker.piece.into_outputs(), worker.steps)).collect()
    }

    /// Returns the largest change of each sweep.
    fn converge_stage(
        &mut self,
        stage: usize,
        window: Span,
        max_sweeps: usize,
    ) -> Result<Vec<f64>, Stopped> {
        let mut changes: Vec<f64> = Vec::new();
        loop {
            let threshold = threshold(&changes);
            let stale =
                || self.workers[stage].iter().flatten().filter(|worker| worker.is_stale(threshold));
            let Some(worst) = stale().max_by(|a, b| a.pending.total_cmp(&b.pending)) else {
                return Ok(changes);
            };
            if changes.len() >= self.sweep_limit
                && !stale().any(|worker| worker.piece.is_provisional())
            {
                return Ok(changes);
            }
            if changes.len() == max_sweeps
                || matches!(changes[..], [.., previous, last] if last > previous.max(DIVERGED))
            {
                let (piece, unknown) = (worst.id, worst.piece.most_changed());
                let unsettled = stale().map(|worker| worker.id).collect();
                return Err(Stopped::NoConvergence { piece, unknown, window, unsettled });
            }
            let mut largest: f64 = 0.0;
            for colour in 0..self.workers[stage].len() {
                largest = largest.max(self.solve_colour(stage, colour, window, threshold)?);
            }
            changes.push(largest);
        }
    }

    /// Solves the stale pieces of one colour side by side, then publishes their waveforms in order.
    fn solve_colour(
        &mut self,
        stage: usize,
        colour: usize,
        window: Span,
        threshold: f64,
    ) -> Result<f64, Stopped> {
        let (workers, waveforms) = (&mut self.workers[stage][colour], &self.waveforms);
        let solve = |worker: &mut Worker<P>| {
            worker.outcome = worker.is_stale(threshold).then(|| worker.solve(window, waveforms))
        };
        workers.par_iter_mut().for_each(solve);

        let mut largest: f64 = 0.0;
        for position in 0..workers.len() {
            let worker = &mut self.workers[stage][colour][position];
            let Some(outcome) = worker.outcome.take() else { continue };
            let piece = worker.id;
            let change = outcome.map_err(|failure| Stopped::Failed { piece, failure })?;
            std::mem::swap(&mut worker.fresh, &mut self.waveforms[piece.index()]);
            for &[stage, colour, position] in &self.readers[piece.index()] {
                self.workers[stage][colour][position].pending += change.waveform;
            }
            largest = largest.max(change.waveform);
            self.work.solves += 1;
            self.work.steps += change.steps;
        }
        Ok(largest)
    }
}

/// The effect of pending changes that a piece may ignore, given how the sweeps have gone.
fn threshold(changes: &[f64]) -> f64 {
    match *changes {
        [.., earlier, _, _, last] if last < NOISE && last > 0.9 * earlier => NOISE,
        // With a contraction ρ, the changes still to come add up to 1 / (1 − ρ) times the next.
        [.., _, previous, last] => NEGLIGIBLE * (1.0 - last / previous).clamp(0.1, 1.0).max(0.1),
        _ => NEGLIGIBLE,
    }
}

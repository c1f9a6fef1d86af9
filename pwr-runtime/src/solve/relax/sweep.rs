//! Sweeps over the pieces until one window has converged.

use pwr_core::index::EventId;
use rayon::prelude::*;

use super::schedule::Schedule;
use super::window::SweepHistory;
use super::{Counts, Exchange, Finished, Piece, PieceId, Stopped, SweepOutcome, Waveform};
use crate::numerics::integrate::{Breakdown, Span};

/// A piece is solved again while the expected effect of its inputs' changes exceeds this share of
/// the accuracy.
const NEGLIGIBLE: f64 = 0.5;

/// A piece is taken to pass on at least this much of a change in its inputs.
const LEAST_GAIN: f64 = 0.02;

/// Changes that stall below this many accuracies are the integrators' own noise.
const NOISE: f64 = 30.0;

/// Changes may grow at first. Past this many accuracies, rounding alone exceeds the accuracy.
const DIVERGED: f64 = 1e16;

/// Copying or extrapolating is shared among threads in lots of this many pieces.
const LIGHT_WORK: usize = 128;

/// A piece, and how far it is from agreeing with its inputs.
struct Relaxer<P> {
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
    /// Why its last attempt failed.
    failure: Option<Breakdown>,
}

impl<P: Piece> Relaxer<P> {
    fn new((id, piece): (PieceId, P)) -> Self {
        Self {
            id,
            fresh: piece.opening(),
            piece,
            pending: 0.0,
            gain: f64::INFINITY,
            attempts: 0,
            steps: 0,
            failure: None,
        }
    }

    /// The expected effect of the changes in its inputs.
    fn urgency(&self) -> f64 {
        let is_due = self.attempts == 0 || self.piece.is_provisional();
        if is_due { f64::INFINITY } else { (self.pending * self.gain).max(0.0) }
    }

    /// Returns the change of its waveform and its steps, unless it fails.
    fn solve(&mut self, window: Span, waveforms: &[Waveform]) -> Option<(f64, usize)> {
        let repeated = self.attempts > 0 && !self.piece.is_provisional();
        let attempt = self.piece.attempt(window, waveforms, &mut self.fresh);
        self.failure = attempt.err();
        let attempt = attempt.ok()?;
        let change = self.fresh.distance(&waveforms[self.id.index()], self.piece.export_accuracy());
        if repeated {
            self.gain = (change.max(attempt.end_change) / self.pending).max(LEAST_GAIN);
        }
        (self.attempts, self.pending, self.steps) =
            (self.attempts + 1, 0.0, self.steps + attempt.steps);
        Some((change, attempt.steps))
    }

    fn tally(&self) -> SweepOutcome {
        let id = self.id.index() as u64;
        SweepOutcome {
            urgency: self.urgency(),
            most_urgent: id,
            failed: self.failure.map_or(SweepOutcome::NO_PIECE, |_| id),
            provisional: self.piece.is_provisional().into(),
            ..SweepOutcome::EMPTY
        }
    }
}

/// This process's pieces, with the waveforms that they write and read.
pub(super) struct Sweeper<'a, P> {
    /// Ascending.
    workers: Vec<Relaxer<P>>,
    /// Positions among the workers: by stage and colour, and for the readers of each piece.
    stages: Vec<Vec<Vec<usize>>>,
    readers: Vec<Vec<usize>>,
    /// What the pieces read: each one's latest waveform for this window.
    waveforms: Vec<Waveform>,
    /// Each own piece's converged waveform for the last window.
    past: Vec<Waveform>,
    exchange: &'a mut dyn Exchange,
    sweep_limit: usize,
    pub work: Counts,
}

impl<'a, P: Piece> Sweeper<'a, P> {
    pub fn new(
        pieces: Vec<(PieceId, P)>,
        schedule: &Schedule,
        sweep_limit: usize,
        exchange: &'a mut dyn Exchange,
    ) -> Self {
        let mut workers: Vec<Relaxer<P>> = pieces.into_par_iter().map(Relaxer::new).collect();
        let count = schedule.sources.len();
        let (mut readers, mut past, mut positions) =
            (vec![Vec::new(); count], vec![Waveform::default(); count], vec![None; count]);
        for (position, worker) in workers.iter_mut().enumerate() {
            schedule.sources[worker.id.index()]
                .iter()
                .for_each(|source| readers[source.index()].push(position));
            std::mem::swap(&mut past[worker.id.index()], &mut worker.fresh);
            positions[worker.id.index()] = Some(position);
        }
        let own = |colour: &Vec<PieceId>| {
            colour.iter().filter_map(|piece| positions[piece.index()]).collect()
        };
        let stages = schedule.stages.iter().map(|stage| stage.iter().map(own).collect()).collect();
        Self {
            workers,
            stages,
            readers,
            waveforms: vec![Waveform::default(); count],
            past,
            exchange,
            sweep_limit,
            work: Counts::default(),
        }
    }

    /// Iterates on `window`, from first guesses of at most `guess_degree`, without moving on.
    pub fn converge(
        &mut self,
        window: Span,
        guess_degree: usize,
        max_sweeps: usize,
    ) -> Result<SweepHistory, Stopped> {
        let guess_degree = self.guess(window, guess_degree);
        self.sweep(window, guess_degree, max_sweeps)
    }

    /// Applies a round of `events` at an `instant`, and solves the algebraic equations after it, without moving on.
    /// The events are given the time `read`.
    pub fn jump(
        &mut self,
        (instant, read): (Span, f64),
        events: &[EventId],
        max_sweeps: usize,
    ) -> Result<(), Stopped> {
        self.guess(instant, 0);
        let waveforms = &self.waveforms;
        self.workers
            .par_iter_mut()
            .with_min_len(LIGHT_WORK)
            .for_each(|worker| worker.piece.jump(read, events, waveforms));
        self.sweep(instant, 0, max_sweeps).map(drop)
    }

    /// Publishes first guesses for `window`, and returns their degree.
    fn guess(&mut self, window: Span, guess_degree: usize) -> usize {
        let past = &self.past;
        let guess = |worker: &mut Relaxer<P>| {
            // The last window's gain is a guide for this one, with room for a longer window.
            (worker.attempts, worker.pending, worker.gain, worker.failure) =
                (0, 0.0, 4.0 * worker.gain, None);
            worker.fresh.extrapolate(
                &past[worker.id.index()],
                window,
                worker.piece.export_accuracy(),
                guess_degree,
            )
        };
        let guess_degree =
            self.workers.par_iter_mut().with_min_len(LIGHT_WORK).map(guess).max().unwrap_or(0);
        self.publish((0..self.workers.len()).map(|position| (position, 0.0)));
        guess_degree
    }

    fn sweep(
        &mut self,
        window: Span,
        guess_degree: usize,
        max_sweeps: usize,
    ) -> Result<SweepHistory, Stopped> {
        let mut observed =
            SweepHistory { length: window.length(), guess_degree, ..SweepHistory::default() };
        let before = self.work;
        for stage in 0..self.stages.len() {
            self.converge_stage(stage, window, max_sweeps, &mut observed)?;
        }
        let (solves, steps) = (self.work.solves - before.solves, self.work.steps - before.steps);
        observed.step = window.length() * solves as f64 / steps.max(1) as f64;
        Ok(observed)
    }

    /// The largest logarithmic norm among the pieces that were solved more than once.
    pub fn growth_rate(&mut self, window: Span) -> f64 {
        let waveforms = &self.waveforms;
        let repeated = self.workers.par_iter_mut().filter(|worker| worker.attempts > 1);
        let growth_rate = repeated
            .map(|worker| worker.piece.growth_rate(window, waveforms))
            .reduce(|| f64::NEG_INFINITY, f64::max);
        Some(self.exchange.reduce(SweepOutcome { growth_rate, ..SweepOutcome::EMPTY }).growth_rate)
            .filter(|rate| rate.is_finite())
            .unwrap_or(0.0)
    }

    /// Moves every piece to the end of the window that has converged.
    pub fn accept(&mut self, model_switches: bool) {
        self.workers.par_iter_mut().with_min_len(LIGHT_WORK).for_each(|worker| {
            worker.piece.accept(model_switches);
            if model_switches {
                worker.gain = f64::INFINITY;
            }
        });
        std::mem::swap(&mut self.past, &mut self.waveforms);
    }

    pub fn finish(self) -> Vec<Finished> {
        let finished = |worker: Relaxer<P>| Finished {
            piece: worker.id,
            steps: worker.steps,
            outputs: worker.piece.into_outputs(),
        };
        self.workers.into_iter().map(finished).collect()
    }

    /// Sweeps one stage. `observed` keeps the changes of the stage with the most sweeps.
    fn converge_stage(
        &mut self,
        stage: usize,
        window: Span,
        max_sweeps: usize,
        observed: &mut SweepHistory,
    ) -> Result<(), Stopped> {
        let mut changes: Vec<f64> = Vec::new();
        loop {
            let mut own =
                SweepOutcome { guess_degree: observed.guess_degree as u64, ..SweepOutcome::EMPTY };
            for colour in 0..self.stages[stage].len() {
                own = own.and(self.solve_colour(stage, colour, window, threshold(&changes)));
            }
            let tally = self
                .exchange
                .reduce(self.members(stage).map(Relaxer::tally).fold(own, SweepOutcome::and));
            (self.work.solves, self.work.steps) =
                (self.work.solves + tally.solves as usize, self.work.steps + tally.steps as usize);
            observed.guess_degree = tally.guess_degree as usize;
            changes.push(tally.change);

            // Only the process that has a piece knows more than its number.
            if tally.failed != SweepOutcome::NO_PIECE {
                let (piece, worker) = self.find(tally.failed);
                return Err(Stopped::Failed {
                    piece,
                    failure: worker
                        .and_then(|worker| worker.failure)
                        .unwrap_or(Breakdown::cancelled(window.start)),
                });
            }
            if tally.urgency <= threshold(&changes)
                || (changes.len() >= self.sweep_limit && tally.provisional == 0)
            {
                if changes.len() > observed.changes.len() {
                    observed.changes = changes;
                }
                return Ok(());
            }
            if changes.len() == max_sweeps
                || matches!(changes[..], [.., previous, last] if last > previous.max(DIVERGED))
            {
                let (piece, worker) = self.find(tally.most_urgent);
                let unknown = worker.map_or(0, |worker| worker.piece.most_changed());
                let stale = self
                    .members(stage)
                    .filter(|worker| worker.urgency() > threshold(&changes))
                    .map(|worker| worker.id)
                    .collect();
                return Err(Stopped::NoConvergence {
                    piece,
                    unknown,
                    window,
                    unsettled: self.exchange.unite(stale),
                });
            }
        }
    }

    /// Solves the stale pieces of one colour side by side, and publishes their waveforms.
    fn solve_colour(
        &mut self,
        stage: usize,
        colour: usize,
        window: Span,
        threshold: f64,
    ) -> SweepOutcome {
        let (mut rest, mut stale) = (self.workers.iter_mut().enumerate(), Vec::new());
        let mut next = 0;
        for &position in &self.stages[stage][colour] {
            stale.extend(
                rest.nth(position - next).filter(|(_, worker)| worker.urgency() > threshold),
            );
            next = position + 1;
        }
        let waveforms = &self.waveforms;
        let solve = |(position, worker): (usize, &mut Relaxer<P>)| {
            worker.solve(window, waveforms).map(|outcome| (position, outcome))
        };
        let solved: Vec<_> = stale.into_par_iter().map(solve).collect();
        let solved = solved.into_iter().flatten();
        self.publish(solved.clone().map(|(position, (change, _))| (position, change)));
        solved
            .map(|(_, (change, steps))| SweepOutcome {
                change,
                solves: 1,
                steps: steps as u64,
                ..SweepOutcome::EMPTY
            })
            .fold(SweepOutcome::EMPTY, SweepOutcome::and)
    }

    /// Shows the fresh waveforms of some workers, each given with its change, to their readers.
    fn publish(&mut self, workers: impl Iterator<Item = (usize, f64)>) {
        let swap = |(position, change): (usize, f64)| {
            let worker = &mut self.workers[position];
            std::mem::swap(&mut worker.fresh, &mut self.waveforms[worker.id.index()]);
            (worker.id, change)
        };
        let mut news: Vec<(PieceId, f64)> = workers.map(swap).collect();
        self.exchange.publish(&mut news, &mut self.waveforms);
        // A fixed order of the sums keeps the result the same on any number of processes.
        news.sort_by_key(|&(piece, _)| piece);
        for (piece, change) in news {
            self.readers[piece.index()]
                .iter()
                .for_each(|&reader| self.workers[reader].pending += change);
        }
    }

    fn members(&self, stage: usize) -> impl Iterator<Item = &Relaxer<P>> {
        self.stages[stage].iter().flatten().map(|&position| &self.workers[position])
    }

    fn find(&self, number: u64) -> (PieceId, Option<&Relaxer<P>>) {
        let piece = PieceId::new(number as usize);
        (
            piece,
            self.workers
                .binary_search_by_key(&piece, |worker| worker.id)
                .ok()
                .map(|position| &self.workers[position]),
        )
    }
}

/// The effect of pending changes that a piece may ignore, given how the sweeps have gone.
fn threshold(changes: &[f64]) -> f64 {
    match *changes {
        [.., earlier, _, _, last] if last < NOISE && last > 0.9 * earlier => NOISE,
        // With a contraction ρ, the changes still to come add up to 1 / (1 − ρ) times the next.
        [.., _, previous, last] => NEGLIGIBLE * (1.0 - last / previous).max(0.1),
        _ => NEGLIGIBLE,
    }
}

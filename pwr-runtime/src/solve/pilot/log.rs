//! What the pilot sees of each unknown.

use pwr_core::index::StateId;
use pwr_core::network::Network;

use crate::solve::Run;

/// A first rate below this share of the largest in its array counts as none.
const AT_REST: f64 = 1e-5;

/// A state that starts at zero is guessed to travel at its first rate for this share of the run.
const TRAVEL: f64 = 1e-3;

/// A start below this share of the largest is tiny by accident, such as cos(π/2).
const ACCIDENT: f64 = 1e-10;

/// About this many points of the central path are kept.
const SNAPSHOTS: f64 = 32.0;

/// A state has fallen once it is this share of its peak.
pub(super) const FALL: f64 = 1e-2;

/// What the pilot saw of one state or integral. Its size is the largest over the points.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Seen {
    /// Its size before anything was seen.
    pub guess: f64,
    /// The start of the centre, and the furthest that it moved from there.
    start: f64,
    pub travel: f64,
    pub spread: f64,
    pub spread_at_outputs: f64,
    pub size_at_outputs: f64,
    /// The centre with its spread, at most.
    pub magnitude: f64,
    /// The first size, the last and the largest.
    pub first: f64,
    pub last: f64,
    pub peak: f64,
    /// The least size over a whole step, leaving out a rise from zero.
    pub least: Option<f64>,
    /// The largest factor by which it grew from there.
    pub rebound: f64,
    /// Whether the last point has changed sign, and its value.
    pub changes_sign: bool,
    signed: f64,
}

pub(super) struct Log {
    pub seen: Vec<Seen>,
    /// Times with the unknowns of the centre.
    pub path: Vec<(f64, Vec<f64>)>,
    horizon: f64,
    /// The states that only events change. They have no error, however small they get.
    modes: Vec<bool>,
}

impl Log {
    /// `start` and `rates` hold a row of so many `points` for each unknown, the centre first.
    pub fn new(run: &Run, start: &[f64], rates: &[f64], points: usize) -> Self {
        let horizon = run.timeline.end();
        let rows = start.chunks_exact(points).zip(rates.chunks_exact(points));
        let guesses = guess_magnitudes(run.network(), rows, horizon);
        let unseen = |(guess, &start): (f64, &f64)| Seen { guess, start, ..Seen::default() };
        let seen = guesses.into_iter().zip(start.iter().step_by(points)).map(unseen).collect();
        let network = run.network();
        let mut modes: Vec<bool> =
            StateId::all(network.states.len()).map(|state| network.is_mode(state)).collect();
        modes.resize(start.len() / points, false);
        Self { seen, path: Vec::new(), horizon, modes }
    }

    pub fn note(&mut self, time: f64, output: Option<usize>, values: &[f64]) {
        let points = values.len() / self.seen.len();
        for ((seen, row), is_mode) in
            self.seen.iter_mut().zip(values.chunks_exact(points)).zip(&self.modes)
        {
            seen.note_spread(row, output.is_some());
            // Between the ends of a step, small values are only as good as the interpolation.
            if !is_mode && (output.is_none() || time == 0.0) {
                seen.note_size(row, time == 0.0);
            }
        }
        if self.path.last().is_none_or(|&(last, _)| (time - last) * SNAPSHOTS > self.horizon) {
            self.path.push((time, values.iter().step_by(points).copied().collect()));
        }
    }
}

impl Seen {
    fn note_spread(&mut self, row: &[f64], is_output: bool) {
        let squares: f64 = row.iter().map(|value| (value - row[0]).powi(2)).sum();
        let spread = (squares / (row.len() - 1) as f64).sqrt();
        self.magnitude = self.magnitude.max(row[0].abs() + spread);
        self.travel = self.travel.max((row[0] - self.start).abs());
        self.spread = self.spread.max(spread);
        if is_output {
            self.spread_at_outputs = self.spread_at_outputs.max(spread);
            self.size_at_outputs = self.size_at_outputs.max(row[0].abs() + spread);
        }
    }

    fn note_size(&mut self, row: &[f64], is_first: bool) {
        let (size, signed) = (largest(row), row[row.len() - 1]);
        if is_first {
            (self.first, self.least) = (size, Some(size).filter(|&size| size > 0.0));
        }
        let over_step = size.max(self.last);
        self.peak = self.peak.max(size);
        if self.least.is_some() || over_step < FALL * self.peak {
            let least = self.least.map_or(over_step, |least| least.min(over_step));
            (self.least, self.rebound) = (Some(least), self.rebound.max(size / least));
        }
        self.changes_sign |= signed * self.signed < 0.0;
        (self.last, self.signed) = (size, signed);
    }
}

fn largest(row: &[f64]) -> f64 {
    row.iter().fold(0.0, |largest, value| if value.abs() > largest { value.abs() } else { largest })
}

/// A state's size at the start, or else how far its rate would take it, or else the smallest known.
fn guess_magnitudes<'a>(
    network: &Network,
    rows: impl Iterator<Item = (&'a [f64], &'a [f64])>,
    horizon: f64,
) -> Vec<f64> {
    let usable = |size: f64| Some(size).filter(|size| size.is_normal());
    let (starts, rates): (Vec<_>, Vec<_>) =
        rows.map(|(start, rates)| (usable(largest(start)), usable(largest(rates)))).unzip();
    // Over many decades of time, the first rates last no longer than what feeds them.
    let lifetimes = starts.iter().zip(&rates).filter_map(|(&start, &rate)| Some(start? / rate?));
    let duration = lifetimes.reduce(f64::max).unwrap_or(horizon).min(TRAVEL * horizon);
    let mut travels: Vec<_> = rates.into_iter().map(|rate| usable(rate? * duration)).collect();
    // At an equilibrium most rates are rounding, and those states will follow the others of their array.
    for field in &network.state_fields {
        let travels = &mut travels[field.range.clone()];
        let widest = travels.iter().flatten().copied().fold(0.0, f64::max);
        for travel in travels.iter_mut().flatten().filter(|own| **own < AT_REST * widest) {
            *travel = 1e-3 * widest;
        }
    }
    let own: Vec<Option<f64>> =
        starts.into_iter().zip(travels).map(|(start, travel)| start.or(travel)).collect();
    let smallest = own.iter().flatten().copied().reduce(f64::min).unwrap_or(1e-6);
    let floor = ACCIDENT * own.iter().flatten().copied().fold(0.0, f64::max);
    own.into_iter().map(|guess| guess.unwrap_or(smallest).max(floor)).collect()
}

//! Recognises an event that would happen infinitely often in a finite time.

/// Intervals that have shrunk this often in a row, and to this share, add up to a finite time, as the
/// flights of a bouncing ball do. Much later, they would be lost in the rounding of the states.
const SHRINKING: (u32, f64) = (3, 1e-5);

/// The interval before has to be below this share too. One short interval comes by chance, when another event
/// happens just after this one.
const BEFORE_LAST: f64 = 1e-2;

/// After so many times, an event is endless if the rest of the run would take this many at their pace.
pub(crate) const PACE: (u32, f64) = (1_000, 1e7);

/// The past of one event at one point.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rhythm {
    last: f64,
    interval: f64,
    /// How often that has shrunk in a row, and what it was after the first time.
    shrinks: u32,
    longest: f64,
    /// How often it has happened since this time.
    count: u32,
    since: f64,
}

impl Rhythm {
    /// Notes that it happens at `time`, and tells whether a run to `end` would never get there.
    pub fn is_endless_after(&mut self, time: f64, end: f64) -> bool {
        let interval = time - std::mem::replace(&mut self.last, time);
        let was_short = self.interval < BEFORE_LAST * self.longest;
        if interval > 0.0 {
            self.shrinks = if interval < self.interval { self.shrinks + 1 } else { 0 };
            if self.shrinks == 1 {
                self.longest = interval;
            }
            self.interval = interval;
        }
        self.count += 1;
        let is_stuck = self.count == PACE.0 && {
            let taken = time - std::mem::replace(&mut self.since, time);
            self.count = 0;
            f64::from(PACE.0) * (end - time) >= PACE.1 * taken
        };
        is_stuck
            || (self.shrinks >= SHRINKING.0
                && was_short
                && interval > 0.0
                && self.interval < SHRINKING.1 * self.longest)
    }
}

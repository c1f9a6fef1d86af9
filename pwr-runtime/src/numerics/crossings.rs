//! Where a step crosses the margins of a system's jumps.

use std::ops::Range;

/// Two crossings closer than this share of a step are of one place.
const SAME_PLACE: f64 = 1e-9;

/// The margins at both ends of a step, each a row of so many `points`.
#[derive(Clone, Copy)]
pub(crate) struct Crossings<'a> {
    pub before: &'a [f64],
    pub after: &'a [f64],
    pub points: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct SignChange {
    /// Of the step, by the secant.
    pub share: f64,
    pub margin: usize,
    pub point: usize,
}

impl Crossings<'_> {
    /// The first of them, and their number.
    pub fn first(self) -> Option<(SignChange, usize)> {
        let counted = self.of(0..self.before.len() / self.points).map(|crossing| (crossing, 1));
        counted.reduce(|(first, count), (next, _)| {
            (if next.share < first.share { next } else { first }, count + 1)
        })
    }

    /// The first share of the step that lies between two crossings of one of `bands` by one point. A step
    /// that ends there sees what happens between them.
    pub fn inside_band(self, bands: &[Range<usize>]) -> Option<f64> {
        let inside = |band: &Range<usize>| {
            let mut all: Vec<SignChange> = self.of(band.clone()).collect();
            all.sort_unstable_by(|a, b| a.point.cmp(&b.point).then(a.share.total_cmp(&b.share)));
            let is_band = |pair: &&[SignChange]| {
                pair[0].point == pair[1].point && pair[1].share - pair[0].share > SAME_PLACE
            };
            all.windows(2)
                .filter(is_band)
                .map(|pair| pair[0].share.midpoint(pair[1].share))
                .reduce(f64::min)
        };
        bands.iter().filter_map(inside).reduce(f64::min)
    }

    fn of(self, margins: Range<usize>) -> impl Iterator<Item = SignChange> {
        let Self { before, after, points } = self;
        // Few margins are crossed, and a whole row is tested at once.
        let is_crossed = move |row: &Range<usize>| {
            before[row.clone()]
                .iter()
                .zip(&after[row.clone()])
                .fold(false, |any, (before, after)| any | (before * after < 0.0))
        };
        let rows =
            margins.map(move |margin| margin * points..(margin + 1) * points).filter(is_crossed);
        let crossed = rows.flatten().filter(move |&at| before[at] * after[at] < 0.0);
        crossed.map(move |at| SignChange {
            share: before[at] / (before[at] - after[at]),
            margin: at / points,
            point: at % points,
        })
    }
}

//! How many terms the next fit should have, if there should be one at all.
//!
//! Terms cut the variance of the residual, and with it the points that are still needed. The choice
//! is the least predicted cost of the fit and of those points together.

use crate::assess::fit::Fit;

/// With fewer points than this for each term, a fit strays far where the points are sparse.
const POINTS_PER_TERM: f64 = 3.0;

/// The normal matrix of this many terms takes 64 MB.
const MAX_TERMS: usize = 4_096;

/// The residual's variance is taken to fall with a power of the number of terms: that which the last
/// two fits showed, within these bounds. Its tails fall faster than that, and they decide the error.
const DECAY: (f64, f64) = (0.3, 1.5);
const TAIL_GAIN: f64 = 1.3;

/// Up to this many points, the residuals of two fits are too noisy to show that power.
const FEW_POINTS: usize = 2_048;

/// Estimating P terms from N points multiplies it by 1 + this · P / (N − P). It would be 1 for
/// residuals without heavy tails.
const NOISE: f64 = 2.0;

/// A fit and its predictions may cost this share of what the points so far did. Where terms are of no
/// use, that is the loss. Once they have proved their worth it is more, but a later fit will replace this one.
const UNPROVEN_COST: f64 = 0.25;
const PROVEN_COST: f64 = 3.0;

/// These nanoseconds may always be spent.
pub(super) const TRIFLE: f64 = 1e6;

/// Each number of terms that is considered is this many times the last.
const STEP: f64 = 1.2;

/// The size of a fit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    /// The terms that each group had room for.
    pub room: usize,
    pub points: usize,
}

/// Where the sampling stands.
pub(super) struct Prospect<'a> {
    /// Those of the outputs that are still open.
    pub fits: Vec<&'a Fit>,
    /// The size of every fit so far, and the mean square of what it left of the worst output.
    pub history: Vec<(Size, f64)>,
    pub stored: usize,
    pub drawn: usize,
    pub point_cost: f64,
    /// The worst sampling error over what it may be.
    pub excess: f64,
    /// Whether the fits have cut that error.
    pub is_proven: bool,
}

impl Prospect<'_> {
    pub fn next_size(&self) -> Option<Size> {
        let most = ((self.stored as f64 / POINTS_PER_TERM) as usize).min(MAX_TERMS);
        let size = |room: usize| Size { room, points: self.stored };
        let Some(&(last, _)) = self.history.last() else {
            // The first fit takes all its room, whatever it saves: linear terms give the Sobol indices.
            return Some(size(most));
        };
        // The error rests on the last stage, which has half of the points, and falls with their root.
        let counted = self.drawn as f64 / 2.0;
        let needed = counted * self.excess * self.excess;
        let decay = self.decay();
        let sum = |cost: &dyn Fn(&Fit) -> f64| self.fits.iter().map(|fit| cost(fit)).sum::<f64>();
        let predicting = |room: usize| sum(&|fit| fit.predicting_cost(room));
        let fitting = |room: usize| sum(&|fit| fit.fitting_cost(room, self.stored));
        let total = |room: usize| {
            let gain = (room as f64 / last.room as f64).powf(decay) * last.inflation()
                / size(room).inflation();
            let points = (needed - counted).max(0.0) / gain;
            // A new fit has to be judged on half a stage at least.
            fitting(room) + points.max(counted) * (self.point_cost + predicting(room))
        };
        let share = if self.is_proven { PROVEN_COST } else { UNPROVEN_COST };
        let allowed = TRIFLE.max(share * self.drawn as f64 * self.point_cost);
        let rooms = std::iter::successors(Some(most), |&room| Some((room as f64 / STEP) as usize));
        let rooms = rooms.take_while(|&room| room > 1);
        let affordable =
            rooms.filter(|&room| fitting(room) + self.drawn as f64 * predicting(room) <= allowed);
        let best = affordable.min_by(|&a, &b| total(a).total_cmp(&total(b)))?;
        let staying = (needed - counted) * (self.point_cost + predicting(last.room));
        (total(best) < staying).then(|| size(best))
    }

    fn decay(&self) -> f64 {
        let [.., (earlier, before), (last, after)] = self.history[..] else { return DECAY.1 };
        if self.is_proven && self.stored <= FEW_POINTS {
            return DECAY.1;
        }
        let gain = before / earlier.inflation() / (after / last.inflation());
        let decay = TAIL_GAIN * gain.ln() / (last.room as f64 / earlier.room as f64).ln();
        if last.room > earlier.room && decay > DECAY.0 { decay.min(DECAY.1) } else { DECAY.0 }
    }
}

impl Size {
    /// The factor on the residual's variance for the noise in the coefficients.
    fn inflation(self) -> f64 {
        1.0 + NOISE * self.room as f64 / (self.points - self.room) as f64
    }
}

//! What the search does after a round. It takes numbers, and solves nothing.

/// Bases whose error shrinks by less than this factor in a round are not converging.
const STALLED: f64 = 0.7;

/// The next round aims at this share of the aim. Its budget is the last one times a factor within these.
/// A smaller step would say too little of the error, and a larger one could overshoot by much.
const MARGIN: f64 = 0.7;
const STEP: (f64, f64) = (1.0 / 16.0, 1.0 / 3.0);

/// The shares of a state's variance that the first two rounds drop, over the aim, at an aim of [`USUAL_AIM`].
const FIRST_BUDGETS: [f64; 2] = [3.0, 0.3];
const USUAL_AIM: f64 = 1e-2;

/// The errors of real networks fall more slowly than the budget. So at a finer aim those shares shrink with this
/// power of it, down to this factor.
const SHRINKING: (f64, f64) = (0.4, 0.25);

/// A looser aim is taken for this one, since the change from even smaller bases would say little.
pub(super) const LOOSEST_AIM: f64 = 3e-2;

/// A round of up to these nanoseconds is preferred to correcting states. What a round of high degree leaves lies in
/// the far tails, where a few hundred points understate it.
const CHEAP_ROUND: f64 = 2e8;

/// The state of a search. Costs are in nanoseconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct SearchState {
    /// The estimated error over what is allowed, now and a round earlier.
    pub excess: f64,
    pub excess_before: f64,
    /// The predicted cost of the next round, and what is left for rounds.
    pub round_cost: f64,
    pub allowance: f64,
    /// That of the points that would correct the present expansion, and the next one.
    pub correction_cost: f64,
    pub correction_after: f64,
    /// That of meeting the aim by points alone.
    pub sampling_cost: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Next {
    Enlarge,
    /// With a correction, if any output needs one.
    Finish,
    GiveUp,
}

impl SearchState {
    /// The most that a further round may cost.
    pub fn worth_of_round(self) -> f64 {
        let saving = self.correction_cost - self.correction_after;
        let worth = if self.excess > 1.0 { saving.max(CHEAP_ROUND) } else { saving };
        worth.min(self.allowance)
    }

    pub fn next(self) -> Next {
        let converges = self.excess < STALLED * self.excess_before;
        if converges && self.round_cost < self.worth_of_round() {
            Next::Enlarge
        } else if self.excess <= 1.0 || self.correction_cost <= self.sampling_cost {
            Next::Finish
        } else {
            Next::GiveUp
        }
    }
}

/// The budgets of the first two rounds.
pub(super) fn first_budgets(aim: f64) -> [f64; 2] {
    let factor = (aim / USUAL_AIM).powf(SHRINKING.0).clamp(SHRINKING.1, 1.0);
    FIRST_BUDGETS.map(|share| factor * share * aim.min(LOOSEST_AIM))
}

/// The factor from the budget of a round with this `excess` to that of the next.
pub(super) fn budget_step(excess: f64) -> f64 {
    (MARGIN / excess).clamp(STEP.0, STEP.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHORT: SearchState = SearchState {
        excess: 2.0,
        excess_before: 8.0,
        round_cost: 1.0e9,
        allowance: 5.0e9,
        correction_cost: 3.0e9,
        correction_after: 0.0,
        sampling_cost: 10.0e9,
    };

    #[test]
    fn the_cheapest_way_to_the_aim_is_taken() {
        assert_eq!(SearchState { excess: 1.0, correction_cost: 0.0, ..SHORT }.next(), Next::Finish);
        assert_eq!(SHORT.next(), Next::Enlarge);
        assert_eq!(SearchState { round_cost: 4.0e9, ..SHORT }.next(), Next::Finish);
        assert_eq!(SearchState { correction_after: 2.5e9, ..SHORT }.next(), Next::Finish);
        let cheap = SearchState { round_cost: 1e7, correction_cost: 1e6, ..SHORT };
        assert_eq!(cheap.next(), Next::Enlarge);
        let dear = SearchState { round_cost: 6.0e9, correction_cost: 11.0e9, ..SHORT };
        assert_eq!(dear.next(), Next::GiveUp);
    }

    #[test]
    fn bases_that_do_not_converge_are_not_enlarged() {
        assert_eq!(SearchState { excess_before: 2.1, ..SHORT }.next(), Next::Finish);
        let lost = SearchState { excess: f64::INFINITY, correction_cost: f64::NAN, ..SHORT };
        assert_eq!(SearchState { excess_before: f64::INFINITY, ..lost }.next(), Next::GiveUp);
    }
}

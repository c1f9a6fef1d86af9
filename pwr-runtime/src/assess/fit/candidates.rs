//! The terms that are worth measuring next, predicted from the sizes of those below them.

use std::collections::BinaryHeap;

use pwr_core::basis::MultiIndex;
use pwr_core::limits::MAX_DEGREE;
use pwr_core::network::Variable;
use pwr_core::probability::Family;
use rustc_hash::FxHashMap;

use super::Training;
use crate::numerics::sampling::Widening;

/// One more degree in a variable is expected to leave a term this share of its variance, times that
/// variable's share of the whole. The measurements then correct the scale of each degree.
const NONLINEARITY: f64 = 0.1;

/// A term may have a kurtosis of up to this many times the number of points. Past that, its variance
/// lies where no point falls.
const KURTOSIS_PER_POINT: f64 = 2.0;

/// A candidate has at most this many degrees more than the highest present term. A prediction from
/// further below is a guess, and in a few variables guesses would fill the room.
const DEGREES_AHEAD: usize = 2;

/// A width from this on is a real widening, and not 1 with rounding.
const WIDENED: f64 = 1.001;

/// Up to `count` terms above the `present` ones, each of which comes with its size: the variance that
/// it explains. Returns them with their predicted sizes.
pub(super) fn successors(
    present: &[(MultiIndex, f64)],
    training: Training<'_>,
    count: usize,
) -> FxHashMap<MultiIndex, f64> {
    let factors = factors(present);
    let mut found: FxHashMap<MultiIndex, f64> = FxHashMap::default();
    let Some(&(_, first)) = factors.first() else { return found };
    let known: rustc_hash::FxHashSet<&MultiIndex> = present.iter().map(|(term, _)| term).collect();
    let mut parents: Vec<(MultiIndex, f64)> = present.to_vec();
    // A size, whose bits are ordered as it is, with a parent and the rank of a variable.
    let entry = |size: f64, parent: usize, rank: usize| (size.to_bits(), parent, rank);
    let mut queue: BinaryHeap<_> =
        parents.iter().enumerate().map(|(parent, own)| entry(own.1 * first, parent, 0)).collect();
    let top =
        present.iter().map(|(term, _)| term.total_degree()).max().unwrap_or(0) + DEGREES_AHEAD;
    let (points, Training { variables, widening, .. }) = (training.points(), training);
    let mut tails = Tails { variables, widening, known: FxHashMap::default() };
    while let Some((bits, parent, rank)) = queue.pop().filter(|_| found.len() < count) {
        let (size, (term, own)) = (f64::from_bits(bits), &parents[parent]);
        queue
            .extend(factors.get(rank + 1).map(|(_, factor)| entry(own * factor, parent, rank + 1)));
        let term = term.raised(factors[rank].0);
        if term.total_degree() <= top
            && !known.contains(&term)
            && !found.contains_key(&term)
            && tails.kurtosis(&term) <= KURTOSIS_PER_POINT * points as f64
        {
            queue.push(entry(size * first, parents.len(), 0));
            found.insert(term.clone(), size);
            parents.push((term, size));
        }
    }
    found
}

/// For each variable, the factor on a term's size for one more degree in it; the largest first.
fn factors(present: &[(MultiIndex, f64)]) -> Vec<(usize, f64)> {
    let mut totals: FxHashMap<usize, f64> = FxHashMap::default();
    for (term, size) in present {
        term.axes().for_each(|variable| *totals.entry(variable).or_default() += size);
    }
    let whole: f64 = present.iter().map(|(_, size)| size).sum();
    let shares =
        totals.into_iter().map(|(variable, total)| (variable, NONLINEARITY * total / whole));
    let mut factors: Vec<(usize, f64)> = shares.filter(|(_, factor)| *factor > 0.0).collect();
    factors.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    factors
}

struct Tails<'a> {
    variables: &'a [Variable],
    widening: &'a Widening,
    /// By variable and degree.
    known: FxHashMap<(usize, usize), f64>,
}

impl Tails<'_> {
    /// E[Ψ⁴], which is infinite for a polynomial that does not exist.
    ///
    /// On an interval that hardly grows, but least squares of degree n needs about (n + 1)² points to
    /// be stable near the ends. So that is the least it counts as.
    fn kurtosis(&mut self, term: &MultiIndex) -> f64 {
        let along = |(variable, degree): (usize, usize)| {
            let family = &self.variables[variable].family;
            *self.known.entry((variable, degree)).or_insert_with(|| {
                if degree > family.max_degree().unwrap_or(MAX_DEGREE).min(MAX_DEGREE) {
                    return f64::INFINITY;
                }
                if let width @ WIDENED.. = self.widening.width(variable) {
                    return weighted_kurtosis(family, degree, width);
                }
                let is_continuous = family.is_bounded() && family.max_degree().is_none();
                family.kurtosis(degree).max(if is_continuous {
                    (degree + 1).pow(2) as f64
                } else {
                    0.0
                })
            })
        };
        term.degrees().map(along).product()
    }
}

/// E[w ψ⁴] of a `normal` variable that is drawn with a `width`, and so has the weights w.
fn weighted_kurtosis(normal: &Family, degree: usize, width: f64) -> f64 {
    // The weight times the density is a narrower normal density, times a constant.
    let (narrow, rule) = ((2.0 - width.powi(-2)).sqrt().recip(), normal.gauss(2 * degree + 1));
    let mut values = vec![0.0; degree + 1];
    let part = |(node, weight): (&f64, &f64)| {
        normal.evaluate(narrow * node, &mut values);
        weight * values[degree].powi(4)
    };
    width * narrow * rule.nodes.iter().zip(&rule.weights).map(part).sum::<f64>()
}

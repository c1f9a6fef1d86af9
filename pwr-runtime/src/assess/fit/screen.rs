//! Chooses the terms of the next fit, by measuring candidates against what the last one left.
//!
//! A term helps if the variance that it explains exceeds the noise that estimating it adds. Both are
//! summed over the group's columns, through a few random combinations of them.

use faer::{Accum, Mat};
use pwr_core::basis::{IndexSet, MultiIndex};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rustc_hash::{FxHashMap, FxHashSet};

use super::candidates::successors;
use super::{Design, Group, Training, multiply};
use crate::base::progress::Cancelled;
use crate::numerics::simd::{LANES, on_rows};

/// The number of random combinations. A size is then known to about a third.
const COMBINATIONS: usize = 16;

/// This many candidates are measured for each term that there is room for.
const CANDIDATES_PER_TERM: usize = 3;

/// A term is kept if its size is above this share of its noise. The noise is that of the last fit's
/// residual, and the next one's will be several times less.
const WORTHWHILE: f64 = 0.1;

/// A measured size is believed, whatever was predicted, as far as it exceeds this many times its noise.
const SIGNIFICANT: f64 = 4.0;

/// Candidates are many, so their values are found for only this many points at once.
const LOT: usize = 64;

/// From this degree on, the predictions of all degrees are corrected by one factor.
const HIGH_DEGREE: usize = 5;

/// What is known of one term's size.
#[derive(Clone, Copy)]
struct Evidence {
    predicted: f64,
    /// It includes the noise.
    measured: f64,
    noise: f64,
    /// Terms of one class have predictions on one scale: those of the last fit, and each degree of new ones.
    class: usize,
}

/// Up to `room` terms for a group whose columns matter in proportion to `weights`.
pub(crate) fn choose_terms(
    group: &Group,
    weights: &[f64],
    room: usize,
    training: Training<'_>,
) -> Result<IndexSet, Cancelled> {
    let fit = &group.fit;
    let in_units =
        weights.iter().enumerate().map(|(column, weight)| weight * fit.units[column / fit.times()]);
    let mixing =
        mixing(&in_units.map(|weight| weight as f32).collect::<Vec<_>>(), training.points() as u64);
    let mut mixed = Mat::zeros(fit.terms(), mixing.ncols());
    multiply(mixed.as_mut(), Accum::Replace, fit.coefficients.as_ref(), mixing.as_ref());
    let sized = |(position, term): (usize, &MultiIndex)| {
        (term.clone(), f64::from(mixed.row(position).iter().map(|own| own * own).sum::<f32>()))
    };
    let present: Vec<_> = fit.terms.terms().iter().enumerate().skip(1).map(sized).collect();

    let count = CANDIDATES_PER_TERM * room;
    let mut predicted = successors(&present, training, count);
    let near = group.nearest_variables(count);
    // An even dependence has no linear term to predict it. Its square has to stand out by measurement.
    let has_square = |&&variable: &&usize| {
        fit.terms() > 1
            && training.variables[variable].family.max_degree().is_none_or(|top| top > 1)
    };
    for &variable in near.iter().filter(has_square) {
        predicted.entry(MultiIndex::from_degrees([(variable, 2)])).or_insert(0.0);
    }
    let varying = near
        .into_iter()
        .filter(|&variable| training.variables[variable].family.max_degree() != Some(0));
    predicted.extend(varying.map(|variable| (MultiIndex::linear(variable), 1.0)));
    predicted.extend(present);
    let candidates = IndexSet::closure(predicted.keys().cloned());

    let evidence = measure(group, &candidates, &predicted, [&mixing, &mixed], training)?;
    let mut ranked: Vec<(f64, &MultiIndex)> = worths(&evidence).zip(candidates.terms()).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    // Nothing is known of the noise of a first fit, whose terms are all linear.
    let least = if fit.terms() == 1 { 0.0 } else { WORTHWHILE };
    let mut chosen = FxHashSet::from_iter([MultiIndex::constant()]);
    for (_, term) in ranked.into_iter().filter(|&(worth, _)| worth > least) {
        if chosen.len() >= room {
            break;
        }
        if !chosen.contains(term) {
            let mut added = term.lower_set();
            added.retain(|own| !chosen.contains(own));
            if chosen.len() + added.len() <= room {
                chosen.extend(added);
            }
        }
    }
    Ok(IndexSet::closure(chosen))
}

/// Takes the columns to a few combinations whose squares are proportional to the weighted squares, in the mean.
fn mixing(weights: &[f32], seed: u64) -> Mat<f32> {
    if weights.len() <= COMBINATIONS {
        let entry = |row: usize, column: usize| if row == column { weights[row] } else { 0.0 };
        return Mat::from_fn(weights.len(), weights.len(), entry);
    }
    let mut random = Pcg64::seed_from_u64(seed);
    Mat::from_fn(weights.len(), COMBINATIONS, |row, _| {
        if random.random() { weights[row] } else { -weights[row] }
    })
}

/// Projects the last fit's residual onto each candidate.
fn measure(
    group: &Group,
    candidates: &IndexSet,
    predicted: &FxHashMap<MultiIndex, f64>,
    [mixing, mixed]: [&Mat<f32>; 2],
    training: Training<'_>,
) -> Result<Vec<Evidence>, Cancelled> {
    let (fit, design) = (&group.fit, Design::new(candidates, training.variables));
    let mut sums = Mat::zeros(candidates.size(), mixing.ncols());
    let mut noises = vec![[0.0; LANES]; candidates.size()];
    let (mut rows, mut values, negated) = (Vec::new(), Vec::new(), -mixed);
    for chunks in training.lots(LOT) {
        training.monitor.poll()?;
        let lanes = chunks.iter().map(|chunk| chunk.lanes()).sum();
        let mut residual = Mat::zeros(lanes, mixing.ncols());
        multiply(
            residual.as_mut(),
            Accum::Replace,
            fit.gather(&chunks, &mut values),
            mixing.as_ref(),
        );
        multiply(
            residual.as_mut(),
            Accum::Add,
            fit.design.weighted(&chunks, &mut rows),
            negated.as_ref(),
        );
        multiply(
            sums.as_mut(),
            Accum::Add,
            design.weighted(&chunks, &mut rows).transpose(),
            residual.as_ref(),
        );
        let mut squares = vec![0.0; lanes];
        for column in 0..residual.ncols() {
            squares
                .iter_mut()
                .zip(residual.col_as_slice(column))
                .for_each(|(sum, own)| *sum += own * own);
        }
        add_noises(&mut noises, &rows, &squares);
    }
    let points = training.points() as f64;
    let evidence = |(position, term): (usize, &MultiIndex)| {
        let before = fit.terms.position(term);
        let coefficient = |column: usize| {
            f64::from(sums[(position, column)]) / points
                + f64::from(before.map_or(0.0, |row| mixed[(row, column)]))
        };
        Evidence {
            predicted: predicted.get(term).copied().unwrap_or(0.0),
            measured: (0..sums.ncols()).map(|column| coefficient(column).powi(2)).sum(),
            noise: f64::from(noises[position].iter().sum::<f32>()) / (points * points),
            class: if before.is_some() { 0 } else { term.total_degree().min(HIGH_DEGREE) },
        }
    };
    Ok(candidates.terms().iter().enumerate().map(evidence).collect())
}

on_rows! {
    /// Adds Ψ² r² for each term. An outlier then counts as noise, and not as a term.
    fn add_noises(noises: &'a mut [[f32; LANES]], terms: &'a [f32], squares: &'a [f32]) {
        for (noise, column) in noises.iter_mut().zip(terms.chunks_exact(squares.len())) {
            let mut sums = *noise;
            for (terms, squares) in column.as_chunks::<LANES>().0.iter().zip(squares.as_chunks::<LANES>().0) {
                for lane in 0..LANES {
                    sums[lane] += terms[lane] * terms[lane] * squares[lane];
                }
            }
            *noise = sums;
        }
    }
}

/// Each term's expected size over its noise, given both its prediction and its measurement.
fn worths(all: &[Evidence]) -> impl Iterator<Item = f64> + '_ {
    // A class is scaled to what was measured of it as a whole, which is far less noisy than one term.
    let mut totals = [[0.0; 3]; HIGH_DEGREE + 1];
    for own in all.iter().filter(|own| own.noise > 0.0) {
        let [predicted, excess, count] = &mut totals[own.class];
        *predicted += own.predicted / own.noise;
        *excess += own.measured / own.noise - 1.0;
        *count += 1.0;
    }
    let scales =
        totals.map(|[predicted, excess, count]: [f64; 3]| excess.max(count.sqrt()) / predicted);
    all.iter().map(move |own| {
        let scale = if own.class == 0 { 1.0 } else { scales[own.class] };
        let (prior, measured) = (scale * own.predicted / own.noise, own.measured / own.noise);
        // The posterior mean square of a normal coefficient with that prior variance.
        let trust = prior / (prior + 1.0);
        let worth = (trust * trust * measured + trust).max(measured - SIGNIFICANT);
        if worth.is_nan() { 0.0 } else { worth }
    })
}

//! How much wider each normal variable is drawn.
//!
//! Adding δ to a variable's variance costs every output a factor of about exp(δ² / 2) in its noise, through
//! the weights. An output that owes the share s of its variance to that variable gains about
//! exp(n s δ), if its residual times itself has the degree n. So the best δ is n times the mean share.

use pwr_core::network::Variable;
use pwr_core::probability::Family;

use crate::assess::fit::Fit;
use crate::assess::statistics::Moments;
use crate::numerics::sampling::Widening;

/// That n: a cubic residual, times an output that is mostly linear.
const DEGREE: f64 = 4.0;

/// A smaller δ is not worth its arithmetic. With a larger one, few points are left in the middle.
const ADDED_VARIANCE: (f64, f64) = (0.02, 2.0);

/// A residual of this share of the scale lies in the bulk of the points. Widening then gains little, and
/// its weights spoil the evenness of the Sobol points.
pub(super) const ROUGH: f64 = 0.2;

/// Monte Carlo takes this many points over the square of the aim. The widened points go no further into the tails than those would.
const MONTE_CARLO_POINTS: f64 = 4.0;

/// The probability of the furthest tail that is drawn stays within these bounds: quantiles are inaccurate below, and a few thousand plain points reach the upper one.
const RAREST: (f64, f64) = (1e-12, 1e-4);

/// For the outputs of `fits`, which count by the square of their `excesses`, each at its noisiest time.
/// `residual` gives that of an output, as a share of its scale.
pub(super) fn widening<'a>(
    variables: &[Variable],
    fits: impl Iterator<Item = &'a Fit>,
    moments: &[Moments],
    excesses: &[f64],
    residual: impl Fn(usize) -> f64,
    aim: f64,
) -> Widening {
    let (mut shares, mut total) = (vec![0.0; variables.len()], 0.0);
    let mut in_tails = shares.clone();
    for fit in fits {
        for (place, &output) in fit.outputs.iter().enumerate() {
            let Moments { noise, std, .. } = &moments[output];
            let time = (0..noise.len()).max_by(|&a, &b| noise[a].total_cmp(&noise[b])).unwrap_or(0);
            let weight = excesses[output].powi(2);
            if weight.is_finite() && std[time] > 0.0 {
                let smoothness = (1.0 - (residual(output) / ROUGH).powi(2)).max(0.0);
                fit.add_shares(place, time, weight, &mut shares);
                fit.add_shares(place, time, weight * smoothness, &mut in_tails);
                total += weight;
            }
        }
    }
    let normal = Family::normal();
    // Weights in one or two variables spoil nothing, so those are widened however rough the fit is.
    let concentration: f64 = shares.iter().map(|share| (share / total).powi(2)).sum();
    let counted = shares.iter().zip(in_tails).map(|(share, own)| own.max(concentration * share));
    let added = counted.map(|share| DEGREE * share / total).enumerate();
    let added = added
        .filter(|&(variable, own)| own >= ADDED_VARIANCE.0 && variables[variable].family == normal);
    let widths = added.map(|(variable, own)| (variable, (1.0 + own.min(ADDED_VARIANCE.1)).sqrt()));
    Widening::new(widths, (aim * aim / MONTE_CARLO_POINTS).clamp(RAREST.0, RAREST.1))
}

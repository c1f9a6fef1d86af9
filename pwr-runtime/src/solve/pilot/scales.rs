//! The size against which each state's integration error is measured.
//!
//! That size is the state's spread. A wall at 293 K ± 0.02 K needs far more than 1e-6 of its mean,
//! and a concentration of 1e-6 more than any fixed absolute tolerance.

use pwr_core::network::Network;

use super::log::Seen;
use crate::solve::precision::CERTAIN_SHARE;

pub(super) fn scales(network: &Network, seen: &[Seen]) -> Vec<f64> {
    let mut scales: Vec<f64> =
        seen.iter().map(|seen| seen.spread_at_outputs.max(1e-4 * seen.spread)).collect();
    // As in the error measure, an entry of an array need not be much finer than the array's widest.
    for field in &network.state_fields {
        let widest = scales[field.range.clone()].iter().copied().fold(0.0, f64::max);
        for position in field.range.clone() {
            let own = if seen[position].magnitude > 0.0 {
                0.01 * seen[position].magnitude
            } else {
                widest
            };
            scales[position] = scales[position].max((0.01 * widest).min(own));
        }
    }
    let settled = |(scale, seen): (f64, &Seen)| {
        let certain = [CERTAIN_SHARE * seen.travel, CERTAIN_SHARE * seen.magnitude, seen.guess];
        let usable = |scale: &f64| scale.is_normal() && *scale > 1e-12 * seen.magnitude;
        [scale].into_iter().chain(certain).find(usable).unwrap_or(1.0)
    };
    scales.into_iter().zip(seen).map(settled).collect()
}

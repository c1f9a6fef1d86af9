//! Points in the space of the random variables.

mod draws;
mod points;
mod widening;

use pwr_core::network::Variable;

pub(crate) use draws::Draws;
pub(crate) use points::Points;
pub(crate) use widening::Widening;

/// The seed of one of the independent groups in which samples are drawn.
pub(crate) fn group_seed(seed: u64, group: usize) -> u64 {
    seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(group as u64)
}

impl Points {
    /// The point at `index`, with each coordinate taken to its variable's distribution.
    pub fn variables(&self, index: usize, variables: &[Variable]) -> Vec<f64> {
        let mut point = vec![0.0; variables.len()];
        self.fill(index, &mut point);
        point
            .iter_mut()
            .zip(variables)
            .for_each(|(coordinate, variable)| *coordinate = variable.family.quantile(*coordinate));
        point
    }
}

//! Sparse multi-indices.

use std::cmp::{Ordering, Reverse};

use smallvec::SmallVec;

/// The degree of a multi-index along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Power {
    /// Which random variable: its position in a basis, or its `VariableId` outside one.
    pub axis: u32,
    /// At least 1.
    pub degree: u32,
}

/// The degrees of a product of orthonormal polynomials, with the zeros left out.
///
/// The order is by total degree first, so a term comes after every term below it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct MultiIndex(SmallVec<[Power; 3]>);

impl MultiIndex {
    /// The constant term.
    pub fn constant() -> Self {
        Self::default()
    }

    /// The term of degree one along an axis.
    pub fn linear(axis: usize) -> Self {
        Self::from_degrees([(axis, 1)])
    }

    /// From pairs of a distinct axis and its degree, in any order.
    pub fn from_degrees(degrees: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let present = degrees.into_iter().filter(|&(_, degree)| degree > 0);
        let mut powers: SmallVec<[Power; 3]> = present
            .map(|(axis, degree)| Power { axis: axis as u32, degree: degree as u32 })
            .collect();
        powers.sort_unstable();
        Self(powers)
    }

    /// The axes of positive degree with their degrees, by ascending axis.
    pub fn degrees(
        &self,
    ) -> impl DoubleEndedIterator<Item = (usize, usize)> + ExactSizeIterator + Clone + '_ {
        self.0.iter().map(|power| (power.axis as usize, power.degree as usize))
    }

    /// The axes of positive degree, ascending.
    pub fn axes(&self) -> impl ExactSizeIterator<Item = usize> + Clone + '_ {
        self.0.iter().map(|power| power.axis as usize)
    }

    /// Whether this is the constant term.
    pub fn is_constant(&self) -> bool {
        self.0.is_empty()
    }

    /// The degree along an axis.
    pub fn degree(&self, axis: usize) -> usize {
        self.degrees().find(|&(own, _)| own == axis).map_or(0, |(_, degree)| degree)
    }

    /// The sum of the degrees.
    pub fn total_degree(&self) -> usize {
        self.degrees().map(|(_, degree)| degree).sum()
    }

    /// A copy with another degree along one axis.
    pub fn with(&self, axis: usize, degree: usize) -> Self {
        let mut powers = self.0.clone();
        let power = Power { axis: axis as u32, degree: degree as u32 };
        match (powers.binary_search_by_key(&power.axis, |own| own.axis), degree) {
            (Ok(position), 0) => drop(powers.remove(position)),
            (Ok(position), _) => powers[position] = power,
            (Err(_), 0) => {}
            (Err(position), _) => powers.insert(position, power),
        }
        Self(powers)
    }

    /// A copy with one degree more along an axis.
    pub fn raised(&self, axis: usize) -> Self {
        self.with(axis, self.degree(axis) + 1)
    }

    /// The terms with one degree less along one axis.
    pub fn parents(&self) -> impl Iterator<Item = Self> + '_ {
        self.degrees().map(|(axis, degree)| self.with(axis, degree - 1))
    }

    /// The axis-wise sum.
    pub fn plus(&self, other: &Self) -> Self {
        other
            .degrees()
            .fold(self.clone(), |sum, (axis, degree)| sum.with(axis, sum.degree(axis) + degree))
    }

    /// Every term that is nowhere above this one, itself included.
    pub fn lower_set(&self) -> Vec<Self> {
        self.degrees().fold(vec![Self::constant()], |terms, (axis, top)| {
            let along = |term: Self| (0..=top).map(move |degree| term.with(axis, degree));
            terms.into_iter().flat_map(along).collect()
        })
    }

    /// The same degrees on renumbered axes, or `None` if one has no new number.
    pub fn renumbered(&self, new_axis: impl Fn(usize) -> Option<usize>) -> Option<Self> {
        let mut powers = self.0.clone();
        for power in &mut powers {
            power.axis = new_axis(power.axis as usize)? as u32;
        }
        powers.sort_unstable();
        Some(Self(powers))
    }
}

impl Ord for MultiIndex {
    fn cmp(&self, other: &Self) -> Ordering {
        let key = |power: &Power| (power.axis, Reverse(power.degree));
        let by_axes = || self.0.iter().map(key).cmp(other.0.iter().map(key));
        self.total_degree().cmp(&other.total_degree()).then_with(by_axes)
    }
}

impl PartialOrd for MultiIndex {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

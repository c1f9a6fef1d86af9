//! Which coefficients each piece reads, and from where.

use std::collections::BTreeMap;

use pwr_core::index::{StateId, SubsystemId};
use pwr_core::plan::Plan;
use rayon::prelude::*;

use crate::solve::relax::{PieceId, Waveform};

/// Pairs of a position among a piece's inputs and the position that it is copied from.
pub(crate) type Copies = Vec<(u32, u32)>;

/// The connections of one piece.
///
/// Its coefficients lie subsystem by subsystem and state by state, and so do its inputs. An input
/// is the orthogonal projection of another state onto the reader's basis: the terms that both
/// bases hold are copied, and the others stay zero.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wiring {
    pub members: Vec<SubsystemId>,
    /// The number of its inputs' coefficients.
    pub inputs: usize,
    /// Inputs from its own coefficients.
    pub internal: Copies,
    /// Inputs from the waveforms of other pieces.
    pub links: Vec<(PieceId, Copies)>,
    /// The coefficients that other pieces read, ascending.
    pub exports: Vec<u32>,
}

impl Wiring {
    /// Connects the pieces `groups`, given the states that each subsystem reads from others.
    ///
    /// A wiring is right if the readers of its piece and of its sources are all `wanted`.
    pub fn of_all<'a>(
        plan: &Plan,
        groups: &[Vec<SubsystemId>],
        wanted: &[bool],
        inputs: impl Fn(SubsystemId) -> &'a [StateId] + Sync,
    ) -> Vec<Self> {
        let mut places = vec![(PieceId::new(0), 0); plan.bases.len()];
        for (piece, members) in PieceId::all(groups.len()).zip(groups) {
            let mut offset = 0;
            for &member in members {
                places[member.index()] = (piece, offset);
                offset += plan.partition.members(member).len() * plan.basis(member).size();
            }
        }
        let connect = |(piece, members): (usize, &Vec<SubsystemId>)| {
            let members = if wanted[piece] { &members[..] } else { &[] };
            Self::reading(plan, PieceId::new(piece), members, &places, &inputs)
        };
        let mut all: Vec<Self> = groups.par_iter().enumerate().map(connect).collect();

        let mut exports = vec![Vec::new(); all.len()];
        for (source, copies) in all.iter().flat_map(|wiring| &wiring.links) {
            exports[source.index()].extend(copies.iter().map(|&(_, from)| from));
        }
        for exports in &mut exports {
            exports.sort_unstable();
            exports.dedup();
            exports.shrink_to_fit();
        }
        for (source, copies) in all.iter_mut().flat_map(|wiring| &mut wiring.links) {
            for (_, from) in copies {
                *from = exports[source.index()].partition_point(|export| export < from) as u32;
            }
        }
        all.iter_mut().zip(exports).for_each(|(wiring, exports)| wiring.exports = exports);
        all
    }

    /// Writes the inputs that come from other pieces.
    #[inline]
    pub fn read(&self, waveforms: &[Waveform], time: f64, inputs: &mut [f64]) {
        for (source, copies) in &self.links {
            let instant = waveforms[source.index()].at(time);
            copies
                .iter()
                .for_each(|&(to, from)| inputs[to as usize] = instant.value(from as usize));
        }
    }

    /// Writes the inputs that come from the piece's own coefficients.
    #[inline]
    pub fn copy_internal(&self, coefficients: &[f64], inputs: &mut [f64]) {
        self.internal
            .iter()
            .for_each(|&(to, from)| inputs[to as usize] = coefficients[from as usize]);
    }

    /// The exported ones among a piece's coefficients.
    #[inline]
    pub fn exported<'a>(
        &'a self,
        coefficients: &'a [f64],
    ) -> impl ExactSizeIterator<Item = f64> + 'a {
        self.exports.iter().map(|&export| coefficients[export as usize])
    }

    /// One piece's wiring, its links still pointing at coefficients and not at exports.
    fn reading<'a>(
        plan: &Plan,
        piece: PieceId,
        members: &[SubsystemId],
        places: &[(PieceId, usize)],
        inputs: &impl Fn(SubsystemId) -> &'a [StateId],
    ) -> Self {
        let mut wiring = Self { members: members.to_vec(), ..Self::default() };
        let mut links: BTreeMap<PieceId, Copies> = BTreeMap::new();
        for &member in members {
            let basis = plan.basis(member);
            let mut shared: BTreeMap<SubsystemId, Vec<(usize, usize)>> = BTreeMap::new();
            for &state in inputs(member) {
                let (owner, row) = plan.partition.locate(state);
                let (source, offset) = places[owner.index()];
                let (to, from) = (wiring.inputs, offset + row * plan.basis(owner).size());
                let terms =
                    shared.entry(owner).or_insert_with(|| basis.shared_terms(plan.basis(owner)));
                let copies = if source == piece {
                    &mut wiring.internal
                } else {
                    links.entry(source).or_default()
                };
                copies.extend(
                    terms.iter().map(|&(own, theirs)| ((to + own) as u32, (from + theirs) as u32)),
                );
                wiring.inputs += basis.size();
            }
        }
        wiring.links = links.into_iter().collect();
        wiring
    }
}

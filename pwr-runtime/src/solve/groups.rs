//! Which subsystems share an integrator.

use petgraph::unionfind::UnionFind;
use pwr_core::index::{StateId, SubsystemId};
use pwr_core::plan::Plan;
use rustc_hash::FxHashMap;

use crate::solve::relax::PieceId;

/// The subsystems of each piece, ascending.
#[derive(Clone, Debug)]
pub(crate) struct Groups(pub Vec<Vec<SubsystemId>>);

impl Groups {
    /// As the plan says.
    pub fn of(plan: &Plan) -> Self {
        Self::from_labels(
            (0..plan.bases.len()).map(|subsystem| {
                plan.pieces.get(subsystem).copied().unwrap_or(usize::MAX - subsystem)
            }),
        )
    }

    pub fn one(plan: &Plan) -> Self {
        Self(vec![plan.partition.subsystems().collect()])
    }

    fn from_labels(labels: impl IntoIterator<Item = usize>) -> Self {
        let (mut groups, mut positions) = (Vec::new(), FxHashMap::default());
        for (subsystem, label) in labels.into_iter().enumerate() {
            let position = *positions.entry(label).or_insert(groups.len());
            groups.resize(groups.len().max(position + 1), Vec::new());
            groups[position].push(SubsystemId::new(subsystem));
        }
        Self(groups)
    }

    /// The piece of each subsystem.
    pub fn labels(&self) -> Vec<usize> {
        let mut labels = vec![0; self.0.iter().map(Vec::len).sum()];
        for (piece, members) in self.0.iter().enumerate() {
            members.iter().for_each(|member| labels[member.index()] = piece);
        }
        labels
    }

    pub fn members(&self, piece: PieceId) -> &[SubsystemId] {
        &self.0[piece.index()]
    }

    /// The other pieces that each one reads, given the states that each subsystem does.
    pub fn sources<I: AsRef<[StateId]>>(
        &self,
        plan: &Plan,
        inputs: impl Fn(SubsystemId) -> I,
    ) -> Vec<Vec<PieceId>> {
        let labels = self.labels();
        let of = |(piece, members): (usize, &Vec<SubsystemId>)| {
            let mut sources = Vec::new();
            for &member in members {
                let inputs = inputs(member);
                let read = inputs
                    .as_ref()
                    .iter()
                    .map(|&input| labels[plan.partition.owner(input).index()]);
                sources.extend(read.filter(|&source| source != piece).map(PieceId::new));
            }
            sources.sort_unstable();
            sources.dedup();
            sources
        };
        self.0.iter().enumerate().map(of).collect()
    }

    /// With the pieces of each pair of subsystems joined.
    pub fn joined(&self, pairs: impl Iterator<Item = (SubsystemId, SubsystemId)>) -> Self {
        let labels = self.labels();
        let mut sets = UnionFind::new(self.0.len());
        for (first, second) in pairs {
            sets.union(labels[first.index()], labels[second.index()]);
        }
        Self::from_labels(labels.into_iter().map(|piece| sets.find_mut(piece)))
    }

    /// Splits the outputs of each piece among its subsystems.
    pub fn split(
        &self,
        plan: &Plan,
        outputs: impl Iterator<Item = Vec<f64>>,
        times: usize,
    ) -> Vec<Vec<f64>> {
        let mut coefficients = vec![Vec::new(); plan.bases.len()];
        for (members, outputs) in self.0.iter().zip(outputs) {
            if let [member] = members[..] {
                coefficients[member.index()] = outputs;
                continue;
            }
            let mut offset = 0;
            for &member in members {
                let size = plan.partition.members(member).len() * plan.basis(member).size();
                let rows = outputs.chunks_exact(outputs.len() / times);
                coefficients[member.index()] =
                    rows.flat_map(|row| &row[offset..][..size]).copied().collect();
                offset += size;
            }
        }
        coefficients
    }
}

//! The order in which pieces are solved.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::PieceId;

/// Pieces that are relaxed together, once all earlier stages have converged.
///
/// Each inner list is a colour: pieces that do not read one another, and so run side by side.
type Tier = Vec<Vec<PieceId>>;

/// The pieces of all processes.
pub(crate) struct Schedule {
    /// The pieces that each one reads.
    pub sources: Vec<Vec<PieceId>>,
    pub(super) stages: Vec<Tier>,
}

impl Schedule {
    /// With `jacobi`, pieces read the waveforms of the sweep before, and not the newest.
    pub fn new(sources: Vec<Vec<PieceId>>, jacobi: bool) -> Self {
        Self { stages: stages(&sources, jacobi), sources }
    }
}

/// The horizontal-vertical decomposition of the pieces, given the pieces that each one reads.
///
/// Pieces that depend on one another share a stage. A one-way coupling puts the reader in a later
/// stage, where it is solved once. With `jacobi`, each stage is a single colour.
fn stages(sources: &[Vec<PieceId>], jacobi: bool) -> Vec<Tier> {
    let mut graph =
        DiGraph::<(), ()>::with_capacity(sources.len(), sources.iter().map(Vec::len).sum());
    let nodes: Vec<NodeIndex> = sources.iter().map(|_| graph.add_node(())).collect();
    for (reader, sources) in sources.iter().enumerate() {
        graph
            .extend_with_edges(sources.iter().map(|source| (nodes[reader], nodes[source.index()])));
    }
    // A component comes after all that it reads.
    let mut levels: Vec<Option<usize>> = vec![None; sources.len()];
    for component in kosaraju_scc(&graph) {
        let upstream = component.iter().flat_map(|node| &sources[node.index()]);
        let level =
            upstream.filter_map(|source| levels[source.index()]).max().map_or(0, |level| level + 1);
        component.iter().for_each(|node| levels[node.index()] = Some(level));
    }

    let mut stages: Vec<Tier> = Vec::new();
    let mut colours: Vec<Option<usize>> = vec![None; sources.len()];
    let mut walk = petgraph::visit::Bfs::new(&graph, nodes[0]);
    for &root in &nodes {
        // Colouring outwards gives a ring or a grid two colours, however it is numbered.
        if !walk.discovered.put(root.index()) {
            walk.stack.push_back(root);
        }
        while let Some(node) = walk.next(&graph) {
            let (piece, level) = (node.index(), levels[node.index()].unwrap_or(0));
            let rivals = graph
                .neighbors_undirected(node)
                .filter(|rival| levels[rival.index()] == Some(level));
            let mut taken: Vec<usize> =
                rivals.filter_map(|rival| colours[rival.index()]).filter(|_| !jacobi).collect();
            taken.sort_unstable();
            let colour = taken.into_iter().fold(0, |free, used| free + usize::from(used == free));
            colours[piece] = Some(colour);
        }
    }
    for piece in PieceId::all(sources.len()) {
        let (level, colour) =
            (levels[piece.index()].unwrap_or(0), colours[piece.index()].unwrap_or(0));
        stages.resize(stages.len().max(level + 1), Tier::new());
        let stage = &mut stages[level];
        stage.resize(stage.len().max(colour + 1), Vec::new());
        stage[colour].push(piece);
    }
    stages
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_that_feeds_a_chain_is_two_colours_and_then_a_stage_for_each_link() {
        let sources = [&[5][..], &[2, 4], &[1, 3], &[2, 4], &[3, 1], &[3]];
        let sources: Vec<Vec<PieceId>> = sources
            .iter()
            .map(|list| list.iter().map(|&piece| PieceId::new(piece)).collect())
            .collect();
        let numbers =
            |colour: &Vec<PieceId>| colour.iter().map(|piece| piece.index()).collect::<Vec<_>>();
        let found: Vec<Vec<_>> = stages(&sources, false)
            .iter()
            .map(|stage| stage.iter().map(numbers).collect())
            .collect();
        assert_eq!(found, [vec![vec![1, 3], vec![2, 4]], vec![vec![5]], vec![vec![0]]]);
    }
}

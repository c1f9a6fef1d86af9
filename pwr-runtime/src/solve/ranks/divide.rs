//! Deals pieces to ranks, by recursive bisection along breadth-first levels.

use crate::solve::relax::PieceId;

/// The rank of each piece. Each rank gets a connected region, where it can, of about equal cost.
pub(super) fn owners(sources: &[Vec<PieceId>], costs: &[f64], ranks: usize) -> Vec<usize> {
    let mut links: Vec<Vec<usize>> = vec![Vec::new(); sources.len()];
    for (reader, source) in sources
        .iter()
        .enumerate()
        .flat_map(|(reader, own)| own.iter().map(move |source| (reader, source.index())))
    {
        links[reader].push(source);
        links[source].push(reader);
    }
    // While it is being divided, a region is marked by the first of its ranks.
    let mut owners = vec![0; sources.len()];
    let mut regions = vec![((0..sources.len()).collect::<Vec<usize>>(), 0..ranks)];
    while let Some((pieces, ranks)) = regions.pop() {
        if ranks.len() < 2 || pieces.is_empty() {
            continue;
        }
        // A search from the far end of another gives thin levels.
        let mut order = breadth_first(&links, &mut owners, pieces.into_iter());
        order = breadth_first(&links, &mut owners, order.into_iter().rev());
        let middle = ranks.start + ranks.len() / 2;
        let mut left = order.iter().map(|&piece| costs[piece]).sum::<f64>()
            * (ranks.len() / 2) as f64
            / ranks.len() as f64;
        let fits = |&&piece: &&usize| {
            left -= costs[piece];
            left > -costs[piece] / 2.0
        };
        let second = order.split_off(order.iter().take_while(fits).count());
        second.iter().for_each(|&piece| owners[piece] = middle);
        regions.extend([(order, ranks.start..middle), (second, middle..ranks.end)]);
    }
    owners
}

/// The pieces of one region, outwards from the first of each of its components.
fn breadth_first(
    links: &[Vec<usize>],
    owners: &mut [usize],
    region: impl Iterator<Item = usize>,
) -> Vec<usize> {
    const VISITED: usize = usize::MAX;
    let mut region = region.peekable();
    let mark = region.peek().map_or(0, |&piece| owners[piece]);
    let (mut order, mut next) = (Vec::new(), 0);
    for root in region {
        let mut reached = std::slice::from_ref(&root);
        loop {
            for &piece in reached {
                if owners[piece] == mark {
                    owners[piece] = VISITED;
                    order.push(piece);
                }
            }
            let Some(&piece) = order.get(next) else { break };
            (reached, next) = (&links[piece], next + 1);
        }
    }
    order.iter().for_each(|&piece| owners[piece] = mark);
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffled_ring_falls_into_equal_shares_with_few_cuts() {
        let (size, place) = (600, |step: usize| step * 77 % 600);
        let mut sources = vec![Vec::new(); size];
        (0..size).for_each(|step| sources[place(step)].push(PieceId::new(place(step + 1))));
        for ranks in [1, 2, 3, 8] {
            let owners = owners(&sources, &vec![1.0; size], ranks);
            assert!(
                (0..ranks)
                    .all(|rank| owners.iter().filter(|&&owner| owner == rank).count()
                        == size / ranks)
            );
            assert!(
                (0..size).filter(|&step| owners[place(step)] != owners[place(step + 1)]).count()
                    <= ranks
            );
        }
    }
}

//! Quadrature grids: signed sums of tensor Gauss rules.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::basis::{IndexSet, MAX_TERMS, MultiIndex};
use crate::graph::Bits;
use crate::limits::TooLarge;
use crate::probability::Family;

/// The most nodes of a grid, counting a node once for each tensor rule that has it.
pub const MAX_NODES: usize = 2_000_000;

/// The coordinates of a node that are not zero, by ascending axis.
pub type Coordinates = SmallVec<[(u32, Bits); 3]>;

/// A Gauss rule along one axis, as pairs of a node and its weight.
pub type Line = Vec<(f64, f64)>;

/// A quadrature rule over several axes.
#[derive(Clone, Debug)]
pub struct Grid {
    /// The distribution along each axis.
    pub families: Vec<Family>,
    /// Each tensor rule with its factor in the sum. Degree `d` stands for `d + 1` Gauss points.
    pub boxes: Vec<(f64, MultiIndex)>,
    /// The distinct nodes of all boxes.
    pub nodes: Vec<Coordinates>,
    /// The weight of each node, which may be negative.
    pub weights: Vec<f64>,
    positions: FxHashMap<Coordinates, usize>,
    lines: FxHashMap<(usize, usize), Line>,
}

impl Grid {
    /// The cheaper of the tensor and the Smolyak grid that resolve `terms`, `level` degrees higher.
    pub fn resolving(
        families: &[Family],
        terms: &IndexSet,
        level: usize,
    ) -> Result<Self, TooLarge> {
        let degrees = terms.max_degrees(families.len());
        let raise = |degree: usize| if degree > 0 { degree + level } else { 0 };
        let tensor = tensor_box(families, degrees.iter().map(|&degree| raise(degree)));
        let axes: Vec<usize> = (0..families.len()).filter(|&axis| degrees[axis] > 0).collect();
        let steps = IndexSet::closure(axes.iter().map(|&axis| MultiIndex::linear(axis)));
        let exists =
            |term: &MultiIndex| term.degrees().all(|(axis, degree)| degree <= tensor.degree(axis));
        let raised =
            (0..level).try_fold(terms.clone(), |set, _| set.plus(&steps, MAX_TERMS, exists));
        match raised.map(|set| smolyak_boxes(&set)) {
            Some(boxes) if count_nodes(&boxes) < box_size(&tensor) => {
                Self::from_boxes(families, boxes)
            }
            _ => Self::from_boxes(families, vec![(1.0, tensor)]),
        }
    }

    /// The tensor grid with the given number of points along each axis.
    pub fn tensor(families: &[Family], points: &[usize]) -> Result<Self, TooLarge> {
        let degrees = points.iter().map(|points| points.saturating_sub(1));
        Self::from_boxes(families, vec![(1.0, tensor_box(families, degrees))])
    }

    /// The Smolyak grid of an index set. It projects onto that set with no internal aliasing
    /// (Conrad and Marzouk 2013).
    pub fn smolyak(families: &[Family], terms: &IndexSet) -> Result<Self, TooLarge> {
        Self::from_boxes(families, smolyak_boxes(terms))
    }

    /// The Gauss rule of a box along one of its axes.
    pub fn line(&self, axis: usize, degree: usize) -> &Line {
        &self.lines[&(axis, degree)]
    }

    /// Where a node stands in the list.
    pub fn position(&self, node: &Coordinates) -> usize {
        self.positions[node]
    }

    /// Writes the coordinates of a node along all axes.
    pub fn write_point(&self, node: usize, point: &mut [f64]) {
        point.fill(0.0);
        for &(axis, coordinate) in &self.nodes[node] {
            point[axis as usize] = coordinate.get();
        }
    }

    fn from_boxes(families: &[Family], boxes: Vec<(f64, MultiIndex)>) -> Result<Self, TooLarge> {
        TooLarge::check("the quadrature grid", count_nodes(&boxes), "nodes", MAX_NODES)?;
        let mut rules: FxHashMap<(&Family, usize), Line> = FxHashMap::default();
        let mut lines = FxHashMap::default();
        let (mut nodes, mut weights, mut positions) =
            (Vec::new(), Vec::new(), FxHashMap::default());
        for (factor, degrees) in &boxes {
            let mut points = vec![(Coordinates::new(), *factor)];
            for (axis, degree) in degrees.degrees() {
                let family = &families[axis];
                let line: &Line = lines.entry((axis, degree)).or_insert_with(|| {
                    rules
                        .entry((family, degree))
                        .or_insert_with(|| gauss_line(family, degree + 1))
                        .clone()
                });
                let along = |(node, weight): (Coordinates, f64)| {
                    line.iter().map(move |&(x, share)| (extended(&node, axis, x), weight * share))
                };
                points = points.into_iter().flat_map(along).collect();
            }
            for (node, weight) in points {
                let position = *positions.entry(node.clone()).or_insert(nodes.len());
                if position == nodes.len() {
                    nodes.push(node);
                    weights.push(0.0);
                }
                weights[position] += weight;
            }
        }
        Ok(Self { families: families.to_vec(), boxes, nodes, weights, positions, lines })
    }
}

/// A node with one more coordinate, along a later axis.
pub fn extended(node: &Coordinates, axis: usize, x: f64) -> Coordinates {
    let mut node = node.clone();
    node.extend((x != 0.0).then(|| (axis as u32, Bits::new(x))));
    node
}

fn gauss_line(family: &Family, points: usize) -> Line {
    let rule = family.gauss(points);
    rule.nodes.into_iter().zip(rule.weights).collect()
}

fn tensor_box(families: &[Family], degrees: impl Iterator<Item = usize>) -> MultiIndex {
    let capped = degrees
        .zip(families)
        .map(|(degree, family)| degree.min(family.max_degree().unwrap_or(usize::MAX)));
    MultiIndex::from_degrees(capped.enumerate())
}

/// The combination technique: box `k` has the factor Σ (−1)^|z| over z ∈ {0, 1}ᵈ with k + z in the set.
fn smolyak_boxes(terms: &IndexSet) -> Vec<(f64, MultiIndex)> {
    let mut factors: BTreeMap<MultiIndex, f64> = BTreeMap::new();
    for term in terms.terms() {
        let mut corners = vec![(term.clone(), 1.0)];
        for (axis, degree) in term.degrees() {
            let lowered: Vec<_> = corners
                .iter()
                .map(|(corner, sign)| (corner.with(axis, degree - 1), -sign))
                .collect();
            corners.extend(lowered);
        }
        for (corner, sign) in corners {
            *factors.entry(corner).or_default() += sign;
        }
    }
    factors
        .into_iter()
        .filter(|&(_, factor)| factor != 0.0)
        .map(|(degrees, factor)| (factor, degrees))
        .collect()
}

fn box_size(degrees: &MultiIndex) -> f64 {
    degrees.degrees().map(|(_, degree)| degree as f64 + 1.0).product()
}

fn count_nodes(boxes: &[(f64, MultiIndex)]) -> f64 {
    boxes.iter().map(|(_, degrees)| box_size(degrees)).sum()
}

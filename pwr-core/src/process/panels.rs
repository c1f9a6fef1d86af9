//! The modes of any covariance, by Galerkin's method in piecewise Legendre polynomials.
//!
//! Many covariances have a kink on the diagonal, which holds Nyström's method to second order.
//! Their modes are smooth all the same, so integrating up to the diagonal restores fast convergence.

use std::array;
use std::sync::Arc;

use nalgebra::{DMatrix, SMatrix, SVector};

use super::{Expansion, Mode, ProcessError, Truncation};
use crate::probability::Family;

/// The polynomials on each panel, and the points of its Gauss rule.
const TERMS: usize = 10;
const POINTS: usize = 14;

/// The panels are halved until the error, relative to the standard deviation, is this small.
const TOLERANCE: f64 = 1e-7;
const MAX_PANELS: usize = 64;

/// An eigenvalue below this share of the variance is rounding error, and its mode is zero.
const NEGLIGIBLE: f64 = 1e-14;

type Covariance<'a> = &'a mut dyn FnMut(f64, f64) -> f64;
type Terms = SVector<f64, TERMS>;
type Block = SMatrix<f64, TERMS, TERMS>;

pub fn expand(
    covariance: Covariance<'_>,
    truncation: Truncation,
) -> Result<Expansion, ProcessError> {
    let rule = Rule::new();
    let mut coarse = Spectrum::new(covariance, &rule, 2);
    loop {
        let fine = Spectrum::new(covariance, &rule, 2 * coarse.panels);
        let is_finest = fine.panels == MAX_PANELS;
        match fine.truncated(&coarse, truncation) {
            Ok(expansion) if expansion.error <= TOLERANCE => return Ok(expansion),
            outcome if is_finest => return outcome,
            _ => coarse = fine,
        }
    }
}

/// The orthonormal Legendre polynomials on the unit interval.
struct Legendre(Family);

impl Legendre {
    fn at(&self, x: f64) -> Terms {
        let mut values = Terms::zeros();
        self.0.evaluate((x - 0.5) * 12.0_f64.sqrt(), values.as_mut_slice());
        values
    }
}

/// The Gauss rule on the unit interval.
struct Rule {
    legendre: Legendre,
    nodes: [f64; POINTS],
    weights: [f64; POINTS],
    /// The polynomials at each node, times its weight.
    weighted: [Terms; POINTS],
}

impl Rule {
    fn new() -> Self {
        let legendre = Legendre(Family::uniform());
        let gauss = legendre.0.gauss(POINTS);
        let nodes: [f64; POINTS] = array::from_fn(|node| 0.5 + gauss.nodes[node] / 12.0_f64.sqrt());
        let weights: [f64; POINTS] = array::from_fn(|node| gauss.weights[node]);
        let weighted = array::from_fn(|node| weights[node] * legendre.at(nodes[node]));
        Self { legendre, nodes, weights, weighted }
    }

    /// ∬ f(x, y) ψ(x) ψ(y)ᵀ over the unit square.
    fn square(&self, mut function: impl FnMut(f64, f64) -> f64) -> Block {
        self.outer(|x| {
            self.nodes.iter().zip(&self.weighted).map(|(&y, terms)| function(x, y) * terms).sum()
        })
    }

    /// The same for a symmetric f, from its values where y < x.
    fn triangles(&self, mut function: impl FnMut(f64, f64) -> f64) -> Block {
        let lower = self.outer(|x| {
            let points = self.nodes.iter().zip(self.weights);
            let points = points.map(|(node, weight)| (x * node, x * weight));
            points.map(|(y, weight)| weight * function(x, y) * self.legendre.at(y)).sum()
        });
        lower + lower.transpose()
    }

    fn outer(&self, mut inner: impl FnMut(f64) -> Terms) -> Block {
        self.nodes.iter().zip(&self.weighted).map(|(&x, terms)| terms * inner(x).transpose()).sum()
    }
}

/// The eigenpairs on one mesh.
struct Spectrum {
    panels: usize,
    /// The integral of the variance over time.
    variance: f64,
    /// Each eigenvalue's share of it and the eigenfunction's coefficients on each panel, falling.
    pairs: Vec<(f64, Vec<Terms>)>,
}

impl Spectrum {
    fn new(covariance: Covariance<'_>, rule: &Rule, panels: usize) -> Self {
        let width = (panels as f64).recip();
        let mut matrix = DMatrix::zeros(panels * TERMS, panels * TERMS);
        let mut variance = 0.0;
        for (row, column) in (0..panels).flat_map(|row| (0..=row).map(move |column| (row, column)))
        {
            let mut local = |x: f64, y: f64| {
                width * covariance((row as f64 + x) * width, (column as f64 + y) * width)
            };
            let block = if row == column {
                let diagonal = rule.nodes.iter().zip(rule.weights);
                variance += diagonal.map(|(&x, weight)| weight * local(x, x)).sum::<f64>();
                rule.triangles(local)
            } else {
                rule.square(local)
            };
            // The decomposition reads only the lower triangle.
            matrix.fixed_view_mut::<TERMS, TERMS>(row * TERMS, column * TERMS).copy_from(&block);
        }
        if variance <= 0.0 {
            return Self {
                panels,
                variance: 0.0,
                pairs: vec![(1.0, vec![Terms::zeros(); panels])],
            };
        }
        let eigen = (matrix / variance).symmetric_eigen();
        let vectors = eigen.eigenvectors.as_slice().chunks(panels * TERMS);
        let pair = |(&share, vector): (&f64, &[f64])| {
            // The sign is arbitrary, so it is fixed by the first coefficient that is clearly not zero.
            let sign = vector.iter().find(|entry| entry.abs() > 1e-3).map_or(1.0, |x| x.signum());
            let terms = |chunk: &[f64]| sign / width.sqrt() * Terms::from_column_slice(chunk);
            (
                if share < NEGLIGIBLE { 0.0 } else { share },
                vector.chunks(TERMS).map(terms).collect(),
            )
        };
        let mut pairs: Vec<(f64, Vec<Terms>)> =
            eigen.eigenvalues.iter().zip(vectors).map(pair).collect();
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        Self { panels, variance, pairs }
    }

    /// The shares, with zeros past the size of the mesh.
    fn shares(&self) -> impl Iterator<Item = f64> {
        self.pairs.iter().map(|pair| pair.0).chain(std::iter::repeat(0.0))
    }

    fn truncated(&self, coarse: &Self, truncation: Truncation) -> Result<Expansion, ProcessError> {
        let (count, share) = truncation.apply(self.shares())?;
        // The last coefficient bounds what the polynomials miss, and the change since the coarser
        // mesh what the quadrature misses. That falls at least as fast as the kink's second order.
        let tails = self.pairs.iter().take(count).flat_map(|(share, panels)| {
            panels.iter().map(move |terms| share.sqrt() * terms[TERMS - 1].abs())
        });
        let changes = self.shares().zip(coarse.shares()).map(|(new, old)| (new - old).abs() / 3.0);
        let error = tails.chain(changes.take(count)).fold(0.0, f64::max);
        Ok(Expansion { modes: (0..count).map(|index| self.mode(index)).collect(), share, error })
    }

    fn mode(&self, index: usize) -> Mode {
        let Some((share, panels)) = self.pairs.get(index) else {
            return Arc::new(|_| 0.0);
        };
        let amplitude = (share * self.variance).sqrt();
        let panels: Vec<Terms> = panels.iter().map(|terms| amplitude * terms).collect();
        let legendre = Legendre(Family::uniform());
        Arc::new(move |s| {
            let position = s * panels.len() as f64;
            let panel = (position as usize).min(panels.len() - 1);
            panels[panel].dot(&legendre.at(position - panel as f64))
        })
    }
}

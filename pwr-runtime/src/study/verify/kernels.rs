//! The kernels of bases that follow influence, against the plain function.
//!
//! They depend on no bases. So the model's variables are held at a random point, and the states vary a
//! little along two further ones. A small Gauss rule of the plain function then gives the coefficients
//! that the kernels must find from their values, slopes and curvatures.

use pwr_core::index::VariableId;
use pwr_core::network::Variable;
use pwr_core::probability::Family;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::points::{SHAKE, SNAPSHOTS};
use crate::numerics::galerkin::{
    Evaluation, Monomial, NODES_AT_ONCE, Projection, StateBases, TermId, TermTable,
};
use crate::numerics::sampling::Draws;
use crate::numerics::simd::Pack;
use crate::solve::Run;
use crate::solve::ensemble::{Written, equation_name};
use crate::solve::unit_system::{NodeGrid, UnitSystem};

/// The states vary by this share of their values, or of their spreads if those are less.
const SWING: (f64, f64) = (1e-4, 1e-2);

/// What is allowed for rounding and for the third derivatives, as shares of the largest coefficient of each degree.
const ALLOWED: [f64; 3] = [1e-9, 1e-5, 1e-2];

/// The constant, both linear terms, and their products, each with its position among the polynomials on 3 × 3 nodes.
const TERMS: [(&[usize], usize); 6] =
    [(&[], 0), (&[0], 1), (&[1], 3), (&[0, 0], 2), (&[0, 1], 4), (&[1, 1], 6)];

pub(super) struct KernelCheck {
    /// The largest difference over what is allowed, and the name of its equation.
    pub excess: f64,
    pub name: String,
    pub forms: usize,
    pub is_generated: bool,
}

/// `None` if no run of this model would use the kernels.
pub(super) fn check(run: &Run) -> Option<KernelCheck> {
    let (network, path) = (run.network(), &run.pilot().path);
    let system =
        (run.is_smooth() && !network.variables.is_empty()).then(|| UnitSystem::new(run, &[]))??;
    let (units, count) = (&system.compiled.units, network.variables.len());
    let further = Variable { name: String::new(), family: Family::normal() };
    let variables = [&network.variables[..], &[further.clone(), further]].concat();
    let grid = NodeGrid::new(&[count, count + 1].map(|own| (VariableId::new(own), 3)), &variables);
    let mut table = TermTable::new(variables.len());
    let monomial = |axes: &[usize]| {
        axes.iter().fold(Monomial::ONE, |own, axis| own.times(VariableId::new(count + axis)))
    };
    let terms: [TermId; 6] = TERMS.map(|(axes, _)| table.insert(monomial(axes)));
    let is_at_nodes = (0..variables.len()).map(|variable| variable < count).collect();
    let bases =
        StateBases { table, terms: (0..units.unknowns()).map(|_| terms).collect(), is_at_nodes };
    let projection = Projection::new(&system.compiled, &bases, &variables);

    let point: Vec<f64> =
        Draws::random(&network.variables, 0).batch(0).iter().map(|row| row.0[0]).collect();
    let mut evaluation = Evaluation::new(&projection, [&point; NODES_AT_ONCE]);
    let (mut written, transform) =
        (Written::at(run, &vec![point.clone(); grid.size()]), grid.transform());
    let (random, mut worst) = (&mut Pcg64::seed_from_u64(0), (0.0, 0));
    let algebraic: Vec<usize> = (0..units.unknowns()).filter(|&own| units.algebraic[own]).collect();
    for (time, centre) in path.iter().step_by(path.len().div_ceil(SNAPSHOTS).max(1)) {
        let mut states = Vec::new();
        let unknowns = evaluation.unknowns().chunks_exact_mut(TERMS.len());
        for ((value, scale), own) in
            centre[..network.states.len()].iter().zip(run.scales()).zip(unknowns)
        {
            let mean = value * (1.0 + random.random_range(-SHAKE..SHAKE));
            let slopes = [(); 2].map(|()| {
                (SWING.0 * mean.abs()).min(SWING.1 * scale) * random.random_range(-1.0..1.0)
            });
            own[..3].copy_from_slice(&[mean, slopes[0], slopes[1]].map(Pack::splat));
            let along = |node| {
                grid.digits(node)
                    .zip(slopes)
                    .map(|((axis, at, _), slope)| slope * axis.nodes[at])
                    .sum::<f64>()
            };
            states.extend((0..grid.size()).map(|node| mean + along(node)));
        }
        let mut plain = vec![0.0; grid.size() * units.unknowns()];
        written.rates(*time, &states, &mut plain);
        let projected = |values: &[f64]| {
            TERMS.map(|(_, at)| transform[at].iter().zip(values).map(|(a, b)| a * b).sum())
        };
        let mut expected: Vec<[f64; 6]> = plain.chunks_exact(grid.size()).map(projected).collect();
        let first_lane = |own: &[Pack]| std::array::from_fn(|term| own[term].0[0]);
        let mut found: Vec<[f64; 6]> =
            evaluation.rates(*time).chunks_exact(TERMS.len()).map(first_lane).collect();
        // The residuals of algebraic states may have changed places.
        for rates in [&mut expected, &mut found] {
            let mut residuals: Vec<[f64; 6]> = algebraic.iter().map(|&row| rates[row]).collect();
            residuals.sort_by(|a, b| a[0].total_cmp(&b[0]));
            algebraic.iter().zip(residuals).for_each(|(&row, own)| rates[row] = own);
        }
        for (equation, (expected, found)) in expected.iter().zip(&found).enumerate() {
            let excess = excess(expected, found, run.scales()[equation] / run.timeline.end());
            worst = if excess > worst.0 { (excess, equation) } else { worst };
        }
    }
    Some(KernelCheck {
        excess: worst.0,
        name: equation_name(network, worst.1),
        forms: units.forms.len(),
        is_generated: system.compiled.is_generated(),
    })
}

/// The largest difference over what is allowed, for a rate that counts from a size `floor` on. Where the plain
/// function or a derivative is not finite, nothing can be compared.
fn excess(expected: &[f64; 6], found: &[f64; 6], floor: f64) -> f64 {
    let sizes = expected.iter().zip(TERMS).map(|(own, (axes, _))| ALLOWED[axes.len()] * own.abs());
    let allowed = ALLOWED[0] * floor + sizes.sum::<f64>();
    let gaps =
        expected.iter().zip(found).map(|(expected, found)| (expected - found).abs() / allowed);
    gaps.filter(|gap| gap.is_finite()).fold(0.0, f64::max)
}

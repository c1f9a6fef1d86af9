//! The sparse Jacobian of a piece of the Galerkin system.
//!
//! Its pattern is read off the programs, and its entries come from the projected symbolic
//! derivative. A linear coupling is diagonal in the terms and a product follows its tensor, so only
//! other nonlinear couplings are dense, and then only between the two states concerned.

use std::collections::BTreeMap;
use std::sync::Arc;

use pwr_core::project::{Affine, Instruction, Local, Program, Projector, Tensor};
use rustc_hash::FxHashMap;

use super::Wiring;
use super::galerkin::Galerkin;
use crate::numerics::integrate::Pattern;
use crate::numerics::kernel::Kernel;

/// Past this many multiply-adds for the factorisation of a subsystem, each coupling is replaced by its
/// mean. That is diagonal in the terms, so one factorisation serves them all. Newton's method then
/// takes more iterations, but far cheaper ones.
const CHEAP_FACTOR_COST: f64 = 3e5;

/// So it is in a piece of more states than this, where the factors fill in between the terms of many subsystems. On a stiff
/// ring of 800, the exact one takes 15 times as long.
const MANY_STATES: usize = 256;

/// Where the mean is too far off, or there are algebraic states, the exact one may cost this many.
const MAX_FACTOR_COST: f64 = 3e8;

pub(super) struct Jacobian {
    pub pattern: Arc<Pattern>,
    /// Whether it is the mean, and the exact one would be affordable.
    pub could_be_exact: bool,
    /// Each member's Jacobian times a direction; none if one of them would be too large.
    products: Option<Vec<Kernel>>,
    means: Option<Means>,
}

/// The Jacobian between the means of the states.
struct Means {
    pattern: Pattern,
    /// The position of each state's mean among the unknowns.
    unknowns: Vec<usize>,
    /// For each entry of the whole pattern, the entry here that it repeats.
    sources: Vec<usize>,
}

/// How the terms of a result depend on the terms of one row.
#[derive(Default)]
struct TermCoupling<'a> {
    dense: bool,
    /// Tensors in which the row is the left factor.
    tensors: Vec<&'a Tensor>,
}

impl Jacobian {
    pub fn new(piece: &Galerkin<'_>, wiring: &Wiring) -> Self {
        let programs = || piece.members.iter().map(|member| member.rates.program());
        let mut projector = Projector::new(
            programs().map(|program| program.shape.quadrature_level).max().unwrap_or(0),
        );
        let product = |&id| {
            let mut local =
                Local::rates(piece.context.network, piece.context.plan, id).jacobian_product();
            Some(Kernel::new(projector.project(&mut local).ok()?, piece.context.run.generated()))
        };
        let products = wiring.members.iter().map(product).collect();

        let cost = |program: &Program| {
            let mixing = couplings(program)
                .values()
                .filter(|coupling| coupling.dense || !coupling.tensors.is_empty())
                .count();
            mixing as f64 * (program.terms() as f64).powi(3) / 3.0
        };
        let cost = programs().map(cost).sum::<f64>() / piece.members.len() as f64;
        let states = wiring.members.iter().flat_map(|&id| piece.context.plan.partition.members(id));
        let is_algebraic =
            states.clone().any(|state| piece.context.network.states[state.index()].algebraic);
        let cheap = if states.count() > MANY_STATES { 0.0 } else { CHEAP_FACTOR_COST };
        let allowed = if piece.wants_exact || is_algebraic { MAX_FACTOR_COST } else { cheap };
        let exact = cost <= allowed;
        let size = piece.members.iter().map(|member| member.sizes().0).sum();
        let pattern = Pattern::new(size, entries(piece, wiring, exact));
        Self {
            means: (!exact).then(|| Means::new(piece, &pattern)),
            pattern: Arc::new(pattern),
            could_be_exact: !exact && cost <= MAX_FACTOR_COST,
            products,
        }
    }

    /// Writes the entries, if the derivative could be projected.
    pub fn write(
        &self,
        piece: &Galerkin<'_>,
        wiring: &Wiring,
        time: f64,
        values: &[f64],
        inputs: &[f64],
        entries: &mut [f64],
    ) -> bool {
        let Some(products) = &self.products else { return false };
        let (mut input_direction, mut operands) = (vec![0.0; inputs.len()], Vec::new());
        let mut multiply = |direction: &[f64], image: &mut [f64]| {
            wiring.copy_internal(direction, &mut input_direction);
            let (mut own, mut read) = (0..0, 0..0);
            for (member, product) in piece.members.iter().zip(products) {
                (own, read) =
                    (own.end..own.end + member.sizes().0, read.end..read.end + member.sizes().1);
                operands.clear();
                operands.extend(
                    [
                        &inputs[read.clone()],
                        &direction[own.clone()],
                        &input_direction[read.clone()],
                    ]
                    .into_iter()
                    .flatten(),
                );
                product.run(time, &values[own.clone()], &operands, &mut image[own.clone()]);
            }
        };
        match &self.means {
            None => self.pattern.probe(|_| 1.0, entries, multiply),
            Some(means) => {
                let mut mean_entries = vec![0.0; means.pattern.rows.len()];
                let (mut direction, mut image) = (vec![0.0; values.len()], vec![0.0; values.len()]);
                means.pattern.probe(
                    |_| 1.0,
                    &mut mean_entries,
                    |mean_direction, mean_image| {
                        means
                            .unknowns
                            .iter()
                            .zip(mean_direction)
                            .for_each(|(&unknown, &value)| direction[unknown] = value);
                        multiply(&direction, &mut image);
                        mean_image
                            .iter_mut()
                            .zip(&means.unknowns)
                            .for_each(|(value, &unknown)| *value = image[unknown]);
                    },
                );
                entries
                    .iter_mut()
                    .zip(&means.sources)
                    .for_each(|(entry, &source)| *entry = mean_entries[source]);
            }
        }
        true
    }
}

impl Means {
    fn new(piece: &Galerkin<'_>, whole: &Pattern) -> Self {
        let mut unknowns = Vec::new();
        let mut offset = 0;
        for member in &piece.members {
            unknowns.extend(
                (offset..offset + member.sizes().0).step_by(member.rates.program().terms()),
            );
            offset += member.sizes().0;
        }
        let state = |unknown: usize| unknowns.partition_point(|&mean| mean <= unknown) - 1;
        let between_states = || whole.entries().map(|(row, column)| (state(row), state(column)));
        let pattern = Pattern::new(unknowns.len(), between_states());
        let positions: FxHashMap<(usize, usize), usize> = pattern.entries().zip(0..).collect();
        Self {
            sources: between_states().map(|entry| positions[&entry]).collect(),
            pattern,
            unknowns,
        }
    }
}

/// The rows and columns of the non-zeros; only those between equal terms unless `exact`.
fn entries(piece: &Galerkin<'_>, wiring: &Wiring, exact: bool) -> Vec<(usize, usize)> {
    let internal: FxHashMap<u32, u32> = wiring.internal.iter().copied().collect();
    let (mut entries, mut own, mut read) = (Vec::new(), 0, 0);
    for member in &piece.members {
        let program = member.rates.program();
        let terms = program.terms();
        for ((result, row), coupling) in couplings(program) {
            let mut pairs: Vec<(usize, usize)> = (0..terms).map(|term| (term, term)).collect();
            if exact && coupling.dense {
                pairs = (0..terms * terms).map(|pair| (pair / terms, pair % terms)).collect();
            } else if exact {
                for tensor in coupling.tensors {
                    for (term, row) in tensor.rows().enumerate() {
                        pairs.extend(row.iter().map(|entry| (term, entry.left as usize)));
                        pairs.extend(
                            row.iter()
                                .filter(|_| tensor.symmetric)
                                .map(|entry| (term, entry.right as usize)),
                        );
                    }
                }
            }
            let column = |term: usize| match row.checked_sub(program.shape.own_rows) {
                None => Some(own + row * terms + term),
                Some(input) => {
                    internal.get(&((read + input * terms + term) as u32)).map(|&from| from as usize)
                }
            };
            let pairs = pairs.into_iter().filter(|&(_, term)| term < terms);
            entries.extend(
                pairs.filter_map(|(to, from)| Some((own + result * terms + to, column(from)?))),
            );
        }
        (own, read) = (own + member.sizes().0, read + member.sizes().1);
    }
    entries
}

/// The coupling of each pair of a result and a row that it reads.
fn couplings(program: &Program) -> BTreeMap<(usize, usize), TermCoupling<'_>> {
    let rows = |affine: &Affine| affine.rows.iter().map(|&(_, row)| row).collect::<Vec<_>>();
    let mut couplings: BTreeMap<(usize, usize), TermCoupling<'_>> = BTreeMap::new();
    for (result, affine) in program.shape.results.iter().enumerate() {
        couplings
            .extend(rows(affine).into_iter().map(|row| ((result, row), TermCoupling::default())));
    }
    for (batch, instructions) in program.shape.batches.iter().zip(&program.batches) {
        let tensor = match &instructions[..] {
            [_, _, Instruction::Multiply { tensor, .. }, _] => Some(&**tensor),
            _ => None,
        };
        for lane in &batch.lanes {
            for row in lane.operands.iter().flat_map(rows) {
                for &(_, result) in &lane.uses {
                    let coupling = couplings.entry((result, row)).or_default();
                    coupling.dense |= tensor.is_none();
                    coupling.tensors.extend(tensor);
                }
            }
        }
    }
    couplings
}

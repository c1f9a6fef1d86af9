//! Steps of the implicit Euler method for the sensitivities S by the variables: (M / h − J) S = M S₀ / h + F.
//!
//! Here they are taken along a few random combinations of all variables, which tell each row's spread.

use pwr_core::units::{UnitId, Units};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{MeanJacobian, NODES_AT_ONCE};
use crate::numerics::simd::{Pack, Portable, Simd};
use crate::numerics::sparse::{Lists, Triangles};

/// So many packs of random combinations give each spread to within a fifth.
const PROBES: usize = 4;

/// A variable in the equation of a row, or in what an event assigns to it. An event is taken to add that to the
/// sensitivities, and to leave them alone otherwise.
#[derive(Clone, Copy)]
pub(super) struct Forcing {
    pub rank: usize,
    /// Of the Jacobian.
    entry: usize,
    event: Option<usize>,
}

/// Its rows are in the order of their elimination, and a rank is a position in that. All but the patterns
/// belong to the last step.
pub(super) struct Euler<'a> {
    units: &'a Units,
    jacobian: &'a MeanJacobian,
    /// For each row of the Jacobian.
    pub ranks: Vec<usize>,
    pub triangles: Triangles,
    /// The position of each entry of the Jacobian among those of the factors, with that entry.
    origins: Vec<(usize, usize)>,
    /// For each variable, where the equations or events read it, and then where the starts do.
    pub forced: [Lists<Forcing>; 2],
    /// The entries of the Jacobian, and of the factors.
    entries: Vec<Pack>,
    factors: Vec<Pack>,
    /// For each rank: M / h, and the diagonal before elimination.
    pub masses: Vec<f64>,
    pub diagonal: Vec<f64>,
    /// For each item of the `forced` that applied.
    pub forcing: Vec<f64>,
    /// For each pack of combinations: a factor for each variable, and a sensitivity for each rank.
    directions: [Vec<Pack>; PROBES],
    probes: [Vec<Pack>; PROBES],
}

impl<'a> Euler<'a> {
    /// For so many `variables`. `None` if a factorisation would take more than `limit` multiply-adds.
    pub fn new(
        units: &'a Units,
        jacobian: &'a MeanJacobian,
        variables: usize,
        limit: usize,
    ) -> Option<Self> {
        let (order, size) = (&jacobian.order, jacobian.size());
        let mut ranks = vec![0; size];
        order.iter().enumerate().for_each(|(rank, &row)| ranks[row as usize] = rank);
        let entries = |rank: usize| {
            jacobian.row(order[rank] as usize).map(|(column, entry)| (ranks[column], entry))
        };
        let triangles = Triangles::new(size, |rank| entries(rank).map(|own| own.0), limit)?;
        let placed = |rank| entries(rank).map(move |(column, entry)| (rank, column, entry));
        let placed = (0..size).flat_map(placed);
        let origins: Vec<(usize, usize)> =
            placed.map(|(rank, column, entry)| (triangles.position(rank, column), entry)).collect();
        let of_event = |(event, own): (usize, &Vec<(usize, UnitId)>)| -> Vec<_> {
            own.iter().map(|&(row, root)| (row, root, Some(event))).collect()
        };
        let steady = |roots: &[UnitId]| {
            roots.iter().enumerate().map(|(row, &root)| (row, root, None)).collect::<Vec<_>>()
        };
        let mut roots = [steady(&jacobian.equations), steady(&units.starts)];
        roots[0].extend(units.assignments.iter().enumerate().flat_map(of_event));
        let forced = roots.map(|roots| {
            let of_row = |&(row, root, event): &(usize, UnitId, Option<usize>)| {
                let rank = ranks[row];
                jacobian
                    .forcing(root)
                    .map(move |(own, entry)| (own.index(), Forcing { rank, entry, event }))
            };
            Lists::grouped(variables, roots.iter().flat_map(of_row))
        });

        let mut random = Pcg64::seed_from_u64(0);
        // With random signs, two equal effects would cancel in half of all combinations.
        let mut draw =
            || Pack(std::array::from_fn(|_| random.random_range(-1.0..1.0) * 3_f64.sqrt()));
        Some(Self {
            directions: std::array::from_fn(|_| (0..variables).map(|_| draw()).collect()),
            probes: std::array::from_fn(|_| vec![Pack::ZERO; size]),
            factors: vec![Pack::ZERO; triangles.entries()],
            entries: Vec::new(),
            masses: vec![0.0; size],
            diagonal: vec![1.0; size],
            forcing: Vec::new(),
            units,
            jacobian,
            ranks,
            triangles,
            origins,
            forced,
        })
    }

    /// Takes a step of some `length`, or without one sets the starts. The links have these `slopes`, and each
    /// event happens so often. Returns the spread of each rank.
    pub fn step(&mut self, slopes: &[Pack], length: Option<f64>, happenings: &[f64]) -> Vec<f64> {
        let Self { units, jacobian, triangles, entries, factors, masses, diagonal, .. } = self;
        jacobian.evaluate(Portable, slopes, entries);
        factors.fill(Pack::ZERO);
        for &(position, entry) in self.origins.iter().filter(|_| length.is_some()) {
            factors[position] = Portable.sub(Pack::ZERO, entries[entry]);
        }
        for (rank, (&pivot, &row)) in triangles.pivots.iter().zip(&jacobian.order).enumerate() {
            let (own, row) = (&mut factors[pivot as usize], row as usize);
            if let Some(length) = length {
                masses[rank] = f64::from(units.algebraic.get(row) == Some(&false)) / length;
                diagonal[rank] =
                    own.0[0] + MeanJacobian::diagonal(row, &units.algebraic, masses[rank]);
            }
            *own = Pack::splat(diagonal[rank]);
        }
        let (mut work, places): (Vec<Pack>, Vec<u32>) =
            (0..masses.len() as u32).map(|rank| (Pack::ZERO, rank)).unzip();
        triangles.factor(Portable, factors, &mut work);

        let forced = &self.forced[usize::from(length.is_none())];
        let size = |own: &Forcing| {
            entries[own.entry].0[0]
                * own.event.map_or(1.0, |event| happenings[event] * masses[own.rank])
        };
        self.forcing = forced.items.iter().map(size).collect();
        for (values, directions) in self.probes.iter_mut().zip(&self.directions) {
            values
                .iter_mut()
                .zip(&*masses)
                .for_each(|(own, &mass)| *own = Portable.mul(*own, Pack::splat(mass)));
            for (variable, &direction) in directions.iter().enumerate() {
                for item in forced.range(variable) {
                    let value = &mut values[forced.items[item].rank];
                    *value = Portable.mul_add(Pack::splat(self.forcing[item]), direction, *value);
                }
            }
            triangles.solve(Portable, factors, (values, &places), &mut work);
        }
        let spread = |rank: usize| {
            let squares = self.probes.iter().flat_map(|own| own[rank].0).map(|own| own * own);
            (squares.sum::<f64>() / (PROBES * NODES_AT_ONCE) as f64).sqrt()
        };
        (0..places.len()).map(spread).collect()
    }

    /// An entry of the factors.
    pub fn factor(&self, entry: u32) -> f64 {
        self.factors[entry as usize].0[0]
    }

    pub fn inverse_pivot(&self, rank: usize) -> f64 {
        self.factor(self.triangles.pivots[rank])
    }

    /// The largest rate at which a differential unknown relaxes.
    pub fn fastest_rate(&self) -> f64 {
        let differential = self.diagonal.iter().zip(&self.masses).filter(|own| *own.1 > 0.0);
        differential.map(|(diagonal, mass)| diagonal - mass).fold(0.0, f64::max)
    }
}

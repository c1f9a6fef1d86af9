//! How far from linear the solution is in each variable, and which variables are therefore solved at nodes.
//!
//! The bend of a variable is the variance of the factor by which it changes the effects of all others. A
//! parameter that scales them and varies by 10% has a bend of 0.01. Its product with a term then has that
//! share of the term's variance, and its own square half that share of its linear term's.

use pwr_core::index::VariableId;
use pwr_core::network::Variable;

use super::wide::{self, Response};
use crate::numerics::galerkin::{
    Influence, Linearised, MAX_TERM_DEGREE, NODES_AT_ONCE, StateBases, TermId,
};
use crate::numerics::sparse::Lists;
use crate::solve::Run;
use crate::solve::unit_system::{NodeGrid, RowVariances, UnitSystem};

/// Before any solve, a bend is the squared relative spread of the parameter, within these bounds. A mean
/// near zero or far from it says little of the parameter's effect.
const GUESSES: (f64, f64) = (1e-3, 0.1);

/// The Taylor series of a formula is off by about this factor times the power 3/2 of the products' share of
/// the variance. It is exact for the mean of an exponential.
const SERIES_ERROR: f64 = 0.35;

/// A variable gets more nodes until what they miss is within this share of the budget for dropped terms.
const NODE_SHARE: f64 = 0.25;

/// A further variable is solved at so many nodes at first. All together are at most so many.
const FURTHER_NODES: usize = 3;
const MAX_NODES: usize = 128;

/// Further nodes multiply the work on all states, so their variable must be felt by this share of them.
const WIDE_SHARE: f64 = 0.05;

/// The variance of one degree is taken to be at most this share of that of the degree below, in choosing nodes.
const SLOWEST_DECAY: f64 = 0.6;

/// Products of different variables are at first expected to have this share of what the bends give, since
/// those are bounds. One round changes that expectation by a factor within the next two, and with this margin.
const FIRST_TRUST: f64 = 0.5;
const TRUST_CHANGE: (f64, f64) = (0.05, 10.0);
const TRUST_MARGIN: f64 = 1.5;

/// A variable whose square has a share q of a state's variance has a bend of at least this factor times √q.
/// It may act at times when its linear term is past its peak.
const LATE_BEND: f64 = 3.0;

pub(super) struct Bends {
    /// For each variable.
    pub all: Vec<VariableBend>,
    /// The widest variables, each with the response of every state.
    pub responses: Vec<(VariableId, Vec<Response>)>,
    /// For each unknown, the share that its products of different variables were expected to have in the last
    /// bases, and the factor that mends such an expectation.
    pub expected: Vec<f64>,
    pub trust: Vec<f64>,
    /// For each unknown, the bends that its squares have shown, by ascending variable.
    pub shown: Lists<(VariableId, f64)>,
    /// The variables at nodes, with how many.
    counts: Vec<(VariableId, usize)>,
    /// For each of those, the share of the first degree that its nodes missed, and its ratio to the degree before.
    missed: Vec<(f64, f64)>,
    is_quadratic: bool,
    /// The number of unknowns that feel any variable.
    states: usize,
}

#[derive(Clone, Copy, Default)]
pub(super) struct VariableBend {
    pub bend: f64,
    /// Its largest importance to any unknown, and the sum of its shares of all deviations.
    pub peak: f64,
    width: f64,
    /// Its bends summed likewise, which tells how many products it has.
    products: f64,
    /// The largest share that its square had in a state, and the ratio of that to the linear term's.
    square: (f64, f64),
}

impl VariableBend {
    fn expect_products(&mut self) {
        self.products = self.bend * self.width;
    }
}

impl Bends {
    pub fn guess(
        run: &Run,
        system: &UnitSystem<'_>,
        (linearised, influence): (&Linearised, &Influence),
    ) -> Self {
        let mut all = vec![VariableBend::default(); run.network().variables.len()];
        for source in &system.compiled.sources {
            let guess = (source.spread() / source.coefficients[0]).powi(2).min(GUESSES.1);
            let own = &mut all[source.variable.index()].bend;
            *own = own.max(guess).max(GUESSES.0);
        }
        for effect in &influence.effects.items {
            let own = &mut all[effect.variable.index()];
            (own.peak, own.width) = (
                own.peak.max(effect.importance()),
                own.width + f64::from(effect.own).min(1.0).sqrt(),
            );
        }
        let mut bends = Self {
            all,
            responses: Vec::new(),
            expected: Vec::new(),
            trust: vec![FIRST_TRUST; influence.effects.len()],
            shown: influence.effects.iter().map(|_| []).collect(),
            counts: Vec::new(),
            missed: Vec::new(),
            is_quadratic: system.compiled.is_quadratic(),
            states: influence.effects.iter().filter(|own| !own.is_empty()).count(),
        };
        let mut wide: Vec<VariableId> = VariableId::all(bends.all.len()).collect();
        wide.iter().for_each(|own| bends.all[own.index()].expect_products());
        wide.retain(|&own| bends.is_wide(own));
        wide.sort_by(|a, b| bends.all[b.index()].width.total_cmp(&bends.all[a.index()].width));
        bends.responses = wide::responses(run, &wide, &linearised.scales);
        for (variable, responses) in &bends.responses {
            let felt =
                responses.iter().zip(&system.is_reported).filter(|own| *own.1).map(|own| own.0);
            let own = &mut bends.all[variable.index()];
            own.products = felt
                .clone()
                .map(|own| own.bend() * own.linear.sqrt())
                .sum::<f64>()
                .max(own.products);
            let worst =
                felt.max_by(|a, b| a.square.total_cmp(&b.square)).copied().unwrap_or_default();
            own.square = (worst.square, worst.bend() / 2.0);
        }
        bends
    }

    /// Whether much of the network feels a variable.
    pub fn is_wide(&self, variable: VariableId) -> bool {
        self.all[variable.index()].width >= WIDE_SHARE * self.states as f64
    }

    /// Learns from the `shares` that a solve on `bases` and a `grid` has found. `scales` holds the variance
    /// against which each row is measured, which is infinite if it is not reported.
    pub fn learn(
        &mut self,
        bases: &StateBases,
        grid: &NodeGrid,
        shares: &RowVariances,
        scales: &[f64],
    ) {
        // For each variable, the sums of the shares of its linear term and of its square.
        let mut sums = vec![[0.0; 2]; self.all.len()];
        let mut note = |variable: VariableId, [linear, square]: [f64; 2], scale: f64| {
            let (sums, worst) =
                (&mut sums[variable.index()], &mut self.all[variable.index()].square);
            *sums = [sums[0] + linear / scale, sums[1] + square / scale];
            if square / scale > worst.0 {
                *worst = (square / scale, (square / linear).min(1.0));
            }
        };
        self.missed = vec![(0.0, 0.0); grid.axes.len()];
        self.shown.clear();
        for (row, &scale) in scales.iter().enumerate() {
            let (terms, total) =
                (if row < bases.terms.len() { &bases.terms[row] } else { &[] }, shares.total[row]);
            let (mut crossed, mut shown) = (0.0, Vec::new());
            for (&term, &variance) in terms.iter().zip(&shares.terms[row]).filter(|_| total > 0.0) {
                let monomial = bases.table.monomial(term);
                if monomial.powers().count() > 1 {
                    crossed += variance / total;
                } else if let &[variable, _] = monomial.variables()
                    && let Ok(linear) = terms.binary_search(&TermId::linear(variable))
                {
                    let linear = shares.terms[row][linear];
                    note(variable, [linear, variance], scale);
                    let bend = (2.0 * variance / linear).max(LATE_BEND * (variance / scale).sqrt());
                    shown.push((variable, bend.min(1.0)));
                }
            }
            shown.sort_unstable_by_key(|own| own.0);
            self.shown.push(shown);
            if let Some(&expected) = self.expected.get(row).filter(|&&own| own > 0.0) {
                self.trust[row] *=
                    (TRUST_MARGIN * crossed / expected).clamp(TRUST_CHANGE.0, TRUST_CHANGE.1);
            }
            for ((variable, degrees), worst) in
                by_axis(grid, &shares.degrees[row]).zip(&mut self.missed)
            {
                if let &[_, linear, square, ..] = degrees {
                    note(variable, [linear, square], scale);
                }
                let (share, decay) = next_degree(degrees);
                *worst = if share / scale > worst.0 { (share / scale, decay) } else { *worst };
            }
        }
        for (own, [linear, square]) in self.all.iter_mut().zip(sums).filter(|own| own.1[1] > 0.0) {
            own.bend = own.bend.max((2.0 * square / linear).min(1.0));
        }
    }

    /// The nodes for bases that drop a share `budget` of each state's variance. One more variable goes to nodes
    /// if the formulas' series `are_short`.
    pub fn nodes(&mut self, budget: f64, are_short: bool, variables: &[Variable]) -> NodeGrid {
        let allowed = NODE_SHARE * budget;
        let size =
            |counts: &[(VariableId, usize)]| counts.iter().map(|own| own.1).product::<usize>();
        for (axis, (mut share, decay)) in std::mem::take(&mut self.missed).into_iter().enumerate() {
            let others = size(&self.counts) / self.counts[axis].1;
            while share > allowed && others * (self.counts[axis].1 + 1) <= MAX_NODES {
                (self.counts[axis].1, share) =
                    (self.counts[axis].1 + 1, share * decay.min(SLOWEST_DECAY));
            }
        }
        // The variable with the most products comes first. Its four nodes cost no more than one.
        let mut ranked: Vec<VariableId> = VariableId::all(self.all.len()).collect();
        let products = |variable: &VariableId| self.all[variable.index()].products;
        ranked.sort_by(|a, b| products(b).total_cmp(&products(a)));
        let needs_nodes = |variable: &VariableId| {
            let (share, decay) = self.all[variable.index()].square;
            let beyond_terms = share * decay.powi(MAX_TERM_DEGREE as i32 - 1);
            self.is_wide(*variable) && beyond_terms + self.series_error(share) > allowed
        };
        let needy: Vec<VariableId> = ranked.iter().copied().filter(needs_nodes).collect();
        if self.counts.len() <= 1
            && self.counts.iter().all(|own| own.1 <= NODES_AT_ONCE && !needy.contains(&own.0))
        {
            self.counts =
                needy.iter().chain(&ranked).take(1).map(|&own| (own, NODES_AT_ONCE)).collect();
        }
        let is_free = |own: &VariableId| {
            self.is_wide(*own) && self.counts.iter().all(|taken| taken.0 != *own)
        };
        let further = ranked.into_iter().find(is_free).filter(|_| are_short);
        for variable in needy.into_iter().chain(further) {
            if self.counts.iter().all(|own| own.0 != variable)
                && FURTHER_NODES * size(&self.counts) <= MAX_NODES
            {
                self.counts.push((variable, FURTHER_NODES));
            }
        }
        if let [(_, count)] = &mut self.counts[..] {
            *count = count.next_multiple_of(NODES_AT_ONCE);
        }
        NodeGrid::new(&self.counts, variables)
    }

    fn series_error(&self, products: f64) -> f64 {
        if self.is_quadratic { 0.0 } else { SERIES_ERROR * products.powf(1.5) }
    }
}

/// The predicted variance of a `row` that lies beyond the nodes of a `grid`, or beyond the highest degree of any `bases`.
pub(super) fn out_of_reach(
    (bases, grid): (&StateBases, &NodeGrid),
    shares: &RowVariances,
    row: usize,
) -> f64 {
    let terms = if row < bases.terms.len() { &bases.terms[row] } else { &[] };
    let is_highest = |term: TermId| bases.table.monomial(term).variables().len() == MAX_TERM_DEGREE;
    let highest =
        terms.iter().zip(&shares.terms[row]).filter(|own| is_highest(*own.0)).map(|own| *own.1);
    by_axis(grid, &shares.degrees[row]).map(|own| next_degree(own.1).0).chain(highest).sum()
}

/// Each variable at nodes, with its part of the variances of all `degrees`. Nothing is missed of one whose
/// nodes are all its values, so that has none.
fn by_axis<'a>(
    grid: &'a NodeGrid,
    mut degrees: &'a [f64],
) -> impl Iterator<Item = (VariableId, &'a [f64])> {
    grid.axes.iter().map(move |axis| {
        let own = degrees.split_off(..axis.nodes.len()).unwrap_or_default();
        (axis.variable, if axis.is_complete { &[] } else { own })
    })
}

/// The predicted variance of the degree after those of which it is known, and its ratio to the last.
fn next_degree(variances: &[f64]) -> (f64, f64) {
    let &[_, .., before, last] = variances else { return (0.0, 0.0) };
    let decay = if last < before { last / before } else { 1.0 };
    (last * decay, decay)
}

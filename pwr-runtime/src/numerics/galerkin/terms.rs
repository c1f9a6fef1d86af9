//! The terms of all bases, each with one number.

use pwr_core::index::VariableId;
use pwr_core::network::Variable;
use pwr_core::probability::Family;
use rustc_hash::FxHashMap;

use crate::numerics::sparse::Lists;

/// The highest total degree of a term. A decay whose rate is lognormal by 40% needs that for an error of 1e-3.
pub(crate) const MAX_TERM_DEGREE: usize = 6;

pwr_core::index_type! {
    /// A term: the constant, then the linear term of each variable, and then each product after its factors.
    TermId
}

/// A product of orthonormal polynomials: its variables, ascending, each as often as its degree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Monomial {
    degree: usize,
    variables: [VariableId; MAX_TERM_DEGREE],
}

/// Numbers the terms.
#[derive(Clone)]
pub(crate) struct TermTable {
    variables: usize,
    products: Vec<Monomial>,
    ids: FxHashMap<Monomial, TermId>,
}

/// The terms of each unknown.
#[derive(Clone)]
pub(crate) struct StateBases {
    pub table: TermTable,
    /// For each unknown: ascending, and with every term below one of its own.
    pub terms: Lists<TermId>,
    /// For each variable, whether it is solved at nodes. No term holds such a variable.
    pub is_at_nodes: Vec<bool>,
}

/// The product of the `factors` holds `weight` times the term `product`.
#[derive(Clone, Copy)]
pub(super) struct Triple {
    pub product: TermId,
    pub factors: [TermId; 2],
    pub weight: f64,
}

impl TermId {
    pub const CONSTANT: Self = Self::new(0);

    pub fn linear(variable: VariableId) -> Self {
        Self::new(1 + variable.index())
    }
}

impl Monomial {
    pub const ONE: Self = Self { degree: 0, variables: [VariableId::new(0); MAX_TERM_DEGREE] };

    pub fn variables(&self) -> &[VariableId] {
        &self.variables[..self.degree]
    }

    pub fn degree_in(&self, variable: VariableId) -> usize {
        self.variables().iter().filter(|&&own| own == variable).count()
    }

    /// Each variable with its degree.
    pub fn powers(&self) -> impl Iterator<Item = (VariableId, usize)> + '_ {
        self.variables().chunk_by(|a, b| a == b).map(|run| (run[0], run.len()))
    }

    /// With one more degree in a variable. Its own degree must be below [`MAX_TERM_DEGREE`].
    pub fn times(mut self, variable: VariableId) -> Self {
        self.variables[self.degree] = variable;
        self.degree += 1;
        self.variables[..self.degree].sort_unstable();
        self
    }

    /// The terms with one degree less in one variable.
    pub fn parents(&self) -> impl Iterator<Item = Self> + '_ {
        let is_first = |&at: &usize| at == 0 || self.variables[at - 1] != self.variables[at];
        (0..self.degree).filter(is_first).map(|at| self.part(!(1 << at)))
    }

    /// Every term that divides it, itself included and the constant left out.
    fn divisors(&self) -> Vec<Self> {
        let mut all: Vec<Self> = (1..1 << self.degree).map(|mask| self.part(mask)).collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    /// The factors at the positions whose bit is set in `mask`.
    fn part(&self, mask: usize) -> Self {
        let kept = self.variables().iter().enumerate().filter(|(at, _)| mask >> at & 1 == 1);
        kept.fold(Self::ONE, |part, (_, &variable)| part.times(variable))
    }
}

impl TermTable {
    /// With the constant, and the linear terms of so many `variables`.
    pub fn new(variables: usize) -> Self {
        Self { variables, products: Vec::new(), ids: FxHashMap::default() }
    }

    pub fn len(&self) -> usize {
        1 + self.variables + self.products.len()
    }

    pub fn is_product(&self, term: TermId) -> bool {
        term.index() > self.variables
    }

    pub fn monomial(&self, term: TermId) -> Monomial {
        match term.index() {
            0 => Monomial::ONE,
            index if self.is_product(term) => self.products[index - 1 - self.variables],
            index => Monomial::ONE.times(VariableId::new(index - 1)),
        }
    }

    pub fn find(&self, monomial: Monomial) -> Option<TermId> {
        match *monomial.variables() {
            [] => Some(TermId::CONSTANT),
            [variable] => Some(TermId::linear(variable)),
            _ => self.ids.get(&monomial).copied(),
        }
    }

    /// Numbers a term, after all below it.
    pub fn insert(&mut self, monomial: Monomial) -> TermId {
        self.find(monomial).unwrap_or_else(|| {
            monomial.parents().for_each(|parent| _ = self.insert(parent));
            let id = TermId::new(self.len());
            self.products.push(monomial);
            self.ids.insert(monomial, id);
            id
        })
    }

    /// The ordered pairs of terms that divide `top`, and those of a higher power of one of its variables with
    /// what `top` becomes at some degree of that.
    fn partners(&self, top: Monomial) -> Vec<[Monomial; 2]> {
        let divisors = top.divisors();
        let mut pairs: Vec<_> =
            divisors.iter().flat_map(|&a| divisors.iter().map(move |&b| [a, b])).collect();
        for (variable, degree) in top.powers().filter(|_| top.powers().count() > 1) {
            let others = top.variables().len() - degree;
            let keeps_others =
                |own: &&Monomial| own.variables().len() - own.degree_in(variable) == others;
            for higher in degree + 1..=(2 * degree).min(MAX_TERM_DEGREE) {
                let power = (0..higher).fold(Monomial::ONE, |own, _| own.times(variable));
                let lower =
                    divisors.iter().filter(keeps_others).filter(|_| self.find(power).is_some());
                pairs.extend(lower.flat_map(|&own| [[own, power], [power, own]]));
            }
        }
        pairs
    }

    /// For each term, the Galerkin products in which it meets two [partners](Self::partners), in every order.
    ///
    /// That leaves out only products among three terms of several variables, none of which the other two
    /// divide, such as that of ξη and ηζ into ξζ. A parameter's own terms meet no such product.
    pub(super) fn triples(&self, variables: &[Variable]) -> Lists<Triple> {
        let mut products: FxHashMap<(&Family, usize, usize), Vec<f64>> = FxHashMap::default();
        let mut weight = |top: &Monomial, [left, right]: [&Monomial; 2]| -> f64 {
            let along = |(variable, degree): (VariableId, usize)| {
                let family = &variables[variable.index()].family;
                let (a, b) = (left.degree_in(variable), right.degree_in(variable));
                let product =
                    products.entry((family, a, b)).or_insert_with(|| family.product(a, b));
                product.get(degree).copied().unwrap_or(0.0)
            };
            top.powers().map(along).product()
        };
        let id = |monomial: &Monomial| self.find(*monomial).expect("divisors are numbered first");
        let of_term = |top: TermId| {
            let (monomial, mut triples) = (self.monomial(top), Vec::new());
            for [left, right] in &self.partners(monomial) {
                let weight = weight(&monomial, [left, right]);
                if weight != 0.0 {
                    let (left, right) = (id(left), id(right));
                    triples.push(Triple { product: top, factors: [left, right], weight });
                    if left != top {
                        triples.push(Triple { product: left, factors: [top, right], weight });
                    }
                    if left != top && right != top {
                        triples.push(Triple { product: left, factors: [right, top], weight });
                    }
                }
            }
            triples
        };
        TermId::all(self.len()).map(of_term).collect()
    }
}

impl StateBases {
    /// Only the constant, for so many `unknowns` and `variables`.
    pub fn constant(unknowns: usize, variables: usize) -> Self {
        Self {
            table: TermTable::new(variables),
            terms: (0..unknowns).map(|_| [TermId::CONSTANT]).collect(),
            is_at_nodes: vec![false; variables],
        }
    }
}

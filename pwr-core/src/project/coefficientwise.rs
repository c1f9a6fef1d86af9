//! A projected system as one polynomial for each coefficient, for people to read.

use std::collections::BTreeMap;

use super::{Affine, Instruction, Method, Projected, Weight};

/// A factor of a monomial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Symbol {
    /// One of the subsystem's functions of time.
    Signal(usize),
    /// A coefficient of a state.
    Coefficient {
        /// The state.
        row: usize,
        /// Its term.
        term: usize,
    },
    /// A coefficient of a product that is projected by quadrature.
    Quadrature {
        /// The product's batch.
        batch: usize,
        /// Its lane.
        lane: usize,
        /// Its term.
        term: usize,
    },
}

/// The weight of each monomial, whose factors are ascending.
#[derive(Clone, Debug, Default)]
pub struct Polynomial(pub BTreeMap<Vec<Symbol>, f64>);

impl Polynomial {
    fn monomial(weight: f64, symbol: Option<Symbol>) -> Self {
        Self(BTreeMap::from([(symbol.into_iter().collect(), weight)]))
    }

    fn add_product(&mut self, scale: f64, left: &Self, right: &Self) {
        for (left, left_weight) in &left.0 {
            for (right, right_weight) in &right.0 {
                let mut symbols = [&left[..], &right[..]].concat();
                symbols.sort_unstable();
                *self.0.entry(symbols).or_default() += scale * left_weight * right_weight;
            }
        }
    }
}

impl Projected {
    /// Runs the program on symbols. The results lie one row of terms after another.
    pub fn coefficientwise(&self) -> Vec<Polynomial> {
        let (shape, terms) = (&self.program.shape, self.program.terms());
        let mut results: Vec<Polynomial> =
            shape.results.iter().flat_map(|result| self.affine(result, terms)).collect();
        for (batch, lane) in shape
            .batches
            .iter()
            .enumerate()
            .flat_map(|(batch, own)| (0..own.lanes.len()).map(move |lane| (batch, lane)))
        {
            let product = match shape.batches[batch].method {
                Method::Exact { .. } => self.exact(batch, lane),
                Method::Quadrature(_) => (0..terms)
                    .map(|term| {
                        Polynomial::monomial(1.0, Some(Symbol::Quadrature { batch, lane, term }))
                    })
                    .collect(),
            };
            for &(weight, result) in &shape.batches[batch].lanes[lane].uses {
                for (sum, coefficient) in
                    results[result * terms..][..terms].iter_mut().zip(&product)
                {
                    sum.add_product(1.0, &self.weight(weight), coefficient);
                }
            }
        }
        results
    }

    fn exact(&self, batch: usize, lane: usize) -> Vec<Polynomial> {
        let mut registers: BTreeMap<usize, Vec<Polynomial>> = BTreeMap::new();
        for instruction in &self.program.batches[batch] {
            let (to, values) = match instruction {
                Instruction::Gather { operands, to } => {
                    (to, self.affine(&operands[lane], to.len()))
                }
                Instruction::Load { from, to } => (
                    to,
                    self.factors[from.clone()]
                        .iter()
                        .map(|lanes| Polynomial::monomial(lanes[lane], None))
                        .collect(),
                ),
                Instruction::Multiply { tensor, from, to } => {
                    let [left, right] = from.clone().map(|factor| &registers[&factor.start]);
                    let mut products = vec![Polynomial::default(); to.len()];
                    for (product, entries) in products.iter_mut().zip(tensor.rows()) {
                        for entry in entries {
                            let (i, j) = (entry.left as usize, entry.right as usize);
                            product.add_product(entry.value, &left[i], &right[j]);
                            if tensor.symmetric {
                                product.add_product(entry.value, &left[j], &right[i]);
                            }
                        }
                    }
                    (to, products)
                }
                _ => continue,
            };
            registers.insert(to.start, values);
        }
        registers.into_values().next_back().unwrap_or_default()
    }

    fn affine(&self, affine: &Affine, size: usize) -> Vec<Polynomial> {
        let mut sums = vec![Polynomial::default(); size];
        for (term, sum) in sums.iter_mut().enumerate().take(self.program.terms()) {
            for &(weight, row) in &affine.rows {
                sum.add_product(
                    1.0,
                    &self.weight(weight),
                    &Polynomial::monomial(1.0, Some(Symbol::Coefficient { row, term })),
                );
            }
        }
        for &(weight, term) in &affine.terms {
            sums[term].add_product(1.0, &self.weight(weight), &Polynomial::monomial(1.0, None));
        }
        sums
    }

    fn weight(&self, weight: Weight) -> Polynomial {
        match weight {
            Weight::Plus => Polynomial::monomial(1.0, None),
            Weight::Minus => Polynomial::monomial(-1.0, None),
            Weight::Number(number) => Polynomial::monomial(self.numbers[number as usize], None),
            Weight::Signal(signal) => {
                Polynomial::monomial(1.0, Some(Symbol::Signal(signal as usize)))
            }
        }
    }
}

//! The values of terms at points.

use faer::MatRef;
use pwr_core::basis::IndexSet;
use pwr_core::network::Variable;
use rustc_hash::FxHashMap;

use crate::assess::statistics::Chunk;
use crate::numerics::simd::on_rows;

/// Finds each term from the two below it along one axis, by the three-term recurrence.
#[derive(Clone)]
pub(super) struct Design(Vec<TermRecurrence>);

/// A term is `(slope · ξ + offset) · parent + weight · grandparent`.
#[derive(Clone, Copy)]
struct TermRecurrence {
    variable: usize,
    parent: usize,
    grandparent: usize,
    slope: f32,
    offset: f32,
    weight: f32,
}

impl Design {
    /// The axes of `terms` are positions among `variables`.
    pub fn new(terms: &IndexSet, variables: &[Variable]) -> Self {
        let mut recurrences = FxHashMap::default();
        let steps = terms.terms().iter().filter_map(|term| {
            let (variable, degree) = term.degrees().next_back()?;
            let below =
                |steps: usize| terms.position(&term.with(variable, degree.saturating_sub(steps)));
            let family = &variables[variable].family;
            let step = recurrences.entry((family, degree)).or_insert_with(|| family.step(degree));
            let [slope, offset, weight] = step.map(|number| number as f32);
            Some(TermRecurrence {
                variable,
                parent: below(1)?,
                grandparent: below(2)?,
                slope,
                offset,
                weight,
            })
        });
        Self(steps.collect())
    }

    /// A row for each point of `chunk` and a column for each term, in `work`.
    pub fn at<'a>(&self, chunk: &Chunk, work: &'a mut Vec<f32>) -> MatRef<'a, f32> {
        self.times(&[chunk], std::iter::repeat(1.0), work)
    }

    /// The same for some `chunks`, with each row times the root of its point's weight.
    pub fn weighted<'a>(&self, chunks: &[&Chunk], work: &'a mut Vec<f32>) -> MatRef<'a, f32> {
        self.times(chunks, chunks.iter().flat_map(|chunk| chunk.roots()).copied(), work)
    }

    fn times<'a>(
        &self,
        chunks: &[&Chunk],
        factors: impl Iterator<Item = f32>,
        work: &'a mut Vec<f32>,
    ) -> MatRef<'a, f32> {
        let (lanes, terms) = (chunks.iter().map(|chunk| chunk.lanes()).sum(), self.0.len() + 1);
        work.resize(work.len().max(lanes * terms), 0.0);
        // The recurrence is linear, so a factor on the constant reaches every term.
        work[..lanes].iter_mut().zip(factors).for_each(|(constant, factor)| *constant = factor);
        evaluate(&self.0, chunks, lanes, work);
        MatRef::from_column_major_slice(&work[..lanes * terms], lanes, terms)
    }
}

on_rows! {
    fn evaluate(steps: &'a [TermRecurrence], chunks: &'a [&'a Chunk], points: usize, values: &'a mut [f32]) {
        for (term, step) in (1..).zip(steps) {
            let ((earlier, later), mut first) = (values.split_at_mut(term * points), 0);
            for chunk in chunks {
                let (parents, grandparents) = (&earlier[step.parent * points + first..], &earlier[step.grandparent * points + first..]);
                let points = later[first..].iter_mut().zip(chunk.variable(step.variable));
                for ((value, x), (parent, grandparent)) in points.zip(parents.iter().zip(grandparents)) {
                    *value = (step.slope * x + step.offset) * parent + step.weight * grandparent;
                }
                first += chunk.lanes();
            }
        }
    }
}

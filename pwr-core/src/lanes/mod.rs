//! The model itself as straight-line code on rows, each of which holds one value for every lane.
//!
//! A lane is one point of the parameters. The code depends on no plan, so the macro can emit it for
//! every run of a model; what it does not emit runs from the same [`Block`]s as tables.
//!
//! | Stage | Result |
//! |---|---|
//! | `simplify` | the formulas, with all that stays the same during a run pulled out of the products |
//! | [`Routine::new`] | blocks of instructions, with a row for each value |
//! | [`Jumps::of`] | formulas that change sign where the rates jump |
//! | [`Watched::of`] | the conditions of events with their margins, and the summands that each event changes |
//! | [`Wave::all`] | the periodic functions in those conditions |
//! | [`Equations::linearise`] | the same for the Jacobian, its LU factors, and a solve with them |

mod block;
mod elimination;
mod jumps;
mod routine;
mod simplify;
mod watched;
mod waves;

use crate::graph::Graph;
use crate::index::{NodeId, StateId};
use crate::network::Network;
pub use block::{Block, Instruction, MINUS_ONE, ONE, Operation, SHIFT};
use elimination::Elimination;
pub(crate) use elimination::match_residuals;
pub use jumps::Jumps;
pub use routine::{Inputs, Routine};
use simplify::simplify;
pub use watched::{Probe, Purpose, Watched};
pub use waves::Wave;

/// The most products that may go into a Jacobian.
const MAX_DERIVATIVES: usize = 5_000_000;

/// Formulas of a model, simplified and compiled.
#[derive(Clone)]
pub struct Formulas {
    /// Holds the nodes that the routines name.
    pub graph: Graph,
    results: Vec<NodeId>,
    /// From the states and the rows that it loads, to the results.
    pub routine: Routine,
}

/// The rates of a model's states, and then the integrands of its integrals.
#[derive(Clone)]
pub struct Equations {
    /// The residuals of algebraic states may have changed places, so that each reads its own state.
    pub rates: Formulas,
    /// Which unknowns are algebraic.
    pub algebraic: Vec<bool>,
}

/// What an implicit method needs. All three parts work on the same rows.
#[derive(Clone)]
pub struct Linearised {
    /// Writes the Jacobian J, with zeros where its factors fill in.
    pub jacobian: Formulas,
    /// Replaces it by the factors of J + s M, where s is the number at [`SHIFT`] and M is the
    /// identity without the algebraic unknowns.
    pub factor: Vec<Block>,
    /// The rows that then hold the reciprocals of the pivots of the differential unknowns.
    pub pivots: Vec<u32>,
    /// Solves with the factors, in place on the rows that follow those of the Jacobian's routine.
    pub solve: Vec<Block>,
}

impl Formulas {
    /// `results` of `graph`, in so many `states`.
    pub fn new(graph: &Graph, results: &[NodeId], states: usize) -> Self {
        let (mut graph, results) = simplify(graph, results);
        let routine = Routine::new(&mut graph, &results, Inputs::States(states));
        Self { graph, results, routine }
    }

    /// The routine that gives the rows that [`routine`](Self::routine) loads, from so many `variables`.
    pub fn preparation(&mut self, variables: usize) -> Routine {
        Routine::new(&mut self.graph, &self.routine.loads, Inputs::Variables(variables))
    }
}

impl Equations {
    /// Those of `network`.
    pub fn new(network: &Network) -> Self {
        let mut rates: Vec<NodeId> = network.equations().collect();
        let mut algebraic: Vec<bool> = network.states.iter().map(|state| state.algebraic).collect();
        algebraic.resize(rates.len(), false);
        match_residuals(&network.graph, &mut rates, &algebraic);
        let poles = network.poles(StateId::all(network.states.len()));
        let fenced = network.graph.fenced(&rates, &poles);
        let (graph, rates) =
            fenced.as_ref().map_or((&network.graph, &rates), |own| (&own.0, &own.1));
        Self { rates: Formulas::new(graph, rates, rates.len()), algebraic }
    }

    /// `None` if a factorisation would take more than `limit` multiply-adds.
    pub fn linearise(&self, limit: usize) -> Option<Linearised> {
        let mut graph = self.rates.graph.clone();
        let slopes = graph.jacobian(&self.rates.results, limit.min(MAX_DERIVATIVES))?;
        let elimination = Elimination::new(&slopes, limit)?;
        let zero = graph.constant(0.0);
        let entry = |(row, column): (usize, _)| *slopes[row].get(&column).unwrap_or(&zero);
        let entries: Vec<NodeId> = elimination.entries().map(entry).collect();
        let jacobian = Formulas::new(&graph, &entries, slopes.len());
        let (matrix, vector) = (jacobian.routine.results.start, jacobian.routine.rows);
        let (factor, pivots) = elimination.factor(matrix, &self.algebraic);
        Some(Linearised { solve: elimination.solve(matrix, vector), factor, pivots, jacobian })
    }
}

//! The Galerkin system in which every state has a basis of its own.
//!
//! It works on the [units](pwr_core::units) of a model. A coefficient is a [`Pack`](super::simd::Pack): it
//! has a value at each of four Gauss nodes of those variables that bend the solution too much for a few terms.
//!
//! | Part | Depends on the bases | Job |
//! |---|---|---|
//! | [`CompiledUnits`] | no | the kernels, the numbers, and the expansions of the parameters |
//! | [`MeanJacobian`] | no | the Jacobian of the means, from the slopes of the units |
//! | [`Linearised`], [`Influence`] | no | the sensitivities, from which bases are chosen |
//! | [`StateBases`] | yes | the terms of each state |
//! | [`Projection`] | yes | the terms of each unit, and which coefficients are multiplied |
//! | [`Evaluation`] | yes | the rates of all coefficients |
//! | [`TermSolver`] | yes | for each term, a linear solve with the mean Jacobian on the states that hold it |
//! | [`March`] | yes | the steps in time |

mod compiled;
mod euler;
mod evaluation;

mod influence;
mod jacobian;
mod linearised;
mod march;
mod projection;
mod rosenbrock;
mod supports;
mod terms;
mod unit_terms;

pub(crate) use compiled::CompiledUnits;
pub(crate) use evaluation::Evaluation;
pub(crate) use influence::{Influence, VariableEffect};
pub(crate) use jacobian::MeanJacobian;
pub(crate) use linearised::{FAINTEST_SPREAD, Interest, Linearised};
pub(crate) use march::March;
pub(crate) use projection::Projection;
pub(crate) use supports::{Supports, TermSolver};
pub(crate) use terms::{MAX_TERM_DEGREE, Monomial, StateBases, TermId, TermTable};

/// The nodes that are solved together.
pub(crate) const NODES_AT_ONCE: usize = 4;

//! What may help where an integration fails. It depends on the model, and on what has been tried.

use pwr_core::graph::{Binary, Interval, Node, Unary};
use pwr_core::index::{NodeId, StateId};
use pwr_core::network::{Field, Network};

use crate::base::error::{Error, Place, WHOLE_MODEL};
use crate::base::settings::Method;
use crate::base::words::some_names;
use crate::solve::Run;

const EXPANSION: &str = ". The model itself runs to the end near its centre, so the expansion may be at fault: \
                         use the method `qmc`, or `pwr` with a tolerance";

/// Adds to `error` the advice that fits this model, if there is any.
pub(crate) fn advised(mut error: Error, run: &Run) -> Error {
    // With an aim, `pwr` has tried points too.
    let has_tried_points = run.settings.method == Method::Pwr && run.aim.is_some();
    let blames_expansion = |place: &Place| {
        !has_tried_points && place.subsystem != WHOLE_MODEL && run.pilot().effort.is_some()
    };
    match &mut error {
        Error::NonFinite(place) if let Some(names) = changing_sign(run.network(), &place.state) => {
            place.advice = format!(
                ". {names} can change sign, which LogNormal or TruncatedNormal would prevent"
            );
        }
        Error::NonFinite(place) | Error::StepCollapse(place) if blames_expansion(place) => {
            EXPANSION.clone_into(&mut place.advice);
        }
        Error::StepCollapse(place) => {
            ". Shorten the run, narrow the distributions, or smooth the switch"
                .clone_into(&mut place.advice);
        }
        _ => {}
    }
    error
}

/// Names the parameters that take both signs, under a root, a logarithm or a division in the rate of `state`.
fn changing_sign(network: &Network, state: &str) -> Option<String> {
    let graph = &network.graph;
    let state = StateId::all(network.states.len()).find(|&own| network.state_name(own) == state)?;
    let restricted = |id: NodeId| match graph.node(id) {
        Node::Unary(Unary::Sqrt | Unary::Ln, x)
        | Node::Binary(Binary::Pow, x, _)
        | Node::Binary(Binary::Div, _, x) => Some(x),
        _ => None,
    };
    let operands =
        graph.reachable([network.states[state.index()].rate]).into_iter().filter_map(restricted);
    let mut suspects = graph.leaves(operands).1;
    suspects.retain(|own| !network.variables[own.index()].family.is_bounded());
    let changes = |&position: &usize| {
        let formula = network.parameters[position];
        graph.leaves([formula]).1.iter().any(|own| suspects.binary_search(own).is_ok())
            && matches!(network.bounds_at_start(formula), Interval { low: ..0.0, high } if high > 0.0)
    };
    let name = |position: usize| {
        Field::containing(&network.parameter_fields, position).scalar_name(position)
    };
    some_names((0..network.parameters.len()).filter(changes).map(name))
}

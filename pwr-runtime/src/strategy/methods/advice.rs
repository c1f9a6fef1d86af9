//! What may help against a rate that is not finite.

use pwr_core::graph::{Point, Tape};
use pwr_core::network::{Field, Network};

use crate::base::error::{Error, WHOLE_MODEL};
use crate::model::problem::Problem;
use crate::results::solution::some_names;

/// Adds to `error` the advice that fits this model, if there is any.
pub(super) fn advised(mut error: Error, problem: &Problem) -> Error {
    if let Error::NonFinite(place) = &mut error {
        if let Some(names) = changing_sign(problem.network()) {
            place.advice = format!(
                ". {names} can change sign, which LogNormal or TruncatedNormal would prevent"
            );
        } else if place.subsystem != WHOLE_MODEL && problem.pilot().effort.is_some() {
            place.advice = ". The model is finite near its centre, so the expansion may have left its domain: \
                            use the method `qmc`, or `pwr` with a tolerance".to_owned();
        }
    }
    error
}

/// Names the parameters whose unbounded distributions take them across zero from one side.
fn changing_sign(network: &Network) -> Option<String> {
    let centre = vec![0.0; network.variables.len()];
    let centre = Tape::new(&network.graph, &network.parameters)
        .values(Point { variables: &centre, ..Point::default() });
    let changes = |&position: &usize| {
        let formula = network.parameters[position];
        let variables = network.graph.leaves([formula]).1;
        let bounds = network.bounds_at_start(formula);
        variables.iter().any(|own| !network.variables[own.index()].family.is_bounded())
            && centre[position] != 0.0
            && bounds.low < 0.0
            && bounds.high > 0.0
    };
    let name = |position: usize| {
        Field::containing(&network.parameter_fields, position).scalar_name(position)
    };
    some_names((0..network.parameters.len()).filter(changes).map(name))
}

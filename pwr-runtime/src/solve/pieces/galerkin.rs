//! Pieces of the approximate Galerkin system.

use std::sync::Arc;

use pwr_core::index::{EventId, NodeId, StateId, SubsystemId};
use pwr_core::limits::TooLarge;
use pwr_core::project::{Local, Projector};

use super::events::Jumps;
use super::integrated::{Dynamics, Integrated, Linearisation, Unchanged};
use super::jacobian::Jacobian;
use super::{Context, Subsystem, Wiring};
use crate::numerics::integrate::{Control, Pattern};
use crate::numerics::kernel::Kernel;
use crate::solve::relax::Piece;

/// One subsystem of the Galerkin system.
pub(crate) struct Projected {
    inputs: Vec<StateId>,
    pub(super) rates: Kernel,
    jumps: Jumps<Kernel>,
    /// Its coefficients at the start.
    start: Vec<f64>,
}

impl Subsystem for Projected {
    fn new(
        context: Context<'_>,
        id: SubsystemId,
        projector: &mut Projector,
    ) -> Result<Self, TooLarge> {
        let local = Local::rates(context.network, context.plan, id);
        let mut kernel = |mut local: Local| {
            Ok(Kernel::new(projector.project(&mut local)?, context.run.generated()))
        };
        let (inputs, jumps) = (local.inputs().to_vec(), Jumps::new(context, &local, &mut kernel)?);
        let rates = kernel(local)?;
        Ok(Self { inputs, rates, jumps, start: start(context, id, projector)? })
    }

    fn inputs(&self) -> &[StateId] {
        &self.inputs
    }

    fn width(&self) -> usize {
        self.rates.program().terms()
    }

    fn cost(&self) -> f64 {
        0.6 * self.rates.program().cost() as f64 + 3.0 * self.start.len() as f64
    }

    fn is_generated(&self) -> bool {
        self.rates.is_generated() && self.jumps.all().all(Kernel::is_generated)
    }

    fn piece<'a>(context: Context<'a>, members: Vec<&'a Self>, wiring: Wiring) -> impl Piece + 'a {
        let unknowns = context.repeated(&wiring, members.iter().map(|member| member.width()));
        let start = members.iter().flat_map(|member| &member.start).copied().collect();
        let dynamics = Galerkin { context, members, jacobian: None, wants_exact: false };
        // The integrator bounds a mean over the terms, and the error of a state is their sum.
        let control = context.control(&unknowns, |terms| terms.sqrt().recip());
        let followed = context.followed_coefficients(&wiring);
        let control =
            Control { implicit_surcharge: dynamics.implicit_surcharge(), followed, ..control };
        Integrated::new(context, (dynamics, Unchanged), wiring, control, start)
    }
}

impl Projected {
    /// The number of coefficients of its states, and of its inputs.
    pub(super) fn sizes(&self) -> (usize, usize) {
        (self.start.len(), self.inputs.len() * self.width())
    }
}

/// The projection of a subsystem's starting values.
pub(super) fn start(
    context: Context<'_>,
    id: SubsystemId,
    projector: &mut Projector,
) -> Result<Vec<f64>, TooLarge> {
    let Context { network, plan, .. } = context;
    let starts: Vec<NodeId> = plan
        .partition
        .members(id)
        .iter()
        .map(|state| network.states[state.index()].start)
        .collect();
    let terms = plan.basis(id).size();
    let mut coefficients = vec![0.0; starts.len() * terms];
    match starts.iter().map(|&start| network.graph.as_constant(start)).collect::<Option<Vec<f64>>>()
    {
        Some(values) => coefficients
            .iter_mut()
            .step_by(terms)
            .zip(values)
            .for_each(|(mean, value)| *mean = value),
        None => {
            let projected =
                projector.project(&mut Local::new(network, &starts, &[], plan.basis(id)))?;
            Kernel::new(projected, &[]).run(0.0, &[], &[], &mut coefficients);
        }
    }
    Ok(coefficients)
}

/// The right-hand side of some subsystems together.
pub(super) struct Galerkin<'a> {
    pub context: Context<'a>,
    pub members: Vec<&'a Projected>,
    /// Built when an implicit method first asks for it.
    jacobian: Option<Box<Jacobian>>,
    /// Whether the mean Jacobian has proved too far off.
    pub wants_exact: bool,
}

impl Galerkin<'_> {
    /// How many explicit steps the factorisations of an implicit run are worth.
    fn implicit_surcharge(&self) -> f64 {
        let terms =
            self.members.iter().map(|member| member.rates.program().terms()).max().unwrap_or(1);
        (terms as f64).powi(2).min(20_000.0) / 4.0
    }

    fn take_jacobian(&mut self, wiring: &Wiring) -> Box<Jacobian> {
        self.jacobian.take().unwrap_or_else(|| Box::new(Jacobian::new(self, wiring)))
    }
}

impl Dynamics for Galerkin<'_> {
    #[inline]
    fn rates(
        &mut self,
        wiring: &Wiring,
        time: f64,
        values: &[f64],
        inputs: &mut [f64],
        rates: &mut [f64],
    ) {
        wiring.copy_internal(values, inputs);
        let (mut state, mut input) = (0, 0);
        for member in &self.members {
            let (states, read) = member.sizes();
            member.rates.run(
                time,
                &values[state..][..states],
                &inputs[input..][..read],
                &mut rates[state..][..states],
            );
            (state, input) = (state + states, input + read);
        }
    }

    fn jump(
        &mut self,
        wiring: &Wiring,
        (time, events): (f64, &[EventId]),
        values: &mut [f64],
        inputs: &mut [f64],
    ) {
        wiring.copy_internal(values, inputs);
        let (mut state, mut input) = (0, 0);
        for member in &self.members {
            let (states, read) = member.sizes();
            let evaluate = |kernel: &Kernel, before: &[f64], after: &mut [f64]| {
                kernel.run(time, before, &inputs[input..][..read], after)
            };
            member.jumps.apply(events, &mut values[state..][..states], member.width(), evaluate);
            (state, input) = (state + states, input + read);
        }
    }

    fn pattern(&mut self, wiring: &Wiring) -> Arc<Pattern> {
        let jacobian = self.take_jacobian(wiring);
        self.jacobian.insert(jacobian).pattern.clone()
    }

    fn sharpen_jacobian(&mut self) -> bool {
        let could = self.jacobian.take_if(|jacobian| jacobian.could_be_exact).is_some();
        self.wants_exact |= could;
        could
    }

    fn jacobian(
        &mut self,
        wiring: &Wiring,
        at: Linearisation<'_>,
        inputs: &mut [f64],
        entries: &mut [f64],
    ) -> bool {
        wiring.copy_internal(at.values, inputs);
        let jacobian = self.take_jacobian(wiring);
        let written = jacobian.write(self, wiring, at.time, at.values, inputs, entries);
        self.jacobian = Some(jacobian);
        written
    }
}

//! Pieces of the approximate Galerkin system.

use std::sync::Arc;

use pwr_core::index::{NodeId, StateId, SubsystemId};
use pwr_core::limits::TooLarge;
use pwr_core::network::{Network, State};
use pwr_core::plan::Plan;
use pwr_core::project::{Local, Projector};

use super::Wiring;
use super::integrated::Dynamics;
use super::jacobian::Jacobian;
use crate::integrate::Pattern;
use crate::kernel::Kernel;
use crate::kernel::generated::Generated;

/// One subsystem, projected.
pub(crate) struct Subsystem {
    /// The states of other subsystems that it reads.
    pub inputs: Vec<StateId>,
    pub rates: Kernel,
    /// Its coefficients at time zero.
    pub start: Vec<f64>,
}

impl Subsystem {
    pub fn new(
        network: &Network,
        plan: &Plan,
        id: SubsystemId,
        projector: &mut Projector,
        generated: &[Generated],
    ) -> Result<Self, TooLarge> {
        let name = |error: TooLarge| error.in_subsystem(plan.partition.name(id));
        let mut local = Local::rates(network, plan, id);
        let rates = Kernel::new(projector.project(&mut local).map_err(name)?, generated);
        Ok(Self {
            inputs: local.inputs().to_vec(),
            rates,
            start: Self::start(network, plan, id, projector).map_err(name)?,
        })
    }

    /// The projection of a subsystem's starting values.
    pub fn start(
        network: &Network,
        plan: &Plan,
        id: SubsystemId,
        projector: &mut Projector,
    ) -> Result<Vec<f64>, TooLarge> {
        let states = plan.partition.members(id).iter().map(|state| &network.states[state.index()]);
        let starts: Vec<NodeId> = states.map(|state: &State| state.start).collect();
        let terms = plan.basis(id).size();
        let mut coefficients = vec![0.0; starts.len() * terms];
        match starts
            .iter()
            .map(|&start| network.graph.as_constant(start))
            .collect::<Option<Vec<f64>>>()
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

    /// The number of coefficients of its states, and of its inputs.
    pub fn sizes(&self) -> (usize, usize) {
        (self.start.len(), self.inputs.len() * self.rates.program().terms())
    }
}

/// The right-hand side of some subsystems together.
pub(crate) struct Galerkin<'a> {
    pub network: &'a Network,
    pub plan: &'a Plan,
    pub generated: &'a [Generated],
    pub members: Vec<&'a Subsystem>,
    /// Built when an implicit method first asks for it.
    jacobian: Option<Box<Jacobian>>,
}

impl<'a> Galerkin<'a> {
    pub fn new(
        network: &'a Network,
        plan: &'a Plan,
        generated: &'a [Generated],
        members: Vec<&'a Subsystem>,
    ) -> Self {
        Self { network, plan, generated, members, jacobian: None }
    }

    /// How many explicit steps the factorisations of an implicit run are worth.
    pub fn implicit_surcharge(&self) -> f64 {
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
        wiring.internal.iter().for_each(|&(to, from)| inputs[to as usize] = values[from as usize]);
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

    fn pattern(&mut self, wiring: &Wiring) -> Arc<Pattern> {
        let jacobian = self.take_jacobian(wiring);
        self.jacobian.insert(jacobian).pattern.clone()
    }

    fn jacobian(
        &mut self,
        wiring: &Wiring,
        time: f64,
        values: &[f64],
        inputs: &mut [f64],
        entries: &mut [f64],
    ) -> bool {
        wiring.internal.iter().for_each(|&(to, from)| inputs[to as usize] = values[from as usize]);
        let jacobian = self.take_jacobian(wiring);
        let written = jacobian.write(self, wiring, time, values, inputs, entries);
        self.jacobian = Some(jacobian);
        written
    }
}

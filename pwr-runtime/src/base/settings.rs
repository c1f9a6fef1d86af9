//! The choices that a study makes.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::base::error::Error;
use crate::base::progress::Listener;

/// How uncertainty is propagated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The approximate Galerkin system, with a small basis for each subsystem. To meet a tolerance,
    /// or where no bases are named, it also fits terms to points of the model if that is cheaper.
    #[default]
    Pwr,
    /// The same subsystems and bases, each solved at the nodes of its own quadrature grid.
    PwrCollocation,
    /// The full Galerkin system: one basis in all parameters.
    Galerkin,
    /// The whole model at the nodes of a tensor grid, with one point more than the order.
    Collocation,
    /// The whole model at the nodes of the Smolyak grid of the order.
    SparseGrid,
    /// Scrambled Sobol points.
    Qmc,
    /// Pseudo-random points.
    Mc,
}

impl Method {
    pub(crate) const ALL: [Self; 7] = [
        Self::Pwr,
        Self::PwrCollocation,
        Self::Galerkin,
        Self::Collocation,
        Self::SparseGrid,
        Self::Qmc,
        Self::Mc,
    ];

    /// Its name on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pwr => "pwr",
            Self::PwrCollocation => "pwr-collocation",
            Self::Galerkin => "galerkin",
            Self::Collocation => "collocation",
            Self::SparseGrid => "sparse-grid",
            Self::Qmc => "qmc",
            Self::Mc => "mc",
        }
    }
}

/// Where the subsystems come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Partitioning {
    /// The model's `#[subsystem]` attributes.
    Declared,
    /// Spectral clustering of the Jacobian, averaged along the nominal solution.
    Spectral,
    /// The same clustering, with the modes heard in a wave that runs over the network.
    Wave,
}

/// How the subsystems are integrated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Relaxation {
    /// Each on its own, over windows whose length follows the convergence.
    #[default]
    Adaptive,
    /// Each on its own, over this many equal windows. One window is plain waveform relaxation.
    Fixed(usize),
    /// All in one piece.
    None,
}

/// Whose waveforms a subsystem reads during a sweep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sweep {
    /// The newest. Subsystems that do not touch still run side by side.
    #[default]
    GaussSeidel,
    /// Those of the sweep before, as in the paper. It takes up to twice as many sweeps.
    Jacobi,
}

/// Everything that [`Study`](crate::Study) can set. `None` leaves the choice to the model or to pwr.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub method: Method,
    pub relaxation: Option<Relaxation>,
    pub sweep: Sweep,
    pub partitioning: Option<Partitioning>,
    pub subsystems: Option<usize>,
    pub order: Option<usize>,
    pub neighbor_order: Option<usize>,
    pub reach: Option<usize>,
    pub quadrature_level: Option<usize>,
    pub plan: Option<PathBuf>,
    pub tolerance: Option<f64>,
    pub max_unknowns: Option<usize>,
    pub max_seconds: Option<f64>,
    pub max_sweeps: Option<usize>,
    pub t_start: Option<f64>,
    pub t_end: Option<f64>,
    pub times: Option<Vec<f64>>,
    pub rtol: Option<f64>,
    pub atol: Option<f64>,
    pub max_step: Option<f64>,
    pub stops: Vec<f64>,
    pub overrides: Vec<String>,
    pub variations: Vec<String>,
    pub data: Option<PathBuf>,
    pub samples: Option<usize>,
    pub seed: u64,
    pub threads: Option<usize>,
    pub skip_check: bool,
    pub only: Vec<String>,
    /// Such as `x>3`.
    pub limits: Vec<String>,
    pub skip_generated: bool,
    pub listener: Option<Listener>,
    /// Once this is set, the run ends with the best result that it has.
    pub interrupt: Option<Arc<AtomicBool>>,
}

impl Settings {
    /// Warns of a plan file that other settings overrule.
    pub fn unused_plan(&self) -> Option<String> {
        let cause = match self.method {
            Method::Pwr | Method::PwrCollocation => (self.partitioning.is_some()
                || self.subsystems.is_some())
            .then_some("--partition and --subsystems choose other subsystems".to_owned()),
            other => Some(format!("the method `{}` has no use for one", other.name())),
        };
        Some(format!(
            "the plan `{}` is not used, since {}; drop one of the two",
            self.plan.as_ref()?.display(),
            cause?
        ))
    }

    /// Refuses what is wrong whatever the model is.
    pub fn validate(&self) -> Result<(), Error> {
        let require =
            |holds: bool, message: &str| if holds { Ok(()) } else { Err(Error::setting(message)) };
        let is_time = |time: &f64| time.is_finite();
        require(self.t_start.iter().all(is_time), "the start time must be a finite number")?;
        require(self.t_end.iter().all(is_time), "the end time must be a finite number")?;
        if let Some(times) = &self.times {
            require(
                !times.is_empty() && times.iter().all(is_time),
                "give one output time or more, each finite",
            )?;
            let within = |end: f64| times.iter().all(|&time| time <= end);
            require(
                self.t_end.is_none_or(within),
                "an output time lies after the end time; drop it, or move the end",
            )?;
        }
        require(
            self.rtol.is_none_or(|rtol| (0.0..1.0).contains(&rtol)),
            "rtol must be at least 0 and below 1, such as 1e-6",
        )?;
        require(
            self.atol.is_none_or(|atol| atol.is_finite() && atol >= 0.0),
            "atol must be a finite number, zero or more",
        )?;
        require(
            self.rtol != Some(0.0) || self.atol.is_some_and(|atol| atol > 0.0),
            "with rtol 0, give an atol above 0",
        )?;
        require(
            self.max_step.is_none_or(|step| step > 0.0),
            "the longest step must be above zero",
        )?;
        require(self.stops.iter().all(is_time), "each stop must be a finite time")?;
        require(self.subsystems != Some(0), "the number of subsystems must be 1 or more")?;
        require(
            self.subsystems.is_none() || self.partitioning != Some(Partitioning::Declared),
            "a declared partition has its own number of subsystems; drop the number, or use the partition `spectral`",
        )?;
        require(
            self.tolerance.is_none_or(|tolerance| (1e-10..1.0).contains(&tolerance)),
            "the tolerance must be at least 1e-10 and below 1, such as 1e-3",
        )?;
        require(
            self.max_seconds.is_none_or(|seconds| seconds > 0.0),
            "the budget of time must be above zero",
        )?;
        require(self.max_sweeps != Some(0), "the number of sweeps must be 1 or more")?;
        let windows =
            if let Some(Relaxation::Fixed(windows)) = self.relaxation { windows } else { 1 };
        require(
            (1..=1_000_000).contains(&windows),
            "the number of windows must be from 1 to 1000000",
        )?;
        require(
            self.samples.is_none_or(|samples| (2..=1 << 31).contains(&samples)),
            "the number of samples must be from 2 to 2³¹",
        )?;
        require(
            self.threads.is_none_or(|threads| (1..=1024).contains(&threads)),
            "the number of threads must be from 1 to 1024",
        )?;
        require(
            self.quadrature_level.is_none_or(|level| level <= 100),
            "the quadrature level must be at most 100",
        )
    }
}

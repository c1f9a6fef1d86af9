//! The entry point of the library.

mod explain;
pub(crate) mod plan;
pub(crate) mod verify;

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::time::Instant;

use crate::base::budget;
use crate::base::error::Error;
use crate::base::progress::{Listener, Progress, Stop};
use crate::base::settings::{Method, Partitioning, Relaxation, Settings, Sweep};
use crate::model::Model;
use crate::results::report::Limit;
use crate::results::solution::Solution;
use crate::solve::Run;
use crate::strategy::extremes::extremes;
use crate::strategy::methods;
use crate::study::plan::Plan;
use crate::study::verify::Verification;

/// Generated code keeps its registers on the stack, and an unoptimised build keeps all of them.
const STACK_BYTES: usize = 32 << 20;

/// A model with the settings of one run.
///
/// Whatever is not set comes from the arguments of `#[pwr_model]`. Settings are checked when the
/// study runs.
#[derive(Clone, Debug)]
#[must_use]
pub struct Study {
    model: Model,
    pub(crate) settings: Settings,
}

impl Study {
    /// A study of `model` with its defaults.
    pub fn new(model: Model) -> Self {
        Self { model, settings: Settings::default() }
    }

    /// How uncertainty is propagated.
    pub fn method(mut self, method: Method) -> Self {
        self.settings.method = method;
        self
    }

    /// How the subsystems are integrated. Default: [`Relaxation::Adaptive`], or with a tolerance
    /// whichever is cheaper.
    pub fn relaxation(mut self, relaxation: Relaxation) -> Self {
        self.settings.relaxation = Some(relaxation);
        self
    }

    /// Whose waveforms a subsystem reads during a sweep.
    pub fn sweep(mut self, sweep: Sweep) -> Self {
        self.settings.sweep = sweep;
        self
    }

    /// Where the subsystems come from. Default: those declared, or else one if the model is small,
    /// or else [`Partitioning::Spectral`].
    pub fn partition(mut self, partitioning: Partitioning) -> Self {
        self.settings.partitioning = Some(partitioning);
        self
    }

    /// Clusters the states into this many subsystems. Default: as many as the eigenvalues show.
    pub fn subsystems(mut self, count: usize) -> Self {
        self.settings.subsystems = Some(count);
        self
    }

    /// The highest total degree of a basis.
    pub fn order(mut self, order: usize) -> Self {
        self.settings.order = Some(order);
        self
    }

    /// The highest degree in a parameter that only a neighbouring subsystem reads.
    pub fn neighbor_order(mut self, order: usize) -> Self {
        self.settings.neighbor_order = Some(order);
        self
    }

    /// Gives a linear term to the parameters of subsystems up to this many links away. This names the
    /// bases; where only an order does, the reach is 1.
    pub fn reach(mut self, links: usize) -> Self {
        self.settings.reach = Some(links);
        self
    }

    /// Raises the quadrature of terms that are not polynomial by this many degrees.
    pub fn quadrature_level(mut self, level: usize) -> Self {
        self.settings.quadrature_level = Some(level);
        self
    }

    /// Takes the subsystems and bases from a file that [`Plan::save`] wrote.
    pub fn plan_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings.plan = Some(path.into());
        self
    }

    /// Chooses the bases and the number of points so that every reported mean and standard
    /// deviation is within this share of the output's peak standard deviation.
    ///
    /// [`Solution::tolerance_met`] tells whether the budget allowed it.
    pub fn tolerance(mut self, error: f64) -> Self {
        self.settings.tolerance = Some(error);
        self
    }

    /// The most unknowns of any system that is solved to meet the tolerance.
    ///
    /// Default: 2,000,000, or 50 for each state if that is more.
    pub fn max_unknowns(mut self, unknowns: usize) -> Self {
        self.settings.max_unknowns = Some(unknowns);
        self
    }

    /// Ends the run after this long, with the best result so far, or else [`Error::OutOfTime`].
    ///
    /// Default: 120 where pwr chooses the bases or the number of points, and otherwise no limit.
    pub fn max_seconds(mut self, seconds: f64) -> Self {
        self.settings.max_seconds = Some(seconds);
        self
    }

    /// Accepts each window after this many sweeps, converged or not, to show how sweeps converge.
    pub fn max_sweeps(mut self, sweeps: usize) -> Self {
        self.settings.max_sweeps = Some(sweeps);
        self
    }

    /// The start of the run, at which `init` holds.
    pub fn t_start(mut self, time: f64) -> Self {
        self.settings.t_start = Some(time);
        self
    }

    /// The end of the run.
    pub fn t_end(mut self, time: f64) -> Self {
        self.settings.t_end = Some(time);
        self
    }

    /// The times at which results are wanted. The run ends at the last.
    pub fn times(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.settings.times = Some(times.into_iter().collect());
        self
    }

    /// The local error of integration and relaxation, relative to each state's spread.
    ///
    /// Default: what the tolerance needs, or else 1e-6, or less where local errors add up.
    pub fn rtol(mut self, rtol: f64) -> Self {
        self.settings.rtol = Some(rtol);
        self
    }

    /// A local error that is allowed on top of [`rtol`](Self::rtol), in the states' units. Default: 0.
    pub fn atol(mut self, atol: f64) -> Self {
        self.settings.atol = Some(atol);
        self
    }

    /// The longest step of the integrators. It is for narrow inputs that outside code hides.
    pub fn max_step(mut self, length: f64) -> Self {
        self.settings.max_step = Some(length);
        self
    }

    /// Times at which the integrators stop and start afresh: where an input that outside code hides
    /// begins, ends or peaks. Those after the end of the run are passed over.
    pub fn stops(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.settings.stops = times.into_iter().collect();
        self
    }

    /// Changes a parameter, as in `"w1=Normal(1, 0.3)"` or `"load[3]=0.5"`. May be repeated.
    pub fn set(mut self, assignment: impl Into<String>) -> Self {
        self.settings.overrides.push(assignment.into());
        self
    }

    /// Makes the matching parameters lognormal about their present values, as in `"k*=10%"` for a sigma of 0.1.
    /// Signs and zeros stay. It acts after [`set`](Self::set), and may be repeated.
    pub fn vary(mut self, variation: impl Into<String>) -> Self {
        self.settings.variations.push(variation.into());
        self
    }

    /// Reads the model's `Data` from a JSON file, a CSV file or a folder of CSV files.
    pub fn data(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings.data = Some(path.into());
        self
    }

    /// The number of points of [`Method::Qmc`] and [`Method::Mc`]. Default: 4,096.
    pub fn samples(mut self, samples: usize) -> Self {
        self.settings.samples = Some(samples);
        self
    }

    /// The seed of all sampling. Default: 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// The number of threads, on which no result depends. Default: one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }

    /// Whether to estimate the error. Default: true.
    pub fn check(mut self, check: bool) -> Self {
        self.settings.skip_check = !check;
        self
    }

    /// Reports only these outputs, or whole fields of them.
    pub fn only(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.only = names.into_iter().map(Into::into).collect();
        self
    }

    /// Names a limit before the run, such as `"x>3"`. If the run integrates points, it then also finds how high or low
    /// that output gets between the output times, which [`Report::limit`](crate::Report::limit) and
    /// [`Crossing::ever`](crate::Crossing::ever) count. May be repeated.
    pub fn limit(mut self, limit: impl Into<String>) -> Self {
        self.settings.limits.push(limit.into());
        self
    }

    /// Whether to use the right-hand sides that were generated at build time. Default: true.
    ///
    /// Without them the same system runs from tables, and sampling runs the plain function.
    pub fn generated(mut self, generated: bool) -> Self {
        self.settings.skip_generated = !generated;
        self
    }

    /// Calls `listener` as the run advances: at each stage, round and percent, and otherwise about
    /// twenty times a second while steps are being taken.
    ///
    /// If it returns [`ControlFlow::Break`], it is not called again, and the run ends with
    /// [`Error::Cancelled`]. It is called from the run's threads, one call at a time.
    pub fn progress(
        mut self,
        listener: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static,
    ) -> Self {
        self.settings.listener = Some(Listener::new(listener));
        self
    }

    /// Propagates the uncertainty.
    pub fn solve(&self) -> Result<Solution, Error> {
        let started = Instant::now();
        let mut solution = self.run(|mut run| {
            let limited = limited(&run)?;
            let outcome = methods::solve(&mut run)?;
            let extremes = extremes(&run, &outcome, &limited).unwrap_or_default();
            let mut solution = Solution::new(run, outcome);
            solution.extremes = extremes;
            Ok(solution)
        })?;
        solution.stats.total_seconds = started.elapsed().as_secs_f64();
        Ok(solution)
    }

    /// Chooses the subsystems and bases, to be saved and used again.
    pub fn plan(&self) -> Result<Plan, Error> {
        self.run(|run| Plan::new(&run).map_err(|error| methods::advised(error, &run)))
    }

    /// Checks the projected right-hand sides against quadrature of the model's plain function, and
    /// the relaxed solution against full Galerkin.
    pub fn verify(&self) -> Result<Verification, Error> {
        self.run(|mut run| verify::verify(&mut run).map_err(|error| methods::advised(error, &run)))
    }

    /// Describes the subsystems, their bases and their projected equations, for a person to read.
    pub fn explain(&self) -> Result<String, Error> {
        self.run(|run| explain::explain(&run))
    }

    pub(crate) fn run<T: Send>(
        &self,
        work: impl FnOnce(Run) -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        self.settings.validate()?;
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.settings.threads.unwrap_or(0))
            .stack_size(STACK_BYTES)
            .build();
        let pool = pool.map_err(|error| {
            Error::setting(format!("cannot start threads ({error}); ask for fewer"))
        })?;
        let run = || {
            pool.install(|| {
                let run = Run::new(&self.model, &self.settings)?;
                let monitor = run.monitor.clone();
                let has_cheaper_route = run.settings.method == Method::Galerkin
                    || (run.settings.method == Method::Pwr
                        && run.aim.is_none()
                        && !methods::is_free(&run));
                let result = work(run);
                // A strategy carries on after a solve has failed, for whatever cause.
                match (monitor.stop(), result) {
                    (Some(Stop::Listener), _) => Err(Error::Cancelled),
                    (Some(Stop::Interrupt), Err(_)) => Err(Error::Interrupted),
                    (Some(Stop::Deadline), Err(_)) => Err(Error::OutOfTime {
                        seconds: budget::seconds(&self.settings),
                        has_cheaper_route,
                    }),
                    (_, result) => result,
                }
            })
        };
        // The model's own functions run inside, at values that their author may not have foreseen.
        catch_unwind(AssertUnwindSafe(run))
            .unwrap_or_else(|payload| Err(Error::panicked(&*payload)))
    }
}

/// For each limit, the position of its output and whether it is a ceiling. A mistyped name should not cost a whole solve.
fn limited(run: &Run) -> Result<Vec<(usize, bool)>, Error> {
    let (network, selection) = (run.network(), &run.selection);
    let find = |text: &String| {
        let limit: Limit = text.parse().map_err(Error::setting)?;
        let position = selection.position(network, &limit.output).ok_or_else(|| {
            let names: Vec<String> =
                selection.outputs.iter().map(|&output| selection.name(network, output)).collect();
            limit.misses(names.iter().map(String::as_str))
        })?;
        Ok((position, limit.is_ceiling()))
    };
    run.settings.limits.iter().map(find).collect()
}

//! The words of the command line.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, ValueEnum};

use crate::base::error::Error;
use crate::base::settings::{Method, Partitioning, Relaxation, Sweep};
use crate::results::report::Limit;
use crate::study::Study;

const EXAMPLES: &str = "\
Examples:
  --output report.html                   solve, and write a page to look at
  --output r.json --output r.csv         the same for programs and spreadsheets
  --tolerance 1e-3                       meet an error, by the cheapest route
  --limit 'x1>3'                         the probability of crossing a limit
  --set 'w1=Normal(1, 0.3)' --t-end 5    other inputs, with no rebuild
  --vary 'k*=10%'                        make these parameters uncertain
  --method qmc --samples 8192            sample, for comparison
  --save run.pwr                         keep the solution,
  --load run.pwr --output report.html    and report on it later
  plan --tolerance 1e-3 --output p.json  save the bases, for --plan or `plan = \"p.json\"`
  verify                                 compare with full Galerkin

Exit status: 0 done, 1 failed, 2 wrong usage, 3 results written but --tolerance not met,
130 interrupted; the best result so far, if there was one, is written.";

/// Propagates the uncertainty of a model's parameters to its states and observables.
#[derive(Debug, Parser)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true, args_override_self = true)]
pub(super) struct Arguments {
    /// What to do
    #[arg(value_enum, default_value_t)]
    pub action: Action,

    /// How to propagate the uncertainty
    #[arg(long, default_value = "pwr", value_parser = method_parser(), help_heading = "Method")]
    method: Method,
    /// How to integrate the subsystems [default: adaptive, or with --tolerance whichever is cheaper]
    #[arg(long, value_enum, help_heading = "Method")]
    relaxation: Option<Windowing>,
    /// The number of equal windows of `--relaxation fixed` [default: 1]
    #[arg(long, value_name = "N", help_heading = "Method")]
    windows: Option<usize>,
    /// Read the waveforms of the sweep before, as the paper does, and not the newest
    #[arg(long, help_heading = "Method")]
    jacobi: bool,
    /// Accept each window after N sweeps, converged or not
    #[arg(long, value_name = "N", help_heading = "Method")]
    max_sweeps: Option<usize>,
    /// The number of points of qmc and mc [default: 4096]
    #[arg(long, value_name = "N", help_heading = "Method")]
    samples: Option<usize>,
    /// The seed of all sampling
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Method")]
    seed: u64,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", help_heading = "Method")]
    pub threads: Option<usize>,
    /// Run from tables even where code was generated, and sample the plain function
    #[arg(long, help_heading = "Method")]
    no_generated: bool,

    /// Where the subsystems come from [default: declared, or else one if small, or else spectral]
    #[arg(long, value_enum, help_heading = "Bases")]
    partition: Option<Division>,
    /// Cluster the states into N subsystems [default: as many as the eigenvalues show]
    #[arg(long, value_name = "N", help_heading = "Bases")]
    subsystems: Option<usize>,
    /// Choose the bases and the number of points to meet this error, as a share of the peak std
    #[arg(long, value_name = "E", help_heading = "Accuracy")]
    tolerance: Option<f64>,
    /// The most unknowns that --tolerance may use [default: 2000000, or 50 a state]
    #[arg(long, value_name = "N", help_heading = "Accuracy")]
    max_unknowns: Option<usize>,
    /// End by then, with the best result so far [default: 120 where pwr chooses the effort]
    #[arg(long, value_name = "S", help_heading = "Accuracy")]
    max_seconds: Option<f64>,
    /// Skip the error estimate
    #[arg(long, help_heading = "Accuracy")]
    no_check: bool,

    /// Take the subsystems and bases from a file that `plan` wrote
    #[arg(long, value_name = "FILE", help_heading = "Bases")]
    pub plan: Option<PathBuf>,
    /// The highest total degree
    #[arg(long, value_name = "N", help_heading = "Bases")]
    order: Option<usize>,
    /// The highest degree in a neighbouring subsystem's parameters
    #[arg(long, value_name = "N", alias = "neighbour-order", help_heading = "Bases")]
    neighbor_order: Option<usize>,
    /// Give a linear term to the parameters of subsystems up to N links away
    #[arg(long, value_name = "N", help_heading = "Bases")]
    reach: Option<usize>,
    /// Raise the quadrature of terms that are not polynomial by N degrees
    #[arg(long, value_name = "N", help_heading = "Bases")]
    quadrature_level: Option<usize>,

    /// The start of the run [default: the model's, or 0]
    #[arg(long, value_name = "T", help_heading = "Time")]
    t_start: Option<f64>,
    /// The end of the run
    #[arg(long, value_name = "T", help_heading = "Time")]
    t_end: Option<f64>,
    /// The output times
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', value_parser = trimmed_number, allow_hyphen_values = true, help_heading = "Time")]
    times: Option<Vec<f64>>,
    /// The local error, relative to each state's spread [default: as the tolerance needs, or else 1e-6 or less]
    #[arg(long, value_name = "E", help_heading = "Time")]
    rtol: Option<f64>,
    /// A further local error, in the states' units [default: 0]
    #[arg(long, value_name = "E", help_heading = "Time")]
    atol: Option<f64>,
    /// The longest step, for narrow inputs that outside code hides
    #[arg(long, value_name = "T", help_heading = "Time")]
    max_step: Option<f64>,
    /// End a step at these times, where such an input begins, ends or peaks
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', value_parser = trimmed_number, allow_hyphen_values = true, help_heading = "Time")]
    stops: Vec<f64>,

    /// Change a parameter, as in 'w1=Normal(1, 0.3)' or 'load[3]=0.5'; may be repeated
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Inputs")]
    pub set: Vec<String>,
    /// Make the matching parameters lognormal about their values, as in 'k*=10%'; may be repeated
    #[arg(long, value_name = "PATTERN=SHARE", help_heading = "Inputs")]
    vary: Vec<String>,
    /// Read the model's data from a JSON file, a CSV file or a folder of CSV files
    #[arg(long, value_name = "FILE", help_heading = "Inputs")]
    pub data: Option<PathBuf>,

    /// Report, and hold to the tolerance, only these fields or outputs
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Results")]
    only: Vec<String>,
    /// Write the results to a .json, .csv or .html file; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub output: Vec<PathBuf>,
    /// Find the probability of crossing a limit, as in 'x>3'; may be repeated
    #[arg(long, value_name = "NAME>VALUE", help_heading = "Results")]
    pub limit: Vec<Limit>,
    /// Write quantiles, Sobol indices and the like for over 300 outputs too, and spend more on them
    #[arg(long, help_heading = "Results")]
    pub statistics: bool,
    /// Write only means and standard deviations to .json and .csv
    #[arg(long, conflicts_with = "statistics", help_heading = "Results")]
    pub no_statistics: bool,
    /// Save the whole solution, for --load or `Solution::load`
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub save: Option<PathBuf>,
    /// Report on a saved solution, and solve nothing
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub load: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
pub(super) enum Action {
    /// Solve, and print a table
    #[default]
    Solve,
    /// Choose the subsystems and bases, and write them to --output or to standard output
    Plan,
    /// Check the projection, and compare with full Galerkin
    Verify,
    /// Print the subsystems, their bases and their projected equations
    Explain,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Windowing {
    /// Windows whose length follows the convergence
    Adaptive,
    /// Equal windows; one is plain waveform relaxation
    Fixed,
    /// The same system in one piece
    None,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Division {
    /// The model's own
    Declared,
    /// Spectral clustering of the averaged Jacobian
    Spectral,
    /// The same, by the wave equation
    Wave,
}

/// What a model that is read from a file may have to know of its run.
pub struct Request<'a> {
    /// The outputs that `--only` and `--limit` name.
    pub reported: Vec<String>,
    /// `--vary`
    pub vary: &'a [String],
    /// `--set`
    pub set: &'a [String],
    /// `--t-start`
    pub t_start: Option<f64>,
    /// `--t-end`
    pub t_end: Option<f64>,
    /// `--times`
    pub times: &'a [f64],
}

impl Arguments {
    pub fn request(&self) -> Request<'_> {
        let Self { only, limit, set, vary, t_start, t_end, times, .. } = self;
        let reported = only.iter().chain(limit.iter().map(|own| &own.output)).cloned().collect();
        Request {
            reported,
            set,
            vary,
            t_start: *t_start,
            t_end: *t_end,
            times: times.as_deref().unwrap_or_default(),
        }
    }

    pub fn configure(&self, mut study: Study) -> Result<Study, Error> {
        let settings = &mut study.settings;
        settings.method = self.method;
        settings.relaxation = match (self.relaxation, self.windows) {
            (None, None) => None,
            (Some(Windowing::Adaptive), None) => Some(Relaxation::Adaptive),
            (Some(Windowing::None), None) => Some(Relaxation::None),
            (None | Some(Windowing::Fixed), windows) => {
                Some(Relaxation::Fixed(windows.unwrap_or(1)))
            }
            (Some(_), Some(_)) => {
                return Err(Error::setting("--windows goes with --relaxation fixed"));
            }
        };
        settings.partitioning = self.partition.map(|division| match division {
            Division::Declared => Partitioning::Declared,
            Division::Spectral => Partitioning::Spectral,
            Division::Wave => Partitioning::Wave,
        });
        (settings.subsystems, settings.plan) = (self.subsystems, self.plan.clone());
        (settings.tolerance, settings.max_sweeps) = (self.tolerance, self.max_sweeps);
        (settings.max_unknowns, settings.max_seconds) = (self.max_unknowns, self.max_seconds);
        settings.sweep = if self.jacobi { Sweep::Jacobi } else { Sweep::GaussSeidel };
        (settings.samples, settings.seed, settings.threads) =
            (self.samples, self.seed, self.threads);
        (settings.order, settings.neighbor_order, settings.reach) =
            (self.order, self.neighbor_order, self.reach);
        (settings.max_step, settings.stops) = (self.max_step, self.stops.clone());
        (settings.t_start, settings.t_end, settings.times) =
            (self.t_start, self.t_end, self.times.clone());
        settings.limits = self.limit.iter().map(Limit::to_string).collect();
        (settings.rtol, settings.atol, settings.quadrature_level) =
            (self.rtol, self.atol, self.quadrature_level);
        (settings.overrides, settings.data, settings.only) =
            (self.set.clone(), self.data.clone(), self.only.clone());
        settings.variations = self.vary.clone();
        (settings.skip_check, settings.skip_generated) = (self.no_check, self.no_generated);
        Ok(study)
    }
}

fn method_parser() -> impl TypedValueParser<Value = Method> {
    let named = |name: String| {
        Method::ALL.into_iter().find(|method| method.name() == name).unwrap_or_default()
    };
    PossibleValuesParser::new(Method::ALL.map(Method::name)).map(named)
}

fn trimmed_number(text: &str) -> Result<f64, String> {
    text.trim().parse().map_err(|_| "expected a number, such as 0.5 or 1e3".to_owned())
}

//! A plan, as users save it.

use std::fmt;
use std::path::Path;

use pwr_core::plan::PlanFile;

use crate::base::error::Error;
use crate::base::files::Destination;
use crate::base::words::counted;
use crate::solve::Run;
use crate::strategy::planning::{self, Planned, Spectrum};

/// Subsystems with their bases, from [`Study::plan`](crate::Study::plan). It prints as a summary.
///
/// A saved plan is used again by [`Study::plan_file`](crate::Study::plan_file), or compiled in by
/// `#[pwr_model(plan = "…")]`.
#[derive(Clone, Debug)]
pub struct Plan {
    file: PlanFile,
    spectrum: Spectrum,
    warnings: Vec<String>,
}

impl Plan {
    pub(crate) fn new(run: &Run) -> Result<Self, Error> {
        let Planned { plan, error, spectrum, warnings, .. } = planning::choose(run)?;
        let mut file = PlanFile::new(run.model.name(), run.network(), &plan);
        (file.tolerance, file.error_estimate) =
            (run.settings.tolerance, error.map(|own| own.min(f64::MAX)));
        Ok(Self { file, spectrum, warnings: [run.network().warnings.clone(), warnings].concat() })
    }

    /// The name and the states of each subsystem.
    pub fn subsystems(&self) -> impl ExactSizeIterator<Item = (&str, &[String])> {
        self.file.subsystems()
    }

    /// The number of coefficients of all states.
    pub fn unknowns(&self) -> usize {
        self.file.unknowns()
    }

    /// False if a tolerance was given and these bases are not known to meet it.
    pub fn tolerance_met(&self) -> bool {
        self.file.error_estimate <= self.file.tolerance
    }

    /// What is doubtful about this plan, and what to do about it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The text of a plan file.
    pub fn to_json(&self) -> String {
        self.file.to_string()
    }

    /// Writes a plan file. A failure leaves an earlier file as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        Destination::new(path.as_ref())?.write(|writer| write!(writer, "{}", self.file))
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subsystems = counted(self.subsystems().len(), "subsystem");
        write!(
            formatter,
            "{}: {subsystems}, {}",
            self.file.model,
            counted(self.unknowns(), "unknown")
        )?;
        if let Some(error) = self.file.error_estimate {
            write!(formatter, ", estimated error {error:.1e}")?;
        }
        self.spectrum.describe().map_or(Ok(()), |line| write!(formatter, "\n{line}"))
    }
}

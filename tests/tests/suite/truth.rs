//! A known answer, and the methods that have to meet it.

use pwr_runtime::{Method, Model, Relaxation, Solution, Study};

/// The mean and the deviation of one output at one time.
pub struct Truth {
    pub model: Model,
    pub output: &'static str,
    time: f64,
    moments: [f64; 2],
    tolerance: f64,
}

pub fn truth(model: Model, output: &'static str, time: f64, moments: [f64; 2]) -> Truth {
    Truth { model, output, time, moments, tolerance: 2e-3 }
}

impl Truth {
    /// With another tolerance to be met.
    pub fn within(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    pub fn study(&self) -> Study {
        Study::new(self.model.clone()).threads(1).max_seconds(300.0)
    }

    /// A deviation of NaN is not known.
    pub fn error(&self, solution: &Solution) -> f64 {
        let output = solution.output(self.output).unwrap();
        let at = solution.times().iter().position(|&time| time == self.time).unwrap();
        let gaps = [output.mean()[at] - self.moments[0], output.std()[at] - self.moments[1]];
        assert!((output.mean()[at] + output.std()[at]).is_finite(), "{solution}");
        gaps[0].abs().max(gaps[1].abs())
            / output.std().iter().copied().fold(self.moments[1], f64::max)
    }

    /// Solves, and says what is amiss: by `judge`, which is given the solution and its error.
    pub fn fault(
        &self,
        name: &str,
        study: Study,
        judge: impl Fn(&Solution, f64) -> bool,
    ) -> Option<String> {
        match study.solve() {
            Ok(solution) => {
                let (error, estimate) = (self.error(&solution), solution.error_estimate().unwrap());
                let seconds = solution.stats().total_seconds;
                let line = format!(
                    "{name}: error {error:.1e}, estimate {estimate:.1e}, {seconds:.3} s {:?}",
                    solution.warnings()
                );
                println!("{} {line}", self.model.name());
                (!judge(&solution, error)).then_some(line)
            }
            Err(error) => Some(format!("{name}: {error}")),
        }
    }

    /// `pwr` and `qmc` meet a tolerance, and a run with no flags is honest and raises no alarm.
    #[track_caller]
    pub fn is_met(&self) -> &Self {
        let honest =
            |own: &Solution, error: f64| own.warnings().is_empty() && is_honest(own, error);
        let faults = self.fault("no flags", self.study(), honest);
        assert!(faults.is_none(), "{faults:?}");
        self.is_met_by(&[Method::Pwr, Method::Qmc])
    }

    /// Relaxed, and in one piece if that is another solve.
    fn relaxations(&self) -> &'static [Relaxation] {
        match self.study().order(1).plan() {
            Ok(plan) if plan.subsystems().len() == 1 => &[Relaxation::Adaptive],
            _ => &[Relaxation::Adaptive, Relaxation::None],
        }
    }

    #[track_caller]
    pub fn is_met_by(&self, methods: &[Method]) -> &Self {
        let mut faults = Vec::new();
        for &method in methods {
            let is_relaxed = matches!(method, Method::Pwr | Method::PwrCollocation);
            for &relaxation in if is_relaxed { self.relaxations() } else { &[Relaxation::Adaptive] }
            {
                let tolerance = if method == Method::Mc { 5e-2 } else { self.tolerance };
                let study = self.study().method(method).relaxation(relaxation).tolerance(tolerance);
                let name = format!("{method:?}, {relaxation:?}");
                faults.extend(
                    self.fault(&name, study, |own, error| {
                        own.tolerance_met() && error <= tolerance
                    }),
                );
            }
        }
        assert!(faults.is_empty(), "{faults:#?}");
        self
    }

    /// Every other method meets a tolerance too, and named bases are honest.
    #[track_caller]
    pub fn is_met_by_all(&self) {
        use Method::*;
        self.is_met()
            .is_met_by(&[PwrCollocation, Galerkin, Collocation, SparseGrid, Mc])
            .is_told_on_bases();
    }

    #[track_caller]
    pub fn is_told_on_bases(&self) {
        let on = |&relaxation: &Relaxation| {
            self.fault(
                &format!("order 4, {relaxation:?}"),
                self.study().order(4).relaxation(relaxation),
                is_honest,
            )
        };
        assert_eq!(self.relaxations().iter().find_map(on), None);
    }
}

pub fn warns(solution: &Solution, words: &str) -> bool {
    solution.warnings().iter().any(|warning| warning.contains(words))
}

pub fn is_honest(solution: &Solution, error: f64) -> bool {
    error <= 1e-3 || solution.error_estimate() >= Some(error / 2.0)
}

//! An [`Ode`] as diffsol's equations.

use std::cell::RefCell;

use diffsol::matrix::sparsity::MatrixSparsity;
use diffsol::{
    ConstantOp, DiffsolError, FaerSparseMat, FaerVec, LinearOp, Matrix, NalgebraMat, NalgebraVec,
    NonLinearOp, NonLinearOpJacobian, OdeBuilder, OdeEquations, OdeEquationsRef, OdeSolverProblem,
    Op, UnitCallable, Vector, VectorCommon,
};

use super::{Control, Ode, Span};

/// The storage of the explicit method, which never builds a matrix.
pub(super) type NoMatrix = NalgebraMat<f64>;
/// The storage of the implicit method.
pub(super) type Sparse = FaerSparseMat<f64>;

/// Accuracy is absolute and comes from each state's spread. This only keeps it above rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// One of diffsol's vectors, as a slice.
pub(super) trait Slice: Vector<T = f64> {
    fn slice(&self) -> &[f64];
    fn slice_mut(&mut self) -> &mut [f64];
}

impl Slice for NalgebraVec<f64> {
    fn slice(&self) -> &[f64] {
        self.inner().as_slice()
    }

    fn slice_mut(&mut self) -> &mut [f64] {
        self.inner_mut().as_mut_slice()
    }
}

impl Slice for FaerVec<f64> {
    fn slice(&self) -> &[f64] {
        self.inner().col_as_slice(0)
    }

    fn slice_mut(&mut self) -> &mut [f64] {
        self.inner_mut().col_as_slice_mut(0)
    }
}

pub(super) trait Storage: Matrix<T = f64, V: Slice> + 'static {}

impl Storage for NoMatrix {}
impl Storage for Sparse {}

/// A system over one span, in a time that is zero at its start, where steps may be tiny.
pub(super) struct SpanSystem<'a, M: Storage> {
    /// diffsol holds its equations by shared reference.
    pub ode: RefCell<&'a mut dyn Ode>,
    pub control: &'a Control,
    pub span: Span,
    start: &'a [f64],
    context: M::C,
}

impl<'a, M: Storage> SpanSystem<'a, M> {
    pub fn problem(
        ode: &'a mut dyn Ode,
        control: &'a Control,
        span: Span,
        start: &'a [f64],
    ) -> Result<OdeSolverProblem<Self>, DiffsolError> {
        let equations =
            Self { ode: RefCell::new(ode), control, span, start, context: M::C::default() };
        let margin = if M::is_sparse() { control.implicit_margin() } else { 1.0 };
        let builder = OdeBuilder::<M>::new().rtol(control.relative.max(ROUNDING));
        let mut problem = builder
            .atol(control.accuracy.iter().map(|accuracy| margin * accuracy))
            .build_from_eqn(equations)?;
        // The caller counts steps and detects their collapse, free of the units of time.
        let options = &mut problem.ode_options;
        options.max_number_timesteps = usize::MAX;
        options.min_timestep = f64::MIN_POSITIVE;
        options.max_nonlinear_solver_failures = 60;
        options.min_timestep_shrink = Some(0.2);
        options.max_timestep_growth = Some(6.0);
        if !M::is_sparse() {
            // Short windows leave no time for a cautious controller to find the step.
            options.pi_control_integral = 0.75;
        }
        Ok(problem)
    }

    pub fn model_time(&self, time: f64) -> f64 {
        self.span.inside(self.span.start + time)
    }
}

pub(super) struct Rates<'e, 'a, M: Storage>(&'e SpanSystem<'a, M>);
pub(super) struct Mass<'e, 'a, M: Storage>(&'e SpanSystem<'a, M>);
pub(super) struct Start<'e, 'a, M: Storage>(&'e SpanSystem<'a, M>);

macro_rules! square_operator {
    ($type:ty $(, $field:tt)?) => {
        impl<M: Storage> Op for $type {
            type T = f64;
            type V = M::V;
            type M = M;
            type C = M::C;

            fn context(&self) -> &M::C {
                &self$(.$field)?.context
            }

            fn nstates(&self) -> usize {
                self$(.$field)?.start.len()
            }

            fn nout(&self) -> usize {
                self.nstates()
            }

            fn nparams(&self) -> usize {
                0
            }
        }
    };
}

square_operator!(SpanSystem<'_, M>);
square_operator!(Rates<'_, '_, M>, 0);
square_operator!(Mass<'_, '_, M>, 0);
square_operator!(Start<'_, '_, M>, 0);

impl<M: Storage> NonLinearOp for Rates<'_, '_, M> {
    fn call_inplace(&self, values: &M::V, time: f64, rates: &mut M::V) {
        let (mut ode, time) = (self.0.ode.borrow_mut(), self.0.model_time(time));
        self.0.control.rates(*ode, time, values.slice(), rates.slice_mut());
    }
}

impl NonLinearOpJacobian for Rates<'_, '_, Sparse> {
    fn jac_mul_inplace(
        &self,
        values: &FaerVec<f64>,
        time: f64,
        direction: &FaerVec<f64>,
        image: &mut FaerVec<f64>,
    ) {
        self.jacobian(values, time).gemv(1.0, direction, 0.0, image);
    }

    fn jacobian_inplace(&self, values: &FaerVec<f64>, time: f64, matrix: &mut Sparse) {
        let (time, entries) = (self.0.model_time(time), matrix.inner_mut()[0].val_mut());
        self.0.ode.borrow_mut().jacobian(time, values.slice(), &self.0.control.accuracy, entries);
    }

    fn jacobian_sparsity(&self) -> Option<<Sparse as Matrix>::Sparsity> {
        sparsity::<Sparse>(self.nstates(), self.0.ode.borrow_mut().pattern().entries())
    }
}

impl<M: Storage> LinearOp for Mass<'_, '_, M> {
    fn gemv_inplace(&self, values: &M::V, _time: f64, keep: f64, sums: &mut M::V) {
        for ((sum, value), &algebraic) in
            sums.slice_mut().iter_mut().zip(values.slice()).zip(&self.0.control.algebraic)
        {
            *sum = keep * *sum + if algebraic { 0.0 } else { *value };
        }
    }

    /// The default takes one product for each column.
    fn matrix_inplace(&self, _time: f64, matrix: &mut M) {
        let diagonal =
            self.0.control.algebraic.iter().map(|&algebraic| f64::from(!algebraic)).collect();
        *matrix = M::from_diagonal(&M::V::from_vec(diagonal, self.0.context.clone()));
    }

    fn sparsity(&self) -> Option<M::Sparsity> {
        sparsity::<M>(self.nstates(), (0..self.nstates()).map(|unknown| (unknown, unknown)))
    }
}

impl<M: Storage> ConstantOp for Start<'_, '_, M> {
    fn call_inplace(&self, _time: f64, values: &mut M::V) {
        values.slice_mut().copy_from_slice(self.0.start);
    }
}

impl<'e, 'a, M: Storage> OdeEquationsRef<'e> for SpanSystem<'a, M> {
    type Rhs = Rates<'e, 'a, M>;
    type Mass = Mass<'e, 'a, M>;
    type Init = Start<'e, 'a, M>;
    type Root = UnitCallable<M>;
    type Out = UnitCallable<M>;
    type Reset = UnitCallable<M>;
}

impl<'a, M: Storage> OdeEquations for SpanSystem<'a, M> {
    fn rhs(&self) -> Rates<'_, 'a, M> {
        Rates(self)
    }

    fn mass(&self) -> Option<Mass<'_, 'a, M>> {
        (!self.control.algebraic.is_empty()).then_some(Mass(self))
    }

    fn init(&self) -> Start<'_, 'a, M> {
        Start(self)
    }

    fn set_params(&mut self, _: &M::V) {}

    fn get_params(&self, _: &mut M::V) {}
}

fn sparsity<M: Storage>(
    size: usize,
    entries: impl Iterator<Item = (usize, usize)>,
) -> Option<M::Sparsity> {
    M::Sparsity::try_from_indices(size, size, entries.collect()).ok()
}

// */ } compile_error!("x"); /*
// Translated from SBML by `pwr import`.

// Names, numbers and formulas are as the file has them.
#[allow(non_snake_case, non_upper_case_globals, clippy::all, invalid_nan_comparisons)]
#[pwr_runtime::pwr_model(t_end = 80.0, intervals = 50)]
pub mod awkward {
    const x_: f64 = 2.0;

    pub struct Params {
        #[uncertain(Around(0.5, 0.05))]
        pub r#fn: f64,
        #[uncertain(Around(3.14159, 0.05))]
        pub self_: f64,
        #[name("_")]
        #[uncertain(Around(2.0, 0.05))]
        pub __: f64,
        #[uncertain(Around(1.0, 0.05))]
        pub r#gen: f64,
        #[name("Some.fn")]
        #[uncertain(Around(0.1, 0.05))]
        pub Some_fn: f64,
    }

    pub struct State {
        pub r#type: f64,
        // */ } compile_error!("x"); /*
        #[name("self")]
        pub self_: f64,
        #[name("_")]
        pub __: f64,
    }

    #[observable]
    #[name("t")]
    pub fn t_(t: f64, p: &Params) -> f64 {
        t + p.self_ + factorial(3.0)
    }

    fn rhs_(x: f64, _p: f64, r#match: f64) -> f64 {
        -1.0 * x * f64::exp(1.0) * r#match
    }

    fn Some_(t: f64, x: &State, p: &Params) -> f64 {
        -rhs_(x.r#type, t_(t, p), p.Some_fn)
    }

    #[observable]
    #[name("model")]
    pub fn model_(t: f64, x: &State, p: &Params) -> f64 {
        Some_(t, x, p) * x.__
    }

    pub fn init(p: &Params, x: &mut State) {
        x.r#type = 1.0 / x_;
        x.self_ = 2.0 / x_;
        x.__ = p.__;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        // type -> self
        let Some_ = Some_(t, x, p);

        dx.r#type = -Some_ / x_;
        dx.self_ = Some_ / x_;
    }

    pub fn init_trigger(t: f64) -> bool {
        has_passed(t, 50.0)
    }

    #[event(when = init_trigger, at_start = false)]
    pub fn init_(p: &Params, x: &mut State) {
        x.__ = x.__ + p.r#gen;
    }

    pub fn idle_trigger(x: &State) -> bool {
        x.r#type > f64::NAN
    }

    #[event(when = idle_trigger, at_start = false)]
    #[allow(dead_code, reason = "the file assigns this to itself")]
    pub fn idle(x: &mut State) {
        x.self_ = x.self_;
    }

    // 170! is the last that an f64 holds.
    fn factorial(x: f64) -> f64 {
        (2..=171).map(f64::from).map(|p| if p < x + 0.5 { p } else { 1.0 }).product()
    }

    // An output at the time of an event is taken after it, but SBML's `t > x` does not hold at `x`.
    fn has_passed(t: f64, x: f64) -> bool {
        t > x + 1e-10 * x.abs() + 1e-30
    }
}

// A gene that represses itself, and is washed out at t = 60
// Translated from SBML by `pwr import`.

// Names, numbers and formulas are as the file has them.
#[allow(non_snake_case, non_upper_case_globals, clippy::all)]
#[pwr_runtime::pwr_model(t_end = 80.0, intervals = 50)]
pub mod gene {
    const cell: f64 = 2.0;

    pub struct Params {
        #[uncertain(Around(0.5, 0.05))]
        pub k_copy: f64,
        #[uncertain(Around(0.2, 0.05))]
        pub k_read: f64,
        #[uncertain(Around(0.02, 0.05))]
        pub k_loss: f64,
        // The level that halves transcription
        #[uncertain(Around(10.0, 0.05))]
        pub half: f64,
        #[name("decay.k")]
        #[uncertain(Around(0.1, 0.05))]
        pub decay_k: f64,
    }

    pub struct State {
        pub mRNA: f64,
        // The repressor
        pub protein: f64,
    }

    fn repressed(level: f64, half: f64) -> f64 {
        1.0 / (1.0 + (level / half).powi(2))
    }

    #[observable]
    pub fn activity(x: &State, p: &Params) -> f64 {
        repressed(x.protein, p.half)
    }

    pub fn init(x: &mut State) {
        x.protein = 1.0 / cell;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        // -> mRNA
        let transcription = cell * p.k_copy * activity(x, p);
        // -> protein
        let translation = cell * p.k_read * x.mRNA;
        // mRNA ->
        let decay = cell * p.decay_k * x.mRNA;
        // protein ->
        let loss = cell * p.k_loss * x.protein;

        dx.mRNA = (transcription - decay) / cell;
        dx.protein = (translation - loss) / cell;
    }

    pub fn wash_trigger(t: f64) -> bool {
        t >= 60.0
    }

    #[event(when = wash_trigger, at_start = false)]
    pub fn wash(x: &mut State) {
        x.protein = x.protein / 10.0;
    }
}

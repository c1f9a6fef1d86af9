//! The ring of `kuramoto80` with links five times as strong, over a longer time.
//!
//! The nearest-neighbour basis is 12% off here, and every run says so: use `--tolerance`.

#[pwr_runtime::pwr_model(order = 2, neighbor_order = 1, t_end = 5.0, check = false)]
pub mod kuramoto80_strong {
    const N: usize = 80;

    pub struct Params {
        /// The first of each pair is uncertain by a fifth.
        #[uncertain(|i| Normal(frequency(i), if i % 2 == 0 { 0.2 * frequency(i) } else { 0.0 }))]
        pub w: [f64; N],
        #[fixed(2.0)]
        pub strong: f64,
        #[fixed(0.5)]
        pub weak: f64,
    }

    pub struct State {
        #[subsystem(|i| i / 2)]
        pub phase: [f64; N],
    }

    pub fn frequency(i: usize) -> f64 {
        1.0 + 0.5 * (1.7 * i as f64 + 0.3).sin()
    }

    pub fn init(x: &mut State) {
        for i in 0..N {
            x.phase[i] = 0.8 * (2.3 * i as f64).cos();
        }
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.phase = p.w;
        for i in (0..N).step_by(2) {
            link(x, dx, i, i + 1, p.strong);
            link(x, dx, i + 1, (i + 2) % N, p.weak);
        }
        for i in (0..N).step_by(4) {
            link(x, dx, i, (i + 14) % N, p.weak);
        }
    }

    fn link(x: &State, dx: &mut State, i: usize, j: usize, k: f64) {
        let pull = k * (x.phase[j] - x.phase[i]).sin();
        dx.phase[i] += pull;
        dx.phase[j] -= pull;
    }

    /// 1 where all phases agree, and 0 where they cancel.
    #[observable]
    pub fn coherence(x: &State) -> f64 {
        let cos: f64 = x.phase.iter().map(|phase| phase.cos()).sum();
        let sin: f64 = x.phase.iter().map(|phase| phase.sin()).sum();
        cos.hypot(sin) / N as f64
    }
}

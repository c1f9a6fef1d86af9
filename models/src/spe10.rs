//! Pressure diffusion in 20 × 20 cells of a reservoir, after its left face is raised by one unit.
//!
//! The permeabilities are a section of SPE10 model 1 (Christie and Blunt 2001), with cells of 25 ft by
//! 2.5 ft and a porosity of 0.2. Taking each as lognormal about the published one is our choice.

#[pwr_runtime::pwr_model(data = "data/spe10.json", t_end = 0.5, intervals = 10)]
pub mod spe10 {
    const N: usize = 20;
    const DX: f64 = 25.0;
    const DZ: f64 = 2.5;
    /// ft² a day for each mD: 0.00633 / (porosity · 1 cP · 1e-5 / psi).
    const DIFFUSIVITY: f64 = 0.00633 / (0.2 * 1e-5);

    pub struct Data {
        pub permeability: Vec<Vec<f64>>,
    }

    pub struct Params {
        #[uncertain(|z, i, d| LogNormal(d.permeability[z][i].ln(), 0.2))]
        pub k: [[f64; N]; N],
    }

    pub struct State {
        #[subsystem(|z, i| z * N + i)]
        pub pressure: [[f64; N]; N],
    }

    fn harmonic(a: f64, b: f64) -> f64 {
        2.0 * a * b / (a + b)
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        for z in 0..N {
            for i in 0..N {
                for (z2, i2, h) in [(z, i + 1, DX), (z + 1, i, DZ)] {
                    if z2 < N && i2 < N {
                        let flow = DIFFUSIVITY / (h * h)
                            * harmonic(p.k[z][i], p.k[z2][i2])
                            * (x.pressure[z][i] - x.pressure[z2][i2]);
                        dx.pressure[z][i] -= flow;
                        dx.pressure[z2][i2] += flow;
                    }
                }
            }
            let face = 2.0 * DIFFUSIVITY / (DX * DX);
            dx.pressure[z][0] += face * p.k[z][0] * (1.0 - x.pressure[z][0]);
            dx.pressure[z][N - 1] -= face * p.k[z][N - 1] * x.pressure[z][N - 1];
        }
    }
}

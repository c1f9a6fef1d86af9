//! Air pollution chemistry: 20 species in ppm and 25 reactions, over an hour. It is very stiff.
//!
//! The scheme and its rates are from J. G. Verwer, SIAM J. Sci. Comput. 15 (1994), known as POLLU in
//! the Bari test set. The uncertainty of a fifth in every rate is our choice.

#[pwr_runtime::pwr_model(t_end = 60.0, intervals = 12)]
pub mod pollu {
    /// The rate constant, the reactants and the products. Species count from 1, as published.
    const REACTIONS: [(f64, &[usize], &[usize]); 25] = [
        (0.35, &[1], &[2, 3]),
        (26.6, &[2, 4], &[1]),
        (1.23e4, &[5, 2], &[1, 6]),
        (8.6e-4, &[7], &[5, 5, 8]),
        (8.2e-4, &[7], &[8]),
        (1.5e4, &[7, 6], &[5, 8]),
        (1.3e-4, &[9], &[5, 8, 10]),
        (2.4e4, &[9, 6], &[11]),
        (1.65e4, &[11, 2], &[1, 10, 12]),
        (9e3, &[11, 1], &[13]),
        (0.022, &[13], &[1, 11]),
        (1.2e4, &[10, 2], &[1, 14]),
        (1.88, &[14], &[5, 7]),
        (1.63e4, &[1, 6], &[15]),
        (4.8e6, &[3], &[4]),
        (3.5e-4, &[4], &[16]),
        (0.0175, &[4], &[3]),
        (1e8, &[16], &[6, 6]),
        (4.44e11, &[16], &[3]),
        (1240.0, &[17, 6], &[5, 18]),
        (2.1, &[19], &[2]),
        (5.78, &[19], &[1, 3]),
        (0.0474, &[1, 4], &[19]),
        (1780.0, &[19, 1], &[20]),
        (3.12, &[20], &[1, 19]),
    ];

    pub struct Params {
        #[uncertain(|r| LogNormal(REACTIONS[r].0.ln(), 0.2))]
        pub k: [f64; 25],
    }

    pub struct State {
        pub y: [f64; 20],
    }

    pub fn init(x: &mut State) {
        for (species, ppm) in [(2, 0.2), (4, 0.04), (7, 0.1), (8, 0.3), (9, 0.01), (17, 0.007)] {
            x.y[species - 1] = ppm;
        }
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        for (k, &(_, reactants, products)) in p.k.iter().zip(&REACTIONS) {
            let rate = k * reactants.iter().map(|species| x.y[species - 1]).product::<f64>();
            for species in reactants {
                dx.y[species - 1] -= rate;
            }
            for species in products {
                dx.y[species - 1] += rate;
            }
        }
    }
}

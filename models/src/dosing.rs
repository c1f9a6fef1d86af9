//! Three days of tablets, twice a day after a double first one, in a body of two compartments.
//!
//! The doses are at certain times, so they are projected like the rates. Units are mg, litres and hours.

#[pwr_runtime::pwr_model(order = 4, neighbor_order = 3, t_end = 72.0, intervals = 36)]
pub mod dosing {
    const TABLET: f64 = 100.0;

    pub struct Params {
        /// The share of a tablet that can be absorbed, and the rate at which it is.
        #[uncertain(Beta(8.0, 2.0, 0.0, 1.0))]
        pub available: f64,
        #[uncertain(LogUniform(0.6, 1.2))]
        pub absorption: f64,
        #[uncertain(LogNormal(0.7, 0.2))]
        pub clearance: f64,
        #[uncertain(LogNormal(3.0, 0.15))]
        pub volume: f64,
        /// The rate of exchange with the tissue.
        #[fixed(0.08)]
        pub exchange: f64,
    }

    pub struct State {
        #[subsystem("gut")]
        pub gut: f64,
        #[subsystem("blood")]
        pub blood: f64,
        #[subsystem("blood")]
        pub tissue: f64,
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        let (absorbed, stored) = (p.absorption * x.gut, p.exchange * (x.blood - x.tissue));
        dx.gut = -absorbed;
        dx.blood = absorbed - stored - p.clearance * concentration(x, p);
        dx.tissue = stored;
    }

    #[event(at = [0.0, 0.0, 12.0, 24.0, 36.0, 48.0, 60.0])]
    pub fn swallow(x: &mut State, p: &Params) {
        x.gut += p.available * TABLET;
    }

    #[observable]
    pub fn concentration(x: &State, p: &Params) -> f64 {
        x.blood / p.volume
    }

    #[observable(max)]
    pub fn peak(x: &State, p: &Params) -> f64 {
        concentration(x, p)
    }
}

//! Example models, one a file.

// Each file holds a module of the model's name, whose fields are documented by the equations.
#![allow(clippy::module_inception, missing_docs)]

macro_rules! models {
    ($($name:ident)*) => {
        $(pub use files::$name::$name;)*

        /// Every example.
        pub fn all() -> Vec<pwr_runtime::Model> {
            vec![$($name::model()),*]
        }
    };
}

#[path = "."]
mod files {
    pub mod chlorine;
    pub mod dosing;
    pub mod grid118;
    pub mod hotel;
    pub mod ieee39;
    pub mod kraichnan_orszag;
    pub mod kuramoto80;
    pub mod kuramoto80_strong;
    pub mod pack;
    pub mod pollu;
    pub mod ring;
    pub mod robertson;
    pub mod robertson_dae;
    pub mod six_zone;
    pub mod spe10;
    pub mod stability_strong;
    pub mod stability_weak;
    pub mod thermostats;
    pub mod three_oscillators;
    pub mod two_zone;
}

models!(
    three_oscillators
    two_zone
    kuramoto80
    kuramoto80_strong
    ring
    stability_weak
    stability_strong
    six_zone
    grid118
    robertson
    robertson_dae
    kraichnan_orszag
    pollu
    ieee39
    hotel
    spe10
    dosing
    thermostats
    chlorine
    pack
);

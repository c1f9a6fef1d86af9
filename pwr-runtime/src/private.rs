//! What the macro's output and the program `pwr` call. It is no part of the public interface.

pub use pwr_core::data::{File, Source};
pub use pwr_core::network::Field;
pub use pwr_core::unroll::{Data, Load, Shim};

#[cfg(feature = "cli")]
pub use crate::cli::program::*;
pub use crate::model::definition::*;
pub use crate::model::flat::{Array, Equations, Inputs, Scalars, Structure, plain};
pub use crate::model::interpreted::Interpreted;
pub use crate::model::{Bound, Plain};
pub use crate::numerics::kernel::generated as kernel;
pub use crate::numerics::lanes::generated as lanes;
pub use crate::study::verify::check;

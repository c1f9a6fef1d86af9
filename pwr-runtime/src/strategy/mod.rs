//! What to solve next.

pub(crate) mod decompose;
pub(crate) mod methods;
pub(crate) mod planning;
pub(crate) mod refine;

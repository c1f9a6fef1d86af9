//! The end-to-end tests, in one binary so that they link once.

mod damaged;
mod data;
mod decomposition;
mod failures;
mod galerkin;
mod inputs;
mod language;

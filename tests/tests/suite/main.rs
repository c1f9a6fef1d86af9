//! The end-to-end tests, in one binary so that they link once.

mod accuracy;
mod black_boxes;
mod damaged;
mod data;
mod decomposition;
mod estimator;
mod events;
mod evidence;
mod failures;
mod galerkin;
mod influence;
mod inputs;
mod language;
mod large_networks;
mod layers;
mod methods;
mod plans;
mod random_networks;
mod report;
mod results;
mod saved;
mod time;
mod truth;
mod verify;

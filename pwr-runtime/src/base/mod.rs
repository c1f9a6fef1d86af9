//! What every other layer needs: errors, settings, progress and files.

pub(crate) mod budget;
pub(crate) mod decisions;
pub(crate) mod error;
pub(crate) mod files;
pub(crate) mod progress;
pub(crate) mod settings;
pub(crate) mod stats;
pub(crate) mod words;

//! The `#[pwr_model]` macro.

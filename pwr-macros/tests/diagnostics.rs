//! What rustc prints for models with mistakes. `TRYBUILD=overwrite` writes the expected text anew.
//!
//! Each file stands in for `pwr_runtime` itself, so that no solver is built for these tests.

#[test]
fn every_mistake_is_reported_at_its_token_in_one_pass() {
    trybuild::TestCases::new().compile_fail("tests/mistakes/*.rs");
}

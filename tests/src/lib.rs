//! Support for the end-to-end tests.

pub mod reference;
pub mod rings;

/// The examples in the manual, compiled and run as doctests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../docs/data.md")]
    struct Data;
    #[doc = include_str!("../../docs/language.md")]
    struct Language;
    #[doc = include_str!("../../docs/results.md")]
    struct Results;
    #[doc = include_str!("../../docs/tutorial.md")]
    struct Tutorial;
    #[doc = include_str!("../../README.md")]
    struct Readme;
}

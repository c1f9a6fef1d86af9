//! The one reader of the model language, shared by the macro and by the program `pwr`. It is an implementation
//! detail of both.
//!
//! | Stage | Input | Output |
//! |---|---|---|
//! | [`configure`] | a module with `#[cfg]` in it | the module without |
//! | [`parse`] | the module's tokens | `pwr_core::syntax::Model`, and a [`Report`] of its mistakes |
//! | [`Files`] | the arguments `data` and `plan` | the contents of those files |

pub mod configure;
mod files;
mod parse;
mod report;

pub use files::{File, Files};
pub use parse::{Arguments, Parsed, from_child_module, parse, runtime_path};
pub use report::Report;

//! The `#[pwr_model]` macro. It is an implementation detail of `pwr-runtime`, which documents it.
//!
//! | Stage | Input | Output |
//! |---|---|---|
//! | `pwr_parse` | the module's tokens | `pwr_core::syntax::Model`, once `#[cfg]` is resolved |
//! | `unroll` | that model and its data file | `Network`, unless it has to wait for start-up |
//! | `plan` | the network | `Plan`, unless the partition has to be found at start-up |
//! | `emit` | all three | the user's module with `model()`, the Galerkin kernels, the code of points and a test added |

mod emit;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use proc_macro2::TokenStream;
use pwr_core::limits::MAX_DEFAULT_STATES;
use pwr_core::network::Network;
use pwr_core::plan::{Plan, PlanFile, Truncation};
use pwr_core::project::Forecast;
use pwr_core::unroll::{self, Inputs, UnrollError};
use pwr_parse::{Files, Parsed, Report, configure};
use quote::quote;

/// A solve takes at least this many. Bases that cost too much even then are never solved unasked.
const FEWEST_EVALUATIONS: f64 = 100.0;

/// Turns a module of ordinary Rust into a model whose uncertainty can be propagated.
///
/// The module declares `State`, `rhs` and optionally `Params`, `Data`, `init`, events and observables. It
/// keeps its items and gains `pub fn model() -> pwr_runtime::Model`. `docs/language.md` is the
/// reference.
#[proc_macro_attribute]
pub fn pwr_model(
    arguments: proc_macro::TokenStream,
    item: proc_macro::TokenStream,
) -> proc_macro::TokenStream {
    let mut report = Report::new(|span| span.unwrap().file(), |span| span.unwrap().line() as u32);
    let mut expansion = expand(arguments.into(), item.into(), &mut report);
    expansion.extend(report.into_compile_errors());
    expansion.into()
}

fn expand(arguments: TokenStream, item: TokenStream, report: &mut Report) -> TokenStream {
    let runtime = pwr_parse::runtime_path(&arguments);
    let again = quote!(#[#runtime::pwr_model(#arguments)]);
    let forked = syn::parse2(item.clone()).ok().and_then(|module| configure::fork(&again, &module));
    if let Some(copies) = forked {
        return copies;
    }
    let Some(parsed) = pwr_parse::parse(arguments, item.clone(), report) else {
        return item;
    };
    let files = Files::read(&parsed, &package(), report);
    let network = unroll_now(&parsed, &files, report);
    let plan = network.as_ref().and_then(|network| plan_now(&parsed, &files, network, report));
    if report.is_empty() {
        emit::model(&parsed, &files, network.as_ref(), plan.as_ref())
    } else {
        emit::placeholder(&parsed)
    }
}

/// The folder of the user's Cargo.toml.
fn package() -> PathBuf {
    std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default().into()
}

/// The network, unless the model has mistakes or can only be unrolled at start-up.
fn unroll_now(parsed: &Parsed, files: &Files, report: &mut Report) -> Option<Network> {
    let inputs = Inputs { data: files.data.as_ref(), ..Inputs::default() };
    match unroll::unroll(&parsed.model, &inputs) {
        Ok(network) => return Some(network),
        Err(UnrollError::Deferred) => {}
        Err(UnrollError::Source(mistakes)) => report.add_all(mistakes),
        Err(error) => match &parsed.arguments.data {
            Some(path) => report.add(path, error),
            None => report.add(&parsed.module.ident, error),
        },
    }
    None
}

/// The plan, if it is known without solving anything and a run is likely to use it.
///
/// A basis that is too large is refused at start-up, since other methods need none.
fn plan_now(
    parsed: &Parsed,
    files: &Files,
    network: &Network,
    report: &mut Report,
) -> Option<Plan> {
    // No bases hold such an event, and the run says so.
    network.located_event().is_none().then_some(())?;
    if let Some((name, file)) = parsed.arguments.plan.as_ref().zip(files.plan_file.as_ref()) {
        let plan = PlanFile::parse(&file.text).and_then(|file| file.fit(network));
        return plan
            .map_err(|error| report.add(name, format!("{error}, in a build without `plan = …`")))
            .ok();
    }
    let options = &parsed.model.options;
    let truncation = Truncation::new(options.order, options.neighbor_order, 1);
    let partition = Plan::obvious_partition(network, options.order)?;
    let is_used = |plan: &Plan| {
        let forecast = || Forecast::of(network, plan, options.quadrature_level);
        let is_tried = network.is_smooth() && network.states.len() <= MAX_DEFAULT_STATES;
        options.names_bases || (is_tried && forecast().is_cheap(FEWEST_EVALUATIONS))
    };
    Plan::truncated(network, partition, truncation).ok().filter(is_used)
}

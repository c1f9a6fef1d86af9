//! Runs one of the example models.

fn main() -> std::process::ExitCode {
    pwr_runtime::cli::run_one_of(pwr_models::all())
}

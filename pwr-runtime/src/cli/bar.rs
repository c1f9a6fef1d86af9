//! The progress bar of a long run.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::base::progress::Progress;
use crate::study::Study;

/// A shorter run shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

const TEMPLATE: &str = "{msg:18} {wide_bar} {pos:>3}%  {elapsed:>4}";

/// Does `work` on `study` with a bar, if standard error is a terminal, and then clears the bar.
pub(super) fn with_bar<T>(study: Study, work: impl FnOnce(Study) -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return work(study);
    }
    let style = ProgressStyle::with_template(TEMPLATE).unwrap_or(ProgressStyle::default_bar());
    let bar =
        ProgressBar::with_draw_target(Some(100), ProgressDrawTarget::hidden()).with_style(style);
    let (shared, started, mut is_shown) = (bar.clone(), Instant::now(), false);
    let result = work(study.progress(move |Progress { stage, round, fraction }| {
        if !is_shown && started.elapsed() > PATIENCE {
            shared.set_draw_target(ProgressDrawTarget::stderr());
            is_shown = true;
        }
        shared.set_position((100.0 * fraction) as u64);
        shared.set_message(if round > 1 {
            format!("{stage}, round {round}")
        } else {
            stage.to_string()
        });
        ControlFlow::Continue(())
    }));
    bar.finish_and_clear();
    result
}

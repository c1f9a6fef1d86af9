//! What a long run shows on standard error, and its end by an interrupt.

use std::io::{IsTerminal, Write};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::base::progress::Progress;
use crate::study::Study;

/// A shorter run shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

/// Without a terminal, the first line comes after this long. Each interval is then a quarter of the
/// time so far, if that is longer, so that a long run does not flood its log.
const LINE_INTERVAL: Duration = Duration::from_secs(5);

/// Bases that are predicted to take more seconds than this are remarked on.
const COSTLY_SECONDS: f64 = 5.0;

const TEMPLATE: &str = "{msg:18} {wide_bar} {pos:>3}%  {elapsed:>4}";

/// The exit status of a run that an interrupt has ended, as shells have it.
pub(super) const INTERRUPTED: u8 = 130;

/// Does `work` on `study` with a bar, which it then clears, or with a line now and then.
pub(super) fn with_progress<T>(study: Study, work: impl FnOnce(Study) -> T) -> T {
    let style = ProgressStyle::with_template(TEMPLATE).unwrap_or(ProgressStyle::default_bar());
    let bar =
        ProgressBar::with_draw_target(Some(100), ProgressDrawTarget::hidden()).with_style(style);
    let mut display = Display {
        bar: std::io::stderr().is_terminal().then(|| bar.clone()),
        started: Instant::now(),
        next_line: LINE_INTERVAL,
        has_remarked: false,
    };
    let result = work(study.progress(move |progress| {
        display.show(progress);
        ControlFlow::Continue(())
    }));
    bar.finish_and_clear();
    result
}

/// Has the first interrupt end `study` with its best result, and a second end the program at once.
/// Returns a test of whether there was one.
pub(super) fn catch_interrupts(study: &mut Study) -> impl Fn() -> bool + use<> {
    let flag = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        // Where a handler cannot be set, the signal ends the program as it would have.
        let _ = signal_hook::flag::register_conditional_default(signal, flag.clone())
            .and_then(|_| signal_hook::flag::register(signal, flag.clone()));
    }
    study.settings.interrupt = Some(flag.clone());
    move || flag.load(Ordering::Relaxed)
}

struct Display {
    bar: Option<ProgressBar>,
    started: Instant,
    next_line: Duration,
    has_remarked: bool,
}

impl Display {
    fn show(&mut self, Progress { stage, round, fraction, predicted_seconds }: Progress) {
        if let Some(seconds) = predicted_seconds.filter(|&seconds| seconds > COSTLY_SECONDS)
            && !std::mem::replace(&mut self.has_remarked, true)
        {
            self.say(&format!(
                "note: these bases are predicted to take about {} on one thread. With no bases \
                 named, or with a --tolerance, pwr takes the cheapest route; --max-seconds sets a limit",
                roughly(seconds)
            ));
        }
        let elapsed = self.started.elapsed();
        let message =
            || if round > 1 { format!("{stage}, round {round}") } else { stage.to_string() };
        match &self.bar {
            Some(bar) if elapsed > PATIENCE => {
                if bar.is_hidden() {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                }
                bar.set_position((100.0 * fraction) as u64);
                bar.set_message(message());
            }
            None if elapsed > self.next_line => {
                self.next_line = elapsed + LINE_INTERVAL.max(elapsed / 4);
                let (seconds, percent) = (elapsed.as_secs(), (100.0 * fraction) as u64);
                self.say(&format!("after {seconds} s: {}, {percent}%", message()));
            }
            _ => {}
        }
    }

    /// A log that cannot be written is no reason to end the run.
    fn say(&self, line: &str) {
        let write = || _ = writeln!(std::io::stderr(), "{line}");
        self.bar.as_ref().map_or_else(write, |bar| bar.suspend(write));
    }
}

fn roughly(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{seconds:.0} s"),
        ..6e3 => format!("{:.0} minutes", seconds / 60.0),
        _ => format!("{:.0} hours", seconds / 3600.0),
    }
}

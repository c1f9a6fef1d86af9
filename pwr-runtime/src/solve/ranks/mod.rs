//! Relaxation across MPI ranks.
//!
//! Rank 0 runs the program as it would alone. For each relaxed solve it sends the others an
//! [`order`], all [`divide`] the pieces in the same way, and they [`exchange`] waveforms.

mod divide;
mod exchange;
mod message;
mod order;

use std::sync::atomic::{AtomicBool, Ordering};

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use crate::base::error::Error;
use crate::solve::Run;
pub(crate) use exchange::Ranks;
pub(crate) use message::{Reader, Writer};

/// The variables by which Open MPI, MPICH and Slurm tell a process its rank.
const LAUNCHERS: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"];

static RUNNING: AtomicBool = AtomicBool::new(false);

/// This process's membership of a job with several ranks.
pub(crate) struct Job {
    _universe: Universe,
}

impl Job {
    /// Joins the job that launched this process, if one did.
    pub fn join() -> Result<Option<Self>, Error> {
        if LAUNCHERS.iter().all(|name| std::env::var_os(name).is_none()) {
            return Ok(None);
        }
        // Calls come from one thread of the pool at a time.
        match mpi::initialize_with_threading(Threading::Serialized) {
            Some((universe, threading)) if threading >= Threading::Serialized => {
                RUNNING.store(universe.world().size() > 1, Ordering::Relaxed);
                Ok(Some(Self { _universe: universe }))
            }
            Some(_) => Err(Error::setting(
                "this MPI library lacks MPI_THREAD_SERIALIZED; build against one that has it",
            )),
            None => {
                Err(Error::setting("MPI has been initialised already; leave that to `cli::run`"))
            }
        }
    }

    /// Whether this is the rank that prints and writes.
    pub fn leads(&self) -> bool {
        world().rank() == 0
    }

    /// Takes part in each solve of rank 0, until that ends. `start` sets this rank's run up, and does the work that it is given
    /// on that. Rank 0 hears if it cannot.
    pub fn serve(&self, start: impl FnOnce(&(dyn Fn(Run) + Sync)) -> Result<(), String>) {
        let has_served = AtomicBool::new(false);
        let outcome = start(&|mut run| {
            has_served.store(true, Ordering::Relaxed);
            std::sync::Arc::make_mut(&mut run.bound).keep_only_network();
            order::serve(Ok(&run));
        });
        match outcome {
            Ok(()) => {}
            Err(error) if has_served.into_inner() => abort(&error),
            Err(error) => order::serve(Err(error)),
        }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        if RUNNING.swap(false, Ordering::Relaxed) && self.leads() {
            order::dismiss();
        }
    }
}

/// Ends the whole job after a panic, since the others would wait for this rank for ever.
fn abort(error: &dyn std::fmt::Display) -> ! {
    eprintln!("error: on rank {}: {error}", world().rank());
    world().abort(1)
}

fn world() -> SimpleCommunicator {
    SimpleCommunicator::world()
}

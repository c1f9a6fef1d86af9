//! The messages of one solve: waveforms between neighbours, and one reduction a sweep.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::{RUNNING, Reader, Writer, abort, divide, world};
use crate::base::error::Error;
use crate::base::stats::Stats;
use crate::solve::pieces::Context;
use crate::solve::relax::{Exchange, Finished, PieceId, SweepOutcome, Waveform};
use crate::solve::{Groups, PieceReport, Team};

/// Reports are sent in messages of about this many words.
const REPORT_WORDS: usize = 1 << 17;

/// One rank's view of a solve.
#[derive(Default)]
pub(crate) struct Ranks {
    /// The ranks that read a piece of this one, or have one that it reads; ascending.
    neighbors: Vec<i32>,
    /// For each own piece at the border, the positions of the neighbours that read it.
    readers: BTreeMap<PieceId, Vec<usize>>,
    /// The messages with waveforms that it has sent, and their bytes.
    sent: [u64; 2],
}

impl Ranks {
    /// `None` unless this process is one of several ranks.
    pub fn running() -> Option<Self> {
        RUNNING.load(Ordering::Relaxed).then(Self::default)
    }

    /// The words of every rank. Ranks with none cost only the first collective.
    fn gather(own: &[u64]) -> Vec<Vec<u64>> {
        let world = world();
        let mut lengths = vec![0_u64; world.size() as usize];
        world.all_gather_into(&(own.len() as u64), &mut lengths[..]);
        let broadcast = |(rank, length): (i32, u64)| {
            let mut words =
                if rank == world.rank() { own.to_vec() } else { vec![0; length as usize] };
            if length > 0 {
                world.process_at_rank(rank).broadcast_into(&mut words[..]);
            }
            words
        };
        (0..).zip(lengths).map(broadcast).collect()
    }
}

impl Drop for Ranks {
    fn drop(&mut self) {
        if std::thread::panicking() {
            abort(&"the run panicked");
        }
    }
}

impl Exchange for Ranks {
    fn publish(&mut self, news: &mut Vec<(PieceId, f64)>, waveforms: &mut [Waveform]) {
        let mut messages: Vec<Writer> = self.neighbors.iter().map(|_| Writer::default()).collect();
        for &(piece, change) in &*news {
            for &neighbor in self.readers.get(&piece).into_iter().flatten() {
                waveforms[piece.index()]
                    .write(messages[neighbor].number(piece.index()).float(change));
            }
        }
        self.sent[0] += messages.len() as u64;
        self.sent[1] += messages.iter().map(|message| 8 * message.0.len() as u64).sum::<u64>();

        let world = world();
        mpi::request::scope(|scope| {
            let send = |(&rank, message): (&i32, _)| {
                world.process_at_rank(rank).immediate_send(scope, message)
            };
            let requests: Vec<_> = self
                .neighbors
                .iter()
                .zip(messages.iter().map(|message| &message.0[..]))
                .map(send)
                .collect();
            for &rank in &self.neighbors {
                let (words, _) = world.process_at_rank(rank).receive_vec::<u64>();
                let mut message = Reader(&words);
                while !message.0.is_empty() {
                    let piece = PieceId::new(message.number());
                    news.push((piece, message.float()));
                    waveforms[piece.index()].read(&mut message);
                }
            }
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }

    fn reduce(&mut self, own: SweepOutcome) -> SweepOutcome {
        let mut all = vec![SweepOutcome::EMPTY; world().size() as usize];
        world().all_gather_into(
            bytemuck::cast_slice::<SweepOutcome, u64>(&[own]),
            bytemuck::cast_slice_mut::<SweepOutcome, u64>(&mut all),
        );
        all.into_iter().fold(SweepOutcome::EMPTY, SweepOutcome::and)
    }

    fn unite(&mut self, own: Vec<PieceId>) -> Vec<PieceId> {
        let words: Vec<u64> = own.iter().map(|piece| piece.index() as u64).collect();
        Self::gather(&words)
            .into_iter()
            .flatten()
            .map(|number| PieceId::new(number as usize))
            .collect()
    }
}

impl Team for Ranks {
    fn divide(&mut self, context: Context<'_>, groups: &Groups) -> Vec<bool> {
        let (plan, own) = (context.plan, world().rank() as usize);
        let sources = groups.sources(plan, |id| context.inputs(id));
        let unknowns =
            |&member| (plan.partition.members(member).len() * plan.basis(member).size()) as f64;
        let costs: Vec<f64> =
            groups.0.iter().map(|members| members.iter().map(unknowns).sum()).collect();
        let owners = divide::owners(&sources, &costs, world().size() as usize);

        // Each link across the border: the rank that reads, the piece that is read, and its rank.
        let links = owners
            .iter()
            .zip(&sources)
            .flat_map(|(&reader, sources)| sources.iter().map(move |&source| (reader, source)));
        let links = links.map(|(reader, source)| (reader, source, owners[source.index()]));
        let border: Vec<_> =
            links.filter(|&(reader, _, writer)| (reader == own) != (writer == own)).collect();
        self.neighbors =
            border.iter().map(|&(reader, _, writer)| (reader + writer - own) as i32).collect();
        self.neighbors.sort_unstable();
        self.neighbors.dedup();
        self.readers.clear();
        for (reader, source, _) in border.into_iter().filter(|&(.., writer)| writer == own) {
            let position = self.neighbors.partition_point(|&neighbor| neighbor < reader as i32);
            let readers = self.readers.entry(source).or_default();
            if !readers.contains(&position) {
                readers.push(position);
            }
        }
        owners.into_iter().map(|owner| owner == own).collect()
    }

    fn agree(&mut self, own: Result<(), Error>) -> Result<(), Error> {
        let mut message = Writer::default();
        if let Err(error) = &own {
            message.text(&error.to_string());
        }
        let failure =
            Self::gather(&message.0).into_iter().enumerate().find(|(_, words)| !words.is_empty());
        own?;
        failure.map_or(Ok(()), |(rank, words)| {
            Err(Error::Rank { rank, message: Reader(&words).text() })
        })
    }

    fn collect(&mut self, mut reports: Vec<PieceReport>, stats: &mut Stats) -> Vec<PieceReport> {
        let world = world();
        for sent in Self::gather(&self.sent) {
            (stats.ranks, stats.messages, stats.message_bytes) = (
                stats.ranks + 1,
                stats.messages + sent[0] as usize,
                stats.message_bytes + sent[1] as usize,
            );
        }
        if world.rank() != 0 {
            // An empty message ends the reports.
            let mut reports = reports.into_iter();
            loop {
                let mut message = Writer::default();
                while message.0.len() < REPORT_WORDS
                    && let Some(PieceReport { finished, costs, generated }) = reports.next()
                {
                    message
                        .number(finished.piece.index())
                        .number(finished.steps)
                        .number(generated.into())
                        .list(&finished.outputs)
                        .list(&costs);
                }
                world.process_at_rank(0).send(&message.0[..]);
                if message.0.is_empty() {
                    return Vec::new();
                }
            }
        }
        for rank in 1..world.size() {
            let messages =
                std::iter::repeat_with(|| world.process_at_rank(rank).receive_vec::<u64>().0);
            for words in messages.take_while(|words| !words.is_empty()) {
                let mut message = Reader(&words);
                while !message.0.is_empty() {
                    let (piece, steps, generated) =
                        (PieceId::new(message.number()), message.number(), message.number() == 1);
                    let finished = Finished { piece, steps, outputs: message.list().to_vec() };
                    reports.push(PieceReport {
                        finished,
                        costs: message.list().to_vec(),
                        generated,
                    });
                }
            }
        }
        reports.sort_by_key(|report| report.finished.piece);
        reports
    }
}

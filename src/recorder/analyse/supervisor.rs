//! Runs the classifiers on a thread of their own, and replaces it if it panics or hangs.
//!
//! A thread cannot be ended from outside. One that hangs is cut off from its channels, so that
//! nothing it finds later goes anywhere.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use eegmon_analysis::detect::{Findings, Instruction};
use eegmon_store::Batch;

use super::pipeline::{AnalysisPipeline, AnalysisSetup, StoredSpan};
use crate::fault::{self, InjectedFault, RecorderFault};
use crate::recorder::whole_seconds;

/// Classifiers that deliver nothing for this long have hung. A file's batches are far larger.
const LIVE_TIMEOUT: Duration = Duration::from_secs(10);
const FILE_TIMEOUT: Duration = Duration::from_mins(1);
/// The timeout is split into this many waits, so that a frozen process uses up only one.
const TIMEOUT_PARTS: u32 = 20;
/// A hung thread may use a whole core, which the recording needs too.
const MAX_HUNG_THREADS: usize = 3;
const QUEUED_REPLIES: usize = 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Failure {
    Panicked,
    Hung,
    /// Too many threads hang for another to be started.
    StillHung,
}

impl Failure {
    pub(super) fn cause(self) -> &'static str {
        match self {
            Self::Panicked => "a classifier failed",
            Self::Hung | Self::StillHung => "a classifier hung",
        }
    }

    pub(super) fn alarm_text(self) -> String {
        let trouble = match self {
            Self::Panicked => "A classifier failed and was restarted",
            Self::Hung => "A classifier hung and was restarted",
            Self::StillHung => "No findings: the classifiers keep hanging, so restart the recorder",
        };
        format!("{trouble}; samples are still being recorded")
    }
}

pub(super) struct Supervisor {
    setup: AnalysisSetup,
    timeout: Duration,
    analysed_s: u32,
    faults: Vec<InjectedFault<RecorderFault>>,
    /// Only the first worker replays these samples, since they may make the next one fail too.
    pub(super) to_replay: Option<StoredSpan>,
    /// What an operator has said, for the worker to take before its next batch.
    pub(super) instructions: Vec<Instruction>,
    worker: Option<Worker>,
    hung: Vec<JoinHandle<()>>,
}

struct Worker {
    jobs: Sender<Job>,
    replies: Receiver<WorkerReply>,
    thread: JoinHandle<()>,
}

struct Job {
    instructions: Vec<Instruction>,
    batch: Batch,
    stall: Option<Duration>,
    panics: bool,
}

enum WorkerReply {
    Findings(Vec<Findings>),
    Done,
}

impl Supervisor {
    pub(super) fn new(
        setup: AnalysisSetup,
        analysed_s: u32,
        faults: Vec<InjectedFault<RecorderFault>>,
    ) -> Self {
        let timeout = if setup.is_live { LIVE_TIMEOUT } else { FILE_TIMEOUT };
        Self {
            setup,
            timeout,
            analysed_s,
            faults,
            to_replay: None,
            instructions: Vec::new(),
            worker: None,
            hung: Vec::new(),
        }
    }

    /// The last second that has been published.
    pub(super) fn analysed_s(&self) -> u32 {
        self.analysed_s
    }

    /// After a failure the rest of the batch is dropped, since it may be the cause.
    pub(super) fn analyse(
        &mut self,
        batch: Batch,
        mut publish: impl FnMut(Findings),
    ) -> Result<(), Failure> {
        let worker = match self.worker.take() {
            Some(worker) => worker,
            None => self.start_worker()?,
        };
        let end_s = batch.end_s().unwrap_or(0.0);
        let stall = fault::take_due(&mut self.faults, RecorderFault::AnalysisStall, end_s);
        let panic = fault::take_due(&mut self.faults, RecorderFault::AnalysisPanic, end_s);
        let instructions = std::mem::take(&mut self.instructions);
        let job = Job { instructions, batch, stall, panics: panic.is_some() };
        worker.jobs.send(job).map_err(|_| Failure::Panicked)?;
        loop {
            match worker.next_reply(self.timeout) {
                Ok(WorkerReply::Findings(seconds)) => {
                    // A new pipeline starts at an earlier time, so it repeats published seconds.
                    for findings in seconds {
                        if findings.second.time_s > self.analysed_s {
                            self.analysed_s = findings.second.time_s;
                            publish(findings);
                        }
                    }
                }
                Ok(WorkerReply::Done) => break,
                Err(RecvTimeoutError::Disconnected) => return Err(Failure::Panicked),
                Err(RecvTimeoutError::Timeout) => {
                    self.hung.push(worker.thread);
                    return Err(Failure::Hung);
                }
            }
        }
        self.worker = Some(worker);
        Ok(())
    }

    fn start_worker(&mut self) -> Result<Worker, Failure> {
        self.hung.retain(|thread| !thread.is_finished());
        if self.hung.len() >= MAX_HUNG_THREADS {
            return Err(Failure::StillHung);
        }
        let (jobs, inbox) = channel();
        let (outbox, replies) = sync_channel(QUEUED_REPLIES);
        let setup = self.setup.clone();
        let stored = self.to_replay.take();
        let start_s =
            stored.as_ref().map_or(self.analysed_s, |stored| whole_seconds(stored.span_s.start));
        let thread = thread::Builder::new()
            .spawn(move || work(AnalysisPipeline::new(&setup, start_s), stored, &inbox, &outbox))
            .map_err(|_| Failure::Panicked)?;
        Ok(Worker { jobs, replies, thread })
    }
}

impl Worker {
    fn next_reply(&self, timeout: Duration) -> Result<WorkerReply, RecvTimeoutError> {
        for _ in 0..TIMEOUT_PARTS {
            match self.replies.recv_timeout(timeout / TIMEOUT_PARTS) {
                Err(RecvTimeoutError::Timeout) => {}
                reply => return reply,
            }
        }
        Err(RecvTimeoutError::Timeout)
    }
}

/// A reply that cannot be sent means that this thread was given up, and no further job will come.
fn work(
    mut pipeline: AnalysisPipeline,
    stored: Option<StoredSpan>,
    jobs: &Receiver<Job>,
    replies: &SyncSender<WorkerReply>,
) {
    let mut deliver = |seconds| drop(replies.send(WorkerReply::Findings(seconds)));
    if stored.is_some_and(|stored| pipeline.replay(&stored, &mut deliver).is_err()) {
        // The supervisor raises an alarm, and starts a worker that begins afresh.
        return;
    }
    for Job { instructions, batch, stall, panics } in jobs {
        thread::sleep(stall.unwrap_or_default());
        assert!(!panics, "this is a drill");
        for instruction in instructions {
            pipeline.analyzer.instruct(instruction);
        }
        pipeline.take(&batch, &mut deliver);
        let _ = replies.send(WorkerReply::Done);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use eegmon_acquisition::sim::{Scenario, Simulator};
    use eegmon_acquisition::{Reading, Source};
    use eegmon_analysis::detect::seizure::Sensitivity;
    use eegmon_analysis::model::Models;
    use eegmon_analysis::signal::dsp::Mains;
    use eegmon_store::Entry;

    use super::*;

    struct Fixture {
        patient: Simulator,
        supervisor: Supervisor,
        published_s: Vec<u32>,
    }

    impl Fixture {
        fn new(faults: &[&str]) -> Self {
            let patient = Simulator::new(Scenario::Awake, 1, &["Cz".to_owned()]);
            let setup = AnalysisSetup {
                channels: patient.info().channels.clone(),
                lags_s: Vec::new(),
                mains: Mains::Hz50,
                models: Arc::new(Models::shipped().unwrap()),
                sensitivity: Sensitivity::default(),
                is_live: false,
            };
            let faults = faults.iter().map(|fault| fault.parse().unwrap()).collect();
            Self { patient, supervisor: Supervisor::new(setup, 0, faults), published_s: Vec::new() }
        }

        fn analyse_until(&mut self, end_s: f64, timeout: Duration) -> Result<(), Failure> {
            let mut batch = Batch::default();
            while batch.end_s().is_none_or(|reached_s| reached_s < end_s) {
                if let Some(Reading::Samples(block)) = self.patient.read().unwrap() {
                    batch.push(Entry::Samples(block));
                }
            }
            self.supervisor.timeout = timeout;
            self.supervisor.analyse(batch, |findings| self.published_s.push(findings.second.time_s))
        }
    }

    const SHORT: Duration = Duration::from_millis(20);

    #[test]
    fn a_thread_that_wakes_late_publishes_nothing() {
        let mut fixture = Fixture::new(&["analysis-stall@15s+2s", "analysis-panic@35s"]);
        assert_eq!(fixture.analyse_until(10.0, FILE_TIMEOUT), Ok(()));
        assert_eq!(fixture.analyse_until(20.0, SHORT), Err(Failure::Hung));
        fixture.supervisor.hung.pop().unwrap().join().unwrap();
        assert_eq!(fixture.published_s.len(), 10);

        assert_eq!(fixture.analyse_until(30.0, FILE_TIMEOUT), Ok(()));
        assert_eq!(fixture.analyse_until(40.0, FILE_TIMEOUT), Err(Failure::Panicked));
        assert_eq!(fixture.analyse_until(50.0, FILE_TIMEOUT), Ok(()));
        assert_eq!(fixture.published_s, (1..=50).collect::<Vec<_>>());
    }

    #[test]
    fn hung_threads_do_not_pile_up() {
        let mut fixture = Fixture::new(&["analysis-stall@1s+1h"; 5]);
        let failures = [1.0, 2.0, 3.0, 4.0, 5.0].map(|end_s| fixture.analyse_until(end_s, SHORT));
        let (hung, still_hung) = (Err(Failure::Hung), Err(Failure::StillHung));
        assert_eq!(failures, [hung, hung, hung, still_hung, still_hung]);
        assert_eq!(fixture.supervisor.hung.len(), MAX_HUNG_THREADS);
    }
}

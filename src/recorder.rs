//! The recorder: one process a bed.
//!
//! Three threads share the [`Hub`]. `acquire` reads the source, `analyse` turns samples into
//! findings, and `writer` stores the session. The last two are fed through bounded queues, so a
//! live recording never waits for them.

mod acquire;
mod analyse;
mod clock_sync;
pub mod disk;
mod hub;
mod pager;
mod plan;
mod publisher;
mod queue;
mod reference;
mod server;
mod start;
mod writer;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use eegmon_store::text::elapsed;
use eegmon_store::{Session, Summary};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

use self::acquire::{Acquisition, EndReason};
use self::analyse::{AnalysisSetup, Outage, StoredSpan};
use self::hub::Hub;
use self::plan::Plan;
pub use self::plan::{LiveOptions, RecordingRequest};
pub use self::publisher::PublisherHandle;
pub use self::server::Server;
use crate::source::OpenedSource;

/// How long a stuck disk and a stuck classifier are waited for at the end.
const DISK_TIMEOUT: Duration = Duration::from_secs(20);
const ANALYSIS_TIMEOUT: Duration = Duration::from_secs(5);
/// Only this much of a gap has rows of findings, so that a longer one costs no more.
const LONG_GAP_S: f64 = 3600.0;
/// Whole seconds are counted in 32 bits, which last for 136 years.
const MAX_SESSION_S: f64 = 100.0 * 365.25 * 86_400.0;

/// A recording whose session is open, ready to run.
pub struct Recorder {
    plan: Plan,
    hub: Arc<Hub>,
    signalled: Arc<AtomicBool>,
}

/// A session that was closed with all its samples.
pub struct SavedSession {
    reason: String,
    duration_s: f64,
    session: PathBuf,
    /// The problems that arose while it was recorded.
    pub warnings: Vec<String>,
}

impl Recorder {
    pub fn start(opened: OpenedSource, request: RecordingRequest) -> Result<Self> {
        let signalled = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&signalled))?;
        }
        // A closed terminal must not end a night, nor must a limit on the size of files.
        for signal in [SIGHUP, SIGXFSZ] {
            signal_hook::flag::register(signal, Arc::default())?;
        }
        let mut plan = Plan::make(opened, request)?;
        Ok(Self { hub: Arc::new(Hub::new(&mut plan)), plan, signalled })
    }

    pub fn warnings(&self) -> &[String] {
        &self.plan.header.stream.warnings
    }

    /// Records until the source or the duration ends, or until told to stop. `progress` is told
    /// the share that is done, if the recording has a known length.
    pub fn run(self, progress: &dyn Fn(f64)) -> Result<SavedSession> {
        let Self { plan, hub, signalled } = self;
        let Plan { source, limit_s, writer: file, models, sensitivity, start, mut live, .. } = plan;
        let speed = live.as_ref().map(|live| live.speed);
        let acquisition = Acquisition::new(source, &hub.header.stream, speed, limit_s, &start);
        let faults = live.as_ref().map(|live| live.faults.clone()).unwrap_or_default();
        let writer_thread = thread::spawn({
            let hub = Arc::clone(&hub);
            let models = Arc::clone(&models);
            let faults = faults.clone();
            move || writer::run(&hub, file, start.stored_s, models.sleep.weights(), faults)
        });
        let setup = AnalysisSetup {
            channels: hub.header.stream.channels.clone(),
            lags_s: hub.header.stream.lags_s(),
            mains: hub.header.mains,
            models,
            sensitivity,
            is_live: hub.is_live(),
        };
        let analysis_thread = thread::spawn({
            let hub = Arc::clone(&hub);
            let span_s = start.replay_from_s..start.stored_s;
            let to_replay = start.is_resumed.then(|| StoredSpan { session: hub.session(), span_s });
            move || analyse::analyse(&hub, setup, start.analysed_s, to_replay, faults)
        });

        if let Some(monitor) = live.as_mut().and_then(|live| live.reference.take()) {
            let hub = Arc::clone(&hub);
            thread::spawn(move || reference::follow(&hub, monitor));
        }

        let should_stop = || signalled.load(Ordering::Relaxed) || hub.should_stop();
        let acquired = acquisition.run(&hub, &should_stop, progress);
        let reason = acquired.as_ref().map_or("the source failed", |end| end.reason());
        let is_analysed =
            hub.to_analyse.close(&analysis_thread, live.is_some().then_some(ANALYSIS_TIMEOUT));
        let duration_s = hub.end(reason);
        if !is_analysed {
            let span_s = f64::from(hub.analysed_s())..duration_s;
            Outage { span_s, cause: "analysis had not caught up at the end" }.record(&hub);
        }
        // A page that fails now is still stored as an alarm.
        hub.wait_for_pages();
        let is_stored = hub.to_store.close(&writer_thread, live.is_some().then_some(DISK_TIMEOUT));
        hub.wait_for_pages();

        let session = hub.session();
        let stored = if is_stored { writer_thread.join().ok() } else { None };
        stored.with_context(|| {
            let cause =
                hub.disk_failure().unwrap_or_else(|| "the disk does not respond".to_owned());
            format!("{} is not complete: {cause}", session.display())
        })??;
        let end = acquired.with_context(|| {
            format!("{} ends early, at {}", session.display(), elapsed(duration_s))
        })?;
        let reason = end.reason().to_owned();
        let saved_session = SavedSession { reason, duration_s, session, warnings: hub.warnings() };
        // In a live recording a failed classifier has raised an alarm, and only the samples matter.
        ensure!(
            live.is_some() || analysis_thread.join().unwrap_or(false),
            "{} has every sample, but {}; analyse it again, without any --model",
            saved_session.session.display(),
            saved_session.warnings.join(", and ")
        );
        Ok(saved_session)
    }
}

impl fmt::Display for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Plan { header, session, start, .. } = &self.plan;
        let doing = if start.is_resumed { "Resuming" } else { "Recording" };
        let bed = header.bed.as_deref().unwrap_or_default();
        write!(f, "{doing} {} as bed {bed}, in {}", header.stream.description, session.display())
    }
}

impl SavedSession {
    /// How a stored session ended, if it was closed.
    pub fn of_finished(session: &Path) -> Option<Self> {
        let Summary { end_reason, duration_s, .. } = Session::open(session).ok()?.summary().clone();
        let session = session.to_owned();
        Some(Self { reason: end_reason?, duration_s, session, warnings: Vec::new() })
    }

    pub fn was_stopped(&self) -> bool {
        self.reason == EndReason::Stopped.reason()
    }
}

impl fmt::Display for SavedSession {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let length = elapsed(self.duration_s);
        write!(f, "Saved {length} ({}) in {}", self.reason, self.session.display())
    }
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
fn whole_seconds(time_s: f64) -> u32 {
    time_s as u32
}

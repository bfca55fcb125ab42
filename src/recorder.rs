//! The recorder: one process a bed.
//!
//! Three threads meet in the [`Hub`]. `acquire` reads the source, `analyse` turns samples into
//! findings, and `keep` writes the session. The last two are fed through bounded spools, so
//! that the first never waits for them when a patient is on the other end.

mod acquire;
mod analyse;
pub mod disk;
mod hub;
mod keep;
mod pager;
mod plan;
mod publisher;
mod reference;
mod server;
mod spool;
mod timekeeper;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};
use eegmon_store::{Session, Summary};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

use self::acquire::End;
use self::hub::Hub;
use self::plan::Plan;
pub use self::plan::{Live, Request};
pub use self::publisher::Publisher;
pub use self::server::Server;
use crate::source::Opened;

/// At the end, how long a stuck disk and a stuck classifier are waited for.
const DISK_PATIENCE: Duration = Duration::from_secs(20);
const ANALYSIS_PATIENCE: Duration = Duration::from_secs(5);

/// A recording whose session is open, ready to run.
pub struct Recorder {
    plan: Plan,
    hub: Arc<Hub>,
    signalled: Arc<AtomicBool>,
}

/// A recording that is whole.
pub struct Ending {
    reason: String,
    duration_s: f64,
    session: PathBuf,
}

impl Recorder {
    pub fn start(opened: Opened, request: Request) -> Result<Self> {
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
    pub fn run(self, progress: &dyn Fn(f64)) -> Result<Ending> {
        let Self { plan, hub, signalled } = self;
        let Plan { course, writer, models, session, start, mut live, .. } = plan;
        let drills = live.as_ref().map(|live| live.drills.clone()).unwrap_or_default();
        let keeper = thread::spawn({
            let (hub, models, drills) = (Arc::clone(&hub), Arc::clone(&models), drills.clone());
            move || keep::keep(&hub, writer, models.sleep.weights(), drills)
        });
        let analyst = thread::spawn({
            let hub = Arc::clone(&hub);
            move || analyse::analyse(&hub, &models, start.analysed_s, drills)
        });

        if let Some(monitor) = live.as_mut().and_then(|live| live.reference.take()) {
            let hub = Arc::clone(&hub);
            thread::spawn(move || reference::follow(&hub, monitor));
        }

        let is_told_to_stop = || signalled.load(Ordering::Relaxed) || hub.is_told_to_stop();
        let acquired = course.run(&hub, &is_told_to_stop, progress);
        let reason = acquired.as_ref().map_or("the source failed", |end| end.reason());
        hub.to_analyse.close(&analyst, live.is_some().then_some(ANALYSIS_PATIENCE));
        let duration_s = hub.end(reason);
        let is_kept = hub.to_store.close(&keeper, live.is_some().then_some(DISK_PATIENCE));
        hub.wait_for_pages();

        match is_kept.then(|| keeper.join()) {
            Some(Ok(kept)) => kept?,
            _ => bail!(
                "{} is not complete: {}",
                session.display(),
                hub.disk_failure().unwrap_or_else(|| "the disk does not respond".to_owned())
            ),
        }
        Ok(Ending { reason: acquired?.reason().to_owned(), duration_s, session })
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

impl Ending {
    /// How a stored session ended, if it was closed.
    pub fn of_finished(session: &Path) -> Option<Self> {
        let Summary { end_reason, duration_s, .. } = Session::open(session).ok()?.summary().clone();
        Some(Self { reason: end_reason?, duration_s, session: session.to_owned() })
    }

    pub fn was_stopped(&self) -> bool {
        self.reason == End::Stopped.reason()
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Saved {} ({}) in {}",
            eegmon_store::text::elapsed(self.duration_s),
            self.reason,
            self.session.display()
        )
    }
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
fn whole_seconds(time_s: f64) -> u32 {
    time_s as u32
}

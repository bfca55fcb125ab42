//! Writes the hub's entries to the session, and retries until the disk has taken them.

mod rescue;

use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};
use eegmon_analysis::detect::sleep::SleepWeights;
use eegmon_store::{Error, Writer};

use self::rescue::Rescuer;
use super::disk;
use super::hub::{Hub, SourceFacts};
use crate::fault::{self, InjectedFault, RecorderFault};

/// With the time that a commit takes, this is the most that a crash can lose.
const COMMIT_AGE: Duration = Duration::from_millis(400);
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// `stored_s` is the length that the session already has.
pub(super) fn run(
    hub: &Hub,
    writer: Writer,
    stored_s: f64,
    stager: &SleepWeights,
    mut faults: Vec<InjectedFault<RecorderFault>>,
) -> Result<()> {
    let mut session = SessionWriter {
        hub,
        writer,
        stored_s,
        stored_facts: SourceFacts::default(),
        rescuer: Rescuer::default(),
    };
    // The file may vanish at the last moment, and the alarm that says so must be stored too.
    loop {
        while let Some(batch) = hub.to_store.take(COMMIT_AGE) {
            let end_s = batch.end_s().unwrap_or(0.0);
            if let Some(length) = fault::take_due(&mut faults, RecorderFault::DiskStall, end_s) {
                thread::sleep(length);
            }
            session.store_source_facts()?;
            session.persist(|writer| writer.write(&batch))?;
            session.stored_s = batch.end_s().unwrap_or(session.stored_s);
        }
        let reason = hub.end_reason().unwrap_or("ended");
        session.persist(|writer| writer.mark_finished(reason, stager))?;
        while let Err(trouble) = session.rescue() {
            session.retry_later(trouble)?;
        }
        hub.raise_last_alarms();
        if hub.to_store.waiting_bytes() == 0 {
            return session.rescuer.check_whole(session.writer.path());
        }
    }
}

struct SessionWriter<'a> {
    hub: &'a Hub,
    writer: Writer,
    stored_s: f64,
    stored_facts: SourceFacts,
    rescuer: Rescuer,
}

impl SessionWriter<'_> {
    fn store_source_facts(&mut self) -> Result<()> {
        let facts = self.hub.source_facts();
        if facts != self.stored_facts {
            self.persist(|writer| facts.store(writer))?;
            self.stored_facts = facts;
        }
        Ok(())
    }

    /// Tries a write until it succeeds.
    fn persist(&mut self, write: impl Fn(&mut Writer) -> Result<(), Error>) -> Result<()> {
        loop {
            // A file that cannot be rescued yet still takes writes, and is copied with them later.
            let _ = self.rescue();
            match write(&mut self.writer) {
                Ok(()) => break,
                Err(error) if !self.hub.is_live() => self.retry_later(error.to_string())?,
                Err(error) => {
                    self.retry_later(format!("Cannot write the session: {}", advice(&error)))?
                }
            }
        }
        if self.hub.is_live() {
            let stream = &self.hub.header.stream;
            let disk_low = disk::running_low(self.writer.path(), stream, self.writer.log_bytes());
            self.hub.report(|condition| {
                condition.disk_failure = None;
                condition.disk_low = disk_low;
            });
        }
        Ok(())
    }

    fn rescue(&mut self) -> Result<(), String> {
        self.rescuer.rescue(&mut self.writer, self.stored_s, self.hub)
    }

    /// Gives up on a file, which can be analysed again, but never on a live recording.
    fn retry_later(&self, trouble: String) -> Result<()> {
        if !self.hub.is_live() {
            self.hub.report(|condition| condition.should_stop = true);
            bail!(trouble);
        }
        self.hub.report(|condition| condition.disk_failure = Some(trouble));
        thread::sleep(RETRY_PAUSE);
        Ok(())
    }
}

/// The cause of a failed write and its remedy, without the file's name.
fn advice(error: &Error) -> String {
    match error {
        Error::Unwritable { cause, .. } => cause.clone(),
        _ => error.to_string(),
    }
}

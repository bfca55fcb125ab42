//! Writes what the hub sends to the session, and holds on to it until the disk has taken it.

use std::thread;
use std::time::Duration;

use eegmon_analysis::sleep::SleepWeights;
use eegmon_store::{Error, Writer};

use super::disk;
use super::hub::Hub;
use crate::drill::{self, Drill, RecorderFault};

/// With the time that a commit takes, this is the most that a crash can lose.
const COMMIT_AGE: Duration = Duration::from_millis(400);
const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(super) fn keep(
    hub: &Hub,
    mut writer: Writer,
    stager: &SleepWeights,
    mut drills: Vec<Drill<RecorderFault>>,
) -> Result<(), Error> {
    while let Some(batch) = hub.to_store.take(COMMIT_AGE) {
        drill::stall(&mut drills, RecorderFault::DiskStall, batch.end_s().unwrap_or(0.0));
        while let Err(error) = writer.write(&batch) {
            // A file can be analysed again, but a night is worth every attempt.
            if !hub.is_live() {
                hub.report(|condition| condition.is_told_to_stop = true);
                return Err(error);
            }
            let cause = if let Error::Unwritable { cause, .. } = &error {
                cause.clone()
            } else {
                error.to_string()
            };
            hub.report(|condition| {
                condition.disk_failure =
                    Some(format!("Cannot write the session ({cause}); make room on the disk"))
            });
            thread::sleep(RETRY_PAUSE);
        }
        if hub.is_live() {
            let disk_low = disk::running_low(&hub.session, &hub.header.stream, writer.log_bytes());
            hub.report(|condition| (condition.disk_failure, condition.disk_low) = (None, disk_low));
        }
    }
    writer.finish(hub.end_reason().unwrap_or("ended"), stager)
}

//! Logs a BIS monitor's index beside ours. If the monitor fails, the recording goes on.

use std::time::Duration;

use eegmon_acquisition::device::serial::ReferenceMonitor;
use eegmon_store::EventKind;

use super::hub::Hub;

const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(super) fn follow(hub: &Hub, mut monitor: ReferenceMonitor) {
    let mut is_failing = false;
    while hub.end_reason().is_none() {
        let outcome = monitor.read();
        let was_failing = std::mem::replace(&mut is_failing, outcome.is_err());
        match outcome {
            Ok(Some(reference)) => hub.log_reference(reference),
            Ok(None) => {}
            Err(_) if was_failing => std::thread::sleep(RETRY_PAUSE),
            Err(error) => {
                hub.note(EventKind::Notice, format!("the reference monitor is lost: {error}"))
            }
        }
    }
}

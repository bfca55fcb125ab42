//! Follows every bed of this machine, each from a thread of its own.

use std::collections::BTreeMap;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use chrono::DateTime;
use eegmon_store::protocol::{AlarmRecord, BedSummary, Command, Phase, Update};
use eegmon_store::{Entry, Session};
use eegmon_tui::{BedId, CommandSender, Inbox, Recorders, WardEvent};

use crate::client::{self, BedConnection};
use crate::reasons::ReasonTracker;
use crate::{beds, sessions};

const SCAN_PERIOD: Duration = Duration::from_millis(500);

/// The beds that are being followed, each with the socket to its recorder once that is open.
#[derive(Clone, Default)]
pub struct Local(Arc<Mutex<BTreeMap<String, Option<UnixStream>>>>);

impl Local {
    pub fn watch(inbox: Inbox<WardEvent>) -> Self {
        let local = Self::default();
        let scanner = local.clone();
        thread::spawn(move || {
            loop {
                for bed in beds::in_use() {
                    scanner.start_following(bed, &inbox);
                }
                thread::sleep(SCAN_PERIOD);
            }
        });
        local
    }

    fn followed(&self) -> MutexGuard<'_, BTreeMap<String, Option<UnixStream>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn start_following(&self, bed: String, inbox: &Inbox<WardEvent>) {
        if self.followed().contains_key(&bed) {
            return;
        }
        self.followed().insert(bed.clone(), None);
        let local = self.clone();
        let inbox = inbox.clone();
        thread::spawn(move || {
            local.follow(&bed, &inbox);
            local.followed().remove(&bed);
        });
    }

    /// Returns when the recording has ended, or its recorder is worth another attempt.
    fn follow(&self, bed: &str, inbox: &Inbox<WardEvent>) {
        let Some(mut last) = beds::read_marker(bed) else { return };
        // The marker is from the recorder's start, so its time is not that of the latest sample.
        last.time = None;
        let id_of = |summary: &BedSummary| BedId {
            host: None,
            bed: bed.to_owned(),
            session: summary.session.clone(),
        };
        let send_summary = |summary: &BedSummary, is_fresh| {
            let at = id_of(summary);
            let bulletin = Box::new(summary.clone());
            inbox.send(WardEvent::Bulletin { at, bulletin, is_fresh, attach: None });
        };
        send_summary(&last, false);
        if let Ok(mut connection) = BedConnection::open(bed) {
            self.followed().insert(bed.to_owned(), connection.writer());
            let mut tracker = ReasonTracker::default();
            while let Some(update) = connection.receive() {
                match update {
                    Update::Entry(Entry::Second(second)) => {
                        tracker.note(&second);
                        continue;
                    }
                    Update::Bulletin(summary) => last = *summary,
                    Update::Ended(Ok(_)) => last.state = Phase::Ended,
                    Update::Ended(Err(_)) => last.state = Phase::Failed,
                    _ => continue,
                }
                send_summary(&last, true);
                inbox.send(tracker.reasons().for_ward(id_of(&last)));
            }
        }
        let has_marker =
            || beds::read_marker(bed).is_some_and(|marker| marker.session == last.session);
        let is_listening = has_marker() && beds::connect(bed).is_ok();
        match beds::read_marker(bed) {
            _ if last.state != Phase::Recording => {}
            None => send_summary(&BedSummary { state: Phase::Ended, ..last.clone() }, false),
            // A recorder that still listens is suspended, and its silence is its alarm.
            Some(_) if is_listening => {}
            Some(_) => drop(inbox.send(WardEvent::Gone(id_of(&last)))),
        }
        // The last summary may be from before the last alarm, or even from the recorder's start.
        if let Some(alarms) = stored_alarms(&last) {
            inbox.send(WardEvent::Calls(id_of(&last), alarms));
        }
        // A dead recorder's file is read once, and not at every scan.
        while !is_listening && has_marker() && beds::connect(bed).is_err() {
            thread::sleep(SCAN_PERIOD);
        }
    }
}

/// The alarms in a recording's session file, if that is listed and can be read.
fn stored_alarms(summary: &BedSummary) -> Option<Vec<AlarmRecord>> {
    let created_ms = DateTime::parse_from_rfc3339(&summary.session).ok()?.timestamp_millis();
    let listed = sessions::list().ok()?.into_iter().find(|listed| {
        listed.summary.as_ref().is_ok_and(|stored| {
            stored.created.timestamp_millis() == created_ms
                && stored.bed.as_ref() == Some(&summary.bed)
        })
    })?;
    let session = Session::open(&listed.path).ok()?;
    let clock = session.clock().ok()?;
    let records = session.alarms().ok()?.into_iter().map(|alarm| {
        let time = clock.time_at(alarm.raised_s);
        AlarmRecord::new(alarm, time)
    });
    Some(records.collect())
}

impl Recorders for Local {
    fn acknowledge(&mut self, bed: &str, last_alarm_id: u32) {
        if let Some(Some(stream)) = self.followed().get(bed) {
            client::send(stream, &Command::Acknowledge(last_alarm_id));
        }
    }

    fn open(&mut self, bed: &str, inbox: Inbox) -> CommandSender {
        client::relay(bed.to_owned(), None, inbox)
    }

    fn forget(&mut self, at: &BedId) {
        beds::forget(&at.bed, &at.session);
    }
}

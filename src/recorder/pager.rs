//! Announces each new alarm by a line on standard error and by the `on_alarm` program. Neither can
//! hold the recorder up.

mod program;
mod schedule;

use std::path::Path;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use anyhow::{Result, anyhow};
use chrono::SecondsFormat;
use eegmon_acquisition::Origin;
use eegmon_analysis::alarm::{Alarm, Trouble};
use eegmon_store::text::elapsed;
use eegmon_store::{Anchor, Header};

use self::program::Program;
use self::schedule::{AlarmPage, Schedule};
use crate::config::Config;
use crate::console;

const MAX_RUNNING: usize = 16;

pub(super) struct Pager {
    program: Option<Program>,
    schedule: Schedule,
    /// The running calls of the program, each with the id of its alarm.
    running: Vec<(u32, JoinHandle<Result<()>>)>,
    log: SyncSender<String>,
    last_id: u32,
}

/// The recording that pages are about.
pub(super) struct PageContext<'a> {
    pub(super) header: &'a Header,
    pub(super) session: &'a Path,
    pub(super) anchor: Anchor,
    pub(super) now_s: f64,
}

impl Pager {
    pub(super) fn new(config: &Config) -> Result<Self> {
        let program = Program::configured(config)?;
        let (log, lines) = sync_channel(64);
        thread::spawn(move || lines.iter().for_each(console::note));
        let schedule = Schedule::new(config.on_alarm_repeat.0);
        Ok(Self { program, schedule, running: Vec::new(), log, last_id: 0 })
    }

    /// Takes in an alarm that is new or has changed.
    pub(super) fn note(&mut self, alarm: &Alarm) {
        let is_new = alarm.id > self.last_id && alarm.cleared_s.is_none();
        self.last_id = self.last_id.max(alarm.id);
        if !is_new {
            self.schedule.update(alarm);
            return;
        }
        let priority: &str = alarm.kind.priority().into();
        self.log(format!("{} alarm ({priority}): {}", elapsed(alarm.raised_s), alarm.message));
        if self.program.is_some() {
            self.schedule.add(alarm, Instant::now());
        }
    }

    /// Collects the calls that have ended, and starts those that are due. `waiting` are the alarms
    /// that nobody has acknowledged. Returns the new failures, in words.
    pub(super) fn poll(&mut self, waiting: &[&Alarm], context: &PageContext) -> Vec<String> {
        let Some(program) = &self.program else { return Vec::new() };
        let now = Instant::now();
        let mut failures = Vec::new();
        for (id, call) in self.running.extract_if(.., |(_, call)| call.is_finished()) {
            match call.join().unwrap_or_else(|_| Err(anyhow!("the call panicked"))) {
                Ok(()) => self.schedule.note_delivery(id, now, context.now_s),
                Err(error) => failures.push((id, format!("{error:#}"))),
            }
        }
        for page in self.schedule.take_due(waiting, now, context.now_s) {
            let id = page.alarm.id;
            if self.running.len() >= MAX_RUNNING {
                failures.push((id, "too many earlier calls are still running".to_owned()));
                continue;
            }
            let program = program.clone();
            let input = json_line(page, context);
            match thread::Builder::new().spawn(move || program.call(&input)) {
                Ok(call) => self.running.push((id, call)),
                Err(error) => failures.push((id, error.to_string())),
            }
        }
        let mut notices = Vec::new();
        for (id, why) in failures {
            let notice = format!("on_alarm failed for alarm {id}: {why}");
            if self.schedule.note_failure(id, why, now) {
                self.log(format!("warning: {notice}"));
                notices.push(notice);
            }
        }
        notices
    }

    /// The text of `page_failed`, while that should stand.
    pub(super) fn trouble(&self) -> Trouble {
        self.schedule.trouble()
    }

    /// Whether a call is running, or a page that failed has yet to have its first few attempts.
    pub(super) fn is_busy(&self) -> bool {
        !self.running.is_empty() || self.schedule.is_retrying()
    }

    /// Gives up the pages that have failed so far.
    pub(super) fn stop_retrying(&mut self) {
        self.schedule.stop_retrying();
    }

    /// A terminal that has stalled misses lines; the session has them all.
    pub(super) fn log(&self, line: String) {
        let _ = self.log.try_send(line);
    }
}

fn json_line(AlarmPage { alarm, is_repeat, .. }: &AlarmPage, context: &PageContext) -> String {
    let [kind, priority]: [&str; 2] = [alarm.kind.into(), alarm.kind.priority().into()];
    let time = context.anchor.time_at(alarm.raised_s);
    let json = serde_json::json!({
        "version": 1,
        "id": alarm.id,
        "kind": kind,
        "priority": priority,
        "message": alarm.message,
        "raised_s": alarm.raised_s,
        "time": time.map(|time| time.to_rfc3339_opts(SecondsFormat::Millis, false)),
        "bed": context.header.bed,
        "subject": context.header.subject,
        "session": context.session.to_string_lossy(),
        "simulated": context.header.stream.origin == Origin::Simulator,
        "repeat": is_repeat,
        "cleared_s": alarm.cleared_s,
    });
    format!("{json}\n")
}

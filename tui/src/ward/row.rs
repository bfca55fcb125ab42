//! One recording on the ward, and how urgent it is.

use std::cmp::Reverse;
use std::time::Duration;

use eegmon_analysis::alarm::{AlarmKind, Priority, Sound};
use eegmon_analysis::profile::Profile;
use eegmon_store::protocol::{AlarmRecord, BedSummary, Phase};

use crate::{PAST_ALARM_PREFIX, is_marked_suppression};

/// The state of the ward's connection to a recorder.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RowStatus {
    /// Only an old summary is known, and a new one should be on its way.
    Awaited,
    Live,
    Ended,
    Lost {
        cause: LossCause,
        is_acknowledged: bool,
    },
}

/// Why a recorder is lost, the worst last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum LossCause {
    Silent,
    Gone,
    Failed,
}

pub(crate) struct WardRow {
    pub(crate) summary: BedSummary,
    pub(crate) status: RowStatus,
    pub(crate) attach: Option<String>,
    /// The codes of why the stage, the depth and the probability of a seizure are absent.
    pub(crate) reasons: [Option<String>; 3],
    pub(super) suppression_pct: Option<f32>,
    pub(super) last_received: Duration,
    /// Alarms up to this id were acknowledged on this ward, which could not tell their recorder.
    silenced_alarm_id: u32,
}

/// An alarm or a lost connection, as the ward shows it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct WardAlert {
    pub(crate) needs_attention: bool,
    pub(crate) priority: Priority,
    pub(crate) text: String,
    /// A shorter text for the table, where a lost recorder would crowd out its last alarm.
    pub(crate) short_text: Option<String>,
    is_about_patient: bool,
    is_ongoing: bool,
}

impl WardAlert {
    /// An alert that the ward cannot see a bed.
    pub(super) fn lost_connection(text: String, is_acknowledged: bool) -> Self {
        Self {
            needs_attention: !is_acknowledged,
            priority: Priority::High,
            text,
            short_text: None,
            is_about_patient: false,
            is_ongoing: true,
        }
    }

    /// Whether the patient is in danger, or was and nobody has seen it.
    fn is_emergency(&self) -> bool {
        self.is_about_patient && (self.needs_attention || self.is_ongoing)
    }

    /// The sort key for lists. An emergency stays above technical alarms when it is acknowledged.
    pub(crate) fn rank(&self) -> impl Ord + use<> {
        (self.is_emergency(), self.needs_attention, self.priority, self.is_ongoing)
    }

    /// The sort key for the banner and the bell, which are for what nobody has seen yet.
    pub(crate) fn urgency(&self) -> impl Ord + use<> {
        (self.needs_attention, self.rank())
    }

    pub(super) fn is_waiting_emergency(&self) -> bool {
        self.is_about_patient && self.needs_attention
    }

    pub(super) fn sound(&self) -> Sound {
        if self.needs_attention { Sound::Alarm(self.priority) } else { Sound::Reminder }
    }
}

impl WardRow {
    pub(super) fn new(summary: BedSummary, attach: Option<String>, now: Duration) -> Self {
        Self {
            summary,
            status: RowStatus::Awaited,
            attach,
            reasons: Default::default(),
            suppression_pct: None,
            last_received: now,
            silenced_alarm_id: 0,
        }
    }

    /// A later release may have profiles that this one does not know.
    pub(crate) fn profile(&self) -> Profile {
        self.summary.profile.parse().unwrap_or_default()
    }

    /// Whether the cause of an alarm of this kind goes on.
    pub(crate) fn has_cause(&self, kind: AlarmKind) -> bool {
        let mut ongoing = self.summary.alarms.iter().filter(|alarm| alarm.cleared_s.is_none());
        ongoing.any(|alarm| alarm.kind.parse() == Ok(kind))
    }

    pub(super) fn update(&mut self, summary: BedSummary, is_fresh: bool, now: Duration) {
        match summary.state {
            Phase::Recording if !is_fresh => return,
            Phase::Recording => self.status = RowStatus::Live,
            Phase::Ended => self.status = RowStatus::Ended,
            Phase::Failed => self.mark_lost(LossCause::Failed),
        }
        if self.attach.is_none() && self.status == RowStatus::Live {
            self.silenced_alarm_id = 0;
        }
        self.summary = summary;
        self.last_received = now;
    }

    /// Takes in the high alarms of the session file, which may be ahead of the summary or behind.
    pub(super) fn merge_stored_alarms(&mut self, stored: &[AlarmRecord]) {
        let alarms = &mut self.summary.alarms;
        for stored in stored.iter().filter(|alarm| alarm.priority == Priority::High) {
            match alarms.iter_mut().find(|known| known.id == stored.id) {
                Some(known) => {
                    known.cleared_s = known.cleared_s.or(stored.cleared_s);
                    known.acknowledged_s = known.acknowledged_s.or(stored.acknowledged_s);
                }
                None => alarms.push(stored.clone()),
            }
        }
        alarms.retain(|alarm| alarm.cleared_s.is_none() || alarm.acknowledged_s.is_none());
        alarms.sort_by_key(|alarm| alarm.id);
    }

    /// The suppression ratio, if it is current and high enough to be shown.
    pub(crate) fn marked_suppression_pct(&self) -> Option<f32> {
        let is_current = self.status == RowStatus::Live && self.summary.withheld.is_none();
        self.suppression_pct.filter(|&pct| is_current && is_marked_suppression(pct))
    }

    /// Only a worse cause than the known one needs to be acknowledged again.
    pub(super) fn mark_lost(&mut self, cause: LossCause) {
        match self.status {
            RowStatus::Ended => {}
            RowStatus::Lost { cause: known, .. } if known >= cause => {}
            _ => self.status = RowStatus::Lost { cause, is_acknowledged: false },
        }
    }

    /// Whether commands can be sent to the recorder.
    pub(super) fn is_reachable(&self) -> bool {
        self.attach.is_none() && self.status == RowStatus::Live
    }

    pub(super) fn last_alarm_id(&self) -> u32 {
        self.summary.alarms.iter().map(|alarm| alarm.id).max().unwrap_or(0)
    }

    pub(super) fn silence(&mut self, last_alarm_id: u32) {
        self.silenced_alarm_id = self.silenced_alarm_id.max(last_alarm_id);
        if let RowStatus::Lost { is_acknowledged, .. } = &mut self.status {
            *is_acknowledged = true;
        }
    }

    fn is_waiting(&self, alarm: &AlarmRecord) -> bool {
        alarm.acknowledged_s.is_none() && alarm.id > self.silenced_alarm_id
    }

    /// The alarms that stand. A recording that has ended keeps the high ones that nobody has seen.
    pub(super) fn standing_alarms(&self) -> impl DoubleEndedIterator<Item = &AlarmRecord> {
        self.summary.alarms.iter().filter(|alarm| {
            self.status != RowStatus::Ended
                || alarm.priority == Priority::High && self.is_waiting(alarm)
        })
    }

    /// Why nothing more is heard from the recorder, in full and in short.
    fn loss_texts(&self) -> Option<(&'static str, &'static str)> {
        let cause = match self.status {
            RowStatus::Awaited | RowStatus::Live => return None,
            RowStatus::Ended => return Some(("The recording ended", "Not recording")),
            RowStatus::Lost { cause, .. } => cause,
        };
        Some(match (cause, &self.attach) {
            (LossCause::Silent, None) => ("The recorder is not answering", "No answer"),
            (LossCause::Silent, Some(_)) => ("Stale: no news of this bed", "Stale"),
            (LossCause::Gone, None) => ("The recorder has died", "Recorder died"),
            (LossCause::Gone, Some(_)) => {
                ("The recorder has died, or lost its network", "Recorder lost")
            }
            (LossCause::Failed, _) => ("The recording failed", "Not recording"),
        })
    }

    /// A lost recorder, as a line of the alarm list.
    pub(super) fn loss_alarm(&self) -> Option<AlarmRecord> {
        let (text, _) = self.loss_texts().filter(|_| self.status != RowStatus::Ended)?;
        Some(AlarmRecord {
            id: 0,
            kind: String::new(),
            priority: Priority::High,
            message: text.to_owned(),
            time: self.summary.time,
            raised_s: self.summary.elapsed_s,
            cleared_s: None,
            acknowledged_s: None,
        })
    }

    /// The row's alerts, the most urgent first.
    pub(crate) fn alerts(&self) -> Vec<WardAlert> {
        let mut alerts: Vec<_> =
            self.standing_alarms().rev().map(|alarm| self.alert_for(alarm)).collect();
        alerts.sort_by_key(|alert| Reverse(alert.rank()));
        let Some((text, short_text)) = self.loss_texts() else { return alerts };
        if self.status == RowStatus::Ended && alerts.is_empty() {
            return alerts;
        }
        let is_acknowledged =
            !matches!(self.status, RowStatus::Lost { is_acknowledged: false, .. });
        let mut loss = WardAlert::lost_connection(text.to_owned(), is_acknowledged);
        // Neither the loss nor the last high alarm may hide the other, and a row has one text.
        let about_patient = alerts.iter().position(|alert| alert.is_about_patient);
        let high = alerts.iter().position(|alert| alert.priority == Priority::High);
        if let Some(index) = about_patient.or(high) {
            let last = alerts.remove(index);
            loss.text = format!("{text}; last: {}", last.text);
            loss.short_text = Some(format!("{short_text}; last: {}", last.text));
            loss.needs_attention |= last.needs_attention;
            loss.is_about_patient = last.is_emergency();
            loss.is_ongoing = !last.is_emergency();
        }
        alerts.insert(0, loss);
        alerts
    }

    fn alert_for(&self, alarm: &AlarmRecord) -> WardAlert {
        // What a bed last said before it was lost is not known to go on.
        let is_lost = self.loss_texts().is_some();
        let prefix = if alarm.cleared_s.is_some() { PAST_ALARM_PREFIX } else { "" };
        WardAlert {
            needs_attention: self.is_waiting(alarm),
            priority: alarm.priority,
            text: format!("{prefix}{}", alarm.message),
            short_text: None,
            is_about_patient: alarm.is_emergency(),
            is_ongoing: alarm.cleared_s.is_none() && !is_lost,
        }
    }

    pub(super) fn needs_attention(&self) -> bool {
        self.alerts().iter().any(|alert| alert.needs_attention)
    }

    /// Whether the recorder is gone and nothing waits to be seen, so that another may take the row.
    pub(super) fn is_settled(&self) -> bool {
        self.loss_texts().is_some() && !self.needs_attention()
    }

    pub(crate) fn top_alert(&self) -> Option<WardAlert> {
        self.alerts().into_iter().next()
    }

    /// The alert for the banner and the bell.
    pub(crate) fn most_urgent_alert(&self) -> Option<WardAlert> {
        self.alerts().into_iter().min_by_key(|alert| Reverse(alert.urgency()))
    }

    pub(super) fn sound(&self) -> Option<Sound> {
        let is_paused = self.summary.audio_paused && self.status == RowStatus::Live;
        self.most_urgent_alert().filter(|_| !is_paused).as_ref().map(WardAlert::sound)
    }
}

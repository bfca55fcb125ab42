//! One recording on the ward, and how urgent it is.

use std::cmp::Reverse;
use std::time::Duration;

use eegmon_analysis::alarm::{AlarmKind, Priority, Sound};
use eegmon_analysis::profile::Profile;
use eegmon_store::protocol::{AlarmRecord, BedSummary, Phase};

use crate::{PAST_ALARM_PREFIX, is_marked_suppression};

/// How things stand with a recorder.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Contact {
    /// Only an old bulletin is known, and a new one should be on its way.
    Awaited,
    Live,
    Ended,
    Troubled {
        trouble: Trouble,
        is_acknowledged: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trouble {
    Silent,
    Gone,
    Failed,
}

pub(crate) struct Row {
    pub(crate) bulletin: BedSummary,
    pub(crate) contact: Contact,
    pub(crate) attach: Option<String>,
    /// The codes of why the stage, the depth and the probability of a seizure are absent.
    pub(crate) reasons: [Option<String>; 3],
    pub(super) suppression_pct: Option<f32>,
    pub(super) last_heard: Duration,
    /// Alarms up to this id were acknowledged on this ward, which could not tell their recorder.
    silenced_id: u32,
}

/// What a row has to say for itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Concern {
    pub(crate) needs_attention: bool,
    pub(crate) priority: Priority,
    pub(crate) text: String,
    /// A shorter text for the table, where a lost recorder would crowd out its last alarm.
    pub(crate) short_text: Option<String>,
    is_about_patient: bool,
    is_ongoing: bool,
}

impl Concern {
    /// That the ward cannot see a bed.
    pub(super) fn of_lost_contact(text: String, is_acknowledged: bool) -> Self {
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

    /// Its place in lists. An emergency stays above technical alarms when it is acknowledged.
    pub(crate) fn rank(&self) -> impl Ord + use<> {
        (self.is_emergency(), self.needs_attention, self.priority, self.is_ongoing)
    }

    /// Its claim to the banner and the bell, which are for what nobody has seen yet.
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

impl Row {
    pub(super) fn new(bulletin: BedSummary, attach: Option<String>, now: Duration) -> Self {
        Self {
            bulletin,
            contact: Contact::Awaited,
            attach,
            reasons: Default::default(),
            suppression_pct: None,
            last_heard: now,
            silenced_id: 0,
        }
    }

    /// A later release may have profiles that this one does not know.
    pub(crate) fn profile(&self) -> Profile {
        self.bulletin.profile.parse().unwrap_or_default()
    }

    /// Whether the cause of an alarm of this kind goes on.
    pub(crate) fn has_cause(&self, kind: AlarmKind) -> bool {
        let mut ongoing = self.bulletin.alarms.iter().filter(|call| call.cleared_s.is_none());
        ongoing.any(|call| call.kind.parse() == Ok(kind))
    }

    pub(super) fn hear(&mut self, bulletin: BedSummary, is_fresh: bool, now: Duration) {
        match bulletin.state {
            Phase::Recording if !is_fresh => return,
            Phase::Recording => self.contact = Contact::Live,
            Phase::Ended => self.contact = Contact::Ended,
            Phase::Failed => self.suffer(Trouble::Failed),
        }
        if self.attach.is_none() && self.contact == Contact::Live {
            self.silenced_id = 0;
        }
        (self.bulletin, self.last_heard) = (bulletin, now);
    }

    /// Takes in the high alarms of the session file, which may be ahead of the summary or behind.
    pub(super) fn merge_stored_alarms(&mut self, stored: &[AlarmRecord]) {
        let alarms = &mut self.bulletin.alarms;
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
        let is_current = self.contact == Contact::Live && self.bulletin.withheld.is_none();
        self.suppression_pct.filter(|&pct| is_current && is_marked_suppression(pct))
    }

    /// The same trouble is no news, and a worse one is.
    pub(super) fn suffer(&mut self, trouble: Trouble) {
        match self.contact {
            Contact::Ended => {}
            Contact::Troubled { trouble: known, .. } if known >= trouble => {}
            _ => self.contact = Contact::Troubled { trouble, is_acknowledged: false },
        }
    }

    /// Whether keys can reach its recorder.
    pub(super) fn is_within_reach(&self) -> bool {
        self.attach.is_none() && self.contact == Contact::Live
    }

    pub(super) fn last_id(&self) -> u32 {
        self.bulletin.alarms.iter().map(|call| call.id).max().unwrap_or(0)
    }

    pub(super) fn silence(&mut self, last_id: u32) {
        self.silenced_id = self.silenced_id.max(last_id);
        if let Contact::Troubled { is_acknowledged, .. } = &mut self.contact {
            *is_acknowledged = true;
        }
    }

    fn is_waiting(&self, call: &AlarmRecord) -> bool {
        call.acknowledged_s.is_none() && call.id > self.silenced_id
    }

    /// The alarms that stand. A recording that has ended keeps the high ones that nobody has seen.
    pub(super) fn standing_alarms(&self) -> impl DoubleEndedIterator<Item = &AlarmRecord> {
        self.bulletin.alarms.iter().filter(|call| {
            self.contact != Contact::Ended
                || call.priority == Priority::High && self.is_waiting(call)
        })
    }

    /// Why nothing more is heard from the recorder, in full and in short.
    fn loss_texts(&self) -> Option<(&'static str, &'static str)> {
        let trouble = match self.contact {
            Contact::Awaited | Contact::Live => return None,
            Contact::Ended => return Some(("The recording ended", "Not recording")),
            Contact::Troubled { trouble, .. } => trouble,
        };
        Some(match (trouble, &self.attach) {
            (Trouble::Silent, None) => ("The recorder is not answering", "No answer"),
            (Trouble::Silent, Some(_)) => ("Stale: no news of this bed", "Stale"),
            (Trouble::Gone, None) => ("The recorder has died", "Recorder died"),
            (Trouble::Gone, Some(_)) => {
                ("The recorder has died, or lost its network", "Recorder lost")
            }
            (Trouble::Failed, _) => ("The recording failed", "Not recording"),
        })
    }

    /// A lost recorder, as a line of the alarm list.
    pub(super) fn loss_alarm(&self) -> Option<AlarmRecord> {
        let (text, _) = self.loss_texts().filter(|_| self.contact != Contact::Ended)?;
        Some(AlarmRecord {
            id: 0,
            kind: String::new(),
            priority: Priority::High,
            message: text.to_owned(),
            time: self.bulletin.time,
            raised_s: self.bulletin.elapsed_s,
            cleared_s: None,
            acknowledged_s: None,
        })
    }

    /// The row's concerns, the most urgent first.
    pub(crate) fn concerns(&self) -> Vec<Concern> {
        let mut concerns: Vec<_> =
            self.standing_alarms().rev().map(|call| self.concern_of(call)).collect();
        concerns.sort_by_key(|concern| Reverse(concern.rank()));
        let Some((text, short_text)) = self.loss_texts() else { return concerns };
        if self.contact == Contact::Ended && concerns.is_empty() {
            return concerns;
        }
        let is_acknowledged =
            !matches!(self.contact, Contact::Troubled { is_acknowledged: false, .. });
        let mut loss = Concern::of_lost_contact(text.to_owned(), is_acknowledged);
        // Neither the loss nor the last high alarm may hide the other, and a row has one text.
        let about_patient = concerns.iter().position(|concern| concern.is_about_patient);
        let high = concerns.iter().position(|concern| concern.priority == Priority::High);
        if let Some(index) = about_patient.or(high) {
            let last = concerns.remove(index);
            loss.text = format!("{text}; last: {}", last.text);
            loss.short_text = Some(format!("{short_text}; last: {}", last.text));
            loss.needs_attention |= last.needs_attention;
            loss.is_about_patient = last.is_emergency();
            loss.is_ongoing = !last.is_emergency();
        }
        concerns.insert(0, loss);
        concerns
    }

    fn concern_of(&self, call: &AlarmRecord) -> Concern {
        // What a bed last said before it was lost is not known to go on.
        let is_lost = self.loss_texts().is_some();
        let prefix = if call.cleared_s.is_some() { PAST_ALARM_PREFIX } else { "" };
        Concern {
            needs_attention: self.is_waiting(call),
            priority: call.priority,
            text: format!("{prefix}{}", call.message),
            short_text: None,
            is_about_patient: call.is_emergency(),
            is_ongoing: call.cleared_s.is_none() && !is_lost,
        }
    }

    pub(super) fn needs_attention(&self) -> bool {
        self.concerns().iter().any(|concern| concern.needs_attention)
    }

    /// Whether the recorder is gone and nothing waits to be seen, so that another may take the row.
    pub(super) fn is_settled(&self) -> bool {
        self.loss_texts().is_some() && !self.needs_attention()
    }

    pub(crate) fn top_concern(&self) -> Option<Concern> {
        self.concerns().into_iter().next()
    }

    /// The one for the banner and the bell.
    pub(crate) fn most_urgent_concern(&self) -> Option<Concern> {
        self.concerns().into_iter().min_by_key(|concern| Reverse(concern.urgency()))
    }

    pub(super) fn sound(&self) -> Option<Sound> {
        let is_paused = self.bulletin.audio_paused && self.contact == Contact::Live;
        self.most_urgent_concern().filter(|_| !is_paused).as_ref().map(Concern::sound)
    }
}

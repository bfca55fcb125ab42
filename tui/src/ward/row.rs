//! One recording on the ward, and how urgent it is.

use std::cmp::Reverse;
use std::time::Duration;

use eegmon_analysis::alarm::{AlarmKind, Priority, Sound};
use eegmon_analysis::profile::Profile;
use eegmon_store::protocol::{AlarmRecord, BedSummary, Phase};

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
    /// Whether the patient is in danger, or was and nobody has seen it.
    is_emergency: bool,
    is_ongoing: bool,
}

impl Concern {
    /// That the ward cannot see a bed.
    pub(super) fn of_lost_contact(text: String, is_acknowledged: bool) -> Self {
        Self {
            needs_attention: !is_acknowledged,
            priority: Priority::High,
            text,
            is_emergency: false,
            is_ongoing: true,
        }
    }

    /// Its place in lists. An emergency stays above technical alarms when it is acknowledged.
    pub(crate) fn rank(&self) -> impl Ord + use<> {
        (self.is_emergency, self.needs_attention, self.priority, self.is_ongoing)
    }

    /// Its claim to the banner and the bell, which are for what nobody has seen yet.
    pub(crate) fn urgency(&self) -> impl Ord + use<> {
        (self.needs_attention, self.rank())
    }

    pub(super) fn is_waiting_emergency(&self) -> bool {
        self.is_emergency && self.needs_attention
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

    /// The most urgent first.
    pub(crate) fn concerns(&self) -> Vec<Concern> {
        let calls = self.bulletin.alarms.iter().rev().filter(|_| self.contact != Contact::Ended);
        let mut concerns: Vec<_> = calls.map(|call| self.concern_of(call)).collect();
        concerns.sort_by_key(|concern| Reverse(concern.rank()));
        if let Contact::Troubled { trouble, is_acknowledged } = self.contact {
            let text = match (trouble, &self.attach) {
                (Trouble::Silent, None) => "The recorder is not answering",
                (Trouble::Silent, Some(_)) => "Stale: no news of this bed",
                (Trouble::Gone, None) => "The recorder has died",
                (Trouble::Gone, Some(_)) => "The recorder has died, or lost its network",
                (Trouble::Failed, _) => "The recording failed",
            };
            match concerns.first_mut().filter(|concern| concern.is_emergency) {
                // Neither may hide the other, and a row has room for one text.
                Some(emergency) => emergency.text = format!("{text}; last: {}", emergency.text),
                None => {
                    concerns.insert(0, Concern::of_lost_contact(text.to_owned(), is_acknowledged))
                }
            }
        }
        concerns
    }

    fn concern_of(&self, call: &AlarmRecord) -> Concern {
        let needs_attention = call.acknowledged_s.is_none() && call.id > self.silenced_id;
        // What a bed last said before it was lost is not known to go on.
        let is_lost = matches!(self.contact, Contact::Troubled { .. });
        let is_ongoing = call.cleared_s.is_none() && !is_lost;
        let ended = if call.cleared_s.is_some() { "Ended: " } else { "" };
        Concern {
            needs_attention,
            priority: call.priority,
            text: format!("{ended}{}", call.message),
            is_emergency: call.is_emergency() && (needs_attention || is_ongoing),
            is_ongoing,
        }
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

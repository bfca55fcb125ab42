//! Which alarms stand, and what should be heard, given all that has happened so far.
//!
//! The conventions are modelled on IEC 60601-1-8: a high-priority alarm stays on the screen
//! until someone acknowledges it, and a lower one goes with its cause.
//!
//! Causes have two sources. `findings` reads what analysis reports. `health` reads the recorder's
//! own state, so its alarms need no working classifier.

mod absence;
mod debounce;
mod depth;
mod electrodes;
mod findings;
mod health;
mod kind;
mod limits;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use self::findings::FindingRules;
use self::health::HealthRules;
pub use self::health::{Health, Trouble};
pub use self::kind::{AlarmKind, Priority};
pub use self::limits::{InvalidLimits, Limits};
use crate::Second;
#[doc(hidden)]
pub use crate::profile::Profile;

/// How long a pause of the audio lasts.
pub const AUDIO_PAUSE_S: f64 = 120.0;

/// One alarm. Its times are seconds from the first sample.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Alarm {
    /// Its number in the session, from 1.
    pub id: u32,
    /// What it is about.
    pub kind: AlarmKind,
    /// What happened, in words. While the cause goes on, it gives the present value and the worst.
    pub message: String,
    /// When it was raised.
    pub raised_s: f64,
    /// When its cause ended.
    pub cleared_s: Option<f64>,
    /// When someone acknowledged it.
    pub acknowledged_s: Option<f64>,
}

impl Alarm {
    /// Whether it belongs on the screen.
    pub fn stands(&self) -> bool {
        let is_latched = self.kind.priority() == Priority::High && self.acknowledged_s.is_none();
        self.cleared_s.is_none() || is_latched
    }

    /// Whether it stands and nobody has acknowledged it.
    pub fn needs_attention(&self) -> bool {
        self.stands() && self.acknowledged_s.is_none()
    }
}

/// The standing alarms in their order, without cleared ones that have a later alarm of their kind.
/// This keeps a flapping link from filling a list.
pub fn folded<'a>(alarms: impl IntoIterator<Item = &'a Alarm>) -> Vec<&'a Alarm> {
    let mut standing: Vec<_> = alarms.into_iter().filter(|alarm| alarm.stands()).collect();
    let mut latest_ids = HashMap::new();
    for alarm in &standing {
        let latest_id = latest_ids.entry(alarm.kind).or_insert(alarm.id);
        *latest_id = alarm.id.max(*latest_id);
    }
    standing.retain(|alarm| alarm.cleared_s.is_none() || alarm.id == latest_ids[&alarm.kind]);
    standing
}

/// What a screen should sound.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sound {
    /// An alarm of this priority waits to be acknowledged.
    Alarm(Priority),
    /// Every alarm is acknowledged, but a cause goes on.
    Reminder,
}

/// A cause for alarm that holds now.
struct Cause {
    kind: AlarmKind,
    /// Identifies the occurrence. A cause that returns with the same value resumes its alarm.
    since_s: u32,
    message: String,
    /// What the alarm is to say once the cause has ended, if not its last message.
    closing_message: Option<String>,
}

impl Cause {
    fn new(kind: AlarmKind, since_s: u32, message: String) -> Self {
        Self { kind, since_s, message, closing_message: None }
    }

    fn closing_with(self, message: String) -> Self {
        Self { closing_message: Some(message), ..self }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum CauseSource {
    Findings,
    Health,
}

#[derive(Debug)]
struct TrackedAlarm {
    alarm: Alarm,
    /// The source and `since_s` of its cause; `None` once that cause can no longer return.
    origin: Option<(CauseSource, u32)>,
    closing_message: Option<String>,
    /// How many earlier alarms of its kind were still unacknowledged when it was raised.
    folded: usize,
}

impl TrackedAlarm {
    /// Follows the cause, or its end. Returns whether the alarm changed.
    fn update(&mut self, cause: Option<Cause>, now_s: f64) -> bool {
        let was_active = self.alarm.cleared_s.is_none();
        if let Some(cause) = cause {
            self.alarm.cleared_s = None;
            self.closing_message = cause.closing_message;
            return self.set_message(cause.message) || !was_active;
        }
        if was_active {
            self.alarm.cleared_s = Some(now_s);
            if let Some(message) = self.closing_message.take() {
                self.set_message(message);
            }
        }
        was_active
    }

    /// Returns whether the message changed.
    fn set_message(&mut self, mut message: String) -> bool {
        if self.folded > 0 {
            message = format!("{message} (and {} earlier)", self.folded);
        }
        let is_new = message != self.alarm.message;
        self.alarm.message = message;
        is_new
    }
}

#[derive(Debug, Clone, Copy)]
struct AudioPause {
    until_s: f64,
    /// An alarm above this priority breaks through, as does a new danger to the patient.
    covers: Priority,
    /// The last alarm that was raised before the pause.
    last_id: u32,
}

/// The alarm state machine. Its methods return the alarms that they raised or changed.
#[derive(Debug)]
pub struct Alarms {
    findings: FindingRules,
    health: HealthRules,
    /// The standing alarms, and the last alarm of each cause.
    records: Vec<TrackedAlarm>,
    last_id: u32,
    pause: Option<AudioPause>,
}

impl Alarms {
    /// A machine with no alarm standing.
    pub fn new(profile: Profile, limits: Limits, input_names: Vec<String>) -> Self {
        Self {
            findings: FindingRules::new(profile, limits, input_names),
            health: HealthRules::default(),
            records: Vec::new(),
            last_id: 0,
            pause: None,
        }
    }

    /// Says which inputs are EEG, so that a good EOG or ECG cannot hide the loss of all EEG. By
    /// default every input counts as EEG.
    #[must_use]
    pub fn with_eeg_inputs(mut self, inputs: &[usize]) -> Self {
        self.findings.electrodes.set_eeg_inputs(inputs);
        self
    }

    /// Takes over the alarms of a recording that broke off at `end_s`. Their causes end there, and
    /// latched alarms go on standing.
    pub fn inherit(&mut self, earlier: Vec<Alarm>, end_s: f64) -> Vec<Alarm> {
        let mut changed = Vec::new();
        for mut alarm in earlier {
            self.last_id = self.last_id.max(alarm.id);
            if alarm.cleared_s.is_none() {
                alarm.cleared_s = Some(end_s.max(alarm.raised_s));
                changed.push(alarm.clone());
            }
            if alarm.stands() {
                self.records.push(TrackedAlarm {
                    alarm,
                    origin: None,
                    closing_message: None,
                    folded: 0,
                });
            }
        }
        changed
    }

    /// Takes in the next second of findings.
    pub fn on_findings(&mut self, second: &Second) -> Vec<Alarm> {
        let causes = self.findings.causes(second);
        self.reconcile(CauseSource::Findings, causes, second.time_s)
    }

    /// Takes in the recorder's state at the end of the next second.
    pub fn on_health(&mut self, health: &Health) -> Vec<Alarm> {
        let causes = self.health.causes(health);
        self.reconcile(CauseSource::Health, causes, health.time_s)
    }

    /// Reports a trouble of the recorder that [`Health`] has no field for. From the next second
    /// of health it is an alarm of this kind, until `None` is reported.
    pub fn report(&mut self, kind: AlarmKind, trouble: Trouble) {
        self.health.report(kind, trouble);
    }

    /// Says why the link to the amplifier is down, for the alarm of lost signal to pass on.
    pub fn set_link_failure(&mut self, failure: Trouble) {
        self.health.link_failure = failure;
    }

    /// Acknowledges the standing alarms up to `last_id`, the last that the operator has seen.
    pub fn acknowledge(&mut self, last_id: u32, now_s: f64) -> Vec<Alarm> {
        self.acknowledge_where(|alarm| alarm.id <= last_id, now_s)
    }

    /// Acknowledges the standing alarms of some kinds, and leaves the others ringing.
    pub fn acknowledge_kinds(&mut self, kinds: &[AlarmKind], now_s: f64) -> Vec<Alarm> {
        self.acknowledge_where(|alarm| kinds.contains(&alarm.kind), now_s)
    }

    fn acknowledge_where(&mut self, is_meant: impl Fn(&Alarm) -> bool, now_s: f64) -> Vec<Alarm> {
        let mut changed = Vec::new();
        for TrackedAlarm { alarm, .. } in &mut self.records {
            if is_meant(alarm) && alarm.needs_attention() {
                alarm.acknowledged_s = Some(now_s.max(alarm.raised_s));
                changed.push(alarm.clone());
            }
        }
        self.forget_finished();
        changed
    }

    /// Pauses the audio for [`AUDIO_PAUSE_S`], or ends a pause. Returns whether it is paused.
    pub fn toggle_audio_pause(&mut self, now_s: f64) -> bool {
        let covers =
            self.standing().map(|alarm| alarm.kind.priority()).max().unwrap_or(Priority::Low);
        let pause = AudioPause { until_s: now_s + AUDIO_PAUSE_S, covers, last_id: self.last_id };
        self.pause = self.audio_paused_for_s(now_s).is_none().then_some(pause);
        self.pause.is_some()
    }

    /// What is left of the audio pause.
    pub fn audio_paused_for_s(&self, now_s: f64) -> Option<f64> {
        self.pause.map(|pause| pause.until_s - now_s).filter(|&left_s| left_s > 0.0)
    }

    /// What should be heard now.
    pub fn sound(&self, now_s: f64) -> Option<Sound> {
        if self.audio_paused_for_s(now_s).is_some() || self.standing().next().is_none() {
            return None;
        }
        let waiting = self.standing().filter(|alarm| alarm.needs_attention());
        let priority = waiting.map(|alarm| alarm.kind.priority()).max();
        Some(priority.map_or(Sound::Reminder, Sound::Alarm))
    }

    /// The alarms that belong on the screen, [`folded`] and the oldest first.
    pub fn standing(&self) -> impl Iterator<Item = &Alarm> {
        folded(self.records.iter().map(|record| &record.alarm)).into_iter()
    }

    /// The limits in force.
    pub fn limits(&self) -> Limits {
        self.findings.limits
    }

    /// Changes the limits, from the next second on.
    pub fn set_limits(&mut self, limits: Limits) {
        self.findings.limits = limits;
    }

    /// Raises, updates and clears the alarms of one source to match its present causes.
    fn reconcile(
        &mut self,
        source: CauseSource,
        mut causes: Vec<Cause>,
        time_s: u32,
    ) -> Vec<Alarm> {
        let now_s = f64::from(time_s);
        let mut changed = Vec::new();
        for record in &mut self.records {
            let Some((_, since_s)) = record.origin.filter(|&(origin, _)| origin == source) else {
                continue;
            };
            let of_kind = causes.iter().position(|cause| cause.kind == record.alarm.kind);
            let own = of_kind.filter(|&index| causes[index].since_s == since_s);
            if of_kind.is_some() && own.is_none() {
                // A later occurrence has begun, so this one cannot return.
                record.origin = None;
            }
            if record.update(own.map(|index| causes.remove(index)), now_s) {
                changed.push(record.alarm.clone());
            }
        }
        self.forget_finished();
        for cause in causes {
            changed.push(self.raise(source, cause, now_s));
        }

        let breaks_through = |pause: &mut AudioPause| {
            let mut waiting = changed.iter().filter(|alarm| alarm.needs_attention());
            waiting.any(|alarm| {
                let is_new_danger = alarm.id > pause.last_id && alarm.kind.is_emergency();
                alarm.kind.priority() > pause.covers || is_new_danger
            })
        };
        self.pause.take_if(breaks_through);
        changed
    }

    fn forget_finished(&mut self) {
        self.records.retain(|record| record.origin.is_some() || record.alarm.stands());
    }

    fn raise(&mut self, source: CauseSource, cause: Cause, now_s: f64) -> Alarm {
        let is_folded =
            |alarm: &Alarm| alarm.kind == cause.kind && alarm.cleared_s.is_some() && alarm.stands();
        self.last_id += 1;
        let mut record = TrackedAlarm {
            alarm: Alarm {
                id: self.last_id,
                kind: cause.kind,
                message: String::new(),
                raised_s: now_s,
                cleared_s: None,
                acknowledged_s: None,
            },
            origin: Some((source, cause.since_s)),
            closing_message: None,
            folded: self.records.iter().filter(|record| is_folded(&record.alarm)).count(),
        };
        record.update(Some(cause), now_s);
        let alarm = record.alarm.clone();
        self.records.push(record);
        alarm
    }
}

#[cfg(test)]
mod tests;

//! Which alarms stand, and what should be heard, given all that has happened so far.
//!
//! The conventions are modelled on IEC 60601-1-8: a high-priority alarm stays on the screen
//! until someone acknowledges it, and a lower one goes with its cause.
//!
//! Causes come from two watches. `findings` reads what analysis reports. `health` reads the
//! recorder's own state, so its alarms need no working classifier.

mod delay;
mod findings;
mod health;
mod kind;
mod limits;

use serde::{Deserialize, Serialize};

use self::findings::FindingWatch;
use self::health::HealthWatch;
pub use self::health::{Health, Trouble};
pub use self::kind::{AlarmKind, Priority, Profile};
pub use self::limits::{InvalidLimits, Limits};
use crate::Second;

/// How long a pause of the audio lasts.
pub const AUDIO_PAUSE_S: f64 = 120.0;

/// One alarm. Its times are seconds from the first sample.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Alarm {
    /// Its number in the session, from 1.
    pub id: u32,
    /// What it is about.
    pub kind: AlarmKind,
    /// What happened, in words.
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

/// What a screen should sound.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sound {
    /// An alarm of this priority waits to be acknowledged.
    Alarm(Priority),
    /// All are acknowledged, but a cause goes on.
    Reminder,
}

/// A cause for alarm that holds now.
struct Cause {
    kind: AlarmKind,
    /// Tells one occurrence from the next. A cause that returns with the same one is no news.
    since_s: u32,
    message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Watch {
    Findings,
    Health,
}

#[derive(Debug)]
struct Record {
    alarm: Alarm,
    /// Whose cause it was, and its `since_s`; `None` once that can no longer return.
    origin: Option<(Watch, u32)>,
}

#[derive(Debug, Clone, Copy)]
struct AudioPause {
    until_s: f64,
    /// An alarm above this priority breaks through.
    covers: Priority,
}

/// The alarm state machine. Its methods return the alarms that they raised or changed.
#[derive(Debug)]
pub struct Alarms {
    findings: FindingWatch,
    health: HealthWatch,
    /// Those that stand, and the last of each cause.
    records: Vec<Record>,
    last_id: u32,
    pause: Option<AudioPause>,
}

impl Alarms {
    /// A machine with no alarm standing.
    pub fn new(profile: Profile, limits: Limits, input_names: Vec<String>) -> Self {
        Self {
            findings: FindingWatch::new(profile, limits, input_names),
            health: HealthWatch::default(),
            records: Vec::new(),
            last_id: 0,
            pause: None,
        }
    }

    /// Says which inputs are EEG, so that a sound EOG or ECG cannot hide the loss of all EEG.
    /// Without this, all are taken to be.
    #[must_use]
    pub fn with_eeg_inputs(mut self, inputs: Vec<usize>) -> Self {
        self.findings.eeg_inputs = inputs;
        self
    }

    /// Takes over the alarms of a recording that broke off at `end_s`. Their causes end there,
    /// and those that are latched go on standing.
    pub fn inherit(&mut self, earlier: Vec<Alarm>, end_s: f64) -> Vec<Alarm> {
        let mut changed = Vec::new();
        for mut alarm in earlier {
            self.last_id = self.last_id.max(alarm.id);
            if alarm.cleared_s.is_none() {
                alarm.cleared_s = Some(end_s.max(alarm.raised_s));
                changed.push(alarm.clone());
            }
            self.records.extend(alarm.stands().then_some(Record { alarm, origin: None }));
        }
        changed
    }

    /// Takes in the next second of findings.
    pub fn on_findings(&mut self, second: &Second) -> Vec<Alarm> {
        let causes = self.findings.causes(second);
        self.reconcile(Watch::Findings, causes, second.time_s)
    }

    /// Takes in the recorder's state at the end of the next second.
    pub fn on_health(&mut self, health: &Health) -> Vec<Alarm> {
        let causes = self.health.causes(health);
        self.reconcile(Watch::Health, causes, health.time_s)
    }

    /// Reports a trouble of the recorder that [`Health`] has no field for. From the next second
    /// of health it is an alarm of this kind, until `None` is reported.
    pub fn report(&mut self, kind: AlarmKind, trouble: Trouble) {
        self.health.report(kind, trouble);
    }

    /// Acknowledges the standing alarms up to `last_id`. Later ones nobody has seen yet.
    pub fn acknowledge(&mut self, last_id: u32, now_s: f64) -> Vec<Alarm> {
        let alarms = self.records.iter_mut().map(|record| &mut record.alarm);
        let acknowledge = |alarm: &mut Alarm| {
            alarm.acknowledged_s = Some(now_s.max(alarm.raised_s));
            alarm.clone()
        };
        alarms
            .filter(|alarm| alarm.id <= last_id && alarm.needs_attention())
            .map(acknowledge)
            .collect()
    }

    /// Pauses the audio for [`AUDIO_PAUSE_S`], or ends a pause. Returns whether it is paused.
    pub fn toggle_audio_pause(&mut self, now_s: f64) -> bool {
        let covers =
            self.standing().map(|alarm| alarm.kind.priority()).max().unwrap_or(Priority::Low);
        let pause = AudioPause { until_s: now_s + AUDIO_PAUSE_S, covers };
        self.pause = self.audio_paused_for_s(now_s).is_none().then_some(pause);
        self.pause.is_some()
    }

    /// What is left of the audio pause.
    pub fn audio_paused_for_s(&self, now_s: f64) -> Option<f64> {
        self.pause.map(|pause| pause.until_s - now_s).filter(|&left_s| left_s > 0.0)
    }

    /// What should be heard now.
    pub fn sound(&self, now_s: f64) -> Option<Sound> {
        let waiting = self
            .standing()
            .filter(|alarm| alarm.needs_attention())
            .map(|alarm| alarm.kind.priority())
            .max();
        let sound =
            waiting.map(Sound::Alarm).or_else(|| self.standing().next().map(|_| Sound::Reminder));
        sound.filter(|_| self.audio_paused_for_s(now_s).is_none())
    }

    /// The alarms that belong on the screen, the oldest first.
    pub fn standing(&self) -> impl Iterator<Item = &Alarm> {
        self.records.iter().map(|record| &record.alarm).filter(|alarm| alarm.stands())
    }

    /// The limits in force.
    pub fn limits(&self) -> Limits {
        self.findings.limits
    }

    /// Changes the limits, from the next second on.
    pub fn set_limits(&mut self, limits: Limits) {
        self.findings.limits = limits;
    }

    /// Brings the alarms of one watch into line with the causes that it sees.
    fn reconcile(&mut self, watch: Watch, mut causes: Vec<Cause>, time_s: u32) -> Vec<Alarm> {
        let now_s = f64::from(time_s);
        let mut changed = Vec::new();
        for Record { alarm, origin } in &mut self.records {
            let Some((_, since_s)) = origin.filter(|&(owner, _)| owner == watch) else { continue };
            let of_kind = causes.iter().position(|cause| cause.kind == alarm.kind);
            let holds = of_kind.is_some_and(|index| causes[index].since_s == since_s);
            if holds == alarm.cleared_s.is_some() {
                alarm.cleared_s = (!holds).then_some(now_s);
                changed.push(alarm.clone());
            }
            match of_kind {
                Some(index) if holds => drop(causes.remove(index)),
                Some(_) => *origin = None,
                None => {}
            }
        }
        self.records.retain(|record| record.origin.is_some() || record.alarm.stands());
        for Cause { kind, since_s, message } in causes {
            self.last_id += 1;
            let alarm = Alarm {
                id: self.last_id,
                kind,
                message,
                raised_s: now_s,
                cleared_s: None,
                acknowledged_s: None,
            };
            changed.push(alarm.clone());
            self.records.push(Record { alarm, origin: Some((watch, since_s)) });
        }
        let breaks_through = |pause: &mut AudioPause| {
            changed
                .iter()
                .any(|alarm| alarm.needs_attention() && alarm.kind.priority() > pause.covers)
        };
        self.pause.take_if(breaks_through);
        changed
    }
}

#[cfg(test)]
mod tests;

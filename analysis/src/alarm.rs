//! Which alarms stand, given the findings so far.
//!
//! The conventions are modelled on IEC 60601-1-8: a high-priority alarm stays on the screen
//! until someone acknowledges it, and a lower one goes with its cause.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::{Quality, Second};

/// Five minutes of seizure is status epilepticus (ILAE 2015).
const PROLONGED_SEIZURE_S: u32 = 300;
const SURGICAL_DEPTH: std::ops::RangeInclusive<f32> = 40.0..=60.0;
/// An index that hovers at a limit raises one alarm, not many.
const DEPTH_HYSTERESIS: f32 = 3.0;
const DEPTH_DELAY_S: u32 = 15;
const NO_DATA_DELAY_S: u32 = 2;
/// Longer than the pauses in which amplifiers check their electrodes.
const DEAD_SIGNAL_DELAY_S: u32 = 15;
/// A channel counts as back once it has held EEG for this long.
const RECOVERY_S: u32 = 3;

/// What a session is for. It picks the screen's layout and the armed alarms.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantNames,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Profile {
    /// No emphasis.
    #[default]
    General,
    /// A night's sleep.
    Sleep,
    /// An anesthetic. Only this arms the depth alarms.
    Anesthesia,
    /// Watching for seizures.
    Epilepsy,
}

/// How soon someone should come.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::IntoStaticStr,
)]
#[strum(serialize_all = "lowercase")]
pub enum Priority {
    /// When convenient.
    Low,
    /// Promptly.
    Medium,
    /// At once.
    High,
}

/// What an alarm is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum AlarmKind {
    /// A seizure is under way.
    Seizure,
    /// It has lasted five minutes.
    ProlongedSeizure,
    /// The patient may be waking.
    DepthHigh,
    /// The anesthetic is deeper than surgery needs.
    DepthLow,
    /// No channel holds EEG.
    SignalLost,
    /// Some channels hold none.
    LeadOff,
    /// Samples are being recorded, but not analysed.
    AnalysisStopped,
}

impl AlarmKind {
    /// How urgent this kind is.
    pub fn priority(self) -> Priority {
        match self {
            Self::Seizure | Self::ProlongedSeizure | Self::SignalLost => Priority::High,
            Self::DepthHigh | Self::DepthLow | Self::AnalysisStopped => Priority::Medium,
            Self::LeadOff => Priority::Low,
        }
    }
}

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
}

/// A cause for alarm that holds now.
struct Cause {
    kind: AlarmKind,
    /// Tells one occurrence from the next. A cause that returns with the same one is no news.
    occurrence: u32,
    message: String,
}

/// Counts how long a channel has been without EEG, forgiving short returns.
#[derive(Debug, Clone, Copy, Default)]
struct Outage {
    bad_s: u32,
    good_s: u32,
}

/// The alarm state machine. Each method returns the alarms that it raised or changed.
#[derive(Debug)]
pub struct Alarms {
    profile: Profile,
    input_names: Vec<String>,
    raised: Vec<Alarm>,
    /// For each kind, its latest occurrence and where that alarm is in `raised`.
    latest: HashMap<AlarmKind, (u32, usize)>,
    outages: Vec<Outage>,
    no_data_s: u32,
    /// When a channel last joined those that are off.
    last_failure_s: u32,
    depth_excursion: Option<(AlarmKind, u32)>,
}

impl Alarms {
    /// A machine with no alarm standing.
    pub fn new(profile: Profile, input_names: Vec<String>) -> Self {
        Self {
            profile,
            outages: vec![Outage::default(); input_names.len()],
            input_names,
            raised: Vec::new(),
            latest: HashMap::new(),
            no_data_s: 0,
            last_failure_s: 0,
            depth_excursion: None,
        }
    }

    /// Takes in the next second.
    pub fn step(&mut self, second: &Second) -> Vec<Alarm> {
        let causes: Vec<_> = seizure_causes(second)
            .chain(self.depth_cause(second))
            .chain(self.signal_cause(second))
            .collect();
        let now_s = f64::from(second.time_s);
        let mut changed = Vec::new();
        for &(occurrence, index) in self.latest.values() {
            let alarm = &mut self.raised[index];
            let holds = causes
                .iter()
                .any(|cause| (cause.kind, cause.occurrence) == (alarm.kind, occurrence));
            if holds == alarm.cleared_s.is_some() {
                alarm.cleared_s = (!holds).then_some(now_s);
                changed.push(alarm.clone());
            }
        }
        changed.sort_by_key(|alarm| alarm.id);
        changed.extend(causes.into_iter().filter_map(|cause| self.raise(cause, now_s)));
        changed
    }

    /// Reports that no more seconds will come, although the recording goes on.
    pub fn analysis_stopped(&mut self, now_s: f64, why: &str) -> Vec<Alarm> {
        let message = format!("Analysis stopped ({why}); samples are still being recorded");
        self.raise(Cause { kind: AlarmKind::AnalysisStopped, occurrence: 0, message }, now_s)
            .into_iter()
            .collect()
    }

    /// Acknowledges the standing alarms up to `last_id`. Later ones nobody has seen yet.
    pub fn acknowledge(&mut self, last_id: u32, now_s: f64) -> Vec<Alarm> {
        let waiting = self
            .raised
            .iter_mut()
            .filter(|a| a.id <= last_id && a.stands() && a.acknowledged_s.is_none());
        let acknowledge = |alarm: &mut Alarm| {
            alarm.acknowledged_s = Some(now_s.max(alarm.raised_s));
            alarm.clone()
        };
        waiting.map(acknowledge).collect()
    }

    fn raise(&mut self, Cause { kind, occurrence, message }: Cause, now_s: f64) -> Option<Alarm> {
        if self.latest.get(&kind).is_some_and(|&(latest, _)| latest == occurrence) {
            return None;
        }
        self.latest.insert(kind, (occurrence, self.raised.len()));
        let id = self.raised.last().map_or(1, |last| last.id + 1);
        self.raised.push(Alarm {
            id,
            kind,
            message,
            raised_s: now_s,
            cleared_s: None,
            acknowledged_s: None,
        });
        self.raised.last().cloned()
    }

    /// The occurrence of the standing alarm of a kind, if its cause held a second ago.
    fn continuing(&self, kind: AlarmKind) -> Option<u32> {
        self.latest
            .get(&kind)
            .filter(|&&(_, index)| self.raised[index].cleared_s.is_none())
            .map(|&(occurrence, _)| occurrence)
    }

    fn depth_cause(&mut self, second: &Second) -> Option<Cause> {
        if self.profile != Profile::Anesthesia {
            return None;
        }
        let (low, high) = SURGICAL_DEPTH.into_inner();
        // Losing the index is no evidence that the patient is back in range.
        let Ok(index) = second.depth.as_ref().map(|depth| depth.index) else {
            let (kind, _) = self.depth_excursion?;
            return Some(Cause {
                kind,
                occurrence: self.continuing(kind)?,
                message: String::new(),
            });
        };
        let slack = |kind| if self.continuing(kind).is_some() { DEPTH_HYSTERESIS } else { 0.0 };
        let (kind, limit) = if index > high - slack(AlarmKind::DepthHigh) {
            (AlarmKind::DepthHigh, format!("above {high}"))
        } else if index < low + slack(AlarmKind::DepthLow) {
            (AlarmKind::DepthLow, format!("below {low}"))
        } else {
            self.depth_excursion = None;
            return None;
        };
        self.depth_excursion.take_if(|(earlier, _)| *earlier != kind);
        let (_, since_s) = *self.depth_excursion.get_or_insert((kind, second.time_s));
        let message = format!("Depth {index:.0} is {limit}");
        (second.time_s - since_s >= DEPTH_DELAY_S).then_some(Cause {
            kind,
            occurrence: since_s,
            message,
        })
    }

    fn signal_cause(&mut self, second: &Second) -> Option<Cause> {
        let mut off = Vec::new();
        for channel in &second.channels {
            let outage = &mut self.outages[channel.input];
            *outage = match channel.quality.holds_eeg() {
                true if outage.good_s + 1 >= RECOVERY_S => Outage::default(),
                true => Outage { good_s: outage.good_s + 1, ..*outage },
                false => Outage { bad_s: outage.bad_s + 1, good_s: 0 },
            };
            if outage.bad_s == DEAD_SIGNAL_DELAY_S && outage.good_s == 0 {
                self.last_failure_s = second.time_s;
            }
            if outage.bad_s >= DEAD_SIGNAL_DELAY_S {
                off.push(format!(
                    "{} ({})",
                    self.input_names[channel.input],
                    channel.quality.describe()
                ));
            }
        }
        let all = |test: &dyn Fn(&crate::ChannelSecond) -> bool| {
            !second.channels.is_empty() && second.channels.iter().all(test)
        };
        self.no_data_s =
            if all(&|channel| channel.quality == Quality::Gap) { self.no_data_s + 1 } else { 0 };
        let lost_since = self.continuing(AlarmKind::SignalLost);
        let still_lost =
            lost_since.is_some() && all(&|channel| self.outages[channel.input].bad_s > 0);
        let lost = |message: &str| Cause {
            kind: AlarmKind::SignalLost,
            occurrence: lost_since.unwrap_or(second.time_s),
            message: message.to_owned(),
        };

        if self.no_data_s >= NO_DATA_DELAY_S || still_lost {
            Some(lost("Signal lost: no data is arriving"))
        } else if off.is_empty() {
            None
        } else if off.len() == second.channels.len() {
            Some(lost("Signal lost: no channel holds EEG"))
        } else {
            Some(Cause {
                kind: AlarmKind::LeadOff,
                occurrence: self.last_failure_s,
                message: format!("Check {}", off.join(", ")),
            })
        }
    }
}

fn seizure_causes(second: &Second) -> impl Iterator<Item = Cause> {
    second.seizure_event.iter().filter(|event| event.ongoing).flat_map(|event| {
        let cause = |kind, message| Cause { kind, occurrence: event.onset_s, message };
        let is_prolonged = event.end_s - event.onset_s >= PROLONGED_SEIZURE_S;
        let prolonged = is_prolonged
            .then(|| cause(AlarmKind::ProlongedSeizure, "Seizure has lasted 5 min".to_owned()));
        std::iter::once(cause(AlarmKind::Seizure, format!("Seizure on {}", event.leads.join(", "))))
            .chain(prolonged)
    })
}

#[cfg(test)]
mod tests;

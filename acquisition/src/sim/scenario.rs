//! Scripts of what happens to the simulated patient. Each repeats when it ends.

use std::ops::Range;

use super::not_eeg::NotEeg;
use super::state::{
    ANESTHETIZED, AWAKE, BURST_SUPPRESSION, BrainState, MOVING, N1, N2, N3, POSTICTAL, PREICTAL,
    REM, SEDATED, suppressed,
};

/// A course of events for the simulator to play.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Scenario {
    /// Awake, a seizure after 25 s, then a short sleep through every stage.
    #[default]
    Demo,
    /// Relaxed wakefulness with blinks and alpha.
    Awake,
    /// Eight hours: deep sleep early, REM sleep late.
    Night,
    /// Induction after 1 min, a spell of burst suppression, emergence after 20 min.
    #[strum(to_string = "anesthesia", serialize = "anesthetic", serialize = "anaesthesia")]
    Anesthesia,
    /// A left-sided seizure from 60 to 120 s.
    Seizure,
    /// The first electrode falls off from 20 to 50 s, and all of them from 80 to 100 s.
    LeadOff,
    /// An hour of sleep on a bad link: an outage at 20 s, lost packets from 40 s, later a loose
    /// electrode, a seizure and a flat battery.
    Faults,
    /// A seizure every 3.5 h, with more theta in the half hour before it.
    Preictal,
    /// A seizure every 3.5 h, with no change before it.
    Unheralded,
    /// Anesthesia, and from 2 min a cortex that stays silent for 10 min.
    SilentCortex,
    /// Anesthesia, and from 2 min burst suppression that deepens every 2 min, under slow drift.
    Suppression,
    /// A seizure from 2 min that goes on for an hour.
    Status,
    /// A tone, a square wave and an ECG on the EEG inputs, each for 2 min, from 1 min.
    NotEeg,
    /// Anesthesia, with movement that hides the EEG from 1 to 3 min.
    Movement,
}

/// A seizure evolves over this time. A longer one stays at its midpoint for the extra time.
const SEIZURE_COURSE_S: f64 = 60.0;

/// A part of a script in which nothing changes.
#[derive(Clone, Copy)]
struct Scene {
    duration_s: f64,
    state: &'static BrainState,
    seizure: bool,
    loose_electrodes: usize,
    /// The share of each second that does not arrive.
    lost_share: f64,
    not_eeg: Option<NotEeg>,
}

const fn seconds(duration_s: f64, state: &'static BrainState) -> Scene {
    Scene { duration_s, state, seizure: false, loose_electrodes: 0, lost_share: 0.0, not_eeg: None }
}

const fn minutes(duration_min: f64, state: &'static BrainState) -> Scene {
    seconds(60.0 * duration_min, state)
}

const fn seizure(duration_s: f64) -> Scene {
    Scene { seizure: true, ..seconds(duration_s, &AWAKE) }
}

const fn leads_off(duration_s: f64, loose_electrodes: usize) -> Scene {
    Scene { loose_electrodes, ..seconds(duration_s, &AWAKE) }
}

const fn losing(duration_s: f64, lost_share: f64) -> Scene {
    Scene { lost_share, ..seconds(duration_s, &AWAKE) }
}

const fn not_eeg(signal: NotEeg) -> Scene {
    Scene { not_eeg: Some(signal), ..minutes(2.0, &AWAKE) }
}

#[rustfmt::skip]
const DEMO: &[Scene] = &[
    seconds(25.0, &AWAKE), seizure(40.0), seconds(25.0, &POSTICTAL), minutes(1.5, &AWAKE),
    minutes(2.0, &N1), minutes(5.0, &N2), minutes(5.0, &N3), minutes(2.0, &N2), minutes(5.0, &REM),
    minutes(2.0, &AWAKE),
];

#[rustfmt::skip]
const NIGHT: &[Scene] = &[
    minutes(10.0, &AWAKE), minutes(5.0, &N1),
    minutes(20.0, &N2), minutes(45.0, &N3), minutes(10.0, &N2), minutes(10.0, &REM),
    minutes(30.0, &N2), minutes(35.0, &N3), minutes(10.0, &N2), minutes(18.0, &REM),
    minutes(3.0, &AWAKE), minutes(4.0, &N1),
    minutes(40.0, &N2), minutes(15.0, &N3), minutes(15.0, &N2), minutes(25.0, &REM),
    minutes(60.0, &N2), minutes(30.0, &REM),
    minutes(4.0, &AWAKE), minutes(4.0, &N1),
    minutes(45.0, &N2), minutes(32.0, &REM), minutes(10.0, &AWAKE),
];

#[rustfmt::skip]
const ANESTHESIA: &[Scene] = &[
    minutes(1.0, &AWAKE), minutes(1.0, &SEDATED), minutes(7.0, &ANESTHETIZED),
    minutes(4.0, &BURST_SUPPRESSION), minutes(7.0, &ANESTHETIZED), minutes(2.0, &SEDATED),
    minutes(8.0, &AWAKE),
];

const SEIZURE: &[Scene] =
    &[seconds(60.0, &AWAKE), seizure(60.0), seconds(60.0, &POSTICTAL), minutes(7.0, &AWAKE)];

#[rustfmt::skip]
const LEAD_OFF: &[Scene] = &[
    seconds(20.0, &AWAKE), leads_off(30.0, 1), seconds(30.0, &AWAKE), leads_off(20.0, usize::MAX),
    seconds(80.0, &AWAKE),
];

#[rustfmt::skip]
const FAULTS: &[Scene] = &[
    seconds(20.0, &AWAKE), losing(10.0, 1.0), seconds(10.0, &AWAKE), losing(20.0, 0.12),
    minutes(1.0, &AWAKE), leads_off(60.0, 1), minutes(20.0, &N2), losing(120.0, 1.0),
    minutes(14.0, &N3), seizure(60.0), minutes(1.0, &POSTICTAL), minutes(19.0, &REM),
];

const SILENT_CORTEX: &[Scene] =
    &[minutes(2.0, &ANESTHETIZED), minutes(10.0, &suppressed(1.0)), minutes(8.0, &ANESTHETIZED)];

#[rustfmt::skip]
const SUPPRESSION: &[Scene] = &[
    minutes(2.0, &ANESTHETIZED), minutes(2.0, &suppressed(0.3)), minutes(2.0, &suppressed(0.55)),
    minutes(2.0, &suppressed(0.8)), minutes(2.0, &suppressed(1.0)), minutes(5.0, &ANESTHETIZED),
];

const STATUS: &[Scene] =
    &[minutes(2.0, &AWAKE), seizure(3600.0), minutes(3.0, &POSTICTAL), minutes(10.0, &AWAKE)];

#[rustfmt::skip]
const NOT_EEG: &[Scene] = &[
    minutes(1.0, &AWAKE), not_eeg(NotEeg::Tone), not_eeg(NotEeg::SquareWave), not_eeg(NotEeg::Ecg),
    minutes(3.0, &AWAKE),
];

const MOVEMENT: &[Scene] =
    &[minutes(1.0, &ANESTHETIZED), minutes(2.0, &MOVING), minutes(3.0, &ANESTHETIZED)];

const fn cycle(before: &'static BrainState) -> [Scene; 4] {
    [minutes(172.0, &AWAKE), minutes(32.0, before), seizure(60.0), minutes(5.0, &POSTICTAL)]
}

impl Scenario {
    /// The seconds after which it repeats.
    pub fn length_s(self) -> f64 {
        self.script().iter().map(|scene| scene.duration_s).sum()
    }

    /// The times of the seizures before the scenario first repeats, in seconds.
    pub fn seizures(self) -> Vec<Range<f64>> {
        let mut seizures = Vec::new();
        let mut start_s = 0.0;
        for scene in self.script() {
            if scene.seizure {
                seizures.push(start_s..start_s + scene.duration_s);
            }
            start_s += scene.duration_s;
        }
        seizures
    }

    pub(super) fn lost_share(self, time_s: f64) -> f64 {
        self.scene_at(time_s).0.lost_share
    }

    /// The charge of a battery that is changed every hour, where the scenario has one.
    pub(super) fn battery_pct(self, time_s: f64) -> Option<f32> {
        #[expect(clippy::cast_possible_truncation, reason = "a percentage")]
        (self == Self::Faults).then(|| (100.0 - time_s % 3600.0 / 40.0) as f32)
    }

    pub(super) fn state_at(self, time_s: f64) -> &'static BrainState {
        self.scene_at(time_s).0.state
    }

    /// The progress, from 0 to 1, of a seizure that is under way.
    pub(super) fn seizure_at(self, time_s: f64) -> Option<f64> {
        let (scene, elapsed_s) = self.scene_at(time_s);
        let course_s = scene.duration_s.min(SEIZURE_COURSE_S);
        let held_s = (elapsed_s - course_s / 2.0).clamp(0.0, scene.duration_s - course_s);
        scene.seizure.then_some((elapsed_s - held_s) / course_s)
    }

    pub(super) fn not_eeg_at(self, time_s: f64) -> Option<NotEeg> {
        self.scene_at(time_s).0.not_eeg
    }

    /// How many electrodes, counted from the first, are off.
    pub(super) fn loose_electrodes(self, time_s: f64) -> usize {
        self.scene_at(time_s).0.loose_electrodes
    }

    fn script(self) -> &'static [Scene] {
        match self {
            Self::Demo => DEMO,
            Self::Awake => const { &[minutes(60.0, &AWAKE)] },
            Self::Night => NIGHT,
            Self::Anesthesia => ANESTHESIA,
            Self::Seizure => SEIZURE,
            Self::LeadOff => LEAD_OFF,
            Self::Faults => FAULTS,
            Self::Preictal => const { &cycle(&PREICTAL) },
            Self::Unheralded => const { &cycle(&AWAKE) },
            Self::SilentCortex => SILENT_CORTEX,
            Self::Suppression => SUPPRESSION,
            Self::Status => STATUS,
            Self::NotEeg => NOT_EEG,
            Self::Movement => MOVEMENT,
        }
    }

    /// The scene, and how long it has been playing.
    fn scene_at(self, time_s: f64) -> (Scene, f64) {
        let script = self.script();
        let mut elapsed_s = time_s % self.length_s();
        for &scene in script {
            if elapsed_s < scene.duration_s {
                return (scene, elapsed_s);
            }
            elapsed_s -= scene.duration_s;
        }
        (script[0], 0.0)
    }
}

//! Oxygen saturation, and its falls of 3% or more.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use eegmon_learn::cast::narrow;

use super::interface::{Detector, DetectorParts, Findings, FnExtractor};
use super::named::{Detection, Measure, Pooling};
use crate::signal::front_end::{FrontEnd, RecordedSecond};
use crate::{Finding, Quality, Reason};

/// The oximeter's mean reading over one second.
pub const SPO2: Measure = Measure {
    name: "spo2_pct",
    title: "SpO2 %",
    description: "The oximeter's oxygen saturation.",
    axis: [70.0, 100.0],
    axis_labels: ["70", "100"],
    normal: 90.0..=100.0,
    pooling: Pooling::Lowest,
    task: None,
};

const SATURATION_WORDS: [&str; 5] = ["SPO2", "SAO2", "OSAT", "SATO2", "O2SAT"];
/// An oximeter's other channels often have its name in theirs.
const OTHER_OUTPUT_WORDS: [&str; 8] =
    ["STAT", "QUAL", "SIGNAL", "PULSE", "PLETH", "WAVE", "RATE", "HR"];
/// Oximeters send 0, or a code above 100, when they have no reading.
const READINGS_PCT: RangeInclusive<f64> = 20.0..=100.5;
/// The AASM's 3%, less a margin for the rounding of a file's scale.
const DROP_PCT: f64 = 2.95;
/// A desaturation ends when the saturation has risen this far from its nadir.
const RECOVERY_PCT: f64 = 1.95;
/// A fall is measured from the highest reading of this many seconds.
const BASELINE_S: f64 = 120.0;
/// A shorter dip is a movement of the probe. A longer one is a new level, and is ended here.
const DURATION_S: RangeInclusive<f64> = 10.0..=180.0;

fn is_oximeter(label: &str) -> bool {
    let letters = label.to_uppercase().replace(|c: char| !c.is_alphanumeric(), "");
    let says = |word: &&str| letters.contains(word);
    SATURATION_WORDS.iter().any(says) && !OTHER_OUTPUT_WORDS.iter().any(says)
}

pub(super) fn start(front_end: &mut FrontEnd) -> Option<DetectorParts> {
    let input = front_end.inputs().iter().position(|input| is_oximeter(&input.name))?;
    front_end.keep_recorded(input);
    let detector = DesaturationDetector {
        channel: front_end.inputs()[input].name.clone(),
        spo2_pct: Err(Reason::WarmUp),
        baseline: VecDeque::new(),
        fall: None,
    };
    let extractor = FnExtractor::new(move |front_end: &FrontEnd| front_end.recorded(input));
    Some(DetectorParts::new(extractor, detector))
}

#[derive(Clone, Copy)]
struct Saturation {
    time_s: f64,
    pct: f64,
}

struct Fall {
    peak: Saturation,
    nadir_pct: f64,
}

struct DesaturationDetector {
    channel: String,
    /// The last reading. It is held through seconds without a sample, since an oximeter may be
    /// slower than 1 Hz.
    spo2_pct: Finding<f64>,
    /// The readings since the last desaturation, the oldest first.
    baseline: VecDeque<Saturation>,
    fall: Option<Fall>,
}

impl Detector for DesaturationDetector {
    type Features = RecordedSecond;

    fn detect(&mut self, seconds: &[RecordedSecond], findings: &mut [Findings]) {
        for (second, Findings { named, .. }) in seconds.iter().zip(findings) {
            if !second.values.is_empty() {
                self.spo2_pct = mean_reading(&second.values);
                let time_s = second.start_s;
                named.detections.extend(match self.spo2_pct {
                    Ok(pct) => self.step(Saturation { time_s, pct }),
                    Err(_) => self.end_fall(time_s),
                });
            }
            named.measures.push((SPO2.name.into(), self.spo2_pct.map(narrow)));
        }
    }
}

fn mean_reading(values_pct: &[f64]) -> Finding<f64> {
    if values_pct.iter().any(|pct| pct.is_nan()) {
        Err(Reason::Signal(Quality::Gap))
    } else if values_pct.iter().all(|pct| READINGS_PCT.contains(pct)) {
        Ok(eegmon_learn::stats::mean(values_pct).min(100.0))
    } else {
        Err(Reason::Signal(Quality::LeadOff))
    }
}

impl DesaturationDetector {
    fn step(&mut self, now: Saturation) -> Option<Detection> {
        let Some(fall) = &mut self.fall else {
            self.baseline.retain(|earlier| now.time_s - earlier.time_s <= BASELINE_S);
            self.baseline.push_back(now);
            // Of equal readings this takes the last, which is where the fall began.
            let peak = *self.baseline.iter().max_by(|a, b| a.pct.total_cmp(&b.pct))?;
            if peak.pct - now.pct >= DROP_PCT {
                self.fall = Some(Fall { peak, nadir_pct: now.pct });
            }
            return None;
        };
        fall.nadir_pct = fall.nadir_pct.min(now.pct);
        let has_recovered = now.pct - fall.nadir_pct >= RECOVERY_PCT;
        let is_new_level = now.time_s - fall.peak.time_s >= *DURATION_S.end();
        if has_recovered || is_new_level { self.end_fall(now.time_s) } else { None }
    }

    /// Ends any fall, and starts a new baseline.
    fn end_fall(&mut self, end_s: f64) -> Option<Detection> {
        self.baseline.clear();
        let Fall { peak, nadir_pct } = self.fall.take()?;
        let duration_s = end_s - peak.time_s;
        (duration_s >= *DURATION_S.start()).then(|| Detection {
            kind: "desaturation".into(),
            onset_s: peak.time_s,
            duration_s,
            channel: self.channel.clone(),
            made_by: "desaturation-rule-1".into(),
            properties: vec![
                ("drop_pct".into(), narrow(peak.pct - nadir_pct)),
                ("nadir_pct".into(), narrow(nadir_pct)),
            ],
        })
    }
}

//! Faults on request, to rehearse a night before it counts.

use std::str::FromStr;
use std::time::Duration;

use strum::VariantNames;

use crate::cli::values;

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum RecorderFault {
    AnalysisPanic,
    AnalysisStall,
    DiskStall,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum LinkFault {
    Silence,
    Noise,
}

/// A fault at a time of the signal, written `FAULT@START` or `FAULT@START+LENGTH`.
#[derive(Debug, Clone, Copy)]
pub struct Drill<F> {
    pub fault: F,
    pub start_s: f64,
    pub length: Duration,
}

impl<F> Drill<F> {
    pub fn covers(&self, time_s: f64) -> bool {
        (0.0..self.length.as_secs_f64()).contains(&(time_s - self.start_s))
    }
}

impl<F: FromStr + VariantNames> FromStr for Drill<F> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let usage = || format!("write FAULT@START+LENGTH, with one of {}", F::VARIANTS.join(", "));
        let (fault, times) = text.split_once('@').ok_or_else(usage)?;
        let (start, length) = times.split_once('+').unwrap_or((times, "1s"));
        Ok(Self {
            fault: fault.parse().map_err(|_| usage())?,
            start_s: values::duration(start)?.as_secs_f64(),
            length: values::duration(length)?,
        })
    }
}

/// Takes a drill of one kind whose time has come, so that each happens once.
pub fn take_due(
    drills: &mut Vec<Drill<RecorderFault>>,
    fault: RecorderFault,
    time_s: f64,
) -> Option<Duration> {
    drills
        .extract_if(.., |drill| drill.fault == fault && drill.start_s <= time_s)
        .next()
        .map(|drill| drill.length)
}

/// Sleeps for the length of such a drill.
pub fn stall(drills: &mut Vec<Drill<RecorderFault>>, fault: RecorderFault, time_s: f64) {
    if let Some(length) = take_due(drills, fault, time_s) {
        std::thread::sleep(length);
    }
}

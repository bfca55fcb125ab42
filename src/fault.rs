//! The faults that `--drill` injects, to rehearse a night before it counts.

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
pub struct InjectedFault<F> {
    pub fault: F,
    pub start_s: f64,
    pub length: Duration,
}

impl<F> InjectedFault<F> {
    pub fn covers(&self, time_s: f64) -> bool {
        (0.0..self.length.as_secs_f64()).contains(&(time_s - self.start_s))
    }
}

impl<F: FromStr + VariantNames> FromStr for InjectedFault<F> {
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

/// Removes a fault of one kind that is due, so that each happens once, and returns its length.
pub fn take_due(
    faults: &mut Vec<InjectedFault<RecorderFault>>,
    fault: RecorderFault,
    time_s: f64,
) -> Option<Duration> {
    let index =
        faults.iter().position(|injected| injected.fault == fault && injected.start_s <= time_s)?;
    Some(faults.remove(index).length)
}

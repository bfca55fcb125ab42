//! What analysis reports each second and each epoch.

use serde::{Deserialize, Serialize};

use crate::detect::bci::Decision;
use crate::detect::depth::{DEPTH, Depth, SUPPRESSION};
use crate::detect::forecast::{FORECAST_RISK, Forecast};
use crate::detect::seizure::{SEIZURE_P, Seizure, SeizureEvent};
use crate::detect::sleep::Sleep;
use crate::signal::dsp::BandPowers;
use crate::{EPOCH_S, Finding, Quality, Reason, Slice};

/// One electrode input over one second: EEG, mastoid, EOG, EMG or ECG.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ChannelSecond {
    /// The channel's index among the inputs.
    pub input: usize,
    /// The state of its signal.
    pub quality: Quality,
    /// Band powers of the last two seconds, if it is EEG and both held a signal.
    pub bands: Option<BandPowers>,
}

/// The signal quality and the classifiers' findings at the end of one second.
///
/// Its fields are fixed by the socket and by callers that build one. Further detectors report
/// through [`NamedFindings`](super::NamedFindings).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Second {
    /// The end of the second, which is when its values became known.
    pub time_s: u32,
    /// The depth of anesthesia.
    pub depth: Finding<Depth>,
    /// The probability of a seizure.
    pub seizure: Finding<Seizure>,
    /// The seizure that is under way, or that may yet resume.
    pub seizure_event: Option<SeizureEvent>,
    /// The share of the last five minutes spent in seizure.
    pub seizure_burden_pct: f32,
    /// The seizure forecast, if a forecasting model is in use.
    pub forecast: Option<Forecast>,
    /// The mental task, if a decoder is in use.
    pub decision: Option<Finding<Decision>>,
    /// Each electrode input, in the order of the inputs.
    pub channels: Vec<ChannelSecond>,
    /// The slice that this second completes.
    pub slice: Option<Slice>,
    /// The epoch that this second completes.
    pub epoch: Option<Epoch>,
}

impl Second {
    /// A second that no detector has yet reported on.
    pub(crate) fn new(time_s: u32, channels: Vec<ChannelSecond>, slice: Option<Slice>) -> Self {
        let epoch = time_s.is_multiple_of(EPOCH_S).then(|| Epoch {
            onset_s: time_s - EPOCH_S,
            sleep: Err(Reason::NoChannel),
            depth: None,
            seizure_p: None,
            quality: None,
            bands: Vec::new(),
        });
        Self {
            time_s,
            depth: Err(Reason::NoChannel),
            seizure: Err(Reason::NoChannel),
            seizure_event: None,
            seizure_burden_pct: 0.0,
            forecast: None,
            decision: None,
            channels,
            slice,
            epoch,
        }
    }

    /// The measures among its fields that have a value, by name.
    pub fn measures(&self) -> impl Iterator<Item = (&'static str, f32)> {
        let depth = self.depth.as_ref().ok();
        let values = [
            (DEPTH.name, depth.map(|depth| depth.index)),
            (SUPPRESSION.name, depth.map(|depth| depth.suppression_pct)),
            (SEIZURE_P.name, self.seizure.ok().map(|seizure| seizure.probability)),
            (FORECAST_RISK.name, self.forecast.and_then(|forecast| forecast.risk.ok())),
        ];
        values.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }

    /// Whether a seizure is under way. Its discharges make the depth index unreliable.
    pub fn is_seizing(&self) -> bool {
        self.seizure_event.as_ref().is_some_and(|event| event.ongoing)
    }

    /// Why the last epoch's stage no longer describes the patient, if it does not.
    pub fn stage_withheld(&self) -> Option<Reason> {
        if self.is_seizing() {
            return Some(Reason::Seizure);
        }
        if self.channels.iter().any(|channel| channel.quality == Quality::Silent) {
            return Some(Reason::Isoelectric);
        }
        match (&self.depth, self.seizure) {
            // A good EOG or ECG does not make up for the loss of every EEG lead.
            (Err(_), Err(reason @ Reason::Signal(fault))) if !fault.holds_eeg() => Some(reason),
            _ => self.fault_of_all().map(Reason::Signal),
        }
    }

    /// The fault of the best channel, if even that holds no signal.
    pub fn fault_of_all(&self) -> Option<Quality> {
        self.channels.iter().map(|channel| channel.quality).min().filter(|best| !best.holds_eeg())
    }

    /// The share of electrode inputs with a clean signal, if there are any.
    pub fn quality(&self) -> Option<f32> {
        let good = self.channels.iter().filter(|channel| channel.quality.is_clean());
        (!self.channels.is_empty()).then(|| good.count() as f32 / self.channels.len() as f32)
    }
}

/// One whole 30 s epoch.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Epoch {
    /// Its start.
    pub onset_s: u32,
    /// Its sleep stage, as called when it ended.
    pub sleep: Finding<Sleep>,
    /// The mean depth index, if at least half of its seconds had one.
    pub depth: Option<f32>,
    /// The highest seizure probability of its seconds.
    pub seizure_p: Option<f32>,
    /// The mean of its seconds' [`Second::quality`].
    pub quality: Option<f32>,
    /// Each EEG input with its mean band powers, if at least half of the epoch held a signal.
    pub bands: Vec<(usize, Option<BandPowers>)>,
}

//! A patient's forecaster, as one of the detectors.

use std::collections::VecDeque;
use std::sync::Arc;

use eegmon_learn::cast::nearest;
use eegmon_learn::learner::convolution::ConvNet;

use super::frames::{FrameExtractor, HOP_S, frame_of};
use super::{Forecast, Forecaster, RiskSmoother, THRESHOLD, WarningState, are_enough};
use crate::detect::interface::{Detector, DetectorParts, Findings, FnExtractor};
use crate::model::file::{Model, Personal};
use crate::signal::front_end::FrontEnd;
use crate::{Finding, Reason};

/// The features of each lead in one frame.
type LeadPlanes = Vec<Finding<[f32; 14]>>;

pub(crate) fn start(
    front_end: &mut FrontEnd,
    model: &Model<Personal<Forecaster>>,
) -> DetectorParts {
    let forecaster = model.weights();
    let frame_extractor = FrameExtractor::new(front_end);
    let present =
        forecaster.encoder.leads.iter().filter_map(|&lead| frame_extractor.leads[lead].as_ref());
    let leads = present.map(|lead| lead.name.clone()).collect();
    let extractor = FnExtractor::new(move |front_end: &FrontEnd| {
        let ends_frame = front_end.session_time_s().is_multiple_of(HOP_S);
        ends_frame.then(|| frame_extractor.measure(front_end))
    });
    let detector = LiveForecaster {
        forecaster: Arc::clone(forecaster),
        conv_net: forecaster.encoder.conv_net(),
        sequence: VecDeque::new(),
        smoother: RiskSmoother::default(),
        warning: WarningState::new(THRESHOLD),
        risk: Err(Reason::WarmUp),
    };
    DetectorParts::new(extractor, detector).with_model(model, leads)
}

struct LiveForecaster {
    forecaster: Arc<Forecaster>,
    conv_net: ConvNet,
    /// The inputs of the last frames, the oldest first.
    sequence: VecDeque<Vec<f32>>,
    smoother: RiskSmoother,
    warning: WarningState,
    risk: Finding<f32>,
}

impl Detector for LiveForecaster {
    type Features = Option<LeadPlanes>;

    fn detect(&mut self, frames: &[Self::Features], findings: &mut [Findings]) {
        for (frame, Findings { second, .. }) in frames.iter().zip(findings) {
            let time_s = f64::from(second.time_s);
            if let Some(leads) = frame {
                self.risk = self.score(leads, time_s);
            }
            let warned_s = self.warning.step(time_s, self.risk.ok());
            second.forecast = Some(Forecast {
                risk: self.risk,
                warned_s: warned_s.and_then(|warned_s| nearest(warned_s).try_into().ok()),
                beats_chance: self.forecaster.beats_chance,
            });
        }
    }
}

impl LiveForecaster {
    fn score(&mut self, leads: &LeadPlanes, time_s: f64) -> Finding<f32> {
        let encoder = &self.forecaster.encoder;
        let reasons: Vec<_> = encoder.leads.iter().filter_map(|&lead| leads[lead].err()).collect();
        if !are_enough(encoder.leads.len() - reasons.len(), encoder.leads.len()) {
            self.sequence.clear();
            return Err(reasons[reasons.len() / 2]);
        }
        if self.sequence.len() == encoder.network.frames() {
            self.sequence.pop_front();
        }
        self.sequence.push_back(encoder.inputs(&frame_of(leads)));
        if self.sequence.len() < encoder.network.frames() {
            return Err(Reason::WarmUp);
        }
        let score =
            self.forecaster.score(&self.conv_net, &self.sequence.make_contiguous().concat());
        self.smoother.step(time_s, score).ok_or(Reason::WarmUp)
    }
}

//! Seizure detection, as one of the detectors.

use super::detector::SeizureDetector;
use super::features::SeizureWindow;
use super::{SeizureFeatures, SeizureTask};
use crate::detect::interface::{Detector, DetectorParts, Findings, Instruction};
use crate::detect::leads::{LeadExtractor, PerLead};
use crate::model::file::Model;
use crate::signal::front_end::FrontEnd;

pub(crate) fn start(front_end: &FrontEnd, model: &Model<SeizureTask>) -> DetectorParts {
    let extractor = LeadExtractor::<SeizureWindow>::new(front_end, model.weights());
    let leads = extractor.lead_names();
    DetectorParts::new(extractor, SeizureDetector::new(model.weights(), &leads))
        .with_model(model, leads)
}

impl Detector for SeizureDetector {
    type Features = PerLead<SeizureFeatures>;

    fn instruct(&mut self, instruction: Instruction) {
        match instruction {
            Instruction::SeizureSensitivity(sensitivity) => self.sensitivity = sensitivity,
            Instruction::RejectSeizure { onset_s } => self.reject(onset_s),
            Instruction::RestoreSeizure { onset_s } => self.restore(onset_s),
        }
    }

    fn detect(&mut self, seconds: &[Self::Features], findings: &mut [Findings]) {
        let Some(first) = findings.first() else { return };
        self.start_at(first.second.time_s - 1);
        let features: Vec<_> = seconds.iter().map(|second| &second.features[..]).collect();
        let results = self.run(&features, |second| seconds[second].history());
        for (result, Findings { second, .. }) in results.into_iter().zip(findings) {
            second.seizure = result.finding;
            second.seizure_event = result.event;
            second.seizure_burden_pct = result.burden_pct;
        }
    }
}

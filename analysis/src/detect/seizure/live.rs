//! Seizure detection, as one of the detectors.

use super::detector::SeizureDetector;
use super::features::SeizureWindow;
use super::{SeizureFeatures, SeizureTask};
use crate::detect::interface::{Detector, Findings, Stages};
use crate::detect::leads::{LeadExtractor, PerLead};
use crate::model::file::Model;
use crate::signal::front_end::FrontEnd;

pub(crate) fn start(front_end: &FrontEnd, model: &Model<SeizureTask>) -> Stages {
    let extractor = LeadExtractor::<SeizureWindow>::new(front_end, model.weights());
    let leads = extractor.lead_names();
    Stages::new(extractor, SeizureDetector::new(model.weights(), &leads)).with_model(model, leads)
}

impl Detector for SeizureDetector {
    type Features = PerLead<SeizureFeatures>;

    fn detect(&mut self, seconds: &[Self::Features], findings: &mut [Findings]) {
        let Some(first) = findings.first() else { return };
        self.start_at(first.second.time_s - 1);
        let features: Vec<_> = seconds.iter().map(|second| &second.features[..]).collect();
        let verdicts = self.run(&features, |second| seconds[second].past());
        for (verdict, Findings { second, .. }) in verdicts.into_iter().zip(findings) {
            second.seizure = verdict.finding;
            second.seizure_event = verdict.event;
            second.seizure_burden_pct = verdict.burden_pct;
        }
    }
}

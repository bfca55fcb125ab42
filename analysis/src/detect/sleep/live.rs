//! The sleep stager, as one of the detectors.

use super::{SleepFeatures, SleepStager, SleepTask, features};
use crate::detect::interface::{Detector, DetectorParts, Findings};
use crate::detect::leads::{LeadExtractor, PerLead};
use crate::detect::window::SignalWindow;
use crate::model::file::Model;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;
use crate::{Finding, Reason};

pub(crate) fn start(front_end: &FrontEnd, model: &Model<SleepTask>) -> DetectorParts {
    let extractor = LeadExtractor::<SleepFeatures>::new(front_end, model.weights());
    let leads = extractor.lead_names();
    DetectorParts::new(extractor, SleepStager::new(model.weights(), &leads))
        .with_model(model, leads)
}

/// Epochs are too few to gain from batching, so their features are computed at once.
impl SignalWindow for SleepFeatures {
    type Task = SleepTask;

    fn read(front_end: &FrontEnd, lead: &Lead) -> Finding<Self> {
        features::measure(front_end, lead)
    }

    fn features(windows: &[&Self]) -> Vec<Self> {
        windows.iter().copied().copied().collect()
    }
}

impl Detector for SleepStager {
    type Features = PerLead<SleepFeatures>;

    fn detect(&mut self, seconds: &[Self::Features], findings: &mut [Findings]) {
        for (leads, Findings { second, named }) in seconds.iter().zip(findings) {
            let Some(epoch) = &mut second.epoch else { continue };
            let seizure = second.seizure_event.as_ref();
            let has_seizure =
                seizure.is_some_and(|event| event.ongoing || event.end_s > epoch.onset_s);
            // The stager skips such an epoch, or it would learn it as the sleeper's usual EEG.
            let skipped = vec![Err(Reason::Seizure); leads.features.len()];
            let features = if has_seizure { &skipped } else { &leads.features };
            epoch.sleep = self.step(epoch.onset_s, features, &leads.history());
            named.final_stages = self.take_final_stages();
        }
    }
}

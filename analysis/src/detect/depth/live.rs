//! The depth estimator, as one of the detectors.

use super::estimator::DepthEstimator;
use super::features::DepthWindow;
use super::{DepthFeatures, DepthTask};
use crate::detect::interface::{Detector, DetectorParts, Findings};
use crate::detect::leads::{LeadExtractor, PerLead};
use crate::model::file::Model;
use crate::signal::front_end::FrontEnd;

pub(crate) fn start(front_end: &FrontEnd, model: &Model<DepthTask>) -> DetectorParts {
    let extractor = LeadExtractor::<DepthWindow>::new(front_end, model.weights());
    let leads = extractor.lead_names();
    DetectorParts::new(extractor, DepthEstimator::new(model.weights(), &leads))
        .with_model(model, leads)
}

impl Detector for DepthEstimator {
    type Features = PerLead<DepthFeatures>;

    fn detect(&mut self, seconds: &[Self::Features], findings: &mut [Findings]) {
        let observe = |second: &Self::Features| self.observe(&second.features, &second.history());
        let pending: Vec<_> = seconds.iter().map(observe).collect();
        for (pending, findings) in pending.into_iter().zip(findings) {
            findings.second.depth = self.conclude(pending);
        }
    }
}

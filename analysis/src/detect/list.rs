//! The one list of detectors.

use super::interface::DetectorParts;
use super::named::Measure;
use super::{bci, depth, desaturation, forecast, seizure, sleep};
use crate::model::Models;
use crate::signal::front_end::FrontEnd;

struct DetectorSpec {
    measures: &'static [Measure],
    /// Gives `None` if the session lacks the detector's signal or model.
    start: fn(&mut FrontEnd, &Models) -> Option<DetectorParts>,
}

/// The detectors run in this order, and each sees the findings of those before it.
static DETECTORS: &[DetectorSpec] = &[
    DetectorSpec {
        measures: &[depth::DEPTH, depth::SUPPRESSION],
        start: |front_end, models| Some(depth::live::start(front_end, &models.depth)),
    },
    DetectorSpec {
        measures: &[depth::EMG, depth::SQI],
        start: |front_end, _| depth::signal_measures::start(front_end),
    },
    DetectorSpec {
        measures: &[seizure::SEIZURE_P],
        start: |front_end, models| Some(seizure::live::start(front_end, &models.seizure)),
    },
    DetectorSpec {
        measures: &[],
        start: |front_end, models| Some(sleep::live::start(front_end, &models.sleep)),
    },
    DetectorSpec {
        measures: &[forecast::FORECAST_RISK],
        start: |front_end, models| {
            Some(forecast::live::start(front_end, models.forecast.as_ref()?))
        },
    },
    DetectorSpec {
        measures: &[],
        start: |front_end, models| Some(bci::live::start(front_end, models.bci.as_ref()?)),
    },
    DetectorSpec {
        measures: &[desaturation::SPO2],
        start: |front_end, _| desaturation::start(front_end),
    },
];

/// Every measure that a detector can give.
pub fn measures() -> impl Iterator<Item = &'static Measure> {
    DETECTORS.iter().flat_map(|spec| spec.measures)
}

pub(crate) fn start_all(front_end: &mut FrontEnd, models: &Models) -> Vec<DetectorParts> {
    DETECTORS.iter().filter_map(|spec| (spec.start)(front_end, models)).collect()
}

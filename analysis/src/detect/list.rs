//! The one list of detectors.

use super::interface::Stages;
use super::named::Measure;
use super::{bci, depth, desaturation, forecast, seizure, sleep};
use crate::model::Models;
use crate::signal::front_end::FrontEnd;

struct Entry {
    measures: &'static [Measure],
    /// Gives `None` if the session lacks the detector's signal or model.
    start: fn(&mut FrontEnd, &Models) -> Option<Stages>,
}

/// They run in this order, and each sees the findings of those before it.
static DETECTORS: &[Entry] = &[
    Entry {
        measures: &[depth::DEPTH, depth::SUPPRESSION],
        start: |front_end, models| Some(depth::live::start(front_end, &models.depth)),
    },
    Entry {
        measures: &[seizure::SEIZURE_P],
        start: |front_end, models| Some(seizure::live::start(front_end, &models.seizure)),
    },
    Entry {
        measures: &[],
        start: |front_end, models| Some(sleep::live::start(front_end, &models.sleep)),
    },
    Entry {
        measures: &[forecast::FORECAST_RISK],
        start: |front_end, models| {
            Some(forecast::live::start(front_end, models.forecast.as_ref()?))
        },
    },
    Entry {
        measures: &[],
        start: |front_end, models| Some(bci::live::start(front_end, models.bci.as_ref()?)),
    },
    Entry { measures: &[desaturation::SPO2], start: |front_end, _| desaturation::start(front_end) },
];

/// Every measure that a detector can give.
pub fn measures() -> impl Iterator<Item = &'static Measure> {
    DETECTORS.iter().flat_map(|entry| entry.measures)
}

pub(crate) fn start_all(front_end: &mut FrontEnd, models: &Models) -> Vec<Stages> {
    DETECTORS.iter().filter_map(|entry| (entry.start)(front_end, models)).collect()
}

//! The extractor of the classifiers that read each of their leads alone.

use rayon::prelude::*;

use super::interface::FeatureExtractor;
use super::training::{Task, Trained};
use super::window::SignalWindow;
use crate::Finding;
use crate::signal::dsp::bank::LANES;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;

/// One second on each lead. It is empty unless the second ends one of the task's periods.
pub(crate) struct PerLead<F> {
    pub(crate) features: Vec<Finding<F>>,
    /// Each lead's last samples, if the model reads them.
    windows_uv: Vec<Option<Vec<f64>>>,
}

impl<F> PerLead<F> {
    pub(crate) fn history(&self) -> impl Fn(usize, usize) -> Option<Vec<f64>> {
        |lead, _| self.windows_uv.get(lead)?.clone()
    }
}

pub(crate) struct LeadExtractor<W> {
    leads: Vec<Lead>,
    window_samples: Option<usize>,
    seconds: Vec<PerLead<W>>,
}

impl<W: SignalWindow> LeadExtractor<W> {
    pub(crate) fn new(front_end: &FrontEnd, trained: &Trained<W::Task>) -> Self {
        let window_samples = trained.window_samples();
        Self { leads: W::Task::leads(front_end.montage()), window_samples, seconds: Vec::new() }
    }

    pub(crate) fn lead_names(&self) -> Vec<String> {
        self.leads.iter().map(|lead| lead.name.clone()).collect()
    }
}

impl<W: SignalWindow> FeatureExtractor for LeadExtractor<W> {
    type Features = PerLead<<W::Task as Task>::Features>;

    fn read(&mut self, front_end: &FrontEnd) {
        let ends_period = front_end.session_time_s().is_multiple_of(W::Task::PERIOD_S);
        let leads = if ends_period { &self.leads[..] } else { &[] };
        let window = |lead| Some(front_end.rounded_samples(lead, self.window_samples?));
        self.seconds.push(PerLead {
            features: leads.iter().map(|lead| W::read(front_end, lead)).collect(),
            windows_uv: leads.iter().filter_map(window).collect(),
        });
    }

    fn take(&mut self, may_use_all_cores: bool) -> Vec<Self::Features> {
        let windows = self.seconds.iter().flat_map(|second| &second.features);
        let windows: Vec<&W> = windows.flatten().collect();
        let features = if may_use_all_cores {
            windows.par_chunks(2 * LANES).flat_map_iter(W::features).collect()
        } else {
            W::features(&windows)
        };
        let mut features = features.into_iter();
        let mut replace = |window: Finding<W>| {
            window.map(|_| features.next().expect("each window has its features"))
        };
        let with_features = |second: PerLead<W>| PerLead {
            features: second.features.into_iter().map(&mut replace).collect(),
            windows_uv: second.windows_uv,
        };
        self.seconds.drain(..).map(with_features).collect()
    }
}

//! Takes from each second of signal all that the classifiers will need of it.

use std::sync::Arc;

use super::Selection;
use crate::detect::bci::{Decision, Decoding};
use crate::detect::forecast::{Forecast, Outlook};
use crate::detect::sleep::SleepTask;
use crate::detect::training::{Task, TaskKind, Trained};
use crate::detect::{depth, seizure};
use crate::model::{Model, Models};
use crate::signal::dsp::Mains;
use crate::signal::dsp::spectrum::{Spectrum, WINDOW};
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;
use crate::signal::slice::Slicer;
use crate::{ChannelSecond, EPOCH_S, Finding, Input, Intake, Quality, RATE, Slice};

/// Filters each electrode input, and gives its quality and, for EEG, its band powers: analysis
/// without classifiers.
pub struct BandMeter {
    pub(super) front_end: FrontEnd,
    channels: Vec<Lead>,
}

impl BandMeter {
    /// A meter of the EEG among `inputs`.
    pub fn new(inputs: &[Input], mains: Mains) -> Self {
        let front_end = FrontEnd::new(inputs, mains);
        Self { channels: front_end.montage().as_recorded(), front_end }
    }

    /// Each channel's next second, once every input has delivered it.
    pub fn next_second(&mut self) -> Option<Vec<ChannelSecond>> {
        let front_end = self.front_end.advance().then_some(&self.front_end)?;
        let describe = |(input, quality)| {
            let bands = self.spectrum(input).map(|spectrum| spectrum.band_powers());
            ChannelSecond { input, quality, bands }
        };
        Some(front_end.electrodes().map(describe).collect())
    }

    /// The inputs that are EEG.
    pub(super) fn eeg_inputs(&self) -> Vec<usize> {
        self.channels.iter().map(|lead| lead.plus).collect()
    }

    /// That of an input's last two seconds, if it is EEG and both held a signal.
    fn spectrum(&self, input: usize) -> Option<Arc<Spectrum>> {
        let place = self.channels.binary_search_by_key(&input, |lead| lead.plus).ok()?;
        let lead = &self.channels[place];
        self.front_end.check(lead, WINDOW / RATE, Quality::Clipped).ok()?;
        Some(self.front_end.spectrum(lead, 0))
    }
}

impl Intake for BandMeter {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.front_end.push(input, samples_uv);
    }
}

/// A classifier's leads, and how many samples of each it reads if it is a recipe.
struct Probe {
    leads: Vec<Lead>,
    recipe_samples: Option<usize>,
}

/// What a [`Probe`] found on each lead.
pub(super) struct Probed<F> {
    pub(super) features: Vec<Finding<F>>,
    /// Empty but for a recipe.
    pub(super) windows_uv: Vec<Option<Vec<f64>>>,
}

impl Probe {
    fn new<T: Task>(front_end: &FrontEnd, model: &Model<T>) -> Self {
        let recipe_samples = if let Trained::Recipe(reader) = &**model.weights() {
            Some(reader.samples())
        } else {
            None
        };
        Self { leads: T::leads(front_end.montage()), recipe_samples }
    }

    fn take<F>(
        &self,
        front_end: &FrontEnd,
        measure: fn(&FrontEnd, &Lead) -> Finding<F>,
    ) -> Probed<F> {
        let windows = self
            .recipe_samples
            .iter()
            .flat_map(|&count| self.leads.iter().map(move |lead| front_end.past(lead, count)));
        Probed {
            features: self.leads.iter().map(|lead| measure(front_end, lead)).collect(),
            windows_uv: windows.collect(),
        }
    }
}

/// One second, ready to be judged.
pub(super) struct Measured {
    pub(super) time_s: u32,
    pub(super) channels: Vec<ChannelSecond>,
    pub(super) slice: Option<Slice>,
    /// At the end of an epoch.
    pub(super) sleep: Option<Probed<<SleepTask as Task>::Features>>,
    pub(super) depth: Probed<depth::Cutting>,
    pub(super) seizure: Probed<seizure::Cutting>,
    pub(super) forecast: Option<Forecast>,
    pub(super) decision: Option<Finding<Decision>>,
}

pub(super) struct Meters {
    pub(super) bands: BandMeter,
    /// The time in the session of the first sample pushed.
    pub(super) origin_s: u32,
    sleep: Probe,
    depth: Probe,
    seizure: Probe,
    slicer: Slicer,
    outlook: Option<Outlook>,
    decoding: Option<Decoding>,
}

impl Meters {
    pub(super) fn new(inputs: &[Input], mains: Mains, models: &Models) -> Self {
        let mut bands = BandMeter::new(inputs, mains);
        let front_end = &mut bands.front_end;
        Self {
            origin_s: 0,
            sleep: Probe::new(front_end, &models.sleep),
            depth: Probe::new(front_end, &models.depth),
            seizure: Probe::new(front_end, &models.seizure),
            slicer: Slicer::default(),
            outlook: models.forecast.as_ref().map(|model| Outlook::new(model.weights(), front_end)),
            decoding: models.bci.as_ref().map(|model| Decoding::new(model.weights(), front_end)),
            bands,
        }
    }

    /// Those of the three classifiers come first, in the order of [`TaskKind`].
    pub(super) fn selections(&self, models: &Models) -> Vec<Selection> {
        let names = |leads: &[Lead]| leads.iter().map(|lead| lead.name.clone()).collect();
        let forecast = models.forecast.as_ref().zip(self.outlook.as_ref());
        let bci = models.bci.as_ref().zip(self.decoding.as_ref());
        let all = [
            Some((TaskKind::Sleep, models.sleep.id(), names(&self.sleep.leads))),
            Some((TaskKind::Depth, models.depth.id(), names(&self.depth.leads))),
            Some((TaskKind::Seizure, models.seizure.id(), names(&self.seizure.leads))),
            forecast.map(|(model, outlook)| (TaskKind::Forecast, model.id(), outlook.leads())),
            bci.map(|(model, decoding)| (TaskKind::Bci, model.id(), names(&decoding.leads))),
        ];
        all.into_iter()
            .flatten()
            .map(|(task, id, leads)| Selection { task, model_id: id.to_owned(), leads })
            .collect()
    }

    /// The time in the session at the end of the last whole second.
    pub(super) fn time_s(&self) -> u32 {
        self.origin_s + self.bands.front_end.time_s()
    }

    pub(super) fn next_second(&mut self) -> Option<Measured> {
        let channels = self.bands.next_second()?;
        let front_end = &self.bands.front_end;
        let time_s = self.time_s();
        for spectrum in channels.iter().filter_map(|channel| self.bands.spectrum(channel.input)) {
            self.slicer.add_spectrum(spectrum);
        }
        if let Some(window_uv) =
            self.depth.leads.iter().find_map(|lead| front_end.window(lead, Quality::Clipped).ok())
        {
            self.slicer.add_amplitude(&window_uv);
        }
        Some(Measured {
            time_s,
            channels,
            slice: self.slicer.close(time_s),
            sleep: time_s
                .is_multiple_of(EPOCH_S)
                .then(|| self.sleep.take(front_end, SleepTask::measure)),
            depth: self.depth.take(front_end, depth::Cutting::of),
            seizure: self.seizure.take(front_end, seizure::Cutting::of),
            forecast: self.outlook.as_mut().map(|outlook| outlook.step(front_end, time_s)),
            decision: self.decoding.as_ref().map(|decoding| decoding.step(front_end)),
        })
    }
}

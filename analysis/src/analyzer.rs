//! Runs the classifiers side by side, a second at a time.

use serde::{Deserialize, Serialize};

use crate::bci::Decoding;
use crate::depth::{DepthEstimator, DepthTask};
use crate::dsp::spectrum::Spectrum;
use crate::dsp::{BandPowers, Mains};
use crate::forecast::Outlook;
use crate::front_end::FrontEnd;
use crate::model::Models;
use crate::montage::Lead;
use crate::seizure::{SeizureDetector, SeizureTask};
use crate::sleep::{SleepStager, SleepTask};
use crate::slice::Slicer;
use crate::training::{Task, TaskKind};
use crate::{ChannelSecond, EPOCH_S, Epoch, Finding, Input, Intake, Quality, Second};

/// What one classifier works with.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Selection {
    /// The classifier.
    pub task: TaskKind,
    /// The id of its model.
    pub model_id: String,
    /// Its leads. Sleep and depth use the first that is good; seizure detection uses all.
    pub leads: Vec<String>,
}

/// Samples in, findings out.
pub struct Analyzer {
    front_end: FrontEnd,
    channels: Vec<Lead>,
    sleep: (Vec<Lead>, SleepStager),
    depth: (Vec<Lead>, DepthEstimator),
    seizure: (Vec<Lead>, SeizureDetector),
    outlook: Option<Outlook>,
    decoding: Option<Decoding>,
    selections: Vec<Selection>,
    slicer: Slicer,
    epoch_so_far: Vec<Second>,
    /// The time in the session of the first sample pushed.
    origin_s: u32,
}

impl Analyzer {
    /// An analyzer that picks its leads from `inputs`.
    pub fn new(inputs: &[Input], mains: Mains, models: &Models) -> Self {
        let mut front_end = FrontEnd::new(inputs, mains);
        let outlook =
            models.forecast.as_ref().map(|model| Outlook::new(model.weights(), &mut front_end));
        let decoding =
            models.bci.as_ref().map(|model| Decoding::new(model.weights(), &mut front_end));
        let montage = front_end.montage();
        let names =
            |leads: &[Lead]| -> Vec<_> { leads.iter().map(|lead| lead.name.clone()).collect() };
        let mut selections = Vec::new();
        let mut select = |task, model_id: &str, leads: Vec<String>| {
            selections.push(Selection {
                task,
                model_id: model_id.to_owned(),
                leads: leads.clone(),
            });
            leads
        };

        let leads = SleepTask::leads(montage);
        let chosen = select(TaskKind::Sleep, models.sleep.id(), names(&leads));
        let sleep = (leads, SleepStager::new(models.sleep.weights(), &chosen));
        let leads = DepthTask::leads(montage);
        let chosen = select(TaskKind::Depth, models.depth.id(), names(&leads));
        let depth = (leads, DepthEstimator::new(models.depth.weights(), &chosen));
        let leads = SeizureTask::leads(montage);
        let chosen = select(TaskKind::Seizure, models.seizure.id(), names(&leads));
        let seizure = (leads, SeizureDetector::new(models.seizure.weights(), &chosen));
        if let Some((model, outlook)) = models.forecast.as_ref().zip(outlook.as_ref()) {
            select(TaskKind::Forecast, model.id(), outlook.leads());
        }
        if let Some((model, decoding)) = models.bci.as_ref().zip(decoding.as_ref()) {
            select(TaskKind::Bci, model.id(), names(&decoding.leads));
        }

        let channels = montage.as_recorded();
        Self {
            front_end,
            channels,
            sleep,
            depth,
            seizure,
            outlook,
            decoding,
            selections,
            slicer: Slicer::default(),
            epoch_so_far: Vec::new(),
            origin_s: 0,
        }
    }

    /// Makes this an analyzer whose first sample is the first of a later epoch.
    #[must_use]
    pub fn from_epoch(mut self, epoch: u32) -> Self {
        self.origin_s = epoch * EPOCH_S;
        self.seizure.1.start_at(self.origin_s);
        self
    }

    /// The model and leads of each classifier.
    pub fn selections(&self) -> &[Selection] {
        &self.selections
    }

    /// The findings of the next second, once every input has delivered it.
    pub fn next_second(&mut self) -> Option<Second> {
        if !self.front_end.advance() {
            return None;
        }
        let front_end = &self.front_end;
        let (leads, estimator) = &mut self.depth;
        let depth = estimator.step(&measure::<DepthTask>(front_end, leads), &front_end.past(leads));
        let mut windows = leads.iter().map(|lead| front_end.window(lead, Quality::Clipped));
        if let Some(window_uv) = windows.find_map(Result::ok) {
            self.slicer.add_amplitude(&window_uv);
        }
        let channels =
            self.channels.iter().map(|lead| describe(front_end, lead, &mut self.slicer)).collect();
        let (leads, detector) = &mut self.seizure;
        let seizure =
            detector.step(&measure::<SeizureTask>(front_end, leads), &front_end.past(leads));
        let time_s = self.origin_s + front_end.time_s();
        let mut second = Second {
            time_s,
            depth,
            seizure,
            seizure_event: detector.event().cloned(),
            seizure_burden_pct: detector.burden_pct(),
            forecast: self.outlook.as_mut().map(|outlook| outlook.step(front_end, time_s)),
            decision: self.decoding.as_ref().map(|decoding| decoding.step(front_end)),
            channels,
            slice: self.slicer.close(time_s),
            epoch: None,
        };
        self.epoch_so_far.push(second.clone());
        if second.time_s.is_multiple_of(EPOCH_S) {
            second.epoch = Some(self.close_epoch());
        }
        Some(second)
    }

    fn close_epoch(&mut self) -> Epoch {
        let seconds = std::mem::take(&mut self.epoch_so_far);
        let depths = seconds.iter().filter_map(|second| Some([second.depth.as_ref().ok()?.index]));
        let seizure_ps =
            seconds.iter().filter_map(|second| Some(second.seizure.as_ref().ok()?.probability));
        let qualities = seconds.iter().filter_map(|second| Some([second.quality()?]));
        // The first second's window reaches back into the previous epoch.
        let bands = |channel: usize| -> Option<BandPowers> {
            mean_if_half(seconds[1..].iter().filter_map(|second| second.channels[channel].bands))
        };
        let (leads, stager) = &mut self.sleep;
        Epoch {
            onset_s: self.origin_s + self.front_end.time_s() - EPOCH_S,
            sleep: stager
                .step(&measure::<SleepTask>(&self.front_end, leads), &self.front_end.past(leads)),
            depth: mean_if_half(depths).map(|[depth]| depth),
            seizure_p: seizure_ps.reduce(f32::max),
            quality: mean_if_half(qualities).map(|[quality]| quality),
            bands: self
                .channels
                .iter()
                .enumerate()
                .map(|(i, lead)| (lead.plus, bands(i)))
                .collect(),
        }
    }
}

impl Intake for Analyzer {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.front_end.push(input, samples_uv);
    }
}

pub(crate) fn measure<T: Task>(front_end: &FrontEnd, leads: &[Lead]) -> Vec<Finding<T::Features>> {
    leads.iter().map(|lead| T::measure(front_end, lead)).collect()
}

fn describe(front_end: &FrontEnd, lead: &Lead, slicer: &mut Slicer) -> ChannelSecond {
    let bands = front_end.window(lead, Quality::Clipped).ok().map(|window| {
        let spectrum = Spectrum::of(&window);
        let bands = spectrum.band_powers();
        slicer.add_spectrum(spectrum);
        bands
    });
    ChannelSecond {
        input: lead.plus,
        quality: front_end.qualities(lead).next().unwrap_or(Quality::Gap),
        bands,
    }
}

/// The mean of values that cover at least half an epoch.
fn mean_if_half<const N: usize>(values: impl Iterator<Item = [f32; N]>) -> Option<[f32; N]> {
    let (count, sum) = values.fold((0u16, [0.0; N]), |(count, sum), value| {
        (count + 1, std::array::from_fn(|i| sum[i] + value[i]))
    });
    (2 * u32::from(count) >= EPOCH_S).then(|| sum.map(|sum| sum / f32::from(count)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Reason;
    use crate::dsp::reference::{assert_matches, signal};

    fn eeg(name: &str, rate_hz: f64) -> Input {
        Input { name: name.into(), rate_hz, range_uv: Some(-1e5..=1e5) }
    }

    /// Feeds each input in blocks of its own size.
    fn analyze(inputs: &[Input], signals: &[Vec<f64>], block_sizes: &[usize]) -> Vec<Second> {
        let mut analyzer = Analyzer::new(inputs, Mains::Hz50, &Models::shipped().unwrap());
        let mut blocks: Vec<_> =
            signals.iter().zip(block_sizes).map(|(s, &size)| s.chunks(size)).collect();
        let mut seconds = Vec::new();
        while blocks.iter().any(|blocks| blocks.len() > 0) {
            for (input, blocks) in blocks.iter_mut().enumerate() {
                analyzer.push(input, blocks.next().unwrap_or_default().iter().copied());
                seconds.extend(std::iter::from_fn(|| analyzer.next_second()));
            }
        }
        seconds
    }

    fn two_minutes() -> (Vec<Input>, Vec<Vec<f64>>) {
        let inputs = vec![eeg("Fp1", 250.0), eeg("Cz", 173.61), eeg("Resp", 0.5)];
        let mut signals = vec![signal(250.0, 30_000), signal(173.61, 20_834), signal(0.5, 60)];
        signals[0][10_000..11_111].fill(f64::NAN);
        (inputs, signals)
    }

    #[test]
    fn epoch_band_powers_match_the_same_chain_in_scipy() {
        let seconds = analyze(&[eeg("Cz", 250.0)], &[signal(250.0, 7500)], &[250]);
        let bands = seconds[29].epoch.as_ref().unwrap().bands[0].1.unwrap();
        assert_matches("epoch_band_powers", &bands.map(f64::from), 1e-5);
    }

    #[test]
    fn findings_do_not_depend_on_later_samples() {
        let (inputs, mut signals) = two_minutes();
        let original = analyze(&inputs, &signals, &[100; 3]);
        signals[0][90 * 250..].fill(500.0);
        let altered = analyze(&inputs, &signals, &[100; 3]);
        assert_eq!(original[..90], altered[..90]);
        assert_ne!(original[90], altered[90]);
    }

    #[test]
    fn a_dead_signal_gives_reasons_and_no_numbers() {
        for (value, quality) in
            [(0.0, Quality::Flat), (2e5, Quality::LeadOff), (f64::NAN, Quality::Gap)]
        {
            let mut samples = signal(100.0, 6000);
            samples.resize(12_000, value);
            for second in &analyze(&[eeg("Fpz", 100.0)], &[samples], &[100])[60..] {
                let reason = Some(Reason::Signal(quality));
                assert_eq!(second.depth.as_ref().err().copied(), reason);
                assert_eq!(second.seizure.as_ref().err().copied(), reason);
                assert_eq!(second.channels[0].bands, None);
                assert!(
                    second.epoch.iter().all(|epoch| epoch.sleep.as_ref().err().copied() == reason)
                );
            }
        }
    }

    #[test]
    fn a_classifier_moves_to_another_lead_when_its_best_one_fails() {
        let mut failing = signal(100.0, 4500);
        failing.resize(9000, 0.0);
        let inputs = [eeg("Fpz-Cz", 100.0), eeg("Pz-Oz", 100.0)];
        let seconds = analyze(&inputs, &[failing, signal(100.0, 9000)], &[100; 2]);
        let leads = |second: &Second| {
            let sleep = second.epoch.clone().unwrap().sleep.unwrap();
            [sleep.lead, second.depth.clone().unwrap().lead]
        };
        assert_eq!(leads(&seconds[29]), ["Fpz-Cz", "Fpz-Cz"]);
        assert_eq!(leads(&seconds[89]), ["Pz-Oz", "Pz-Oz"]);
    }

    #[test]
    fn time_passes_without_any_eeg() {
        let seconds = analyze(&[eeg("ECG", 100.0)], &[signal(100.0, 3000)], &[77]);
        assert_eq!(seconds.len(), 30);
        assert_eq!(seconds[29].epoch.as_ref().unwrap().sleep, Err(Reason::NoChannel));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(12) })]

        #[test]
        fn findings_are_identical_whatever_the_block_size(sizes in prop::array::uniform3(prop_oneof![1..9usize, 9..9000usize])) {
            let (inputs, signals) = two_minutes();
            let whole = analyze(&inputs, &signals, &[usize::MAX; 3]);
            prop_assert_eq!(whole.len(), 120);
            prop_assert_eq!(analyze(&inputs, &signals, &sizes), whole);
        }
    }
}

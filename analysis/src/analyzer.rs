//! Runs the detectors side by side, a second at a time.

pub(crate) mod bands;
mod epoch;
mod extraction;

use self::bands::BandMeter;
use self::epoch::EpochSums;
use self::extraction::{Extraction, FeatureBatch};
use crate::detect::interface::AnyDetector;
use crate::detect::{Findings, Instruction, list};
use crate::model::Models;
use crate::signal::dsp::Mains;
use crate::{EPOCH_S, Input, SampleSink, Second, Selection};

/// A batch holds about this many seconds of one lead, which fit in the cache.
const BATCH_LEAD_SECONDS: usize = 128;

/// Takes samples, and gives findings.
pub struct Analyzer {
    extraction: Extraction,
    detection: Detectors,
    selections: Vec<Selection>,
    batch_seconds: usize,
}

/// The second stage of analysis: from features to findings.
struct Detectors {
    detectors: Vec<Box<dyn AnyDetector>>,
    epoch: EpochSums,
}

impl Detectors {
    fn run(&mut self, batch: &mut FeatureBatch, output: &mut Vec<Findings>) {
        for (detector, features) in self.detectors.iter_mut().zip(&batch.features) {
            detector.detect(features, &mut batch.findings);
        }
        for findings in &mut batch.findings {
            self.epoch.step(&mut findings.second);
        }
        output.append(&mut batch.findings);
    }
}

impl Analyzer {
    /// An analyzer that picks its leads from `inputs`.
    pub fn new(inputs: &[Input], mains: Mains, models: &Models) -> Self {
        let mut bands = BandMeter::new(inputs, mains);
        let mut extractors = Vec::new();
        let mut detectors = Vec::new();
        let mut selections = Vec::new();
        for parts in list::start_all(&mut bands.front_end, models) {
            extractors.push(parts.extractor);
            detectors.push(parts.detector);
            selections.extend(parts.selection);
        }
        selections.sort_by_key(|selection| selection.task as usize);
        let leads = bands.front_end.montage().for_seizure().len();
        Self {
            detection: Detectors { detectors, epoch: EpochSums::new(bands.eeg_inputs()) },
            extraction: Extraction::new(bands, extractors),
            selections,
            batch_seconds: (BATCH_LEAD_SECONDS / leads.max(1)).max(2),
        }
    }

    /// Starts the analysis at `epoch`: the first sample pushed is the first of that epoch.
    #[must_use]
    pub fn from_epoch(mut self, epoch: u32) -> Self {
        self.extraction.bands.front_end.origin_s = epoch * EPOCH_S;
        self
    }

    /// Corrects for inputs that are each sampled `lags_s` later than their nominal times, so that
    /// what two inputs share cancels in the lead between them.
    #[must_use]
    pub fn aligned(mut self, lags_s: &[f64]) -> Self {
        self.extraction.bands.front_end.align(lags_s);
        self
    }

    /// Passes over whole epochs of a long gap at no cost, and gives no findings for them.
    ///
    /// Push the first minutes of the gap and take their findings before calling this. By then the
    /// detectors have dropped all that more of the gap would make them drop.
    pub fn skip_epochs(&mut self, epochs: u32) {
        self.extraction.bands.front_end.origin_s += epochs * EPOCH_S;
    }

    /// Passes on what an operator has said. It holds for the findings that are not yet taken.
    pub fn instruct(&mut self, instruction: Instruction) {
        self.detection.detectors.iter_mut().for_each(|detector| detector.instruct(instruction));
    }

    /// The model and leads of each classifier.
    pub fn selections(&self) -> &[Selection] {
        &self.selections
    }

    /// Like [`Self::new_findings`], but without the measures and detections that go by name.
    pub fn new_seconds(&mut self) -> Vec<Second> {
        self.new_findings().into_iter().map(|findings| findings.second).collect()
    }

    /// The findings of each further second that every input has delivered.
    pub fn new_findings(&mut self) -> Vec<Findings> {
        let mut extract = || self.extraction.next_batch(self.batch_seconds);
        let mut batch = extract();
        let mut findings = Vec::new();
        if batch.is_full {
            // Running inside the pool saves waking a thread for each batch.
            rayon::scope(|_| {
                let mut finished = None;
                while batch.is_full {
                    let extract_next = || {
                        // Freeing on the other thread would make both contend for the allocator.
                        drop(finished.take());
                        extract()
                    };
                    let detect = || self.detection.run(&mut batch, &mut findings);
                    let (next, ()) = rayon::join(extract_next, detect);
                    finished = Some(std::mem::replace(&mut batch, next));
                }
            });
        }
        self.detection.run(&mut batch, &mut findings);
        findings
    }
}

impl SampleSink for Analyzer {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.extraction.bands.push(input, samples_uv);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::signal::dsp::reference::{assert_matches, signal};
    use crate::{Quality, Reason};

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
                seconds.extend(analyzer.new_seconds());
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

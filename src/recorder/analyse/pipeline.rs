//! Turns samples and gaps into seconds of findings.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use eegmon_acquisition::{Block, Channel};
use eegmon_analysis::detect::seizure::Sensitivity;
use eegmon_analysis::detect::{Findings, Instruction};
use eegmon_analysis::model::Models;
use eegmon_analysis::signal::dsp::Mains;
use eegmon_analysis::{Analyzer, EPOCH_S};
use eegmon_store::{Batch, Entry, Error, Session};

use crate::feed::SampleFeed;
use crate::recorder::{LONG_GAP_S, whole_seconds};

/// A live backlog is delivered in steps of this length, so that the supervisor sees progress.
const LIVE_STEP_S: f64 = 60.0;

/// All that is needed to start the classifiers, any number of times.
#[derive(Clone)]
pub struct AnalysisSetup {
    pub channels: Vec<Channel>,
    pub lags_s: Vec<f64>,
    pub mains: Mains,
    pub models: Arc<Models>,
    pub sensitivity: Sensitivity,
    pub is_live: bool,
}

/// Samples of a resumed session that are analysed again, so that the detectors go on with the
/// backgrounds and the events that they had.
pub struct StoredSpan {
    pub session: PathBuf,
    pub span_s: Range<f64>,
}

pub(super) struct AnalysisPipeline {
    feed: SampleFeed,
    pub(super) analyzer: Analyzer,
    /// Where the last samples ended, and so where any gap began.
    samples_end_s: f64,
    step_s: f64,
}

impl AnalysisPipeline {
    /// Begins with the epoch that holds `time_s`.
    pub(super) fn new(setup: &AnalysisSetup, time_s: u32) -> Self {
        let inputs = eegmon_store::inputs(&setup.channels);
        let epoch = time_s / EPOCH_S;
        let start_s = f64::from(epoch * EPOCH_S);
        let mut analyzer = Analyzer::new(&inputs, setup.mains, &setup.models)
            .aligned(&setup.lags_s)
            .from_epoch(epoch);
        analyzer.instruct(Instruction::SeizureSensitivity(setup.sensitivity));
        Self {
            feed: SampleFeed::new(&setup.channels, start_s),
            analyzer,
            samples_end_s: start_s,
            // A whole batch at once is faster.
            step_s: if setup.is_live { LIVE_STEP_S } else { f64::INFINITY },
        }
    }

    /// Analyses stored samples, from the time at which this pipeline began.
    pub(super) fn replay(
        &mut self,
        stored: &StoredSpan,
        deliver: &mut impl FnMut(Vec<Findings>),
    ) -> Result<(), Error> {
        let session = Session::open(&stored.session)?;
        for block in session.blocks(self.feed.position_s()..stored.span_s.end) {
            self.push(&block?, deliver);
            deliver(self.analyzer.new_findings());
        }
        Ok(())
    }

    pub(super) fn take(&mut self, batch: &Batch, deliver: &mut impl FnMut(Vec<Findings>)) {
        let mut delivered_s = self.feed.position_s();
        for entry in batch.entries() {
            match entry {
                Entry::Gap(gap) => self.fill_gap(gap.end_s.min(self.filled_until_s()), deliver),
                Entry::Samples(block) => self.push(block, deliver),
                _ => {}
            }
            if self.feed.position_s() - delivered_s >= self.step_s {
                delivered_s = self.feed.position_s();
                deliver(self.analyzer.new_findings());
            }
        }
        deliver(self.analyzer.new_findings());
    }

    fn push(&mut self, block: &Block, deliver: &mut impl FnMut(Vec<Findings>)) {
        self.end_gap(block.start_s, deliver);
        self.feed.push(block, &mut self.analyzer);
        self.samples_end_s = block.end_s;
    }

    /// The end of the last epoch of the present gap that is given findings.
    fn filled_until_s(&self) -> f64 {
        let epoch_s = f64::from(EPOCH_S);
        ((self.samples_end_s + LONG_GAP_S) / epoch_s).ceil() * epoch_s
    }

    fn fill_gap(&mut self, until_s: f64, deliver: &mut impl FnMut(Vec<Findings>)) {
        while self.feed.skip_toward(until_s, &mut self.analyzer) {
            deliver(self.analyzer.new_findings());
        }
    }

    /// Moves on to samples that begin at `start_s`, past whole epochs of a long gap at no cost.
    fn end_gap(&mut self, start_s: f64, deliver: &mut impl FnMut(Vec<Findings>)) {
        self.fill_gap(start_s.min(self.filled_until_s()), deliver);
        let epochs = whole_seconds(start_s - self.feed.position_s()) / EPOCH_S;
        if epochs > 0 {
            self.analyzer.skip_epochs(epochs);
            self.feed.jump(f64::from(epochs * EPOCH_S));
        }
        self.fill_gap(start_s, deliver);
    }
}

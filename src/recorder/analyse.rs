//! Runs the classifiers on what the hub sends, and starts them afresh if one of them fails.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use eegmon_analysis::model::Models;
use eegmon_analysis::{Analyzer, EPOCH_S};
use eegmon_store::{Batch, Entry};

use super::hub::Hub;
use crate::drill::{self, Drill, RecorderFault};
use crate::feed::Feed;

/// `analysed_s` is the last second that the session already has findings for.
pub(super) fn analyse(
    hub: &Hub,
    models: &Models,
    mut analysed_s: u32,
    mut drills: Vec<Drill<RecorderFault>>,
) {
    let mut pipeline = Pipeline::new(hub, models, analysed_s);
    while let Some(batch) = hub.to_analyse.take(Duration::ZERO) {
        let Some(end_s) = batch.end_s() else { continue };
        let work = || {
            drill::stall(&mut drills, RecorderFault::AnalysisStall, end_s);
            assert!(
                drill::take_due(&mut drills, RecorderFault::AnalysisPanic, end_s).is_none(),
                "this is a drill"
            );
            pipeline.take(&batch, hub, &mut analysed_s);
        };
        // Nothing of the broken pipeline is used again.
        if catch_unwind(AssertUnwindSafe(work)).is_err() {
            let trouble = "A classifier failed and was restarted; samples are still being recorded";
            hub.report(|condition| condition.analysis_failure = Some(trouble.to_owned()));
            pipeline = Pipeline::new(hub, models, analysed_s);
        }
    }
}

struct Pipeline {
    feed: Feed,
    analyzer: Analyzer,
}

impl Pipeline {
    /// Begins with the epoch that holds `time_s`.
    fn new(hub: &Hub, models: &Models, time_s: u32) -> Self {
        let (channels, epoch) = (&hub.header.stream.channels, time_s / EPOCH_S);
        let analyzer = Analyzer::new(&eegmon_store::inputs(channels), hub.header.mains, models)
            .from_epoch(epoch);
        Self { feed: Feed::new(channels, (epoch * EPOCH_S).into()), analyzer }
    }

    fn take(&mut self, batch: &Batch, hub: &Hub, analysed_s: &mut u32) {
        let mut publish = |analyzer: &mut Analyzer| {
            for second in analyzer.new_seconds() {
                if second.time_s > *analysed_s {
                    *analysed_s = second.time_s;
                    hub.publish(Entry::Second(Box::new(second)));
                }
            }
        };
        for entry in batch.entries() {
            let (missing_until_s, block) = match entry {
                Entry::Samples(block) => (block.start_s, Some(block)),
                _ => (entry.end_s().unwrap_or(0.0), None),
            };
            while self.feed.skip_toward(missing_until_s, &mut self.analyzer) {
                publish(&mut self.analyzer);
            }
            if let Some(block) = block {
                self.feed.push(block, &mut self.analyzer);
            }
        }
        publish(&mut self.analyzer);
    }
}

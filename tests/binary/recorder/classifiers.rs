//! Classifiers that hang.

use crate::support::{Lab, eventually};

#[test]
fn a_hung_classifier_is_restarted_and_the_time_without_findings_is_said() {
    let lab = Lab::new();
    let recorder = lab.record("sim:awake --speed 10 --db a.db --drill analysis-stall@10s+1h");
    eventually("findings come again", || {
        lab.export("a", "trends").numbers("depth").iter().skip(60).any(|depth| depth.is_finite())
    });
    lab.run("stop");
    recorder
        .wait_for("warning: a classifier hung, so there are no findings from 0:00:09 to 0:00:1");

    assert_eq!(lab.ledger("a").gaps, []);
    let notices = lab.export("a", "events").of_kind("notice");
    assert!(matches!(notices.texts("text")[..], [text] if text.contains("hung")));
    assert_eq!(lab.export("a", "alarms").texts("kind")[0], "analysis_behind");
}

#[test]
fn a_classifier_that_hangs_at_the_end_does_not_hide_it() {
    let lab = Lab::new();
    let recorder = lab.record("sim:awake --speed 50 --duration 30s --drill analysis-stall@20s+1h");
    recorder.wait_for("had not caught up at the end, so there are no findings from 0:00:");
    recorder.finish();
}

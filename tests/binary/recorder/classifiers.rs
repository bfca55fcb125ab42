//! Classifiers that hang.

use crate::support::{TestEnv, eventually};

#[test]
fn a_hung_classifier_is_restarted_and_the_time_without_findings_is_said() {
    let env = TestEnv::new();
    let recorder = env.record("sim:awake --speed 10 --db a.db --drill analysis-stall@10s+1h");
    eventually("findings come again", || {
        env.export("a", "trends").numbers("depth").iter().skip(60).any(|depth| depth.is_finite())
    });
    env.run("stop");
    recorder
        .wait_for("warning: a classifier hung, so there are no findings from 0:00:09 to 0:00:1");

    assert_eq!(env.coverage("a").gaps, []);
    let notices = env.export("a", "events").of_kind("notice");
    assert!(matches!(notices.texts("text")[..], [text] if text.contains("hung")));
    assert_eq!(env.export("a", "alarms").texts("kind")[0], "analysis_behind");
}

#[test]
fn a_classifier_that_hangs_at_the_end_does_not_hide_it() {
    let env = TestEnv::new();
    let recorder = env.record("sim:awake --speed 50 --duration 30s --drill analysis-stall@20s+1h");
    recorder.wait_for("had not caught up at the end, so there are no findings from 0:00:");
    recorder.finish();
}

//! The ward, on the beds of one machine.

use rustix::process::Signal;

use crate::support::{TestEnv, TestTerminal, eventually};

fn first_row(ward: &mut TestTerminal) -> String {
    ward.text().lines().nth(3).unwrap_or_default().to_owned()
}

#[test]
fn the_urgent_bed_comes_first_rings_and_is_acknowledged_and_opened_from_the_ward() {
    let env = TestEnv::new();
    let mut ward = TestTerminal::open(&env, "ward");
    ward.wait_for("No bed is recording");
    let _calm = env.record("sim:awake --bed a --subject Ann");
    ward.wait_for("1 of 1 recording").wait_for("warming up: no stage");
    ward.press("\r").wait_for("No alarm at another bed");

    let seizing = env.record("sim:seizure --speed 15 --bed b --subject Bo\x1b[2J --db b.db");
    ward.wait_for("*** b: Seizure").press("\x1b").wait_for("2 of 2 recording");
    assert!(first_row(&mut ward).contains("Bo"), "{}", ward.text());
    eventually("the bell rings", || !ward.text().is_empty() && ward.bells > 0);
    ward.press("a").wait_for("This bed has nothing to acknowledge").press("k");
    eventually("it is acknowledged", || {
        ward.press("a");
        !env.export("b", "alarms").of_kind("seizure").texts("acknowledged_s").concat().is_empty()
    });

    env.run("stop b");
    seizing.finish();
    ward.wait_for("ended").press("q").finish("");
    assert!(env.run("stop a").starts_with("Saved"));
}

#[test]
fn a_suppressed_bed_says_so_and_comes_before_a_calm_one() {
    let env = TestEnv::new();
    let _calm = env.record("sim:awake --bed a --profile epilepsy");
    let _suppressed = env.record("sim:suppression --speed 20 --bed b --profile epilepsy");
    let mut ward = TestTerminal::open(&env, "ward");
    eventually("it comes first", || first_row(&mut ward).contains("SUPPRESSED"));
}

#[test]
fn a_seizure_outlasts_its_recorder_on_the_ward() {
    let env = TestEnv::new();
    let [killed, _stopped] = ["a", "b"]
        .map(|bed| env.record(&format!("sim:seizure --speed 15 --bed {bed} --db {bed}.db")));
    for bed in ["a", "b"] {
        eventually("a seizure is stored", || {
            !env.export(bed, "alarms").of_kind("seizure").rows.is_empty()
        });
    }
    drop(killed);
    let mut ward = TestTerminal::open(&env, "ward");
    ward.resize(120, 24).wait_for("1 of 2 recording").wait_for("***  The recorder has died");
    env.run("stop b");
    for loss in ["Recorder died; last: ", "Not recording; last: "] {
        eventually(loss, || {
            ward.text().lines().any(|row| row.contains(loss) && row.contains("Seizure"))
        });
    }
}

#[test]
fn a_recorder_that_hangs_or_dies_is_an_alarm_on_every_ward_until_it_is_dismissed() {
    let env = TestEnv::new();
    let recorder = env.record("sim:awake --bed a --subject Ann");
    let mut ward = TestTerminal::open(&env, "ward");
    ward.wait_for("1 of 1 recording");
    recorder.signal(Signal::STOP);
    ward.wait_for("*** a: The recorder is not answering");
    recorder.signal(Signal::CONT);
    ward.wait_for("No alarm");
    drop(recorder);
    ward.wait_for("*** a: The recorder has died");

    // A restart that fails must not wipe the trace.
    env.refuses("record cyton:unplugged --bed a --resume", "does not exist");
    let mut later = TestTerminal::open(&env, "ward");
    later.wait_for("*** a: The recorder has died").wait_for("Ann");
    let resumed = env.record("sim:awake --bed a --resume");
    later.wait_for("1 of 1 recording");
    drop(resumed);
    ward.wait_for("has died");
    later.wait_for("has died").press("d").wait_for("No bed is recording");
    assert!(!env.path("data/eegmon/beds/a.json").exists());

    let _other = env.record("sim:awake --bed a --subject Bo");
    ward.wait_for("1 of 2 recording");
    assert!(first_row(&mut ward).contains("Ann"));
}

//! pylsl in each of its ways of sending, in a network namespace of the test's own.

use std::f64::consts::TAU;
use std::process::Command;

use crate::support::{PROGRAM, TestEnv, succeed};
use crate::wireless::python_off_the_network;

/// Where the sender's faults begin.
const FAULT_AT: usize = 400;

/// Records `a.db`. The flags of the sender are split at each space.
fn record(sender: &str, flags: &str) -> TestEnv {
    let env = TestEnv::new();
    succeed(&mut recorder(&env, sender, flags));
    env
}

fn recorder(env: &TestEnv, sender: &str, flags: &str) -> Command {
    env.write("sender.py", include_str!("../../peers/lsl_sender.py"));
    let mut command = python_off_the_network(env);
    command.arg("sender.py").args(sender.split(' '));
    command.args(["--run", PROGRAM, "record", "lsl", "--db", "a.db"]).args(flags.split(' '));
    command
}

/// Each case takes seconds, and spends them waiting.
fn for_each_at_once<T: Send>(cases: impl IntoIterator<Item = T>, check: impl Fn(T) + Sync) {
    std::thread::scope(|scope| {
        for case in cases {
            scope.spawn(|| check(case));
        }
    });
}

/// How far each stored sample is from its true place, in samples.
fn misplacements(env: &TestEnv) -> Vec<f64> {
    let indices = env.export("a", "signals").numbers("Fp1");
    let stored = indices.into_iter().zip(0..).filter(|(index, _)| !index.is_nan());
    stored.map(|(index, place)| (index - f64::from(place)).abs()).collect()
}

#[test]
#[ignore = "needs pylsl and a network namespace"]
fn no_way_of_sending_makes_a_gap() {
    let senders = [
        "chunks --chunk 200",
        "chunks --chunk 1200",
        "counted --chunk 200",
        "bursts --chunk 1",
        "bursts --chunk 200",
        "one-stamp --chunk 200",
        "chunks --stall-s 3",
        "bursts --stall-s 3",
    ];
    for_each_at_once(senders, |sender| {
        let env = record(sender, "--duration 8s");
        assert_eq!(env.coverage("a").gaps, [], "{sender}");
        assert!(misplacements(&env) == [0.0; 1600], "{sender}");
        assert_eq!(env.export("a", "alarms").of_kind("signal_lost").rows.len(), 0, "{sender}");
    });
}

#[test]
#[ignore = "needs pylsl and a network namespace"]
fn samples_that_are_never_sent_are_a_gap_in_each_way() {
    // How many are lost, and by how many the gap may be off.
    let cases = [
        ("counted --chunk 1", 1, 0.0),
        ("counted --chunk 200", 200, 0.0),
        ("chunks --chunk 200", 200, 45.0),
        ("bursts --chunk 1", 100, 45.0),
        ("bursts --chunk 200", 400, 45.0),
        ("one-stamp --chunk 200", 200, 45.0),
        // Long enough for the connection to be given up, so that the clock measures it.
        ("chunks --chunk 10", 1400, 150.0),
    ];
    for_each_at_once(cases, |(way, lost, tolerance)| {
        let env = record(&format!("{way} --lose {lost}"), "--duration 11s");
        assert_eq!(env.coverage("a").gaps.len(), 1, "{way}");
        let misplacements = misplacements(&env);
        assert!(misplacements.len() > FAULT_AT + 100, "{way}");
        assert!(misplacements[..FAULT_AT] == [0.0; FAULT_AT], "{way}");
        let worst = misplacements.into_iter().fold(0.0, f64::max);
        assert!(worst <= tolerance, "{way}: {worst}");
    });
}

#[test]
#[ignore = "needs pylsl and a network namespace"]
fn floats_of_any_size_are_kept_and_take_the_operators_unit() {
    // The wave's size as sent and as stored.
    let cases =
        [(5e-5, "", 5e-5), (5e-5, " --unit V", 50.0), (0.05, " --unit mv", 50.0), (8e6, "", 8e6)];
    for_each_at_once(cases, |(size, unit, stored_uv)| {
        let env = record(&format!("counted --size {size}"), &format!("--duration 1s{unit}"));
        assert_eq!(env.run("info a.db").contains("uncalibrated"), unit.is_empty());
        for (uv, sample) in env.export("a", "signals").numbers("Cz").into_iter().zip(0..) {
            let expected = (TAU * 10.0 * f64::from(sample) / 200.0).sin();
            assert!((uv / stored_uv - expected).abs() < 1e-3, "{size}{unit}: {uv} at {sample}");
        }
    });
}

#[test]
#[ignore = "needs pylsl and a network namespace"]
fn floats_that_begin_with_zeros_are_kept() {
    let cases = [(5e-5, ""), (5e-5, " --flat-index"), (8e6, ""), (8e6, " --flat-index")];
    for_each_at_once(cases, |(size, index)| {
        let env = record(&format!("chunks --zeros 600 --size {size}{index}"), "--duration 1s");
        let peak = env.export("a", "signals").numbers("Cz").into_iter().fold(0.0, f64::max);
        assert!((peak / size - 1.0).abs() < 1e-3, "{size}{index}: {peak}");
    });
}

#[test]
#[ignore = "needs pylsl and a network namespace"]
fn floats_that_stay_zero_need_a_unit_or_get_a_warning() {
    let cases = [
        (" --flat-index", "", false, "size is unknown; give --unit, or --scale"),
        (" --flat-index", " --unit V", true, " as bed "),
        ("", "", true, "the size of their values is assumed"),
    ];
    for_each_at_once(cases, |(index, unit, is_recorded, expected)| {
        let env = TestEnv::new();
        let sender = format!("chunks --zeros 1000000{index}");
        let output = recorder(&env, &sender, &format!("--duration 1s{unit}")).output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success() == is_recorded && printed.contains(expected), "{printed}");
    });
}

#[test]
#[ignore = "needs pylsl and a network namespace"]
fn a_new_outlet_is_taken_unasked_only_with_the_same_source_id() {
    let cases = [
        ("counted --restart-as amp-1", true),
        ("counted --restart-as amp-2", false),
        ("counted --source-id= --restart-as=", false),
    ];
    for_each_at_once(cases, |(sender, is_same)| {
        let env = record(sender, "--duration 12s");
        assert_eq!(misplacements(&env).len() > FAULT_AT, is_same, "{sender}");
        let events = env.export("a", "events").of_kind("link");
        let last = *events.texts("text").last().unwrap();
        assert!(last.contains(if is_same { "up" } else { "`eegmon accept BED`" }), "{last}");
    });
}

#[test]
#[ignore = "needs pylsl and a network namespace"]
fn a_session_is_not_resumed_with_another_source_id() {
    let env = record("counted --source-id amp-1", "--duration 1s");
    let resume = |source_id| {
        let mut command = python_off_the_network(&env);
        command.args(["sender.py", "counted", "--source-id", source_id, "--run", PROGRAM]);
        command.args(["record", "lsl", "--db", "a.db", "--resume", "--duration", "2s"]);
        String::from_utf8(command.output().unwrap().stderr).unwrap()
    };
    assert!(resume("amp-2").contains("was recorded from LSL source amp-1 on "));
    let output = resume("amp-1");
    assert!(output.contains("Resuming") && !output.contains("cannot be shown"), "{output}");
}

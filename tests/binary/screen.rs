//! The screen on a terminal, and what becomes of the recording when the terminal goes.

use rustix::process::Signal;

use crate::support::{TestEnv, TestTerminal, eventually};

#[test]
fn with_no_command_the_simulator_opens_and_survives_resizes() {
    let env = TestEnv::new();
    let mut terminal = TestTerminal::open(&env, "");
    terminal.wait_for("SIMULATED").wait_for("│O2").wait_for("0:00:01");
    terminal.resize(30, 8).wait_for("Enlarge the terminal").resize(150, 50).wait_for("10 min");
    terminal.press("q").wait_for("keep recording").press("s").finish("(stopped)");
    assert_eq!(env.json("sessions")[0]["state"], "finished");
}

#[test]
fn what_the_operator_does_is_stored_and_seen_on_every_screen() {
    let env = TestEnv::new();
    let mut first = TestTerminal::open(&env, "monitor sim --speed 10 --bed icu --db a.db");
    first.wait_for("*** ").wait_for("Seizure on");
    eventually("the bell rings", || first.wait_for("icu").bells >= 3);
    first.press("m=Dose 2 µg\r").press("p").wait_for("AUDIO PAUSED");
    first.press("qk").finish("is still recording");

    let [mut second, mut third] = [(); 2].map(|()| TestTerminal::open(&env, "attach"));
    second.wait_for("Seizure on").wait_for("a acknowledges");
    third.wait_for("a acknowledges").press("a");
    second.wait_for("No alarm").press("\x03").finish("is still recording");
    env.run("stop icu");
    third.wait_for("■ ended").press("q").finish("(stopped)");

    let events = env.export("a", "events");
    assert_eq!(events.of_kind("marker").texts("text"), ["'=Dose 2 µg"]);
    let settings = events.of_kind("setting").texts("text").join("\n");
    assert!(settings.contains("audio paused"), "{settings}");
    let alarms = env.export("a", "alarms");
    assert!(alarms.numbers("acknowledged_s")[0] > alarms.numbers("raised_s")[0]);
}

#[test]
fn a_seizure_is_rejected_with_one_key_and_that_is_logged_and_can_be_undone() {
    let env = TestEnv::new();
    let mut terminal = TestTerminal::open(&env, "monitor sim:seizure --speed 10 --db a.db");
    terminal.wait_for("● recording").press("n").wait_for("No seizure is under way");
    terminal.press("y").wait_for("nothing to undo");
    terminal.wait_for("Seizure on").press("n").wait_for("y undoes");
    env.wait_until_stored("a", env.coverage("a").duration_s + 5.0);
    terminal.press("y").wait_for("seizure confirmed").press("qs").finish("(stopped)");

    let events = env.export("a", "events").of_kind("setting");
    let [rejected, restored] = events.texts("text")[..] else { panic!("{:?}", events.rows) };
    assert!(rejected.starts_with("not a seizure") && restored.starts_with("a seizure after all"));
    assert!(env.export("a", "alarms").numbers("acknowledged_s")[0].is_finite());
    assert_eq!(env.export("a", "detections").of_kind("seizure").texts("verdict")[0], "confirmed");
}

#[test]
fn an_anesthetics_limits_are_changed_on_the_screen() {
    let env = TestEnv::new();
    let mut terminal = TestTerminal::open(&env, "monitor sim:awake --profile anesthesia --db a.db");
    terminal.wait_for("● recording").press("l+\r").wait_for("depth 40 to 65");
    terminal.press("qs").finish("(stopped)");
    assert!(env.export("a", "events").of_kind("setting").texts("text")[0].contains("40 to 65"));
}

#[test]
fn a_terminal_that_reports_no_size_is_drawn_on() {
    let env = TestEnv::new();
    let mut terminal = TestTerminal::open(&env, "monitor sim:awake");
    terminal.wait_for("● recording").forget_size().press("?").wait_for("this help");
}

#[test]
fn attaching_brings_back_the_trends() {
    let env = TestEnv::new();
    let _recorder = env.record("sim:awake --speed 100 --db a.db");
    env.wait_until_stored("a", 200.0);
    let mut terminal = TestTerminal::open(&env, "attach");
    // The recorder replays only a minute. A trend that starts at the left edge came from the file.
    terminal.resize(120, 40).wait_for("● recording").press("t").wait_for("  W █").wait_for(" Hz ▀");
}

#[test]
fn a_recorders_refusal_reaches_the_terminal() {
    let env = TestEnv::new();
    let mut terminal = TestTerminal::open(&env, "monitor missing.edf");
    assert_eq!(
        terminal.wait_for("error: missing.edf does not exist").process.wait().code(),
        Some(1)
    );
}

#[test]
fn a_closed_terminal_ends_the_screen_and_not_the_recording() {
    for open in [TestTerminal::open, TestTerminal::uncontrolled] {
        let env = TestEnv::new();
        let mut terminal = open(&env, "monitor sim:awake --speed 5 --db a.db");
        terminal.wait_for("● recording");
        terminal.hang_up().wait();
        env.wait_until_stored("a", env.coverage("a").duration_s + 5.0);
        env.run("stop");
        assert_eq!(env.coverage("a").gaps, []);
    }
}

#[test]
fn a_recorder_in_the_foreground_outlives_its_terminal() {
    let env = TestEnv::new();
    let mut terminal = TestTerminal::open(&env, "record sim --speed 20 --duration 1m --db a.db");
    terminal.wait_for(" as bed ");
    terminal.hang_up().finish();
    assert_eq!(env.export("a", "trends").rows.len(), 60);
}

#[test]
fn a_stalled_screen_slows_nobody_and_catches_up() {
    let env = TestEnv::new();
    let _recorder = env.record("sim:awake --speed 300 --db a.db");
    let [mut stalled, mut stuck, mut lively] = [(); 3].map(|()| TestTerminal::open(&env, "attach"));
    stalled.wait_for("● recording");
    stuck.wait_for("● recording");
    eventually("half an hour passes", || {
        lively.text().contains("● recording") && env.coverage("a").duration_s > 1800.0
    });

    stuck.process.signal(Signal::TERM);
    stuck.process.wait();
    env.run("stop");
    assert_eq!(env.coverage("a").gaps, []);
    lively.wait_for("■ ended");
    stalled.wait_for("■ ended");
}

#[test]
fn a_screen_that_loses_its_recorder_alarms_and_finds_it_again() {
    let env = TestEnv::new();
    let recorder = env.record("sim:awake --bed icu");
    let mut terminal = TestTerminal::open(&env, "attach icu");
    terminal.wait_for("● recording");
    recorder.signal(Signal::STOP);
    terminal.wait_for("*** The recorder is not answering");
    recorder.signal(Signal::CONT);
    terminal.wait_for("● recording");

    drop(recorder);
    terminal.wait_for("*** The recorder is not answering");
    let resumed = env.record("sim:awake --bed icu --resume");
    terminal.wait_for("● recording");
    assert!(terminal.bells > 0);

    drop(resumed);
    let _other_patient = env.record("sim:awake --bed icu");
    terminal.wait_for("now records another");
}

/// The program has no way to be made to panic, so this test runs itself as a screen that does.
#[test]
fn a_panic_restores_the_terminal_and_is_readable() {
    if std::path::Path::new("is-the-screen").exists() {
        std::thread::spawn(|| {
            eventually("the screen is up", || std::path::Path::new("panic-now").exists());
            panic!("a bug in some thread");
        });
        eegmon_tui::watch(eegmon_tui::Settings::default(), |_| Box::new(drop)).unwrap();
    }
    let env = TestEnv::new();
    env.write("is-the-screen", "");
    let mut terminal = TestTerminal::with(
        &env,
        "--ctty",
        &std::env::current_exe().unwrap(),
        "a_panic_restores --nocapture",
    );
    eventually("the screen is drawn", || {
        ["Connecting", "not answering"].iter().any(|text| terminal.text().contains(text))
    });
    env.write("panic-now", "");
    assert_eq!(terminal.wait_for("a bug in some thread").process.wait().code(), Some(101));
    terminal.check_restored("a bug in some thread");
}

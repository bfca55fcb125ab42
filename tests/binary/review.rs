//! Reviewing and correcting a session on a terminal.

use eegmon_acquisition::sim::Scenario;

use crate::support::{TestEnv, TestTerminal, eventually, simulate, write_edf};

const RIGHT: &str = "\x1b[C";
const LEFT: &str = "\x1b[D";
const HOME: &str = "\x1b[H";

#[test]
fn corrections_keep_the_models_findings_and_reach_exports_and_training() {
    let env = TestEnv::new();
    env.write("in.edf", write_edf(&simulate(Scenario::Seizure, 1, "Fp1,F7,T7,C3", 300), &[]));
    env.run("analyze in.edf --db a.db --profile sleep");
    let before = env.export("a", "epochs");

    let mut terminal = TestTerminal::open(&env, "review a.db");
    terminal.wait_for("REVIEW").wait_for("Epoch 1 ").wait_for("Hypnogram").wait_for("live ");
    terminal
        .press(RIGHT)
        .press("z3R2")
        .wait_for("Epoch 5 ")
        .press("u")
        .wait_for("Undone: 0:01:30 stage N2");
    terminal.press(LEFT).wait_for("reviewed").press(HOME).press("j").wait_for("y confirms");
    terminal.press("n").wait_for("rejected").press("y").wait_for("confirmed");
    terminal.press("h").wait_for("lights off").press("w").wait_for("Go to the traces");
    terminal.press("h").press(HOME).press("wq").finish("");

    let after = env.export("a", "epochs");
    assert_eq!(after.texts("stage_reviewed")[..3], ["W", "N3", "REM"]);
    for column in ["stage", "stage_final"] {
        assert_eq!(after.texts(column), before.texts(column));
    }
    let events = env.export("a", "events");
    assert_eq!(events.of_kind("seizure").texts("verdict"), ["confirmed"]);
    assert_eq!(events.of_kind("marker").texts("onset_s"), ["30"]);
    let info = env.json("info a.db");
    assert_eq!(info["sleep"]["recording_min"], 4.5);
    assert_eq!(info["seizures"]["confirmed"], 1);
    assert!(env.run("sessions").contains("1 seizure"));
    assert_eq!(env.json("evaluate sleep a.db")["epochs"], 3);
    assert_eq!(env.json("evaluate seizure a.db")["seizures"], 1);
}

#[test]
fn a_running_session_is_reviewed_as_it_grows_and_loses_nothing() {
    let env = TestEnv::new();
    let _recorder = env.record("sim:awake --speed 50 --db a.db");
    env.wait_until_stored("a", 100.0);
    let mut terminal = TestTerminal::open(&env, "review");
    terminal
        .wait_for("REVIEW, recording")
        .wait_for("Spectrogram")
        .wait_for("final ")
        .press("1")
        .wait_for("Saved");
    env.run("stop");
    terminal.wait_for(" REVIEW  ").press("q").finish("");
    assert_eq!(env.export("a", "epochs").texts("stage_reviewed")[0], "N1");
    assert_eq!(env.coverage("a").gaps, []);
}

#[test]
fn a_session_of_format_1_is_changed_only_by_a_correction() {
    let env = TestEnv::new();
    let original = include_bytes!("../fixtures/session-1.db");
    env.write("a.db", original);
    let before = env.export("a", "signals").rows;
    env.run("export a.db --out report --format html");
    let mut terminal = TestTerminal::open(&env, "review a.db");
    terminal.wait_for("Epoch 1 ").wait_for("gap: ");
    assert!(std::fs::read(env.path("a.db")).unwrap() == original);
    terminal.press("2").wait_for("Saved").press("q").finish("");
    assert_eq!(env.export("a", "epochs").texts("stage_reviewed")[0], "N2");
    assert!(env.export("a", "signals").rows == before);
}

#[test]
fn a_live_screen_goes_back_to_the_start_while_recording_goes_on() {
    let env = TestEnv::new();
    let mut terminal = TestTerminal::open(&env, "monitor sim:awake --speed 60 --db a.db --sweep");
    terminal.wait_for("● recording").press("z").wait_for("lights off");
    env.wait_until_stored("a", 150.0);
    terminal.press(HOME).wait_for("FROZEN").wait_for("┴0:00:00");
    eventually("the page is read", || !terminal.text().contains("Reading"));
    terminal.press("ox").wait_for("│Fp1-P7").press("\t\t").wait_for("Hypnogram");
    terminal.press("\t").wait_for("8 of 8 EEG channels good").press("\t").wait_for("lights on");
    terminal.press("\t ").wait_for("╭ EEG").press("qs").finish("(stopped)");
    assert_eq!(
        env.export("a", "events").of_kind("marker").texts("text"),
        ["lights off", "lights on"]
    );
    assert_eq!(env.coverage("a").gaps, []);
}

#[test]
fn frames_wait_for_a_slow_terminal_and_keys_do_not() {
    let env = TestEnv::new();
    let mut terminal = TestTerminal::open(&env, "monitor sim:awake --speed 5 --db a.db");
    eventually("receipts are in use", || {
        terminal.text();
        let receipts = "\x1b[1;1R".repeat(terminal.receipts_asked.min(1));
        terminal.press(&receipts).receipts_asked > 5
    });
    // From here on the terminal accepts every byte at once, as SSH does, and confirms no frame.
    let asked = terminal.receipts_asked;
    let stored_s = env.coverage("a").duration_s;
    terminal.press("z");
    eventually("a hundred frames fall due", || {
        terminal.text();
        env.coverage("a").duration_s > stored_s + 25.0
    });
    assert!(terminal.receipts_asked - asked < 20, "{}", terminal.receipts_asked - asked);
    assert_eq!(env.export("a", "events").texts("text"), ["lights off"]);
}

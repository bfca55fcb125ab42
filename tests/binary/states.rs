//! The worst states of a patient and of the electrodes, from the binary to the screen and the report.

mod real;

use crate::support::{CsvTable, TestEnv, TestTerminal, eventually};

const SITES: &str = "Fp1,F7,T7,P7";

/// Watches a scenario until the screen shows all of `expected` at once, and returns that screen.
#[track_caller]
fn watch(words: &str, expected: &[&str]) -> String {
    let env = TestEnv::new();
    let mut terminal = TestTerminal::open(&env, &format!("monitor {words}"));
    terminal.resize(150, 40);
    for words in expected {
        terminal.wait_for(words);
    }
    let screen = terminal.text();
    assert!(!screen.contains("No alarm"), "{screen}");
    screen
}

/// An environment in which `a.db` holds the first seconds of a scenario.
fn recorded(words: &str, duration_s: u32) -> TestEnv {
    let env = TestEnv::new();
    env.run(&format!("record {words} --speed 5000 --duration {duration_s}s --db a.db"));
    env
}

#[track_caller]
fn assert_reported(env: &TestEnv, expected: &[&str]) {
    env.run("export a.db --out report --format html");
    let report = std::fs::read_to_string(env.path("report/report.html")).unwrap();
    for words in expected {
        assert!(report.contains(words), "{words:?} is missing from {report}");
    }
}

/// When each alarm of a kind was raised, and when it ended.
fn spans_s(alarms: &CsvTable, kind: &str) -> Vec<(f64, Option<f64>)> {
    let alarms = alarms.of_kind(kind);
    let cleared_s = alarms.texts("cleared_s").into_iter().map(|cell| cell.parse().ok());
    alarms.numbers("raised_s").into_iter().zip(cleared_s).collect()
}

#[test]
fn a_silent_cortex_raises_a_high_alarm_under_every_profile() {
    let source = format!("sim:silent-cortex --channels {SITES}");
    for profile in ["general", "sleep", "anesthesia", "epilepsy"] {
        let env = recorded(&format!("{source} --profile {profile}"), 420);
        let alarms = spans_s(&env.export("a", "alarms"), "isoelectric");
        assert!(matches!(alarms[..], [(120.0..=150.0, None)]), "{profile}: {alarms:?}");
        let trends = env.export("a", "trends");
        let since_full = |column| trends.texts(column)[195..].to_vec();
        assert!(
            since_full("suppression_pct").iter().all(|pct| pct.parse::<f64>().unwrap() >= 90.0)
        );
        assert!(since_full("depth").iter().all(|depth| depth.parse::<f64>().unwrap() <= 5.0));
        assert_eq!(env.export("a", "epochs").texts("stage")[4..], [""; 10]);
        assert_reported(&env, &["check the patient and the electrodes", "at its highest 100%"]);
    }
    watch(
        &format!("{source} --speed 60"),
        &["check the patient and the electrodes", "no activity"],
    );
}

#[test]
fn deepening_suppression_reads_ever_deeper_and_its_alarms_stand() {
    let source = "sim:suppression --channels Fp1,Fp2 --profile anesthesia";
    let env = recorded(source, 600);
    let trends = env.export("a", "trends");
    let depths = [119, 239, 359, 479, 599]
        .map(|second| trends.texts("depth")[second].parse::<f64>().unwrap());
    assert!(
        depths.is_sorted_by(|lighter, deeper| lighter > deeper) && depths[4] < 5.0,
        "{depths:?}"
    );
    let alarms = env.export("a", "alarms");
    for kind in ["depth_low", "burst_suppression"] {
        assert!(matches!(spans_s(&alarms, kind).last(), Some((..=260.0, None))), "{kind}");
    }
    assert_reported(&env, &["with a ratio over 10%", "is below 40 (lowest "]);
    watch(&format!("{source} --speed 60"), &["(highest "]);
}

#[test]
fn a_seizure_of_an_hour_stands_to_its_end_and_is_never_staged() {
    let source = format!("sim:status --channels {SITES}");
    let env = recorded(&source, 3900);
    let alarms = env.export("a", "alarms");
    let [seizure, prolonged] = ["seizure", "prolonged_seizure"].map(|kind| spans_s(&alarms, kind));
    assert!(matches!(seizure[..], [(120.0..150.0, Some(3700.0..3780.0))]), "{seizure:?}");
    assert!(matches!(prolonged[..], [(400.0..450.0, Some(3700.0..3780.0))]), "{prolonged:?}");
    assert_eq!(env.export("a", "epochs").texts("stage_reason")[5..123], ["seizure"; 118]);
    assert_eq!(env.export("a", "trends").texts("depth_unreliable")[2000], "seizure");
    assert_reported(&env, &["Seizure lasted"]);
    watch(&format!("{source} --speed 150"), &["Seizure has lasted", "UNRELIABLE"]);
}

#[test]
fn what_is_not_eeg_is_named_and_never_staged() {
    let source = "sim:not-eeg --channels Fpz,Cz --profile sleep";
    let env = recorded(source, 420);
    assert_eq!(env.export("a", "epochs").texts("stage_reason")[2..], ["not_eeg"; 12]);
    assert_eq!(spans_s(&env.export("a", "alarms"), "seizure"), []);
    assert_reported(&env, &["not EEG"]);
    watch(&format!("{source} --speed 40"), &["no channel holds EEG (not EEG)"]);
}

#[test]
fn an_index_that_stays_absent_is_an_alarm_with_the_reason() {
    let source = "sim:movement --channels Fp1,Fp2 --profile anesthesia";
    let env = recorded(source, 300);
    let alarms = spans_s(&env.export("a", "alarms"), "finding_absent");
    // The movement has a lull, in which the index returns.
    assert!(matches!(alarms[..], [(90.0..110.0, _), .., (_, Some(180.0..220.0))]), "{alarms:?}");
    assert_reported(&env, &["No depth index for", "not analysed"]);
    watch(&format!("{source} --speed 20"), &["No depth index for"]);
}

#[test]
fn a_loose_mastoid_is_a_lead_off() {
    let env = recorded("sim:lead-off --channels M1,F4,C4", 70);
    let alarms = env.export("a", "alarms");
    assert_eq!(alarms.texts("kind"), ["lead_off"]);
    assert!(alarms.texts("message")[0].starts_with("Check M1"));
    assert!(!env.run("info a.db").contains("100.0%"));
}

#[test]
fn the_manuals_montage_draws_every_lane_of_a_cyton() {
    let env = TestEnv::new();
    env.write("config/eegmon/config.toml", "[montages]\naasm = ['F4-M1', 'C4-M1', 'E1-M2']");
    let _emulator = env.emulate("--speed 10");
    let words = "monitor cyton:port --channels F4,C4,O2,M1,E1,E2,M2,Chin --montage aasm";
    let mut terminal = TestTerminal::open(&env, words);
    terminal.resize(100, 40).wait_for("E1-M2").press("\t");
    // A lane that is off its scale is a line along its edge, and so fills one row.
    eventually("the traces fill their lanes", || {
        let is_dotted = |row: &&str| row.chars().filter(|c| ('⠁'..='⣿').contains(c)).count() > 40;
        terminal.text().lines().filter(is_dotted).count() > 6
    });
}

#[test]
fn a_seizure_that_is_under_way_survives_a_resumed_recording() {
    let env = recorded(&format!("sim:status --channels {SITES}"), 900);
    let record = "record a.db --speed 5000 --db b.db";
    env.run(&format!("{record} --duration 400s"));
    env.run(&format!("{record} --resume"));
    for (table, column) in
        [("trends", "seizure_p"), ("epochs", "stage"), ("detections", "duration_s")]
    {
        assert_eq!(env.export("b", table).texts(column), env.export("a", table).texts(column));
    }
    let standing = |name| spans_s(&env.export(name, "alarms"), "prolonged_seizure").pop();
    assert_eq!(standing("b").unwrap().1, None);
}

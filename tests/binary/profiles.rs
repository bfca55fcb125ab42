//! What each profile shows, and what is said of time that was not analysed.

mod coverage;

use eegmon_acquisition::sim::Scenario;

use crate::support::{CsvTable, TestEnv, TestTerminal, simulate, succeed, write_edf};

/// An environment whose `a.db` holds five minutes of one scenario.
fn analyzed(scenario: Scenario, profile: &str) -> TestEnv {
    let env = TestEnv::new();
    env.write("in.edf", write_edf(&simulate(scenario, 1, "Fp1,F7,T7,C3", 300), &[]));
    env.run(&format!("analyze in.edf --db a.db --profile {profile}"));
    env
}

/// Changes `a.db`, so that a test depends on no classifier.
fn edit(env: &TestEnv, sql: &str) {
    rusqlite::Connection::open(env.path("a.db")).unwrap().execute_batch(sql).unwrap();
}

/// The files of an export, one after another.
fn exported(env: &TestEnv, flags: &str) -> String {
    let files = env.run(&format!("export a.db --out out --force {flags}"));
    let read = |path| String::from_utf8_lossy(&std::fs::read(env.path(path)).unwrap()).into_owned();
    files.lines().map(read).collect()
}

#[track_caller]
fn assert_holds(text: &str, expected: &[&str]) {
    for words in expected {
        assert!(text.contains(words), "{words:?} is missing from {text}");
    }
}

#[test]
fn summaries_and_annotations_keep_to_the_profile_and_data_files_do_not() {
    for (profile, has_stages, has_depth, has_range) in [
        ("general", true, true, false),
        ("sleep", true, false, false),
        ("anesthesia", false, true, true),
        ("epilepsy", false, false, false),
    ] {
        let env = analyzed(Scenario::Awake, profile);
        let [info, list] = ["info a.db", "sessions"].map(|words| env.run(words));
        let [report, edf, bids] =
            ["html", "edf", "bids"].map(|format| exported(&env, &format!("--format {format}")));
        for (text, words, is_expected) in [
            (&info, "REM", has_stages),
            (&info, "depth", has_depth),
            (&info, "40 to 60", has_range),
            (&list, "slept", has_stages),
            (&list, "40 to 60", has_range),
            (&report, "REM latency", has_stages),
            (&report, "Depth of anesthesia", has_depth),
            (&report, "target range", has_range),
            (&report, "In range", has_range),
            (&edf, "Sleep stage", has_stages),
            (&bids, "\tstage\t", has_stages),
        ] {
            assert_eq!(text.contains(words), is_expected, "{words:?} under {profile}");
        }
        let json = env.json("info a.db");
        assert!(json["sleep"]["recording_min"] == 5.0 && json["depth"]["in_range_pct"].is_number());
        assert!(env.export("a", "epochs").texts("stage").contains(&"W"));
    }
}

#[test]
fn another_profile_changes_what_is_shown_and_names_what_it_hides() {
    let env = analyzed(Scenario::Awake, "anesthesia");
    edit(
        &env,
        "INSERT INTO corrections VALUES (NULL, '', 'stage', 60, 'N2');
        UPDATE trends SET seizure_p = NULL, seizure_reason = 'lead_off' WHERE time_s > 270;
        DELETE FROM alarms;
        INSERT INTO alarms VALUES (1, 'depth_high', 'medium', 'Too light', 40, NULL, NULL);",
    );
    let hidden_stage = "1 epoch that a reviewer scored; see --profile sleep";
    assert_holds(&env.run("info a.db"), &[hidden_stage]);
    assert_holds(&exported(&env, "--format html"), &[hidden_stage, "Too light"]);
    let edf = exported(&env, "--format edf");
    assert!(edf.contains("Sleep stage N2") && edf.matches("Sleep stage").count() == 1);

    let report = exported(&env, "--format html --profile sleep");
    assert_holds(&report, &["Sleep report", "REM latency", "1 alarm of the depth index"]);
    assert!(!report.contains("In range") && !report.contains("Too light"));
    let (_, warnings) =
        succeed(&mut env.command("export a.db --out e --format edf --profile sleep"));
    assert_holds(&warnings, &["leave out 1 alarm"]);
    env.run("export a.db --out c --profile sleep");
    assert_eq!(CsvTable::read(&env.path("c/session.csv"), b',').texts("profile"), ["anesthesia"]);

    let mut terminal = TestTerminal::open(&env, "review a.db --profile epilepsy");
    terminal
        .wait_for("--profile sleep shows 1 reviewed stage")
        .press("2")
        .wait_for("shows no stages");
    terminal.press("h").wait_for("shows 1 depth alarm").press("q").finish("");
    let mut terminal = TestTerminal::open(&env, "review a.db --profile sleep");
    terminal.wait_for("Hypnogram").wait_for("not analysed").press("q").finish("");
}

#[test]
fn depth_is_set_apart_during_a_seizure() {
    let env = analyzed(Scenario::Awake, "anesthesia");
    edit(
        &env,
        "INSERT INTO events VALUES (NULL, 100, 60, 'seizure', 'Fp1-F7');
        UPDATE trends SET depth = iif(time_s BETWEEN 101 AND 160, 50, 80) WHERE depth NOT NULL;",
    );
    let trends = env.export("a", "trends");
    for (time_s, mark) in trends.numbers("time_s").into_iter().zip(trends.texts("depth_unreliable"))
    {
        assert_eq!(mark, if (101.0..=160.0).contains(&time_s) { "seizure" } else { "" });
    }
    assert_holds(&env.run("info a.db"), &["mean 80; 0% in 40 to 60", "20% unreliable (seizure)"]);
    assert_holds(&exported(&env, "--format html"), &["Unreliable: seizure</dt><dd>20.0%"]);
    let mut terminal = TestTerminal::open(&env, "review a.db");
    terminal.wait_for("REVIEW").press("g2m\r").wait_for("UNRELIABLE").press("q").finish("");
}

#[test]
fn the_time_in_seizure_leaves_out_rejected_seizures_and_what_is_cut_off() {
    let env = analyzed(Scenario::Awake, "epilepsy");
    edit(
        &env,
        "INSERT INTO events VALUES (NULL, 20, 30, 'seizure', 'Fp1-F7'),
            (NULL, 100, 25, 'seizure', 'Fp1-F7'), (NULL, 200, 52, 'seizure', 'Fp1-F7');
        INSERT INTO corrections VALUES (NULL, '', 'seizure', 100, 'rejected');",
    );
    assert_holds(&env.run("info a.db"), &["3 detected, 0 confirmed, 1 rejected; 82 s in seizure"]);
    assert_holds(&exported(&env, "--format html --from 30 --to 210"), &["; 30 s in seizure"]);
}

#[test]
fn a_silent_cortex_comes_first_in_every_summary_under_every_profile() {
    let env = analyzed(Scenario::Awake, "sleep");
    edit(
        &env,
        "UPDATE trends SET depth = 0, suppression_pct = 100, sef95_hz = NULL, median_hz = NULL,
            spectral_entropy = NULL WHERE time_s > 200;
        INSERT INTO alarms VALUES (99, 'isoelectric', 'high', 'No activity', 220, NULL, NULL);",
    );
    let expected = ["isoelectric (1 time, 80 s)", "100 s with a ratio over 10%"];
    assert_holds(&env.run("info a.db"), &expected);
    assert_holds(&env.run("sessions"), &["ISOELECTRIC, suppression 100 s"]);
    for profile in ["general", "sleep", "anesthesia", "epilepsy"] {
        let report = exported(&env, &format!("--format html --profile {profile}"));
        assert_holds(report.split_once("</header>").unwrap().0, &expected);
    }
    let mut terminal = TestTerminal::open(&env, "review a.db --profile anesthesia");
    terminal.wait_for("REVIEW").press("g4m\r").wait_for("SR 100%  no activity");
    terminal.press("q").finish("");
}

#[test]
fn the_report_explains_its_alarms_and_draws_only_seizure_alarms_over_seizures() {
    let env = analyzed(Scenario::Awake, "anesthesia");
    edit(
        &env,
        "DELETE FROM alarms;
        INSERT INTO alarms VALUES (1, 'seizure', 'high', 'Seizure on Fp1-F7', 111, 182, NULL),
            (2, 'depth_high', 'medium', 'Too light', 220, NULL, NULL);",
    );
    let section = |report: &str, title: &str| {
        let (_, rest) = report.split_once(&format!("<h2>{title}</h2>")).unwrap();
        rest.split("<h2>").next().unwrap().to_owned()
    };
    let report = exported(&env, "--format html");
    assert_holds(&report, &["seizure (1 time, 71 s)", "A seizure's own length differs"]);
    let lengths = ["<td>0:01:11</td>", "<td>0:01:20, still standing at the end</td>"];
    assert_holds(&section(&report, "Alarms"), &lengths);
    let depth = section(&report, "Depth of anesthesia");
    assert_holds(&depth, &["high (seizure)", "medium (depth high)", "Too light"]);
    let seizures = section(&report, "Seizures");
    assert!(seizures.contains("high (seizure)") && !seizures.contains("medium"), "{seizures}");

    // Labels 10 s apart would almost touch.
    let short = section(&exported(&env, "--format html --to 150"), "Seizures");
    assert!(short.contains(">22:30:30<") && !short.contains(">22:30:10<"), "{short}");
}

#[test]
fn the_report_judges_impedances_by_the_profile() {
    let env = analyzed(Scenario::Awake, "sleep");
    edit(
        &env,
        "INSERT INTO events VALUES (NULL, 5, NULL, 'impedance', 'the check failed'),
            (NULL, 9, NULL, 'impedance', 'Fp1 4 kΩ, F7 7.5 kΩ');",
    );
    let expected = ["the check failed", "Over 5 kΩ", "1 of 2", "Fp1 4 kΩ good", "F7 7.5 kΩ fair"];
    assert_holds(&exported(&env, "--format html"), &expected);
    assert_holds(&exported(&env, "--format html --anonymize"), &expected);
    assert_holds(&exported(&env, "--format html --profile general"), &["F7 7.5 kΩ good"]);
}

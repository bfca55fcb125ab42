//! Time that was not analysed, and gaps too long to write in full.

use serde_json::json;

use super::*;

#[test]
fn nothing_analysed_is_never_none_detected() {
    let env = TestEnv::new();
    env.write("in.edf", write_edf(&[("Cz".into(), 250, vec![0; 250 * 70])], &[]));
    env.run("analyze in.edf --db a.db");
    let [info, list] = ["info a.db", "sessions"].map(|words| env.run(words));
    let report = exported(&env, "--format html");
    assert_holds(
        &info,
        &["sleep: all 70 s (flat 60 s, less than an epoch 10 s)", "seizure: all 70 s"],
    );
    assert_holds(
        &list,
        &["not analysed: sleep 100% (flat), depth 100% (flat), seizure 100% (flat)"],
    );
    assert_holds(
        &report,
        &["Sleep: not analysed", "Depth: not analysed", "Seizures: not analysed"],
    );
    for text in [info, list, report] {
        assert!(
            ["none detected", "no seizure", "0 seizures"].iter().all(|words| !text.contains(words))
        );
    }
}

#[test]
fn seconds_and_epochs_without_a_row_are_counted() {
    let env = analyzed(Scenario::Awake, "anesthesia");
    edit(
        &env,
        "DELETE FROM trends WHERE time_s > 150; DELETE FROM epochs WHERE onset_s >= 150;
        UPDATE trends SET depth = 50, depth_reason = NULL, seizure_reason = NULL, quality = 1;
        UPDATE trends SET seizure_reason = 'lead_off' WHERE time_s <= 30;",
    );
    assert_holds(
        &env.run("info a.db"),
        &[
            "50% in 40 to 60, 0% below, 0% above, 50% not analysed",
            "none detected in the 2.0 min analysed",
            "seizure: 3.0 min of 5.0 min (analysis did not run 2.5 min, lead off 30 s)",
        ],
    );
    let info = env.json("info a.db");
    assert_eq!(
        info["coverage"]["seizure"]["reasons_s"],
        json!({"lead_off": 30.0, "not_run": 150.0})
    );
    assert!(info["good_signal_pct"] == 50.0 && info["sleep"]["unscored_min"] == 2.5);

    env.run("export a.db --out part --from 20.5 --to 160");
    let session = CsvTable::read(&env.path("part/session.csv"), b',');
    assert_eq!(session.texts("seizure_not_analysed_s"), ["19.5"]);
    assert_eq!(session.texts("seizure_reasons"), ["lead_off=9.5 not_run=10"]);
}

/// Its exports would take hours and terabytes if they wrote the whole gap.
#[test]
fn a_gap_of_decades_is_counted_whole_and_written_for_an_hour() {
    const GAP_S: u32 = 900_000_000;
    let env = analyzed(Scenario::Awake, "sleep");
    edit(
        &env,
        &format!(
            "UPDATE session SET duration_s = 330 + {GAP_S};
            INSERT INTO events VALUES (NULL, 300, {GAP_S} + 30, 'gap', 'the clock jumped');
            UPDATE epochs SET stage_final = 'W';
            UPDATE epochs SET stage_final = 'N2', onset_s = 300 + {GAP_S} WHERE onset_s = 270;"
        ),
    );
    let info = env.json("info a.db");
    let gap_min = f64::from(GAP_S) / 60.0;
    assert_eq!(info["sleep"]["unscored_min"], gap_min + 0.5);
    assert_eq!(info["sleep"]["sleep_latency_min"], gap_min + 5.0);
    assert_eq!(info["coverage"]["seizure"]["reasons_s"]["gap"], f64::from(GAP_S) + 30.0);
    assert_holds(&env.run("sessions"), &["seizure >99% (no data)"]);
    assert_holds(&exported(&env, "--format html"), &["no data 10416.7 days"]);

    let (_, warnings) = succeed(&mut env.command("export a.db --out csv --signals --from 299"));
    assert_holds(&warnings, &["the gap of 10416.7 days at 0:05:00", "first hour only"]);
    let signals = std::fs::read_to_string(env.path("csv/signals.csv")).unwrap();
    assert_eq!(signals.lines().count(), 1 + 250 * 3601);

    for format in ["edf", "bids"] {
        env.refuses(&format!("export a.db --out {format} --format {format}"), "--from and --to");
        env.run(&format!("export a.db --out {format} --format {format} --to 5m"));
    }
    let mut terminal = TestTerminal::open(&env, "review a.db");
    terminal.wait_for("Hypnogram").press("g100h\r").wait_for("No findings: no data");
    terminal.press("q").finish("");
}

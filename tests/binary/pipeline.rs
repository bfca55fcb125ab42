//! From a file or the simulator, through a session, to CSV.

use std::os::unix::fs::PermissionsExt;

use eegmon_acquisition::sim::Scenario;
use serde_json::json;

use crate::support::{TestEnv, simulate, succeed, write_edf};

/// 130 s with a seizure from 60 s, beside a slow channel.
fn env_with_recording() -> (TestEnv, Vec<i16>) {
    let env = TestEnv::new();
    let mut signals = vec![("Resp".to_owned(), 2, (0..260).collect())];
    signals.extend(simulate(Scenario::Seizure, 3, "Fp1,C3,P3", 130));
    env.write("in.edf", write_edf(&signals, &[(12, 3, "=HYPERLINK(\"x\")\x1b[2J")]));
    (env, signals.remove(2).2)
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn the_export_has_the_promised_columns_and_every_sample() {
    let (env, c3_counts) = env_with_recording();
    env.run("analyze in.edf --db a.db --subject @home");
    for (file, rows, columns) in [
        (
            "epochs",
            4,
            "onset_s,time,stage,stage_final,p_w,p_n1,p_n2,p_n3,p_rem,depth,seizure_p,quality,",
        ),
        ("trends", 130, "time_s,time,depth,suppression_pct,sef95_hz,seizure_p,quality,"),
        ("bands", 12, "onset_s,channel,delta_uv2,theta_uv2,alpha_uv2,beta_uv2,gamma_uv2"),
        ("alarms", 1, "raised_s,time,cleared_s,acknowledged_s,kind,priority,message"),
        ("events", 2, "onset_s,duration_s,kind,text,"),
        ("signals", 32_500, "time_s,Fp1,C3,P3"),
        ("signals_2hz", 260, "time_s,Resp"),
    ] {
        let table = env.export("a", file);
        assert!(table.header.join(",").starts_with(columns), "{file}: {:?}", table.header);
        assert_eq!(table.rows.len(), rows, "{file}");
    }
    let exported_uv = env.export("a", "signals").numbers("C3");
    assert!(
        exported_uv
            .iter()
            .zip(c3_counts)
            .all(|(uv, count)| (10.0 * uv - f64::from(count)).abs() < 0.01)
    );

    let trends = env.export("a", "trends");
    assert_eq!(trends.rows[0][..3], ["1", "2026-02-01T22:30:01.000+00:00", ""]);
    assert_eq!(trends.texts("depth_reason")[0], "warm_up");
    assert_eq!(
        env.export("a", "events").rows[0][..4],
        ["12", "3", "annotation", "'=HYPERLINK(\"x\")�[2J"]
    );
    assert_eq!(env.export("a", "session").texts("subject"), ["'@home"]);
}

#[test]
fn findings_are_identical_live_at_full_speed_and_from_the_session() {
    let (env, _) = env_with_recording();
    env.run("analyze in.edf --db a.db --profile anesthesia");
    env.run("record in.edf --db b.db --profile anesthesia --speed 2000");
    // Slow enough that each record is cut into slices.
    env.run("record in.edf --db c.db --profile anesthesia --speed 13");
    env.run("analyze c.db --db d.db --profile anesthesia");
    for file in ["epochs", "trends", "bands", "quality", "alarms", "events", "signals"] {
        let expected = env.export("a", file).rows;
        assert!(!expected.is_empty(), "{file}");
        for other in ["b", "c", "d"] {
            assert!(env.export(other, file).rows == expected, "{file} of {other}");
        }
    }
}

#[test]
fn sessions_are_listed_described_and_found_by_name() {
    let (env, _) = env_with_recording();
    let file = env.json("info in.edf");
    assert_eq!(
        [&file["duration_s"], &file["annotation_count"], &file["warnings"]],
        [&json!(130.0), &json!(1), &json!([])]
    );
    assert_eq!(
        file["channels"][0],
        json!({"label": "Resp", "name": "Resp", "rate_hz": 2.0, "unit": "uV", "samples": 260, "is_eeg": false})
    );

    env.run("analyze in.edf --db elsewhere.db");
    assert_eq!(env.json("info elsewhere.db")["channels"], file["channels"]);
    env.run("record sim --speed 100 --duration 2s --bed icu --subject Åsa");
    let sessions = env.json("sessions");
    assert_eq!(
        [&sessions[0]["source"], &sessions[1]["subject"], &sessions[1]["state"]],
        ["in.edf", "Åsa", "finished"]
    );

    let (_, warnings) = succeed(&mut env.command("export --out latest"));
    assert!(warnings.contains("_icu is SIMULATED"), "{warnings}");
    assert_eq!(
        env.json(&format!("info {}", sessions[0]["name"].as_str().unwrap()))["duration_s"],
        130.0
    );
}

#[test]
fn mistyped_and_repeated_channel_names_are_warned_of() {
    for (names, expected) in [
        ("Fpz,Czz,O1", Some("warning: Czz is no known electrode or signal")),
        ("Cz,Cz", Some("warning: inputs 1 and 2 are both Cz")),
        ("T3,O1,t7", Some("warning: inputs 1 and 3 are both t7")),
        ("Cz,ECG,ecg", Some("warning: inputs 2 and 3 are both ecg")),
        ("Fpz,-,-,M1,E1,Chin,ECG,Resp", None),
        ("left,right", None),
    ] {
        let words = format!("record sim --speed 100 --duration 1s --channels {names}");
        let (_, output) = succeed(&mut TestEnv::new().command(&words));
        assert_eq!(output.matches("check the names").count(), expected.iter().count(), "{output}");
        assert!(output.contains(expected.unwrap_or_default()), "{output}");
    }
}

#[test]
fn the_list_of_sessions_puts_the_patient_before_the_machine() {
    let env = TestEnv::new();
    env.run("record sim --speed 1000 --duration 1m --db a.db");
    let sql = "INSERT INTO alarms VALUES (99, 'disk_failing', 'high', '', 5, 6, NULL)";
    rusqlite::Connection::open(env.path("a.db")).unwrap().execute(sql, []).unwrap();
    let list = env.run("sessions");
    assert!(list.contains("  1 seizure, slept 0 min (0%); disk failing; "), "{list}");
}

#[test]
fn a_running_bed_is_closed_to_other_users() {
    let env = TestEnv::new();
    let _recorder = env.record("sim --db a.db");
    for name in ["a.db", "a.db-wal", "a.db-shm", "data/eegmon", "data/eegmon/beds"] {
        assert_eq!(env.path(name).metadata().unwrap().permissions().mode() & 0o077, 0, "{name}");
    }
}

#[test]
fn a_deep_data_folder_still_has_a_socket() {
    let env = TestEnv::new();
    let data = env.path(&"deep/".repeat(30));
    let recorder =
        crate::support::Process::spawn(env.command("record sim").env("XDG_DATA_HOME", &data));
    recorder.wait_for(" as bed ");
    assert!(succeed(env.command("stop").env("XDG_DATA_HOME", &data)).0.contains("(stopped)"));
    recorder.finish();
}

// The simulator's results show that the parts are wired together, and nothing about accuracy.

#[test]
fn the_default_scenario_raises_its_alarm_within_a_minute() {
    let env = TestEnv::new();
    env.run("record sim --speed 1000 --duration 1m --db a.db");
    let alarms = env.export("a", "alarms");
    assert_eq!(alarms.texts("kind"), ["seizure"]);
    assert!(alarms.numbers("raised_s")[0] > 25.0);
}

#[test]
fn the_simulated_night_passes_through_its_stages() {
    let env = TestEnv::new();
    env.run("record sim:night --speed 100000 --duration 100m --db a.db");
    let epochs = env.export("a", "epochs");
    for (minute, stage) in [(5, "W"), (28, "N2"), (60, "N3"), (98, "REM")] {
        assert_eq!(
            [epochs.texts("stage")[2 * minute], epochs.texts("stage_final")[2 * minute]],
            [stage; 2],
            "at {minute} min"
        );
    }
    assert_eq!(env.export("a", "alarms").rows.len(), 0);
}

#[test]
fn the_simulated_anesthetic_deepens_and_lifts() {
    let env = TestEnv::new();
    env.run("record sim:anesthesia --speed 100000 --duration 26m --profile anesthesia --db a.db");
    let trends = env.export("a", "trends");
    let depth = trends.numbers("depth");
    let [awake, surgical, suppressed, woken] =
        [40, 400, 700, 1500].map(|from_s| mean(&depth[from_s..from_s + 20]));
    assert!(
        awake > 75.0 && (30.0..60.0).contains(&surgical) && suppressed < 35.0 && woken > 75.0,
        "{awake} {surgical} {suppressed} {woken}"
    );
    assert!(trends.numbers("suppression_pct")[700] > 30.0);
    let alarms = env.export("a", "alarms");
    assert_eq!(
        ["burst_suppression", "seizure"].map(|kind| alarms.of_kind(kind).rows.len()),
        [1, 0]
    );
}

#[test]
fn loose_electrodes_give_alarms_and_reasons_but_no_numbers() {
    let env = TestEnv::new();
    env.run("record sim:lead-off --speed 1000 --duration 130s --db a.db");
    assert_eq!(env.export("a", "alarms").texts("kind"), ["lead_off", "signal_lost"]);
    let trends = env.export("a", "trends");
    assert_eq!([trends.texts("depth_lead")[18], trends.texts("depth_lead")[30]], ["Fp1", "Fp2"]);
    assert_eq!(
        ["depth", "seizure_p", "depth_reason"].map(|column| trends.texts(column)[90]),
        ["", "", "lead_off"]
    );
    assert!(trends.numbers("depth").iter().all(|depth| depth.is_nan() || *depth > 60.0));
}

#[test]
fn our_own_signals_read_back_to_the_same_findings() {
    let (env, _) = env_with_recording();
    env.run("analyze in.edf --db a.db");
    env.export("a", "signals");
    std::fs::rename(env.path("a/signals.csv"), env.path("misnamed.edf")).unwrap();
    env.run("analyze misnamed.edf --db b.db");
    assert!(env.export("a", "signals").rows == env.export("b", "signals").rows);
    assert_eq!(env.export("a", "trends").texts("depth"), env.export("b", "trends").texts("depth"));
}

#[test]
fn a_wrong_unit_is_flagged_and_can_be_overruled() {
    let (env, _) = env_with_recording();
    let mut file = std::fs::read(env.path("in.edf")).unwrap();
    let units = 256 + 5 * 96;
    file[units..units + 32].copy_from_slice(&b"mV      ".repeat(4));
    env.write("wrong.edf", file);
    assert!(env.json("info wrong.edf")["warnings"][0].as_str().unwrap().contains("implausible"));
    assert_eq!(env.json("info wrong.edf --unit uV")["warnings"], json!([]));
    env.run("analyze in.edf --db a.db");
    env.run("analyze wrong.edf --unit uV --db b.db");
    assert!(env.export("a", "trends").rows == env.export("b", "trends").rows);
}

#[test]
fn one_bad_file_does_not_stop_the_rest_and_namesakes_keep_apart() {
    let (env, _) = env_with_recording();
    env.write("bad.edf", [0xFF; 999]);
    env.write("other/in.edf", write_edf(&simulate(Scenario::Awake, 1, "Cz", 40), &[]));
    let mut command = env.command("analyze bad.edf in.edf other/in.edf --db out");
    let output = command.output().unwrap();
    let printed = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1));
    assert!(printed.contains("bad.edf") && printed.contains("1 of 3 files were not"), "{printed}");
    assert!(!env.path("out/bad.db").exists());
    assert_eq!(env.json("info out/in-2.db")["duration_s"], 40.0);
    env.run("analyze in.edf --db alone.db");
    assert!(env.export("out/in", "trends").rows == env.export("alone", "trends").rows);
}

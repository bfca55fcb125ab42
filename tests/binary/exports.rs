//! The exports, as other programs read them.

use std::path::PathBuf;

use eegmon_acquisition::sim::Scenario;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::{
    CsvTable, PROGRAM, TestEnv, eventually, fail, python, simulate, succeed, write_edf,
};

const HOSTILE: &str = "<script>Åsa</script>";

/// Makes `a.db`: five minutes with a seizure, two rates, lights markers and HTML in an annotation.
fn analyze_16_bits(env: &TestEnv) {
    let mut signals = simulate(Scenario::Seizure, 1, "Fp1,F7,T7,C3", 300);
    signals.push(("Resp".into(), 2, (0..600).collect()));
    env.write(
        "secret.edf",
        write_edf(&signals, &[(31, 0, "Lights Out"), (70, 5, HOSTILE), (270, 0, "LIGHTS ON")]),
    );
    env.run(&format!("analyze secret.edf --db a.db --mains 50 --subject {HOSTILE}"));
}

/// Makes `b.db`: 24 bits, with outages and lost packets. It ends partway through a second.
fn record_with_gaps(env: &TestEnv) {
    env.run("record sim:faults --speed 2000 --duration 200.5s --db b.db");
    assert!(env.coverage("b").gaps.len() > 10);
}

fn export(env: &TestEnv, words: &str) -> Vec<PathBuf> {
    env.run(&format!("export {words}")).lines().map(|path| env.path(path)).collect()
}

#[test]
fn edf_and_bdf_come_back_with_every_sample_and_gap() {
    let env = TestEnv::new();
    analyze_16_bits(&env);
    record_with_gaps(&env);
    for (name, file) in [("a", "recording.edf"), ("b", "recording.bdf")] {
        assert_eq!(
            export(&env, &format!("{name}.db --out {name} --format edf")),
            [env.path(name).join(file)]
        );
        env.run(&format!("analyze {name}/{file} --db {name}2.db"));
        let [first, second] =
            ["", "2"].map(|round| env.export(&format!("{name}{round}"), "signals"));
        for column in &first.header {
            let mut pairs = first.numbers(column).into_iter().zip(second.numbers(column));
            assert!(
                pairs.all(|(a, b)| (a - b).abs() < 1e-3 || a.is_nan() && b.is_nan()),
                "{column}"
            );
        }
        assert!((0..250).contains(&(second.rows.len() - first.rows.len())));
    }
    let events = env.export("a2", "events").of_kind("annotation");
    let texts = events.texts("text").join("\n");
    for expected in ["Sleep stage ", "Alarm: Seizure on", "Unreviewed seizure detection", HOSTILE] {
        assert!(texts.contains(expected), "{expected} is not in {texts}");
    }
}

#[test]
fn a_span_holds_the_same_rows_in_either_dialect() {
    let env = TestEnv::new();
    analyze_16_bits(&env);
    env.run("export a.db --out whole --signals");
    env.run("export a.db --out part --signals --semicolon --from 22:31 --to 0:02:00");
    for (file, rows) in [
        ("epochs", 2..4),
        ("trends", 60..120),
        ("bands", 8..16),
        ("signals", 15_000..30_000),
        ("signals_2hz", 120..240),
    ] {
        let [whole, part] = [("whole", b','), ("part", b';')].map(|(folder, separator)| {
            CsvTable::read(&env.path(&format!("{folder}/{file}.csv")), separator)
        });
        let with_comma = |cell: &String| {
            if cell.parse::<f64>().is_ok() { cell.replace('.', ",") } else { cell.clone() }
        };
        let expected: Vec<Vec<_>> =
            whole.rows[rows].iter().map(|row| row.iter().map(with_comma).collect()).collect();
        assert_eq!(part.rows.len(), expected.len(), "{file}");
        for (row, expected) in part.rows.iter().zip(&expected) {
            assert_eq!(row, expected);
        }
    }
    let events = CsvTable::read(&env.path("part/events.csv"), b';');
    assert_eq!(events.of_kind("annotation").texts("text"), [HOSTILE]);
    env.refuses("export a.db --out none --from 1h", "it is 0:05:00 long");
}

#[test]
fn no_format_leaks_what_is_anonymized_or_overwrites_unasked() {
    let env = TestEnv::new();
    analyze_16_bits(&env);
    for format in ["csv", "edf", "bids", "html"] {
        let text = |flags: &str| {
            let mut text = String::new();
            for file in export(&env, &format!("a.db --format {format} {flags}")) {
                text += &String::from_utf8_lossy(&std::fs::read(&file).unwrap());
                text += &file.strip_prefix(env.path("")).unwrap().to_string_lossy();
            }
            // The word "description" holds "script".
            text.replace("escription", "")
        };
        let secrets = ["script", "secret", "2026-0", "2026020", "FEB-2026", "01.02.26"];
        let leaks = |text: String| secrets.iter().filter(|&secret| text.contains(secret)).count();
        assert!(leaks(text(&format!("--out {format}"))) >= 2, "{format}");
        assert_eq!(leaks(text(&format!("--out hidden/{format} --anonymize"))), 0, "{format}");
        env.refuses(&format!("export a.db --format {format} --out {format}"), "add --force");
    }
}

#[test]
fn an_anonymized_mental_task_goes_by_its_direction() {
    let env = TestEnv::new();
    env.write("a.db", include_bytes!("../fixtures/session-2.db"));
    env.run("export a.db --out hidden --anonymize");
    let trends = CsvTable::read(&env.path("hidden/trends.csv"), b',');
    let mut tasks = trends.texts("bci_task");
    tasks.sort_unstable();
    tasks.dedup();
    assert_eq!(tasks, ["", "right", "up"]);
}

#[test]
fn the_report_loads_no_other_file_and_escapes_text() {
    let env = TestEnv::new();
    analyze_16_bits(&env);
    let page = std::fs::read_to_string(&export(&env, "a.db --out r --format html")[0]).unwrap();
    for expected in [
        "&lt;script&gt;Åsa",
        "Recording time</dt><dd>4.0 min",
        "Seizure 1, not reviewed",
        "data:image/png",
    ] {
        assert!(page.contains(expected), "{expected}");
    }
    assert!(!page.contains("<script") && !page.contains("//www") && !page.contains("src=\""));
}

#[test]
fn an_export_that_is_interrupted_or_cannot_be_written_leaves_no_file() {
    let env = TestEnv::new();
    env.run("record sim:awake --speed 100000 --duration 30m --db a.db");
    let files = || env.path("out").read_dir().into_iter().flatten().count();
    let mut export = env.start("export a.db --out out --signals");
    eventually("it has begun", || files() > 0);
    export.signal(Signal::INT);
    assert_eq!((export.wait().code(), files()), (Some(1), 0));

    let mut limited = env.command_of("prlimit", "--fsize=1000000");
    limited.arg(PROGRAM).args("export a.db --out out --format edf".split(' '));
    fail(&mut limited, "cannot write");
    assert_eq!(files(), 0);
}

#[test]
fn participants_are_added_to_a_data_set_and_its_owners_columns_stay() {
    let env = TestEnv::new();
    env.write("a.db", include_bytes!("../fixtures/session-2.db"));
    let words = |subject: &str| format!("export a.db --out set --format bids --subject {subject}");
    let participants = || std::fs::read_to_string(env.path("set/participants.tsv")).unwrap();

    // Exports that run at once lose no row.
    for export in ["a", "b", "c"].map(|subject| env.start(&words(subject))) {
        export.finish();
    }
    let table = participants();
    let mut lines: Vec<_> = table.lines().collect();
    lines.sort_unstable();
    assert_eq!(lines, ["participant_id", "sub-a", "sub-b", "sub-c"]);

    // A failed export leaves empty folders, and a spreadsheet a byte order mark and CRLF.
    std::fs::create_dir_all(env.path("set/sub-failed/ses-1/eeg")).unwrap();
    let edited = "\u{feff}participant_id\tage\r\nsub-a\t31\r\nsub-b\t58";
    env.write("set/participants.tsv", edited);
    env.run(&words("d"));
    env.run(&words("a --force"));
    assert_eq!(participants(), format!("{edited}\r\nsub-c\tn/a\r\nsub-d\tn/a\r\n"));

    env.write("set/participants.tsv", "name\n");
    let (_, warnings) = succeed(&mut env.command(&words("e")));
    assert!(warnings.contains("no column participant_id"), "{warnings}");
    assert_eq!(participants(), "name\n");
}

fn run_python_reader(env: &TestEnv, script: &str, words: &str) -> Value {
    let mut command = env.command_of(python(), "");
    command
        .arg(format!("{}/tests/peers/{script}", env!("CARGO_MANIFEST_DIR")))
        .args(words.split(' '));
    serde_json::from_str(&succeed(&mut command).0).unwrap()
}

#[test]
#[ignore = "needs MNE and edfio, in EEGMON_PYTHON"]
fn mne_and_edfio_read_the_same_samples_and_annotations() {
    let env = TestEnv::new();
    analyze_16_bits(&env);
    record_with_gaps(&env);
    for (name, file, expected_note) in
        [("a", "recording.edf", HOSTILE), ("b", "recording.bdf", "BAD_ACQ_SKIP")]
    {
        env.export(name, "signals");
        env.run(&format!("export {name}.db --out {name} --format edf"));
        let read =
            run_python_reader(&env, "read_edf.py", &format!("{name}/{file} {name}/signals.csv"));
        for reader in [&read["mne"], &read["edfio"]] {
            assert!(reader["worst_error_counts"].as_f64().unwrap() < 0.02, "{reader}");
            assert_eq!(reader["misplaced_gap_samples"], 0);
            assert!(reader["texts"].as_array().unwrap().contains(&expected_note.into()));
        }
    }
}

/// Makes `set/`: a seizure, gaps, a part with no event, every kind of electrode, and two stages.
fn export_data_set(env: &TestEnv) {
    analyze_16_bits(env);
    record_with_gaps(env);
    env.run("record sim:awake --speed 2000 --duration 40s --channels F4,M1,E1,Chin,ECG --db c.db");
    std::fs::copy(env.path("a.db"), env.path("d.db")).unwrap();
    let scores =
        "INSERT INTO corrections VALUES (NULL, '', 'stage', 0, 'W'), (NULL, '', 'stage', 30, 'N2')";
    rusqlite::Connection::open(env.path("d.db")).unwrap().execute_batch(scores).unwrap();
    for flags in [
        "a.db --subject a",
        "b.db --subject b",
        "c.db --subject c",
        "d.db --subject d",
        "a.db --anonymize --subject 07 --to 20 --profile epilepsy",
    ] {
        env.run(&format!("export {flags} --out set --format bids"));
    }
}

#[test]
#[ignore = "needs MNE-BIDS, in EEGMON_PYTHON"]
fn mne_bids_opens_each_session_with_its_events_and_channel_types() {
    let env = TestEnv::new();
    export_data_set(&env);
    let read = run_python_reader(&env, "read_bids.py", "set");
    let holds = |list: &Value, item: &str| list.as_array().unwrap().contains(&item.into());
    assert!(holds(&read["a"]["kinds"], "seizure") && holds(&read["a"]["texts"], HOSTILE), "{read}");
    assert!(holds(&read["b"]["kinds"], "BAD_ACQ_SKIP"), "{read}");
    assert!(
        holds(&read["d"]["kinds"], "stage/W") && holds(&read["d"]["kinds"], "stage/N2"),
        "{read}"
    );
    assert_eq!(read["07"]["kinds"], json!([]));
    assert_eq!(read["07"]["participant"], "sub-07");
    let types = json!({"F4": "eeg", "M1": "eeg", "E1": "eog", "Chin": "emg", "ECG": "ecg"});
    assert_eq!(read["c"]["types"], types);
}

#[test]
#[ignore = "needs the BIDS validator, in EEGMON_BIDS_VALIDATOR"]
fn a_data_set_of_several_sessions_passes_the_bids_validator() {
    let env = TestEnv::new();
    export_data_set(&env);
    env.run("export a.db --out set --format bids");
    let validator = std::env::var_os("EEGMON_BIDS_VALIDATOR").expect("it names the validator");
    let verdict: Value =
        serde_json::from_str(&succeed(&mut env.command_of(validator, "set --json")).0).unwrap();
    assert_eq!(verdict["issues"]["errors"], json!([]));
    assert_eq!(verdict["summary"]["subjects"].as_array().unwrap().len(), 6);
}

#[test]
#[ignore = "needs the reference data, and YASA in EEGMON_PYTHON"]
fn a_real_nights_parameters_agree_with_yasa() {
    let env = TestEnv::with_reference();
    env.run("analyze ref/sleep/sleep-edf/SC4001.edf --db a.db");
    env.export("a", "epochs");
    let ours = &env.json("info a.db")["sleep"];
    let yasa = run_python_reader(&env, "yasa_statistics.py", "a/epochs.csv");
    let theirs = |key: &str| yasa[key].as_f64().unwrap();
    // YASA counts REM latency from the start, and leaves the final awakening out of WASO.
    let final_wake_min = theirs("TIB") - theirs("SOL") - theirs("SPT");
    for (value, expected) in [
        (&ours["recording_min"], theirs("TIB")),
        (&ours["total_sleep_min"], theirs("TST")),
        (&ours["efficiency_pct"], theirs("SE")),
        (&ours["sleep_latency_min"], theirs("SOL")),
        (&ours["rem_latency_min"], theirs("Lat_REM") - theirs("SOL")),
        (&ours["waso_min"], theirs("WASO") + final_wake_min),
        (&ours["stage_min"][1], theirs("N1")),
        (&ours["stage_min"][2], theirs("N2")),
        (&ours["stage_min"][3], theirs("N3")),
        (&ours["stage_min"][4], theirs("REM")),
    ] {
        assert!(
            (value.as_f64().unwrap() - expected).abs() < 1e-3,
            "{value} is not {expected}: {ours} {yasa}"
        );
    }
}

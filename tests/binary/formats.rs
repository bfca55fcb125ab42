//! Files of each stored format, which never change. The sessions' signals are synthetic.

use std::path::Path;

use crate::support::TestEnv;

fn env_with_fixtures() -> TestEnv {
    let env = TestEnv::new();
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").read_dir().unwrap() {
        let entry = entry.unwrap();
        env.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    env
}

#[test]
fn a_session_of_format_1_opens_with_its_model_and_configuration() {
    let env = env_with_fixtures();
    assert_eq!(env.export("session-1", "trends").rows.len(), 35);
    assert_eq!(env.export("session-1", "alarms").texts("kind"), ["signal_lost"]);
    let signals = env.export("session-1", "signals");
    assert_eq!(signals.rows.len(), 35 * 250);
    assert_eq!(signals.rows[1234], ["4.936", "-7020.9959"]);
    std::fs::rename(env.path("model-1.model"), env.path("old.model")).unwrap();
    env.run("analyze session-1.db --config config-1.toml --db new.db");
}

#[test]
fn a_session_of_format_2_keeps_its_corrections_forecasts_and_decisions() {
    let env = env_with_fixtures();
    let [signals, epochs, events, trends] =
        ["signals", "epochs", "events", "trends"].map(|file| env.export("session-2", file));
    assert_eq!(signals.rows.len(), 45 * 250);
    assert_eq!(signals.rows[1234][..3], ["4.936", "-7003.4497", "-5587.9138"]);
    assert_eq!([epochs.texts("stage")[0], epochs.texts("stage_reviewed")[0]], ["W", "N2"]);
    assert_eq!([events.texts("text")[0], events.texts("verdict")[1]], ["eyes closed", "confirmed"]);
    assert_eq!(
        ["depth", "forecast_reason", "bci_task"].map(|column| trends.texts(column)[40]),
        ["82.2", "warm_up", "count"]
    );
    env.run("export session-2.db --out report --format html");
    let report = std::fs::read_to_string(env.path("report/report.html")).unwrap();
    assert!(report.contains("data:image/png"), "the spectrogram is missing");
}

#[test]
fn a_session_of_format_3_keeps_its_measures_and_detections() {
    let env = env_with_fixtures();
    let [signals, epochs, trends, detections] =
        ["signals", "epochs", "trends", "detections"].map(|file| env.export("session-3", file));
    assert_eq!(signals.rows.len(), 150 * 128);
    assert_eq!(signals.rows[1234], ["9.640625", "9.7"]);
    assert_eq!(env.export("session-3", "signals_1hz").texts("SpO2")[100], "88");
    assert_eq!(epochs.texts("stage_final"), ["N2"; 5]);
    assert_eq!([99, 100, 140].map(|row| trends.texts("spo2_pct")[row]), ["97", "88", ""]);
    assert_eq!(trends.texts("spo2_pct_reason")[140], "lead_off");
    assert_eq!(
        ["onset_s", "duration_s", "kind", "nadir_pct"].map(|name| detections.texts(name).concat()),
        ["99", "21", "desaturation", "88"]
    );
    for format in ["edf", "bids", "html"] {
        env.run(&format!("export session-3.db --out {format} --format {format}"));
    }
    env.run("analyze session-3.db --db new.db");
    assert_eq!(env.export("new", "events").of_kind("annotation").texts("text"), ["lights off"]);
}

#[test]
fn a_new_session_has_the_tables_of_its_formats_fixture() {
    let env = env_with_fixtures();
    env.run("analyze session-1.db --db new.db");
    let schema = |file: &str| -> (u32, String) {
        let sql = "SELECT user_version, group_concat(sql, ';' ORDER BY name)
            FROM pragma_user_version, sqlite_schema";
        let db = rusqlite::Connection::open(env.path(file)).unwrap();
        db.query_row(sql, [], |row| row.try_into()).unwrap()
    };
    let (format, tables) = schema("new.db");
    assert_eq!(schema(&format!("session-{format}.db")), (format, tables));
}

#[test]
fn stored_models_and_recipes_answer_as_they_did() {
    let env = env_with_fixtures();
    env.run("analyze session-2.db --config config-1-ward.toml --db a.db");
    assert_eq!(env.export("a", "alarms").numbers("raised_s"), [15.0]);
    assert_eq!(env.export("a", "trends").texts("bci_confidence")[40], "0.953");
    env.run("analyze session-2.db --model depth-1.model --db c.db");
    let [new, stored] = ["c", "session-2"].map(|name| env.export(name, "trends"));
    assert_eq!(new.texts("depth"), stored.texts("depth"));

    env.run(
        "record sim:seizure --channels Fp1,F7,T7,P7,O1,Fp2,F8,T8 --speed 1000 --duration 80s \
         --model forecast-1.model --db b.db",
    );
    assert!((env.export("b", "trends").numbers("forecast_risk")[79] - 0.382).abs() < 0.01);
    env.run("train seizure session-2.db --method recipe-1.toml --out new.model");
}

#[test]
fn models_of_the_first_feature_sets_still_stage_and_find_seizures() {
    let env = env_with_fixtures();
    let record = |scenario, model, duration| {
        env.run(&format!(
            "record sim:{scenario} --speed 1000 --duration {duration} --model {model}-1.model --db {model}.db"
        ))
    };
    record("seizure", "seizure", "3m");
    assert!(matches!(
        env.export("seizure", "alarms").of_kind("seizure").numbers("raised_s")[..],
        [60.0..100.0]
    ));
    record("night", "sleep", "20m");
    let epochs = env.export("sleep", "epochs");
    assert_eq!(epochs.texts("stage_model")[0], "sleep-4c343542");
    for column in ["stage", "stage_final"] {
        assert_eq!([epochs.texts(column)[5], epochs.texts(column)[39]], ["W", "N2"]);
    }
}

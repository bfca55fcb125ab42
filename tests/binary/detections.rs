//! Measures and detections by name, from a file to every place that shows them.

use eegmon_acquisition::sim::Scenario;

use crate::support::edf::{simulate, write_edf};
use crate::support::{TestEnv, TestTerminal};

/// Five minutes of EEG with an oximeter, which dips at 100 s and loses its probe at 200 s.
fn env_with_oximetry() -> TestEnv {
    let mut signals = simulate(Scenario::Awake, 1, "Cz", 300);
    let tenths_of_pct = |time_s| match time_s {
        100..120 => 880,
        200..210 => 0,
        _ => 970,
    };
    signals.push(("SpO2".to_owned(), 1, (0..300).map(tenths_of_pct).collect()));
    let env = TestEnv::new();
    env.write("night.edf", write_edf(&signals, &[]));
    env
}

#[test]
fn a_measure_and_a_detection_reach_every_export() {
    let env = env_with_oximetry();
    env.run("analyze night.edf --db a.db");
    let trends = env.export("a", "trends");
    assert_eq!([99, 100, 200].map(|row| trends.texts("spo2_pct")[row]), ["97", "88", ""]);
    assert_eq!(trends.texts("spo2_pct_reason")[200], "lead_off");
    let detections = env.export("a", "detections");
    let columns = ["onset_s", "duration_s", "kind", "channel", "drop_pct", "nadir_pct"];
    assert_eq!(
        columns.map(|column| detections.texts(column).concat()),
        ["99", "21", "desaturation", "SpO2", "9", "88"]
    );
    assert_eq!(detections.texts("stage")[0], env.export("a", "epochs").texts("stage_final")[3]);
    assert!(env.run("info a.db").contains("desaturation: 1"));

    for (format, file) in [("html", "report.html"), ("edf", "recording.edf")] {
        env.run(&format!("export a.db --out {format} --format {format}"));
        let bytes = std::fs::read(env.path(format).join(file)).unwrap();
        assert!(String::from_utf8_lossy(&bytes).contains("desaturation"), "{format}");
    }
}

#[test]
fn a_measure_has_a_trend_live_and_in_review() {
    let env = env_with_oximetry();
    env.run("analyze night.edf --db a.db");
    for words in ["monitor night.edf --speed 5", "review a.db"] {
        let mut terminal = TestTerminal::open(&env, words);
        terminal.resize(150, 60);
        terminal.wait_for("Spectrogram");
        terminal.press("t");
        terminal.wait_for("SpO2 %");
    }
}

/// Prints the figures that the detector's model card gives.
#[test]
#[ignore = "needs the reference data"]
fn patients_with_apnoea_desaturate_more_often_than_controls() {
    let env = TestEnv::with_reference();
    let (mut controls, mut patients) = (Vec::new(), Vec::new());
    for entry in env.path("ref/breathing/hugcdn").read_dir().unwrap() {
        let file = entry.unwrap().file_name().into_string().unwrap();
        let Some(name) = file.strip_suffix(".edf") else { continue };
        env.run(&format!("analyze ref/breathing/hugcdn/{file} --db {name}.db"));
        let session = eegmon_store::Session::open(&env.path(&format!("{name}.db"))).unwrap();
        let hours = session.measure("spo2_pct", &(0.0..f64::MAX)).unwrap().len() as f64 / 3600.0;
        let group = if name.starts_with('C') { &mut controls } else { &mut patients };
        group.push(session.detections().unwrap().len() as f64 / hours);
    }
    let exceeded = |patient: &f64| controls.iter().filter(|control| patient > control).count();
    let pairs = patients.len() * controls.len();
    let auc = patients.iter().map(exceeded).sum::<usize>() as f64 / pairs as f64;
    println!("AUC {auc:.3}, of {} patients and {} controls", patients.len(), controls.len());
    assert!(auc > 0.95, "{auc}");
}

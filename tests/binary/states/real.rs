//! The same states in real EEG.

use super::spans_s;
use crate::support::{CsvTable, TestEnv};

/// Analyses a field case into `a.db`.
fn field_case(name: &str, profile: &str) -> TestEnv {
    let env = TestEnv::with_reference();
    env.run(&format!(
        "analyze ref/../field-cases/{name}/in/case.edf --db a.db --profile {profile}"
    ));
    env
}

/// The lowest and highest value of a trend from a second on. It must have one in every second.
fn extremes(env: &TestEnv, column: &str, from_s: usize) -> (f64, f64) {
    let trends = env.export("a", "trends");
    let values = trends.texts(column).into_iter().skip(from_s).map(|text| text.parse().unwrap());
    values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
}

#[test]
#[ignore = "needs the reference data"]
fn suppression_is_measured_through_noise_and_drift() {
    let env = field_case("silent-cortex-a", "anesthesia");
    assert!(matches!(
        spans_s(&env.export("a", "alarms"), "isoelectric")[..],
        [(200.0..=230.0, None)]
    ));
    assert!(
        extremes(&env, "suppression_pct", 274).0 >= 90.0 && extremes(&env, "depth", 274).1 <= 10.0
    );
    assert_eq!(env.export("a", "epochs").texts("stage")[6..], [""; 10]);

    let env = field_case("deepening-suppression-a", "anesthesia");
    assert!(extremes(&env, "depth", 599).1 <= 20.0);
    assert!(matches!(spans_s(&env.export("a", "alarms"), "depth_low")[..], [(_, None)]));

    let env = field_case("drifting-suppression-a", "anesthesia");
    assert!(matches!(extremes(&env, "suppression_pct", 274), (60.0.., ..=85.0)));
    assert!(extremes(&env, "depth", 274).1 <= 30.0);
}

#[test]
#[ignore = "needs the reference data"]
fn a_real_seizure_that_goes_on_keeps_its_alarms() {
    let env = field_case("status-a", "epilepsy");
    for kind in ["seizure", "prolonged_seizure"] {
        assert!(matches!(spans_s(&env.export("a", "alarms"), kind)[..], [(_, None)]), "{kind}");
    }
    assert!(env.export("a", "epochs").texts("stage")[2..].iter().all(|stage| stage.is_empty()));
}

#[test]
#[ignore = "needs the reference data"]
fn the_ratio_is_under_10_for_98_percent_of_the_time_that_a_monitor_reads_above_40() {
    let env = TestEnv::with_reference();
    let mut readings = 0_u32;
    let mut under_10 = 0_u32;
    for entry in env.path("ref/anesthesia/ntuh-bis").read_dir().unwrap().flatten() {
        let name = entry.file_name().into_string().unwrap();
        let Some(case) = name.strip_suffix("_bis.tsv") else { continue };
        env.run(&format!("analyze ref/anesthesia/ntuh-bis/{case}.edf --db {case}.db"));
        let monitor = CsvTable::read(&entry.path(), b'\t');
        let trends = env.export(case, "trends");
        let ratios_pct = trends.texts("suppression_pct");
        let onsets_s = monitor.texts(&monitor.header[0]).into_iter().map(str::parse::<usize>);
        for (onset_s, index) in onsets_s.zip(monitor.texts("bis")) {
            let ratio_pct =
                ratios_pct.get(onset_s.unwrap()).and_then(|pct| pct.parse::<f64>().ok());
            if let Some(ratio_pct) = ratio_pct
                && index.parse().is_ok_and(|bis: f64| bis > 40.0)
            {
                readings += 1;
                under_10 += u32::from(ratio_pct < 10.0);
            }
        }
    }
    let share = f64::from(under_10) / f64::from(readings);
    println!("under 10 at {:.2}% of {readings} readings", 100.0 * share);
    assert!(readings > 10_000 && share >= 0.98);
}

#[test]
#[ignore = "needs the reference data"]
fn a_real_ecg_under_an_eeg_label_is_not_staged() {
    let env = TestEnv::with_reference();
    env.run("analyze ref/heart/mitdb/100.edf --channels Cz --db a.db");
    assert_eq!(env.export("a", "epochs").texts("stage_reason"), ["not_eeg"; 10]);
}

#[test]
#[ignore = "needs the reference data"]
fn a_newborns_burst_suppression_is_suppression_and_no_seizure() {
    let env = TestEnv::with_reference();
    env.run("analyze ref/anesthesia/neonatal-burst/burst01.edf --db a.db");
    assert!(extremes(&env, "suppression_pct", 20).0 > 40.0 && extremes(&env, "depth", 20).1 < 30.0);
    assert_eq!(spans_s(&env.export("a", "alarms"), "seizure"), []);
    assert_eq!(env.export("a", "epochs").texts("stage"), [""; 7]);
}

//! Real recordings and outside peers. `EEGMON_REFERENCE` names the folder that holds `data/`,
//! and `EEGMON_PYTHON` an interpreter with the packages of `.ci/requirements.txt`.

use eegmon_acquisition::device::cyton::count_of;

use crate::support::{CsvTable, TestEnv, python, succeed};

/// The scores of the shipped model on subjects that it has not seen.
fn unseen(env: &TestEnv, words: &str) -> serde_json::Value {
    let (scores, warnings) = succeed(&mut env.command(&format!("evaluate {words} --json")));
    assert_eq!(warnings, "");
    serde_json::from_str(&scores).unwrap()
}

fn kappa(ours: &[&str], theirs: &[&str]) -> f64 {
    let share = |stages: &[&str], stage| {
        stages.iter().filter(|&&other| other == stage).count() as f64 / stages.len() as f64
    };
    let chance: f64 = ["W", "N1", "N2", "N3", "REM"]
        .map(|stage| share(ours, stage) * share(theirs, stage))
        .iter()
        .sum();
    let agreement = ours.iter().zip(theirs).filter(|(ours, theirs)| ours == theirs).count() as f64
        / ours.len() as f64;
    (agreement - chance) / (1.0 - chance)
}

#[test]
#[ignore = "needs the reference data"]
fn an_unseen_night_is_staged_as_its_scorer_did_and_stored_smaller_than_its_file() {
    let env = TestEnv::with_reference();
    env.run("analyze ref/sleep/sleep-edf/SC4001.edf --db a.db");
    let epochs = env.export("a", "epochs");
    let technician = CsvTable::read(&env.path("ref/sleep/sleep-edf/SC4001_events.tsv"), b'\t');
    assert_eq!(epochs.rows.len(), 841);
    let scores = unseen(&env, "sleep ref/sleep/sleep-edf");
    for (column, key) in [("stage", "live"), ("stage_final", "final")] {
        let kappa = kappa(&epochs.texts(column), &technician.texts("stage"));
        assert!(
            kappa >= 0.70 && (kappa - scores[key]["kappa"].as_f64().unwrap()).abs() < 1e-9,
            "{column}: {kappa}"
        );
    }
    let size = |name| env.path(name).metadata().unwrap().len();
    assert!(size("a.db") < size("ref/sleep/sleep-edf/SC4001.edf"));
}

#[test]
#[ignore = "needs the reference data"]
fn another_amplifier_moves_the_scores_little() {
    let env = TestEnv::with_reference();
    let sleep = unseen(&env, "sleep ref/sleep/sleep-edf --stress");
    for (stress, scores) in sleep["stress"].as_object().unwrap() {
        assert!(
            sleep["live"]["kappa"].as_f64().unwrap() - scores["live"]["kappa"].as_f64().unwrap()
                <= 0.03,
            "{stress}"
        );
    }
    let depth = unseen(
        &env,
        "depth ref/anesthesia/ntuh-bis/case01.edf ref/anesthesia/ntuh-bis/case08.edf --stress",
    );
    for (stress, scores) in depth["stress"].as_object().unwrap() {
        assert!(
            scores["mae"].as_f64().unwrap() - depth["mae"].as_f64().unwrap() <= 1.0,
            "{stress}"
        );
    }
}

#[test]
#[ignore = "needs the reference data"]
fn an_unseen_anesthetic_falls_and_rises_with_its_reference() {
    let env = TestEnv::with_reference();
    assert!(unseen(&env, "depth ref/anesthesia/ntuh-bis/case08.edf")["r"].as_f64().unwrap() >= 0.9);
    env.run("analyze ref/anesthesia/ntuh-bis/case08.edf --db a.db");
    let depth: Vec<_> = env
        .export("a", "trends")
        .numbers("depth")
        .into_iter()
        .filter(|depth| depth.is_finite())
        .collect();
    let [awake, surgery, woken] = [30, depth.len() / 2, depth.len() - 30].map(|index| depth[index]);
    assert!(awake > 80.0 && surgery < 60.0 && woken > 70.0, "{awake} {surgery} {woken}");
}

#[test]
#[ignore = "needs the reference data"]
fn an_unseen_patients_seizure_raises_one_alarm_while_it_lasts() {
    let env = TestEnv::with_reference();
    assert_eq!(unseen(&env, "seizure ref/seizure/chbmit-2ch/chb02_16plus.edf")["found"], 1);
    env.run("analyze ref/seizure/chbmit-2ch/chb02_16plus.edf --db a.db");
    assert!(matches!(
        env.export("a", "alarms").of_kind("seizure").numbers("raised_s")[..],
        [70.0..150.0]
    ));
}

#[test]
#[ignore = "needs the reference data and BrainFlow"]
fn brainflow_and_the_recorder_read_the_same_counts_from_the_emulator() {
    // The second is at the Daisy's own rate, so it arrives as it is in the file.
    for (recording, flag) in
        [("seizure/awake-adults/H_S15_EO.edf", ""), ("anesthesia/ntuh-bis/case05.edf", "--daisy")]
    {
        let env = TestEnv::with_reference();
        let emulate = || env.emulate(&format!("--from ref/{recording} --speed 10 {flag}"));
        let emulator = emulate();
        env.run("record cyton:port --duration 20s --db a.db");
        drop(emulator);
        let ours = env.export("a", "signals");
        let counts = |table: &CsvTable, name: &str| {
            table.numbers(name).into_iter().map(count_of).collect::<Vec<_>>()
        };

        let _emulator = emulate();
        env.write("client.py", include_str!("../peers/brainflow_client.py"));
        let port = env.path("port").canonicalize().unwrap();
        succeed(
            env.command_of(
                python(),
                &format!("client.py {flag} --samples {} --out theirs.csv", ours.rows.len() + 1),
            )
            .arg(port),
        );
        let theirs = CsvTable::read(&env.path("theirs.csv"), b',');
        for (our_name, their_name) in ours.header[1..].iter().zip(&theirs.header) {
            // BrainFlow keeps the packet after a start, which holds no measurement.
            assert!(
                counts(&ours, our_name) == counts(&theirs, their_name)[1..],
                "{recording}: {our_name}"
            );
        }
        if !flag.is_empty() {
            env.run(&format!("analyze ref/{recording} --duration 20s --db file.db"));
            let file = env.export("file", "signals");
            assert!(counts(&ours, "Fp1") == counts(&file, &file.header[1]));
        }
    }
}

//! `train` and `evaluate` on the forms that labs keep their data in. The signals are simulated,
//! so the scores show that labels reach their epochs, and nothing about accuracy.

use std::fmt::Write;

use eegmon_acquisition::sim::Scenario;

use crate::support::{TestEnv, simulate, succeed, write_edf};

#[test]
fn stages_are_read_from_tables_hypnograms_and_sessions() {
    let env = TestEnv::new();
    let night = simulate(Scenario::Night, 1, "Fpz,Cz", 1200);
    let stages =
        [(0, 600, "Sleep stage W"), (600, 300, "Sleep stage ?"), (900, 300, "Sleep stage 2")];
    env.write("bids/sub-01/eeg/sub-01_task-sleep_eeg.edf", write_edf(&night, &[]));
    env.write(
        "bids/sub-01/eeg/sub-01_task-sleep_events.tsv",
        "onset\tduration\ttrial_type\n0\t600\tWake\n900\t300\tN2\n",
    );
    env.write("cassette/SC4991E0-PSG.edf", write_edf(&night, &[]));
    env.write("cassette/SC4991EC-Hypnogram.edf", write_edf(&[], &stages));
    env.write("annotated.edf", write_edf(&night, &stages));
    env.run("analyze annotated.edf --db stored.db");

    let expected = env.json("evaluate sleep bids");
    assert_eq!(expected["epochs"], 30);
    assert!(expected["live"]["confusion"][0][0].as_u64().unwrap() >= 18);
    for data in ["cassette", "cassette/SC4991E0-PSG.edf", "annotated.edf", "stored.db"] {
        assert_eq!(env.json(&format!("evaluate sleep {data}")), expected, "{data}");
    }
    env.refuses("evaluate depth bids", "no recording in bids has a NAME_bis.tsv");
}

#[test]
fn a_seizure_model_is_trained_reproducibly_and_knows_whom_it_has_seen() {
    let env = TestEnv::new();
    let mut summary = String::new();
    for (seed, name) in [(1, "chb91_01"), (2, "chb91_02"), (3, "chb92_01")] {
        env.write(
            &format!("in/{name}.edf"),
            write_edf(&simulate(Scenario::Seizure, seed, "C3,P3,O1", 300), &[]),
        );
        writeln!(summary, "File Name: {name}.edf\r\nSeizure Start Time: 60 seconds\r\nSeizure End Time: 120 seconds").unwrap();
    }
    env.write("in/chb-summary.txt", summary);
    let scores = env.json("train seizure in --hold-out chb92 --out a.model");
    assert_eq!(["seizures", "found", "false_alarms"].map(|key| &scores[key]), [1, 1, 0]);
    env.run("train seizure in --hold-out chb92 --out b.model");
    assert!(
        std::fs::read(env.path("a.model")).unwrap() == std::fs::read(env.path("b.model")).unwrap()
    );

    let (_, warning) = succeed(&mut env.command("evaluate seizure in --model a.model"));
    assert!(warning.contains("was trained on chb91, so"), "{warning}");
    assert_eq!(env.json("evaluate seizure in --folds 2")["seizures"], 3);
    env.refuses("train seizure in --hold-out chb93", "no subject \"chb93\"; it has chb91, chb92");
    env.refuses("train seizure in --out a.model", "a.model already exists");
    env.refuses("evaluate depth in --model a.model", "a.model is a seizure model");
}

#[test]
fn openibis_is_a_method_that_runs_live() {
    let env = TestEnv::new();
    env.write("case.edf", write_edf(&simulate(Scenario::Anesthesia, 1, "Fp1", 400), &[]));
    env.write("case_bis.tsv", "onset\tbis\n40\t95\n50\tn/a\n55\t97\n300\t45\n390\t44\n");
    env.run("train depth case.edf --method openibis --out o.model");
    assert!(env.json("evaluate depth case.edf --model o.model")["r"].as_f64().unwrap() > 0.9);
    env.run("analyze case.edf --model o.model --db a.db");
    env.run("analyze case.edf --db b.db");
    let [ours, shipped] = ["a", "b"].map(|name| env.export(name, "trends"));
    assert_ne!(ours.texts("depth_model")[0], shipped.texts("depth_model")[0]);
    assert_ne!(ours.texts("depth"), shipped.texts("depth"));
    env.refuses("train depth case.edf --method bis", "choose from trees, openibis");
}

#[test]
fn a_set_that_is_left_out_is_scored_by_a_model_of_the_others() {
    let env = TestEnv::new();
    for (seed, path) in [(1, "a/chb91_01"), (2, "a/chb92_01"), (3, "b/chb93_01"), (4, "c/chb92_02")]
    {
        let signals = simulate(Scenario::Seizure, seed, "C3,P3,O1", 200);
        env.write(&format!("{path}.edf"), write_edf(&signals, &[(60, 60, "seizure")]));
    }
    // Sets a and c share a subject, so b alone is left to train on.
    env.run("train seizure b --out b.model");
    let of_b = env.json("evaluate seizure a c --model b.model");
    let left_out = env.json("evaluate seizure a b c --leave-set-out");
    assert_eq!(
        ["a", "c"].map(|set| &left_out["by_set"][set]),
        ["a", "c"].map(|set| &of_b["by_set"][set])
    );
    assert_eq!(left_out["seizures"], 4);
    env.refuses("evaluate seizure a c --leave-set-out", "two DATA that share no subject");
}

#[test]
fn adapting_a_stager_learns_a_labs_scoring_and_shows_the_scores_before_and_after() {
    let env = TestEnv::new();
    // This lab calls the simulator's waking EEG N1.
    for seed in 1..=3 {
        let signals = simulate(Scenario::Awake, seed, "Fpz,Cz", 300);
        env.write(&format!("lab/p{seed}.edf"), write_edf(&signals, &[(0, 300, "N1")]));
    }
    let scores = env.json("train sleep lab --from built-in --hold-out p3 --out a.model");
    let accuracy = |scores: &serde_json::Value| scores["live"]["accuracy"].as_f64().unwrap();
    assert!(accuracy(&scores["before"]) < 0.3 && accuracy(&scores) > 0.7, "{scores}");
    let (_, warning) = succeed(&mut env.command("evaluate sleep lab --model a.model"));
    assert!(warning.contains("was trained on p1, p2, so"), "{warning}");
    env.refuses("train sleep lab/p1.edf --from a.model", "cannot be checked on another");
    env.refuses("train depth lab --from built-in", "--from does not apply to depth");
}

#[test]
fn recordings_without_labels_can_be_declared_awake() {
    let env = TestEnv::new();
    env.write("rest/p1.edf", write_edf(&simulate(Scenario::Awake, 1, "Fp1,O1", 100), &[]));
    assert_eq!(env.json("evaluate sleep --awake rest")["live"]["confusion"][0][0], 3);
    let awake = &env.json("evaluate depth --awake rest")["awake"];
    assert_eq!([&awake["people"], &awake["above_70"]], [1, 1]);
    env.refuses("train depth --awake rest", "with a reference index");
    env.refuses("evaluate seizure --awake rest", "--awake does not apply to seizure");
}

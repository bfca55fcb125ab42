//! Published and composed methods, live and against their papers.

use eegmon_acquisition::sim::Scenario;
use serde_json::Value;

use crate::support::{TestEnv, simulate, write_edf};

#[test]
fn a_composed_detector_alarms_live_when_its_evaluation_says_and_keeps_the_gates() {
    let env = TestEnv::new();
    for seed in 1..=2 {
        let signals = simulate(Scenario::Seizure, seed, "C3,P3", 300);
        env.write(&format!("in/p{seed}.edf"), write_edf(&signals, &[(60, 60, "seizure")]));
    }
    let recipe = "version = 1\nfrom = 'peker-seizure'\nwindow_s = 6\nfeatures = ['log sd', 'motifs-3']\nlearner = { name = 'svm' }";
    env.write("ours.toml", recipe);
    let scores = env.json("train seizure in --method ours.toml --hold-out p2 --out a.model");
    assert_eq!(["found", "false_alarms"].map(|key| &scores[key]), [1, 0]);

    env.run("analyze in/p2.edf --model a.model --db a.db");
    let raised_s = env.export("a", "alarms").of_kind("seizure").numbers("raised_s");
    assert_eq!(raised_s, [60.0 + scores["median_delay_s"].as_f64().unwrap()]);
    env.run("record sim:lead-off --speed 1000 --duration 100s --model a.model --db b.db");
    let trends = env.export("b", "trends");
    assert_eq!(
        [2, 15, 95].map(|row| trends.texts("seizure_reason")[row].is_empty()),
        [false, true, false]
    );

    env.write("ours.toml", format!("{recipe}\nsteps = [{{ name = 'fisher', kept = 2 }}]"));
    env.refuses(
        "train seizure in --method ours.toml",
        "in ours.toml: steps[0]: unknown field `kept`",
    );
    env.refuses("train seizure in --method kaya", "choose from trees, ");
}

#[test]
fn published_methods_stage_sleep_and_follow_depth_live() {
    let env = TestEnv::new();
    let stages = [(0, 600, "W"), (900, 900, "N2")];
    env.write("night.edf", write_edf(&simulate(Scenario::Night, 1, "Fpz,Cz", 1800), &stages));
    env.run("train sleep night.edf --method yildiz-pca --out s.model");
    env.write("case.edf", write_edf(&simulate(Scenario::Anesthesia, 1, "Fp1", 400), &[]));
    let labels = (30..60)
        .map(|s| format!("{s}\t95\n"))
        .chain((200..400).step_by(5).map(|s| format!("{s}\t45\n")));
    env.write("case_bis.tsv", format!("onset\tbis\n{}", labels.collect::<String>()));
    env.run("train depth case.edf --method peker-depth --out d.model");

    env.run("record sim:night --seed 2 --channels Fpz,Cz --speed 9999 --duration 25m --model s.model --db a.db");
    let epochs = env.export("a", "epochs");
    assert_eq!([5, 45].map(|row| epochs.texts("stage")[row]), ["W", "N2"]);
    assert_eq!(epochs.texts("stage"), epochs.texts("stage_final"));
    env.run("record sim:anesthesia --seed 2 --channels Fp1 --speed 9999 --duration 6m --model d.model --db b.db");
    let depths = env.export("b", "trends").numbers("depth");
    assert!(depths[20].is_nan() && depths[50] > 80.0 && (depths[350] - 45.0).abs() < 5.0);
}

fn published_and_measured(rows: &Value) -> Vec<[f64; 2]> {
    rows.as_array()
        .unwrap()
        .iter()
        .map(|row| ["published", "measured"].map(|key| row[key].as_f64().unwrap()))
        .collect()
}

#[test]
#[ignore = "needs the reference data"]
fn the_bonn_figures_reproduce() {
    let env = TestEnv::with_reference();
    let means =
        published_and_measured(&env.json("reproduce kaya-tekin-2018 --data ref --only means"));
    assert!(means.len() == 10 && means.iter().all(|[theirs, ours]| (theirs - ours).abs() < 1e-6));
    let accuracies = published_and_measured(&env.json("reproduce peker-2014 --data ref --only S5"));
    assert!(accuracies.len() == 6 && accuracies.iter().all(|[theirs, ours]| *ours >= theirs - 2.0));
    assert!(env.run("reproduce yildiz-2009 --data ref --only maps").contains("Radial kernel PCA"));
    env.refuses("reproduce peker-2014 --data ref/sleep --only S4", "holds no Bonn segments");
}

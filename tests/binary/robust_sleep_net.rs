//! RobustSleepNet's file, given as a model.

use crate::support::{TestEnv, succeed};

fn file(name: &str) -> String {
    format!("ref/../models/robustsleepnet/{name}/best_model.gz")
}

#[test]
#[ignore = "needs the reference data"]
fn it_votes_live_and_with_hindsight_and_the_session_holds_what_evaluate_scores() {
    let env = TestEnv::with_reference();
    let (night, model) = ("ref/sleep/sleep-edf/SC4001.edf", file("0dfcee73"));
    env.run(&format!("analyze {night} --model {model} --db voted.db"));
    env.run(&format!("analyze {night} --db own.db"));
    let [voted, own] = ["voted", "own"].map(|name| env.export(name, "epochs"));
    let scorer = env.path("ref/sleep/sleep-edf/SC4001_events.tsv");
    let scorer = crate::support::CsvTable::read(&scorer, b'\t');
    let scores = env.json(&format!("evaluate sleep {night} --model {model}"));
    for (column, key) in [("stage", "live"), ("stage_final", "final")] {
        assert_ne!(voted.texts(column), own.texts(column));
        let pairs = voted.texts(column).into_iter().zip(scorer.texts("stage"));
        let accuracy = pairs.filter(|(ours, theirs)| ours == theirs).count() as f64 / 841.0;
        assert!((accuracy - scores[key]["accuracy"].as_f64().unwrap()).abs() < 1e-9, "{key}");
        assert!(scores[key]["kappa"].as_f64().unwrap() > 0.8, "{key}");
    }
}

#[test]
#[ignore = "needs the reference data"]
fn files_in_the_configuration_and_in_flags_each_vote_once_and_leave_the_awake_awake() {
    let env = TestEnv::with_reference();
    let [first, second] = ["0dfcee73", "fdbd193a"].map(file);
    env.write("lab.toml", format!("models = ['{first}', '{second}']"));
    env.run(&format!(
        "analyze ref/sleep/sleep-edf-wake/SC4001_wake.edf --config lab.toml --model {first} \
         --duration 20m --db a.db"
    ));
    let epochs = env.export("a", "epochs");
    assert_eq!(epochs.texts("stage_model")[0].matches("+rsn-").count(), 2);
    assert_eq!(epochs.texts("stage_final"), ["W"; 40]);
    let doctor = env.command("doctor --config lab.toml").output().unwrap().stdout;
    assert!(String::from_utf8(doctor).unwrap().contains("with 2 of RobustSleepNet's networks"));
    env.refuses(
        &format!("evaluate depth ref/anesthesia/ntuh-bis --model {first}"),
        "only stages sleep",
    );
    succeed(&mut env.command("info a.db"));
}

#[test]
fn another_archive_and_a_saved_web_page_are_refused_by_name() {
    let env = TestEnv::new();
    env.write("other.gz", [&[0; 257][..], b"ustar", &[0; 762]].concat());
    env.write("page.gz", "<!DOCTYPE html>");
    env.refuses(
        "record sim --model other.gz",
        "other.gz is an archive, but not an intact best_model.gz",
    );
    env.refuses("record sim --model page.gz", "fetch RobustSleepNet's raw file");
}

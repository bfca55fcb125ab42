//! The models that are trained for one person: forecasting, and mental tasks.

use std::fmt::Write;

use eegmon_acquisition::sim::Scenario;

use crate::support::{TestEnv, TestTerminal, simulate, write_edf};

const SITES: &str = "Fp1,F7,T7,P7,O1,F3,C3";

/// A folder as CHB-MIT ships it. Hours of one background alternate with approaches to seizures,
/// which look like the background too unless they are to be `marked`.
fn chb99(env: &TestEnv, is_marked: bool) {
    let background = write_edf(&simulate(Scenario::Awake, 1, SITES, 3700), &[]);
    let mut summary = String::new();
    for nth in 0..3 {
        let scenario = if is_marked { Scenario::Anesthesia } else { Scenario::Awake };
        let mut approach = simulate(scenario, 2 + nth, SITES, 520);
        approach.rotate_left(nth.try_into().unwrap());
        env.write(&format!("chb99/chb99_{nth}a.edf"), &background);
        env.write(&format!("chb99/chb99_{nth}b.edf"), write_edf(&approach, &[]));
        let hour = 20 + 5 * nth;
        writeln!(summary, "File Name: chb99_{nth}a.edf\nFile Start Time: {hour}:00:00").unwrap();
        writeln!(
            summary,
            "File Name: chb99_{nth}b.edf\nFile Start Time: {}:00:00",
            (hour + 3) % 24
        )
        .unwrap();
        writeln!(summary, "Seizure Start Time: 510 seconds\nSeizure End Time: 519 seconds")
            .unwrap();
    }
    env.write("chb99/chb99-summary.txt", summary);
}

#[test]
fn a_forecast_is_trained_on_a_folder_and_warns_live_once_in_30_min() {
    let env = TestEnv::new();
    chb99(&env, true);
    let scores = env.json("train forecast chb99 --method smoothness");
    assert_eq!(["seizures", "forecast", "false_warnings"].map(|key| &scores[key]), [3, 3, 0]);
    env.refuses("train forecast chb99/chb99_0b.edf --out b.model", "needs 2 more seizures");

    env.run(&format!("record sim:anesthesia --channels {SITES} --speed 9999 --duration 35m --model forecast.model --db a.db"));
    let raised_s = env.export("a", "alarms").of_kind("seizure_forecast").numbers("raised_s");
    assert!(raised_s.len() == 2 && raised_s[1] - raised_s[0] >= 1800.0, "{raised_s:?}");
    let trends = env.export("a", "trends");
    assert!(
        trends.texts("forecast_reason")[50] == "warm_up"
            && trends.numbers("forecast_risk")[400] > 0.9
    );
    let mut terminal = TestTerminal::open(&env, "review a.db");
    terminal
        .wait_for("Forecast risk %")
        .press("j")
        .press("\x1b[C")
        .wait_for("WARNING")
        .press("q")
        .finish("");
}

#[test]
fn a_forecast_that_did_not_beat_chance_says_so_on_screen() {
    let env = TestEnv::new();
    chb99(&env, false);
    env.run("train forecast chb99 --method smoothness");
    let mut terminal = TestTerminal::open(
        &env,
        &format!("monitor sim:awake --channels {SITES} --model forecast.model"),
    );
    terminal.wait_for("did not beat chance").wait_for("UNPROVEN").press("qs").finish("(stopped)");
}

#[test]
fn a_calibration_cues_records_and_trains_and_its_model_moves_the_cursor() {
    let env = TestEnv::new();
    let source = "sim:awake --channels C3,Cz,C4 --speed 40";
    let mut terminal = TestTerminal::open(
        &env,
        &format!("bci calibrate {source} --tasks sing,count --method csp-lda --db a.db"),
    );
    terminal.wait_for(" of 16").wait_for("SING").finish("chance is 50.0%");
    let events = env.export("a", "events").of_kind("annotation");
    assert!(
        events.texts("text").chunks(2).all(|round| round[0] != round[1]) && events.rows.len() == 16
    );

    let mut terminal = TestTerminal::open(
        &env,
        &format!(
            "bci cursor {source} --model bci.model --task targets --leg 9s --gate 1 --db b.db"
        ),
    );
    terminal.wait_for("↑ sing").finish("targets: 0 of 2 reached");
    assert_eq!(env.export("b", "events").of_kind("score").numbers("duration_s"), [72.0]);
    env.refuses("record sim --model bci.model", "reads Cz, which the source lacks");
}

#[test]
#[ignore = "needs the reference data"]
fn a_run_that_the_model_never_saw_drives_the_cursor() {
    let env = TestEnv::with_reference();
    let run = |number: u8| format!("ref/mental-tasks/eegmmidb/S001R{number:02}.edf");
    let all =
        env.json(&format!("evaluate bci {} {} {} --method csp-lda", run(6), run(10), run(14)));
    assert!(all["accuracy_by_trial"].as_f64().unwrap() >= 0.85, "{all}");
    env.run(&format!("train bci {} {} --method csp-lda", run(6), run(10)));
    let mut terminal = TestTerminal::open(
        &env,
        &format!("bci cursor {} --model bci.model --speed 20 --db a.db", run(14)),
    );
    terminal.wait_for("Now ↓ imagine_both_feet").wait_for("●").finish("path: performance");
    let events = env.export("a", "events").of_kind("score");
    let performance: f64 =
        events.texts("text")[0].split([' ', '%']).nth(2).unwrap().parse().unwrap();
    assert!(performance >= 70.0, "{performance}");
}

#[test]
#[ignore = "needs the reference data, and simulates a day"]
fn the_network_finds_a_planted_change_and_nothing_where_there_is_none() {
    let env = TestEnv::with_reference();
    let rows = env.json("reproduce ozcan-2020 --data ref --only raw,simulated");
    let measured: Vec<_> =
        rows.as_array().unwrap().iter().map(|row| row["measured"].as_f64().unwrap()).collect();
    let [.., found, planted_p, _, unheralded_p] = measured[..] else { panic!("{rows}") };
    assert!(
        found >= 4.0
            && planted_p <= 0.05
            && unheralded_p > 0.05
            && measured[..2].iter().all(|&auc| auc > 0.7),
        "{rows}"
    );
}

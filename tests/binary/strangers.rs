//! The classifiers on real people whom they have not met, and on fewer or slower leads.

use crate::support::{CsvTable, SignalCounts, TestEnv, TestTerminal, succeed, write_edf};

/// The named channels of a recording, at a rate that they have.
fn signals(env: &TestEnv, recording: &str, channels: &[&str], rate: usize) -> Vec<SignalCounts> {
    let name = recording.replace(['/', '.'], "_");
    env.run(&format!("analyze ref/{recording}.edf --db {name}.db"));
    let table = env.export(&name, "signals");
    #[expect(clippy::cast_possible_truncation, reason = "saturation is meant")]
    let counts = |channel| table.numbers(channel).iter().map(|uv| (10.0 * uv) as i16).collect();
    channels.iter().map(|&channel| (channel.to_owned(), rate, counts(channel))).collect()
}

fn seizure_alarms_s(env: &TestEnv, session: &str) -> Vec<f64> {
    env.export(session, "alarms").of_kind("seizure").numbers("raised_s")
}

#[test]
#[ignore = "needs the reference data"]
fn a_childs_large_rhythmic_background_is_quiet_however_long_and_its_seizures_ring() {
    let env = TestEnv::with_reference();
    let clips = "ref/../field-cases/childs-background-a/in";
    for clip in ["chb10_12", "chb10_31"] {
        env.run(&format!("analyze {clips}/{clip}.edf --db {clip}.db"));
        assert!(matches!(seizure_alarms_s(&env, clip)[..], [60.0..=90.0]), "{clip}");
    }
    let scores = env.json(&format!("evaluate seizure {clips}"));
    let later = &scores["after_background"]["standard sensitivity, after 15 min of background"];
    assert_eq!([&later["found"], &later["false_alarms"]], [2, 0]);
}

#[test]
#[ignore = "needs the reference data"]
fn one_lead_finds_a_seizure_and_a_higher_sensitivity_finds_it_sooner() {
    let env = TestEnv::with_reference();
    let lead = signals(&env, "seizure/chbmit-2ch/chb02_16plus", &["C3-P3"], 250);
    env.write("one.edf", write_edf(&lead, &[]));
    let [low, standard, high] = ["low", "standard", "high"].map(|level| {
        let (_, warnings) = succeed(
            &mut env.command(&format!("analyze one.edf --sensitivity {level} --db {level}.db")),
        );
        assert_eq!(warnings.contains(&format!("sensitivity is {level}")), level != "standard");
        seizure_alarms_s(&env, level)[0]
    });
    assert!(
        70.0 < high && high <= standard && standard <= low && high < low,
        "{high} {standard} {low}"
    );
}

#[test]
#[ignore = "needs the reference data"]
fn a_rejected_pattern_stops_ringing_and_a_different_seizure_still_rings() {
    const LEADS: [&str; 2] = ["C3-P3", "C4-P4"];
    let env = TestEnv::with_reference();
    let [own, other] = ["chb02_16plus", "chb01_21"]
        .map(|clip| signals(&env, &format!("seizure/chbmit-2ch/{clip}"), &LEADS, 250));
    // The same discharge from 60 s and from 340 s, and another patient's from 620 s.
    let joined = own.iter().zip(&other).map(|((label, rate, own), (.., other))| {
        let (calm, span) = (&own[..60 * rate], 70 * rate..110 * rate);
        let lull = calm.repeat(4);
        let parts =
            [calm, &own[span.clone()], &lull, &own[span.clone()], &lull, &other[span], calm];
        (label.clone(), *rate, parts.concat())
    });
    env.write("case.edf", write_edf(&joined.collect::<Vec<_>>(), &[]));
    env.run("analyze case.edf --db unheeded.db");
    assert_eq!(seizure_alarms_s(&env, "unheeded").len(), 3);

    let mut terminal = TestTerminal::open(&env, "monitor case.edf --speed 40 --db a.db");
    terminal.wait_for("Seizure on").wait_for("0:02:").press("n").wait_for("y undoes");
    env.wait_until_stored("a", 500.0);
    terminal.wait_for("■ ended");
    assert!(matches!(seizure_alarms_s(&env, "a")[..], [60.0..100.0, 620.0..660.0]));
}

#[test]
#[ignore = "needs the reference data"]
fn a_night_is_staged_at_50_hz_and_from_any_one_lead() {
    let env = TestEnv::with_reference();
    let leads = signals(&env, "sleep/sleep-edf/SC4001", &["EEG Fpz-Cz", "EEG Pz-Oz"], 100);
    let scorer = CsvTable::read(&env.path("ref/sleep/sleep-edf/SC4001_events.tsv"), b'\t');
    let (label, _, counts) = &leads[0];
    let smoothed = |[a, b, c]: &[i16; 3]| a / 4 + b / 2 + c / 4;
    let halved = (label.clone(), 50, counts.array_windows().step_by(2).map(smoothed).collect());
    for (name, lead) in [("slow", halved), ("occipital", leads[1].clone())] {
        env.write(&format!("{name}.edf"), write_edf(&[lead], &[]));
        let (_, warnings) =
            succeed(&mut env.command(&format!("analyze {name}.edf --db {name}.db")));
        assert_eq!(warnings.contains("sampled at 50 Hz, so sleep is staged"), name == "slow");
        let epochs = env.export(name, "epochs");
        let pairs = epochs.texts("stage").into_iter().zip(scorer.texts("stage"));
        let agreed = pairs.filter(|(ours, theirs)| ours == theirs).count();
        println!("{name}: {agreed} of 841 epochs agree");
        assert!(agreed > 630, "{name}: {agreed}");
    }
    assert!(env.export("slow", "trends").texts("depth").iter().all(|depth| depth.is_empty()));
}

#[test]
#[ignore = "needs the reference data"]
fn people_who_are_awake_read_awake_from_the_first_value() {
    let env = TestEnv::with_reference();
    let daytime = "--awake ref/sleep/sleep-edf-wake/SC4001_wake.edf";
    assert!(
        env.json(&format!("evaluate sleep {daytime}"))["live"]["accuracy"].as_f64().unwrap() > 0.95
    );
    assert_eq!(env.json(&format!("evaluate depth {daytime}"))["awake"]["first_above_70"], 1);

    env.run("analyze ref/anesthesia/mcgill-induction/induction01.edf --db a.db");
    let trends = env.export("a", "trends");
    let [depth, emg_db] = ["depth", "emg_db"].map(|column| trends.numbers(column));
    let awake = depth[..100].iter().filter(|depth| depth.is_finite());
    assert!(awake.clone().count() > 60 && awake.clone().all(|&depth| depth > 70.0));
    assert!(depth[350] < 65.0 && emg_db[350] < emg_db[60], "{} {}", depth[350], emg_db[350]);
}

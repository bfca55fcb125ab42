//! The serial drivers against their emulators: exact samples, and every way that a link fails.

use std::time::{Duration, Instant};

use chrono::{DateTime, Datelike, TimeDelta, Utc};
use eegmon_acquisition::device::cyton::count_of;
use rustix::process::Signal;

use crate::support::{CsvTable, Process, SIXTEEN_SITES, TestEnv, TestTerminal, succeed, write_edf};

/// A recording in which each sample tells its own index and channel.
fn env_with_ramps(rate: usize) -> TestEnv {
    let ramp =
        |(site, base): (&str, i16)| (site.to_owned(), rate, (base..).take(60 * rate).collect());
    let signals: Vec<_> = SIXTEEN_SITES.split(',').zip((-8000..).step_by(100)).map(ramp).collect();
    let env = TestEnv::new();
    env.write("ramps.edf", write_edf(&signals, &[]));
    env
}

/// Checks that every sample is exact and in its place, and returns how many are missing.
fn check_ramps(signals: &CsvTable) -> usize {
    for (input, (name, base)) in signals.header[1..].iter().zip((-8000..).step_by(100)).enumerate()
    {
        let samples = signals.numbers(name).into_iter().zip(0..).filter(|(uv, _)| !uv.is_nan());
        for (uv, sample) in samples {
            // A Daisy's inputs are sampled half a sample earlier.
            let earlier = if input >= 8 && sample > 0 { 0.5 } else { 0.0 };
            let expected_uv = (f64::from(base + sample) - earlier) / 10.0;
            assert_eq!(count_of(uv), count_of(expected_uv), "{name}, sample {sample}");
        }
    }
    signals.rows.iter().filter(|row| row[1].is_empty()).count()
}

/// How far the last exported time is from the real one, for a session that has just ended.
fn lateness_s(env: &TestEnv, ended: DateTime<Utc>) -> f64 {
    let last: DateTime<Utc> =
        env.export("a", "trends").texts("time").last().unwrap().parse().unwrap();
    (ended - last).as_seconds_f64()
}

#[test]
fn both_boards_deliver_every_count() {
    for (flag, rate, channels) in [("", 250, 8), ("--daisy", 125, 16)] {
        let env = env_with_ramps(rate);
        let _emulator = env.emulate(&format!("--from ramps.edf --speed 30 {flag}"));
        env.run("record cyton:port --duration 40s --db a.db");
        let signals = env.export("a", "signals");
        assert_eq!(
            (signals.rows.len(), signals.header.len(), check_ramps(&signals)),
            (40 * rate, 1 + channels, 0)
        );
    }
}

#[test]
fn lost_packets_are_gaps_that_keep_time() {
    let env = env_with_ramps(250);
    let _emulator = env.emulate("--from ramps.edf --speed 30 --loss 0.1 --seed 2");
    env.run("record cyton:port --duration 40s --db a.db");
    let missing = check_ramps(&env.export("a", "signals"));
    assert!((800..1300).contains(&missing), "{missing}");
    assert!((env.coverage("a").lost_s() * 250.0 - missing as f64).abs() < 0.01);
    assert_eq!(env.export("a", "alarms").of_kind("packet_loss").rows.len(), 1);
}

#[test]
fn silence_and_noise_alarm_in_time_and_keep_time_past_the_counters_wrap() {
    let env = env_with_ramps(250);
    let _emulator = env.emulate("--from ramps.edf --drill silence@1.1s+3s,noise@8s+2.5s");
    env.run("record cyton:port --duration 12s --db a.db");
    let missing = check_ramps(&env.export("a", "signals"));
    // A packet next to the noise cannot be confirmed.
    assert!((1375..1378).contains(&missing), "{missing}");
    assert_eq!(env.export("a", "alarms").of_kind("signal_lost").texts("raised_s"), ["3", "9"]);
    assert_eq!(env.export("a", "trends").texts("seizure_reason")[2], "gap");
}

#[test]
fn an_unplugged_amplifier_is_found_again_on_another_device() {
    let env = TestEnv::new();
    let emulator = env.emulate("");
    let recorder = env.record("cyton:port --db a.db");
    let began = Instant::now();
    env.wait_until_stored("a", 1.0);
    let _keeps_the_name_taken = std::fs::File::open(env.path("port")).unwrap();
    drop(emulator);
    recorder.wait_for("Signal lost");
    let _emulator = env.emulate("");
    env.wait_until_stored("a", env.coverage("a").duration_s + 6.0);
    recorder.signal(Signal::TERM);
    let elapsed_s = began.elapsed().as_secs_f64();
    recorder.finish();

    let coverage = env.coverage("a");
    assert!(
        (coverage.duration_s - elapsed_s).abs() < 1.0,
        "{} s in {elapsed_s} s",
        coverage.duration_s
    );
    assert_eq!(coverage.gaps.len(), 1);
    assert_eq!(env.export("a", "events").of_kind("link").texts("text").last(), Some(&"up"));
}

#[test]
fn a_suspended_machine_wakes_to_a_gap_of_the_right_length() {
    let env = TestEnv::new();
    let emulator = env.emulate("");
    let recorder = env.record("cyton:port --duration 12s --db a.db");
    env.wait_until_stored("a", 1.0);
    // The recorder is frozen, and the port loses power meanwhile.
    recorder.signal(Signal::STOP);
    let _keeps_the_name_taken = std::fs::File::open(env.path("port")).unwrap();
    drop(emulator);
    std::thread::sleep(Duration::from_secs(5));
    let _emulator = env.emulate("");
    recorder.signal(Signal::CONT);
    recorder.finish();
    let ended = Utc::now();
    assert!(env.coverage("a").lost_s() > 5.0);
    assert!(lateness_s(&env, ended).abs() < 2.0);
}

#[test]
fn exported_times_follow_the_end_of_daylight_saving() {
    let env = TestEnv::new();
    let _emulator = env.emulate("");
    let summer_end = Utc::now() + TimeDelta::hours(1) + TimeDelta::seconds(5);
    let zone = format!("AAA0BBB,0/0,{}/{}", summer_end.ordinal0(), summer_end.format("%T"));
    succeed(env.command("record cyton:port --duration 7s --db a.db").env("TZ", zone));

    let trends = env.export("a", "trends");
    let times: Vec<_> = trends
        .texts("time")
        .into_iter()
        .map(|time| DateTime::parse_from_rfc3339(time).unwrap())
        .collect();
    assert_eq!([times[0], times[6]].map(|time| time.offset().local_minus_utc()), [3600, 0]);
    assert!(times.windows(2).all(|pair| ((pair[1] - pair[0]).as_seconds_f64() - 1.0).abs() < 0.5));
}

#[test]
fn exported_times_follow_a_step_of_the_clock() {
    let env = TestEnv::new();
    env.write("step.c", include_str!("../peers/step_clock.c"));
    succeed(&mut env.command_of("cc", "-shared -fPIC -o step.so step.c"));
    let _emulator = env.emulate("");
    let recorder = Process::spawn(
        env.command("record cyton:port --duration 5s --db a.db")
            .env("LD_PRELOAD", env.path("step.so")),
    );
    recorder.wait_for(" as bed ");
    env.wait_until_stored("a", 1.0);
    env.write("stepped", "");
    recorder.finish();
    let ended = Utc::now();
    assert!((lateness_s(&env, ended) - 3600.0).abs() < 2.0);
    assert_eq!(env.coverage("a").gaps, []);
    assert_eq!(
        env.export("a", "events").of_kind("clock").texts("text"),
        ["the clock was stepped by -3600.0 s"]
    );
}

#[test]
fn a_rate_that_is_off_is_a_warning_of_the_session() {
    let env = TestEnv::new();
    let _emulator = env.emulate("--speed 10");
    let recorder = env.record("cyton:port --db a.db");
    recorder.wait_for("warning: the device sends ");
    env.run("stop");
    env.run("export a.db --out report --format html");
    let report = std::fs::read_to_string(env.path("report/report.html")).unwrap();
    let column = env.export("a", "session").texts("warnings").concat();
    for text in [env.run("info a.db"), report, column] {
        assert!(text.contains("not 250, so frequencies are off"), "{text}");
    }
}

#[test]
fn inputs_take_the_operators_names() {
    let env = TestEnv::new();
    env.write(
        "config/eegmon/config.toml",
        "\u{feff}channels = ['Fpz', '-', 'Cz']\r\nduration = '2s'\r\n",
    );
    let _emulator = env.emulate("--speed 10");
    env.run("record cyton:port --db a.db");
    assert_eq!(env.export("a", "signals").header[1..5], ["Fpz", "unused 2", "Cz", "unused 4"]);
    assert!(env.run("info a.db").contains("on Fpz-Cz"));
}

#[test]
fn every_other_serial_device_delivers_a_ramp_through_loss_noise_and_silence() {
    for (device, source, rate, step_uv) in [
        ("thinkgear", "thinkgear:port", 512, 0.22),
        ("openeeg", "openeeg:port", 256, 0.5),
        ("openeeg-p3", "openeeg:port", 256, 0.5),
        ("text", "text:port --rate 250", 250, 0.01),
        ("bis", "bis:port", 128, 0.05),
    ] {
        // Rises by 10 µV a second, so each value tells its time.
        let env = TestEnv::new();
        let ramp = (0..40 * rate).map(|sample| i16::try_from(100 * sample / rate).unwrap() - 2000);
        env.write("ramp.edf", write_edf(&[("Fp1".to_owned(), rate, ramp.collect())], &[]));
        let _emulator = env.emulate_device(
            device,
            "--from ramp.edf --speed 2 --drill noise@5s+100ms,silence@6.2s+100ms",
        );
        env.run(&format!("record {source} --duration 6s --db a.db"));

        let signals = env.export("a", "signals");
        let ramp_uv = signals.numbers(&signals.header[1]);
        let drifts_s: Vec<_> = signals
            .numbers("time_s")
            .iter()
            .zip(&ramp_uv)
            .map(|(time_s, uv)| (uv - ramp_uv[0]) / 10.0 - time_s)
            .collect();
        // Lines have no counter, and ThinkGear's losses show only at the next second.
        let may_drift_s =
            step_uv / 10.0 + if ["text", "thinkgear"].contains(&device) { 0.22 } else { 0.011 };
        assert!(
            drifts_s.iter().all(|drift_s| drift_s.is_nan() || drift_s.abs() <= may_drift_s),
            "{device}"
        );
        assert!(
            (0.003..0.4).contains(&env.coverage("a").lost_s()),
            "{device}: {:?}",
            env.coverage("a").gaps
        );
        let is_marked = env.run("info a.db").contains("uncalibrated");
        assert_eq!(is_marked, device != "bis", "{device}");
    }
}

#[test]
fn a_headset_off_the_skin_gives_an_alarm_and_no_findings() {
    let env = TestEnv::new();
    let noise = (0..40 * 512).map(|sample: i32| {
        if sample % 512 == 511 { 9000 } else { i16::try_from(sample * sample % 401).unwrap() }
    });
    env.write("off.edf", write_edf(&[("Fp1".to_owned(), 512, noise.collect())], &[]));
    let _emulator = env.emulate_device("thinkgear", "--from off.edf --speed 4");
    env.run("record thinkgear:port --duration 10s --db a.db");
    assert_eq!(
        env.export("a", "alarms").texts("message"),
        ["Signal lost: the headset has no contact with the skin"]
    );
    assert!(env.export("a", "trends").texts("seizure_p").iter().all(|p| p.is_empty()));
    assert_eq!(env.coverage("a").gaps, []);
}

#[test]
fn a_bis_monitors_index_is_logged_beside_ours_and_can_be_scored_against() {
    let env = TestEnv::new();
    let _emulator = env.emulate_device("bis-ascii", "--speed 20");
    env.run("record sim:awake --reference bis:port --speed 20 --duration 1m --db a.db");
    let logged: Vec<_> = env
        .export("a", "trends")
        .numbers("reference_index")
        .into_iter()
        .filter(|index| index.is_finite())
        .collect();
    assert!(
        logged.len() >= 6 && logged.windows(2).all(|pair| pair[1] < pair[0] && pair[1] > 50.0),
        "{logged:?}"
    );
    assert_eq!(env.json("evaluate depth a.db")["coverage"], 1.0);
}

#[test]
fn a_cytons_gain_is_set_and_unused_inputs_are_switched_off() {
    let env = env_with_ramps(250);
    let _emulator = env.emulate("--from ramps.edf --speed 10");
    env.run("record cyton:port --gain 1,24,4 --channels Fp1,-,C3 --duration 1s --db a.db");
    // The first sample of each ramp, as near as that gain's counts come.
    assert_eq!(env.export("a", "signals").rows[0][1..5], ["-799.835", "0", "-779.986", "0"]);
    env.refuses("record cyton:port --gain 3", "give --gain one of [1, 2, 4, 6, 8, 12, 24]");
    env.refuses("record cyton:port --rate 100", "--rate does not apply");
    env.refuses("record openeeg:port", "no OpenEEG data arrives on port");
}

#[test]
fn impedances_are_checked_on_the_screen_and_kept_out_of_the_eeg() {
    let env = env_with_ramps(250);
    let _emulator = env.emulate("--from ramps.edf");
    let mut terminal = TestTerminal::open(&env, "monitor cyton:port --channels Fp1,-,C3 --db a.db");
    terminal.wait_for("● recording").press("i\r").wait_for(" 5 kΩ good").wait_for("15 kΩ fair");
    env.wait_until_stored("a", env.coverage("a").duration_s + 2.0);
    env.run("stop");

    assert_eq!(
        env.export("a", "events").of_kind("impedance").texts("text"),
        ["Fp1 5 kΩ, C3 15 kΩ"]
    );
    assert!(matches!(&env.coverage("a").gaps[..], [(_, cause)] if cause == "impedance check"));
    assert_eq!(env.export("a", "alarms").rows.len(), 0);
    // Afterwards the gain is as it was, and the test current is gone.
    let ramp_uv = env.export("a", "signals").numbers("Fp1");
    assert!(
        ramp_uv
            .windows(2)
            .all(|pair| (pair[1] - pair[0]).is_nan() || (pair[1] - pair[0] - 0.1).abs() < 0.03)
    );
}

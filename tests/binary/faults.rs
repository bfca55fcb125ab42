//! The recorder under faults: kills, full disks, failing classifiers and other readers.

use std::time::Duration;

use eegmon_acquisition::sim::Scenario;
use rayon::prelude::*;
use rusqlite::Connection;
use rustix::process::Signal;

use crate::support::{SIXTEEN_SITES, TestEnv, eventually, simulate, succeed, write_edf};

/// Kills a recorder `delay` after it has opened its session. Returns the seconds that were lost.
fn kill_and_check(env: &TestEnv, delay: Duration) -> f64 {
    let mut recorder = env.record(&format!("sim:awake --channels {SIXTEEN_SITES} --db a.db"));
    let began = std::time::Instant::now();
    std::thread::sleep(delay);
    recorder.signal(Signal::KILL);
    let ran_s = began.elapsed().as_secs_f64();
    recorder.wait();

    let db = Connection::open(env.path("a.db")).unwrap();
    assert_eq!(
        db.query_row("PRAGMA integrity_check", [], |row| row.get::<_, String>(0)).unwrap(),
        "ok"
    );
    let stored_s = env.coverage("a").duration_s;
    let signals = env.export("a", "signals");
    assert!(
        (signals.rows.len() as f64 - 250.0 * stored_s).abs() < 1.0
            && signals.rows.iter().all(|row| !row[16].is_empty())
    );
    assert_eq!(env.export("a", "session").texts("state"), ["interrupted"]);
    ran_s - stored_s
}

#[test]
fn a_killed_recording_opens_exports_and_resumes_across_a_gap() {
    let env = TestEnv::new();
    kill_and_check(&env, Duration::from_millis(1500));
    let stored_s = env.coverage("a").duration_s;
    std::thread::sleep(Duration::from_secs(2));
    // The bed's name is enough to find the session.
    env.run(&format!(
        "record sim:awake --channels {SIXTEEN_SITES} --resume --speed 100 --duration 2m"
    ));

    let coverage = env.coverage("a");
    assert!(
        matches!(&coverage.gaps[..], [(length_s, cause)] if *length_s > 2.0 && cause == "the recorder was not running")
    );
    let events = env.export("a", "events");
    assert!((events.of_kind("interrupted").numbers("onset_s")[0] - stored_s).abs() < 1e-5);
    assert_eq!(
        env.export("a", "trends").texts("time_s"),
        (1..=120).map(|time_s| time_s.to_string()).collect::<Vec<_>>()
    );
    assert_eq!(env.export("a", "epochs").texts("stage_final")[1..], ["W"; 3]);
    assert_eq!(env.export("a", "signals").rows.len(), 120 * 250);
    assert_eq!(env.json("sessions").as_array().unwrap().len(), 1);
}

#[test]
#[ignore = "takes minutes"]
fn two_hundred_kills_lose_a_second_at_most() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    // Multiples of the golden ratio spread over the first 2 s, and so over every phase of a commit.
    let delay =
        |seed: u32| Duration::from_secs_f64(2.0 * (f64::from(seed) * 0.618_033_988_75).fract());
    let losses_s: Vec<_> = pool.install(|| {
        (0..200).into_par_iter().map(|seed| kill_and_check(&TestEnv::new(), delay(seed))).collect()
    });
    let worst_s = losses_s.into_iter().fold(0.0, f64::max);
    println!("the worst of 200 kills lost {worst_s:.2} s");
    assert!(worst_s <= 1.0);
}

#[test]
fn a_resumed_file_goes_on_from_where_it_was() {
    let env = TestEnv::new();
    env.write("in.edf", write_edf(&simulate(Scenario::Awake, 1, "Fp1,Cz", 100), &[(1, 1, "once")]));
    let recorder = env.record("in.edf --speed 7 --db a.db");
    env.wait_until_stored("a", 3.0);
    drop(recorder);
    env.run("record in.edf --speed 1000 --db a.db --resume");
    env.run("analyze in.edf --db b.db");
    assert!(env.export("a", "signals").rows == env.export("b", "signals").rows);
    assert_eq!(env.export("a", "events").texts("kind"), ["annotation", "interrupted"]);
}

#[test]
fn sigterm_ends_cleanly_and_leaves_one_file() {
    let env = TestEnv::new();
    let recorder = env.record("sim:awake --speed 50 --db a.db");
    env.wait_until_stored("a", 31.0);
    assert_eq!(env.export("a", "epochs").texts("stage_final")[0], "W");
    recorder.signal(Signal::TERM);
    recorder.finish();
    assert!(
        ["a.db-wal", "a.db-shm", "a.db-lock", "data/eegmon/beds/bed1.sock"]
            .iter()
            .all(|name| !env.path(name).exists())
    );
    assert_eq!(env.json("info a.db")["state"], "finished");
}

#[test]
fn a_disk_that_is_briefly_full_loses_nothing() {
    let env = TestEnv::new();
    let recorder = env.record("sim:awake --speed 10 --duration 1m --db a.db");
    recorder.limit_files(Some(1));
    recorder.wait_for("Cannot write the session");
    recorder.limit_files(None);
    recorder.finish();
    assert_eq!(env.coverage("a").gaps, []);
    assert_eq!(env.export("a", "alarms").texts("kind"), ["disk_failing"]);
}

#[test]
fn a_disk_that_stays_full_costs_a_gap_and_no_alarm() {
    let env = TestEnv::new();
    let recorder = env.record(&format!(
        "sim:faults --channels {SIXTEEN_SITES} --speed 300 --duration 30m --db a.db"
    ));
    recorder.limit_files(Some(1));
    recorder.wait_for("0:23:01 alarm (high): Signal lost");
    recorder.limit_files(None);
    recorder.finish();

    let coverage = env.coverage("a");
    assert_eq!(
        coverage.gaps.iter().filter(|(_, cause)| cause.starts_with("not stored")).count(),
        1
    );
    assert_eq!(env.export("a", "epochs").rows.len(), 60);
    assert_eq!(env.export("a", "alarms").of_kind("signal_lost").texts("raised_s"), ["21", "1381"]);
}

#[test]
fn a_plan_that_will_not_fit_is_warned_of() {
    let env = TestEnv::new();
    env.record("sim --duration 100000years").wait_for("warning: the disk has room for about");
}

#[test]
fn stalls_and_panics_are_alarms_and_cost_no_sample() {
    let env = TestEnv::new();
    env.run(
        "record sim:awake --speed 20 --duration 4m --db a.db --drill \
         analysis-panic@40s,analysis-stall@80s+6s,disk-stall@80s+6s",
    );
    assert_eq!(env.coverage("a").gaps, []);
    let alarms = env.export("a", "alarms");
    let behind = alarms.of_kind("analysis_behind");
    assert!(
        matches!(behind.texts("message")[..], [failed, late] if failed.contains("restarted") && late.contains("behind"))
    );
    assert_eq!(alarms.of_kind("disk_failing").rows.len(), 1);
    let trends = env.export("a", "trends");
    assert_eq!(trends.rows.len(), 240);
    assert!(trends.numbers("depth")[70..].iter().all(|depth| depth.is_finite()));
}

#[test]
fn readers_come_and_go_while_the_log_stays_small() {
    let env = TestEnv::new();
    let recorder =
        env.record(&format!("sim:awake --channels {SIXTEEN_SITES} --speed 100000 --db a.db"));
    env.wait_until_stored("a", 10.0);
    assert!(env.export("a", "signals").rows.iter().all(|row| !row[1].is_empty()));
    let size = |name| env.path(name).metadata().unwrap().len();
    eventually("the session outgrows its log", || {
        env.export("a", "trends");
        size("a.db") > 24 << 20
    });
    assert!(size("a.db-wal") < 16 << 20, "{}", size("a.db-wal"));
    env.run("stop");
    recorder.finish();
    let coverage = env.coverage("a");
    assert_eq!(coverage.gaps, []);
    let as_edf_bytes = 16.0 * 250.0 * 2.0 * coverage.duration_s;
    assert!((size("a.db") as f64) < as_edf_bytes);
}

#[test]
fn on_alarm_gets_json_and_no_shell() {
    let env = TestEnv::new();
    env.write("c.toml", "on_alarm = ['tee', 'a; touch b']");
    succeed(
        env.command("record sim --speed 1000 --duration 1m --config c.toml --bed icu")
            .args(["--subject", "$(touch c) \"x\""]),
    );
    let alarm: serde_json::Value =
        serde_json::from_slice(&std::fs::read(env.path("a; touch b")).unwrap()).unwrap();
    assert_eq!(
        ["kind", "priority", "bed", "subject"].map(|key| &alarm[key]),
        ["seizure", "high", "icu", "$(touch c) \"x\""]
    );
    assert!(alarm["simulated"] == true && !env.path("b").exists() && !env.path("c").exists());

    env.write("c.toml", "on_alarm = ['no-such-pager']");
    env.refuses("record sim --config c.toml", "is not a program");
}

#[test]
fn an_on_alarm_that_hangs_is_killed_and_reported() {
    let env = TestEnv::new();
    env.write("c.toml", "on_alarm = ['sleep', '600']\non_alarm_timeout = '100ms'");
    let recorder = env.record("sim --speed 50 --config c.toml --db a.db");
    recorder.wait_for("on_alarm failed");
    env.run("stop");
    assert_eq!(
        env.export("a", "events").of_kind("notice").texts("text"),
        ["on_alarm failed for alarm 1: killed after 0.1 s"]
    );
}

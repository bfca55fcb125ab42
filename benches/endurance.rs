//! Three days of 16 channels at full speed, with faults, on the real binary. It accounts for every
//! sample, and prints the recorder's memory and the session's size.

#![allow(clippy::unwrap_used)]

#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../tests/binary/support/mod.rs"]
mod support;

use std::collections::BTreeMap;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rusqlite::Connection;

use self::support::{Process, SIXTEEN_SITES, TestEnv, TestTerminal};

const HOURS: f64 = 72.0;
const SAMPLES_PER_HOUR: f64 = 16.0 * 250.0 * 3600.0;
const DRILLS: &str = "analysis-panic@20h,analysis-stall@30h+8s,disk-stall@40h+8s";
/// Long enough to use up what the recorder may hold in memory.
const FULL_DISK: Duration = Duration::from_secs(8);

fn stored_h(env: &TestEnv) -> f64 {
    let db = Connection::open(env.path("a.db")).unwrap();
    db.query_row("SELECT duration_s / 3600 FROM session", [], |row| row.get(0)).unwrap()
}

fn fill_disk(recorder: &Process) {
    recorder.limit_files(Some(1));
    sleep(FULL_DISK);
    recorder.limit_files(None);
}

fn main() {
    let env = TestEnv::new();
    let command = format!(
        "sim:faults --channels {SIXTEEN_SITES} --speed 100000 --duration {HOURS}h --db \
             a.db --resume --drill {DRILLS}"
    );
    let began = Instant::now();
    let killed = env.record(&command);
    env.wait_until_stored("a", 60.0);
    drop(killed);

    let recorder = env.record(&command);
    let mut stalled_screen = TestTerminal::open(&env, "attach");
    stalled_screen.wait_for("SIMULATED");
    fill_disk(&recorder);
    let mut readings = Vec::new();
    let mut peak_mb = 0.0;
    let mut has_filled_again = false;
    while let Some((now_mb, highest_mb)) =
        recorder.memory_mb("VmRSS:").zip(recorder.memory_mb("VmHWM:"))
    {
        let hours = stored_h(&env);
        readings.push((hours, now_mb));
        peak_mb = highest_mb;
        if hours > 50.0 && !has_filled_again {
            has_filled_again = true;
            fill_disk(&recorder);
        }
        sleep(Duration::from_millis(20));
    }
    recorder.finish();

    let coverage = env.coverage("a");
    assert!((coverage.duration_s - HOURS * 3600.0).abs() < 1e-3);
    let description = env.json("info a.db");
    let channels = description["channels"].as_array().unwrap().iter();
    let stored: f64 = channels.map(|channel| channel["samples"].as_f64().unwrap()).sum();
    let in_gaps = (coverage.lost_s() / 3600.0 * SAMPLES_PER_HOUR).round();
    assert!((stored + in_gaps - HOURS * SAMPLES_PER_HOUR).abs() < 0.5);

    println!(
        "{HOURS} h in {:.0} s: {stored} samples stored + {in_gaps} in gaps = {}",
        began.elapsed().as_secs_f64(),
        stored + in_gaps
    );
    let mut by_cause: BTreeMap<_, f64> = BTreeMap::new();
    for (length_s, cause) in coverage.gaps {
        *by_cause.entry(cause).or_default() += length_s;
    }
    println!("seconds lost: {by_cause:.1?}");
    let median_mb = |from_h: f64, to_h: f64| {
        let within = readings.iter().filter(|(hours, _)| (from_h..to_h).contains(hours));
        let mut within: Vec<_> = within.map(|&(_, mb)| mb).collect();
        within.sort_by(f64::total_cmp);
        within[within.len() / 2]
    };
    let [early_mb, middle_mb, late_mb] = [(1.0, 3.0), (18.0, 20.0), (HOURS - 2.0, HOURS)]
        .map(|(from_h, to_h)| median_mb(from_h, to_h));
    println!(
        "memory: peak {peak_mb:.1} MB; {early_mb:.1} MB after 1 h, {middle_mb:.1} \
             after 18 h, {late_mb:.1} at the end ({:.2} times)",
        late_mb / early_mb
    );
    let bytes = env.path("a.db").metadata().unwrap().len() as f64;
    println!(
        "session: {:.0} MB, {:.2} times the same samples as EDF and {:.2} times as BDF",
        bytes / 1e6,
        bytes / stored / 2.0,
        bytes / stored / 3.0
    );
}

//! Two full wards on the real binary: 16 beds of 16 channels on one machine, and 200 recorders
//! behind a Mosquitto that is killed and restarted.

#![allow(clippy::unwrap_used)]

#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../tests/binary/support/mod.rs"]
mod support;

use std::time::{Duration, Instant};

use self::support::{Mosquitto, Process, SIXTEEN_SITES, TestEnv, TestTerminal};

/// Reads the ward's screen for `duration_s`. Returns the percentage of a core that the ward used,
/// and that the other processes used together.
fn watch(ward: &mut TestTerminal, others: &[Process], duration_s: f64) -> [f64; 2] {
    let cpu_s =
        |ward: &TestTerminal| [ward.process.cpu_s(), others.iter().map(Process::cpu_s).sum()];
    let began = Instant::now();
    let before_s = cpu_s(ward);
    while began.elapsed().as_secs_f64() < duration_s {
        ward.text();
        std::thread::sleep(Duration::from_millis(20));
    }
    let after_s = cpu_s(ward);
    [0, 1].map(|nth| 100.0 * (after_s[nth] - before_s[nth]) / duration_s)
}

fn seconds_until(ward: &mut TestTerminal, text: &str) -> f64 {
    let began = Instant::now();
    ward.wait_for(text);
    began.elapsed().as_secs_f64()
}

/// Stops the beds, and gives the seconds that they recorded and lost.
fn account(env: &TestEnv, recorders: Vec<Process>) -> (f64, f64) {
    let count = recorders.len();
    for recorder in &recorders {
        recorder.signal(rustix::process::Signal::TERM);
    }
    recorders.into_iter().for_each(Process::finish);
    let coverages = (0..count).map(|bed| env.coverage(&bed.to_string()));
    coverages.fold((0.0, 0.0), |(all_s, lost_s), coverage| {
        (all_s + coverage.duration_s, lost_s + coverage.lost_s())
    })
}

/// An emulated amplifier does not wait, so a recorder that fell behind would lose samples.
fn one_machine() {
    let env = TestEnv::new();
    let start = |bed| {
        let emulator = env.start(&format!("emulate cyton --daisy --link port{bed} --seed {bed}"));
        emulator.wait_for("Record it with");
        (emulator, env.record(&format!("cyton:port{bed} --channels {SIXTEEN_SITES} --db {bed}.db")))
    };
    let (_emulators, recorders): (Vec<_>, Vec<_>) = (0..16).map(start).unzip();
    let mut ward = TestTerminal::open(&env, "ward");
    ward.resize(120, 40).wait_for("16 of 16 recording");
    let [ward_pct, recorders_pct] = watch(&mut ward, &recorders, 120.0);
    let recorders_mb: f64 =
        recorders.iter().filter_map(|recorder| recorder.memory_mb("VmHWM:")).sum();
    let (all_s, lost_s) = account(&env, recorders);
    println!("16 Cytons with a Daisy: {lost_s:.3} s lost of {all_s:.0} s");
    println!(
        "  recorders {recorders_pct:.1}% of a core and {recorders_mb:.0} MB; ward {ward_pct:.1}%"
    );
}

fn behind_a_broker() {
    const BEDS: usize = 200;
    let [central, env] = [(); 2].map(|()| TestEnv::new());
    let mut broker = Mosquitto::start(&central, "allow_anonymous true");
    let url = broker.url();
    let start = |bed| {
        let scenario = ["seizure", "lead-off", "night", "anesthesia"][bed % 4];
        env.record(&format!(
            "sim:{scenario} --seed {bed} --channels C3,P3 --db {bed}.db --broker {url}"
        ))
    };
    let recorders: Vec<_> = (0..BEDS).map(start).collect();
    let mut ward = TestTerminal::open(&central, &format!("ward --broker {url}"));
    let all = format!("{BEDS} of {BEDS} recording");
    let shown_s = seconds_until(ward.resize(120, 40), &all);
    let [ward_pct, _] = watch(&mut ward, &[], 20.0);
    let key_s = seconds_until(ward.press("\t"), "Alarms: ");
    println!("{BEDS} publishers: all shown after {shown_s:.1} s; a key answered in {key_s:.2} s");
    println!(
        "  ward {ward_pct:.1}% of a core and {:.0} MB",
        ward.process.memory_mb("VmHWM:").unwrap()
    );

    let alarms = || -> usize {
        let count = |bed| {
            let db = rusqlite::Connection::open(env.path(&format!("{bed}.db"))).unwrap();
            db.query_row("SELECT count(*) FROM alarms", [], |row| row.get::<_, u32>(0)).unwrap()
                as usize
        };
        (0..BEDS).map(count).sum()
    };
    broker.kill();
    let stale_s = seconds_until(&mut ward, &format!(" 0 of {BEDS} recording"));
    let before = alarms();
    watch(&mut ward, &[], 60.0);
    let meanwhile = alarms() - before;
    broker.restart(&central);
    let back_s = seconds_until(&mut ward, &all);
    let (all_s, lost_s) = account(&env, recorders);
    ward.wait_for(&format!("Alarms: {} ", alarms()));
    println!(
        "  broker killed: stale after {stale_s:.2} s, and all back {back_s:.1} s after its restart"
    );
    println!(
        "  all {} alarms arrived, {meanwhile} of them raised meanwhile; {lost_s:.3} s lost of {all_s:.0} s",
        alarms()
    );
}

fn main() {
    one_machine();
    behind_a_broker();
}

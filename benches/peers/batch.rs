//! Benchmarks of work on files. Every time is the best of several runs, for the peers too.

use std::hint::black_box;
use std::time::{Duration, Instant};

use eegmon_analysis::signal::dsp::Mains;
use eegmon_analysis::{BandMeter, Input, SampleSink};
use serde_json::Value;

use crate::support::{TestEnv, python, succeed};
use crate::{recordings, report};

const NIGHT: &str = "ref/sleep/sleep-edf/SC4001.edf";
const RUNS: usize = 5;

fn peers(env: &TestEnv, words: &str) -> impl Fn(&str) -> f64 + use<> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers/peers.py");
    let (json, _) = succeed(env.command_of(python(), "-B").arg(script).args(words.split(' ')));
    let figures: Value = serde_json::from_str(json.lines().last().unwrap()).unwrap();
    move |name| figures[name].as_f64().unwrap()
}

fn best_s(runs: usize, mut work: impl FnMut()) -> f64 {
    let timed = |_| {
        let began = Instant::now();
        work();
        began.elapsed().as_secs_f64()
    };
    (0..runs).map(timed).fold(f64::MAX, f64::min)
}

/// The time and the peak memory of a whole process, which may write `out`.
fn measure(env: &TestEnv, words: &str, runs: usize) -> (f64, f64) {
    let clear = || {
        let _ = std::fs::remove_dir_all(env.path("out"));
        std::fs::create_dir(env.path("out")).unwrap();
    };
    // Memory is measured in a separate run, since polling it takes time.
    clear();
    let process = env.start(words);
    let mut peak_mb = 0.0;
    while let Some(mb) = process.memory_mb("VmHWM:") {
        peak_mb = mb;
        std::thread::sleep(Duration::from_millis(2));
    }
    process.finish();
    let run = |_| {
        clear();
        best_s(1, || drop(env.run(words)))
    };
    ((0..runs).map(run).fold(f64::MAX, f64::min), peak_mb)
}

fn compare(what: &str, peer_s: f64, own_s: f64, goal: f64) {
    report(what, peer_s / own_s, goal.., &format!("{own_s:.3} s against {peer_s:.3} s"));
}

pub fn analyze(env: &TestEnv) {
    let peer = peers(env, &format!("yasa {NIGHT}"));
    let (own_s, own_mb) = measure(env, &format!("analyze {NIGHT} --db out"), 3 * RUNS);
    compare("times as fast as warm YASA, on one EEG channel", peer("eeg_s"), own_s, 1.0);
    compare("the same, with YASA given the EOG and EMG too", peer("all_s"), own_s, 1.0);
    let detail = format!("{own_mb:.0} MB against {:.0} MB", peer("mb"));
    report("times less memory", peer("mb") / own_mb, 10.0.., &detail);
}

pub fn filters(env: &TestEnv) {
    recordings::write(env, "a", 16, 250, 20);
    let mut channels_uv = vec![Vec::new(); 16];
    recordings::read_uv(&env.path("a.edf"), |channel, run_uv| channels_uv[channel].extend(run_uv));
    let input = |site: &str| Input {
        name: site.to_owned(),
        rate_hz: 250.0,
        range_uv: Some(-3276.0..=3276.0),
    };
    let inputs: Vec<_> = crate::support::SIXTEEN_SITES.split(',').map(input).collect();
    let own_s = best_s(RUNS, || {
        let mut meter = BandMeter::new(&inputs, Mains::Hz50);
        for start in (0..channels_uv[0].len()).step_by(250) {
            for (input, channel_uv) in channels_uv.iter().enumerate() {
                meter.push(input, channel_uv[start..][..250].iter().copied());
            }
            black_box(meter.next_second().unwrap());
        }
    });
    let peer = peers(env, "filters a.edf");
    compare("times as fast as BrainFlow", peer("brainflow_s"), own_s, 2.0);
    compare("times as fast as SciPy", peer("scipy_s"), own_s, 2.0);
}

pub fn read(env: &TestEnv) {
    recordings::write(env, "a", 16, 250, 8 * 60);
    let own_s =
        best_s(RUNS, || recordings::read_uv(&env.path("a.edf"), |_, run_uv| _ = black_box(run_uv)));
    let peer = peers(env, "read a.edf");
    compare("times as fast as edfio", peer("edfio_s"), own_s, 2.0);
    compare("times as fast as MNE", peer("mne_s"), own_s, 2.0);
}

pub fn export(env: &TestEnv) {
    recordings::write(env, "a", 16, 250, 60);
    env.run("analyze a.edf --db a.db");
    let (own_s, own_mb) = measure(env, "export a.db --out out --signals", RUNS);
    let peer = peers(env, "export out/signals.csv");
    compare("times as fast as pandas", peer("pandas_s"), own_s, 10.0);
    compare("times as fast as polars", peer("polars_s"), own_s, 1.0);
    env.run("analyze a.edf --db b.db --duration 6m");
    let (_, short_mb) = measure(env, "export b.db --out out --signals", 1);
    report("memory for 10 times the duration", own_mb / short_mb, .., &format!("{own_mb:.0} MB"));
}

pub fn scaling(env: &TestEnv) {
    let analysis = |channels, rate, minutes| {
        recordings::write(env, "a", channels, rate, minutes);
        measure(env, "analyze a.edf --db out", 3)
    };
    let (dense_s, dense_mb) = analysis(64, 1024, 20);
    let detail = format!("{dense_mb:.0} MB");
    report("64 channels at 1024 Hz, times real time", 1200.0 / dense_s, 50.0.., &detail);
    let [(short_s, short_mb), (long_s, long_mb)] =
        [120, 1200].map(|minutes| analysis(16, 250, minutes));
    let detail = format!("{long_s:.1} s for 20 h");
    report("time for 10 times the duration", long_s / short_s, ..=11.0, &detail);
    let detail = format!("{long_mb:.0} MB against {short_mb:.0} MB");
    report("memory for 10 times the duration", long_mb / short_mb, .., &detail);
    let [(few_s, _), (many_s, _)] = [6, 60].map(|channels| analysis(channels, 250, 120));
    let detail = format!("{many_s:.1} s for 60");
    report("time for 10 times the channels", many_s / few_s, ..=11.0, &detail);
}

//! The lag between a Daisy and its main board.

use std::f64::consts::TAU;

use eegmon_acquisition::Source;
use eegmon_store::{Replay, Session};

use crate::support::{SIXTEEN_SITES, TestEnv, write_edf};

fn lags_s(env: &TestEnv, name: &str) -> Vec<f64> {
    Replay::new(Session::open(&env.path(name)).unwrap()).unwrap().info().lags_s()
}

#[test]
fn a_session_tells_when_each_input_was_sampled() {
    let wave_uv =
        |time_s: f64| 100.0 * (TAU * 10.0 * time_s).sin() + 50.0 * (TAU * 45.0 * time_s).sin();
    #[expect(clippy::cast_possible_truncation, reason = "the wave is small")]
    let count = |sample: i32| (10.0 * wave_uv(f64::from(sample) / 125.0)).round() as i16;
    let signal = |site: &str| (site.to_owned(), 125, (0..1250).map(count).collect());
    let env = TestEnv::new();
    env.write(
        "wave.edf",
        write_edf(&SIXTEEN_SITES.split(',').map(signal).collect::<Vec<_>>(), &[]),
    );
    let _emulator = env.emulate("--daisy --from wave.edf --speed 10");
    env.run(&format!(
        "record cyton:port --gain 12,24 --channels {SIXTEEN_SITES} --duration 4s --db a.db"
    ));

    let lags = lags_s(&env, "a.db");
    assert_eq!(lags, [[0.0; 8], [-0.004; 8]].concat());
    let signals = env.export("a", "signals");
    for (name, lag_s) in signals.header[1..].iter().zip(&lags) {
        let samples = signals.numbers("time_s").into_iter().zip(signals.numbers(name));
        for (time_s, uv) in samples.skip(16) {
            assert!((uv - wave_uv(time_s + lag_s)).abs() < 0.5, "{name} at {time_s} s: {uv}");
        }
    }

    env.run("analyze a.db --db again.db");
    assert_eq!(lags_s(&env, "again.db"), lags);
    env.run("analyze wave.edf --db file.db");
    assert_eq!(lags_s(&env, "file.db"), [0.0; 16]);
}

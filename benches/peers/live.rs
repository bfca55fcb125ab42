//! Benchmarks of live recording and of the screens.

use std::io::Write;
use std::sync::mpsc::{Receiver, channel};
use std::thread;
use std::time::{Duration, Instant};

use eegmon_store::text::elapsed;

use crate::link::SimulatedLink;
use crate::support::terminal::pseudo_terminal;
use crate::support::{SIXTEEN_SITES, TestEnv};
use crate::{quantile, recordings, report};

const FAST_BITS_PER_S: f64 = 1e9;
const SLOW_BITS_PER_S: f64 = 256e3;
/// An FTDI adapter hands over what it has every 16 ms.
const SAMPLES_PER_WRITE: u32 = 4;
/// A little over 16 ms, so that seconds end in every phase of a frame.
const WRITE_PERIOD: Duration = Duration::from_micros(16_110);
const SERIAL_S: usize = 120;

pub fn review(env: &TestEnv) {
    recordings::write(env, "a", 8, 250, 24 * 60);
    env.run("analyze a.edf --db a.db --profile sleep");
    let opened_s = SimulatedLink::open(env, "review a.db", FAST_BITS_PER_S)
        .until(|text| text.contains("of 24:00:00"));
    report("seconds to open 24 h", opened_s, ..1.0, "");
}

/// Plays a board that prints 16 numbers a line. Gives its port, and each second of signal with
/// the time at which its last byte was written.
fn board(env: &TestEnv) -> (String, Receiver<(u32, Instant)>) {
    let (mut port, name) = pseudo_terminal();
    let (ends, written) = channel();
    let signals = recordings::signals(env, 16, 250);
    thread::spawn(move || {
        let line = |sample: u32| {
            let cells = signals
                .iter()
                .map(|(_, _, counts)| counts[sample as usize % counts.len()].to_string());
            cells.collect::<Vec<_>>().join(",") + "\n"
        };
        // What is written before the port is open is lost, and would shift the seconds.
        thread::sleep(Duration::from_secs(2));
        let began = Instant::now();
        for nth in 0.. {
            let first = nth * SAMPLES_PER_WRITE;
            let end = first + SAMPLES_PER_WRITE;
            let text: String = (first..end).map(line).collect();
            thread::sleep((began + WRITE_PERIOD * nth).saturating_duration_since(Instant::now()));
            let is_heard =
                end / 250 == first / 250 || ends.send((end / 250, Instant::now())).is_ok();
            if !is_heard || port.write_all(text.as_bytes()).is_err() {
                return;
            }
        }
    });
    (name, written)
}

/// The time on the screen's top line turns in the frame that draws the second's last sample.
pub fn serial(env: &TestEnv) {
    let (port, written) = board(env);
    let recorder = env.record(&format!(
        "text:{port} --rate 250 --scale 0.1 --channels {SIXTEEN_SITES} --db a.db"
    ));
    let mut link = SimulatedLink::open(env, "attach", FAST_BITS_PER_S);
    link.watch(15.0);
    written.try_iter().for_each(drop);

    let began = Instant::now();
    let recorder_s = recorder.cpu_s();
    let screen_s = link.terminal.process.cpu_s();
    let mut delays_ms = Vec::new();
    while delays_ms.len() < SERIAL_S {
        link.step();
        if let Ok((second, at)) = written.try_recv() {
            link.until(|text| {
                text.lines().next().is_some_and(|top| top.contains(&elapsed(second.into())))
            });
            delays_ms.push(1e3 * at.elapsed().as_secs_f64());
        }
    }
    let share_pct = |cpu_s: f64| 100.0 * cpu_s / began.elapsed().as_secs_f64();
    let recorder_pct = share_pct(recorder.cpu_s() - recorder_s);
    report("recorder, % of a core", recorder_pct, ..=1.5, "with a screen attached");
    report("recorder, MB", recorder.memory_mb("VmHWM:").unwrap(), ..=60.0, "");
    report("screen, % of a core", share_pct(link.terminal.process.cpu_s() - screen_s), ..=3.0, "");
    let median = format!("median {:.0}", quantile(delays_ms.clone(), 0.5));
    let worst_ms = quantile(delays_ms, 0.99);
    report("ms from serial byte to screen, 99th percentile", worst_ms, ..=100.0, &median);

    link.terminal.press(" ");
    link.watch(2.0);
    let screen_s = link.terminal.process.cpu_s();
    link.watch(20.0);
    report("frozen screen, % of a core", (link.terminal.process.cpu_s() - screen_s) * 5.0, .., "");
    assert!(env.coverage("a").gaps.is_empty());
}

pub fn slow_link(env: &TestEnv) {
    const WATCH_S: f64 = 20.0;
    recordings::write(env, "a", 8, 250, 4);
    let _recorder = env.record("a.edf");
    let mut link = SimulatedLink::open(env, "attach --sweep", FAST_BITS_PER_S);
    link.watch(15.0);
    link.watch(WATCH_S);
    let frames = format!("at {:.0} frames a second", link.frames as f64 / WATCH_S);
    report("sweep, kB/s", link.bytes as f64 / 1e3 / WATCH_S, ..=10.0, &frames);

    link = SimulatedLink::open(env, "attach", SLOW_BITS_PER_S);
    link.watch(3.0);
    link.watch(WATCH_S);
    report("scrolling at 256 kbit/s, frames a second", link.frames as f64 / WATCH_S, .., "");
    let answer_s = |nth: u32| {
        link.watch(0.5 + 0.037 * f64::from(nth));
        link.terminal.press("?");
        let answer_s = link.until(|text| text.contains(" Keys "));
        link.terminal.press("?");
        link.until(|text| !text.contains(" Keys "));
        answer_s
    };
    let worst_s = quantile((0..10).map(answer_s).collect(), 1.0);
    report("and seconds from a key to its answer, the worst of 10", worst_s, .., "");
}

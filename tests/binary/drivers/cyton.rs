//! The Cyton behind a dongle that loses commands.

use std::fmt::Write;

use eegmon_acquisition::device::capture::Capture;
use eegmon_acquisition::device::serial::{self, Diagnostics, Kind, Settings};
use eegmon_acquisition::{Amplifier, Link, Reading, Source};
use rustix::process::Signal;

use super::{commands_in, env_with_levels, is_down, is_samples, open, read_until};
use crate::support::{TestEnv, eventually};

const BANNER: &str = "OpenBCI V3 8-16 channel\nFirmware: v3.1.2\n$$$";

fn first_and_third_at_gain_12() -> Settings {
    Settings { gains: vec![12], inputs_in_use: vec![true, false, true], ..Settings::default() }
}

/// A wrong gain, an input in the wrong state or a test current would each show here.
#[track_caller]
fn check_levels(amplifier: &Amplifier, readings: &[Reading]) {
    for reading in readings {
        let Reading::Samples(block) = reading else { continue };
        let inputs = amplifier.info().channels.iter().zip(&block.runs);
        for ((channel, run), expected_uv) in inputs.zip([100.0, 0.0, 300.0]) {
            for uv in run.counts.iter().copied().map(channel.calibration()) {
                assert!((uv - expected_uv).abs() < 0.05, "{} is at {uv} µV", channel.name);
            }
        }
    }
}

fn read_for_a_second(amplifier: &mut Amplifier) -> Vec<Reading> {
    let mut readings = read_until(amplifier, is_samples);
    let Some(Reading::Samples(first)) = readings.last().cloned() else { unreachable!() };
    readings.extend(read_until(
        amplifier,
        |reading| matches!(reading, Reading::Samples(block) if block.end_s > first.end_s + 1.0),
    ));
    readings
}

/// A capture of a board that answers each command in turn.
fn script(dialogue: &[(&str, &str)]) -> String {
    let mut text = "eegmon capture 1\ndevice cyton\nstarted 2026-01-01T00:00:00Z\n".to_owned();
    for (command, reply) in dialogue {
        for (direction, bytes) in [("sent", command), ("received", reply)] {
            if !bytes.is_empty() {
                write!(text, "0 {direction} ").unwrap();
                bytes.bytes().for_each(|byte| write!(text, "{byte:02x}").unwrap());
                text.push('\n');
            }
        }
    }
    text
}

#[test]
fn settings_hold_through_lost_commands_and_an_impedance_check() {
    let env = env_with_levels();
    let _emulator = env.emulate("--from level.edf --command-loss 0.2 --seed 3");
    let mut amplifier = open(&env, Kind::Cyton, "port", first_and_third_at_gain_12());
    let mut readings = read_until(&mut amplifier, is_samples);
    assert!(amplifier.check_impedances());
    readings.extend(read_until(&mut amplifier, |r| matches!(r, Reading::ImpedancesKohm(_))));
    let Some(Reading::ImpedancesKohm(kohm)) = readings.last() else { unreachable!() };
    let kohm: Vec<_> = kohm.iter().map(|kohm| kohm.map(f32::round)).collect();
    assert_eq!(kohm[..4], [Some(5.0), None, Some(15.0), None]);

    readings.extend(read_for_a_second(&mut amplifier));
    check_levels(&amplifier, &readings);
}

#[test]
fn a_board_that_falls_silent_in_a_check_is_down_until_it_is_set_up_again() {
    let env = env_with_levels();
    let emulator = env.emulate("--from level.edf");
    let mut amplifier = open_captured(&env);
    assert!(amplifier.check_impedances());
    wait_for_test_current(&env);
    emulator.signal(Signal::STOP);
    let mut readings = read_until(&mut amplifier, |reading| is_down(reading, "Cyton"));
    assert!(!readings.iter().any(is_samples));

    emulator.signal(Signal::CONT);
    readings.extend(read_until(&mut amplifier, |reading| *reading == Reading::Link(Link::Up)));
    readings.extend(read_for_a_second(&mut amplifier));
    check_levels(&amplifier, &readings);
}

fn open_captured(env: &TestEnv) -> Amplifier {
    let mut diagnostics = Diagnostics::default();
    diagnostics.capture = Some(Capture::create(&env.path("link"), "cyton").unwrap());
    let port = env.path("port");
    serial::open_with(
        Kind::Cyton,
        port.to_str().unwrap(),
        first_and_third_at_gain_12(),
        diagnostics,
    )
    .unwrap()
}

fn wait_for_test_current(env: &TestEnv) {
    eventually("the test current is on", || {
        commands_in(env, "link").iter().any(|(_, command)| command == "z101Z")
    });
}

#[test]
fn closing_during_a_check_ends_the_test_current() {
    let env = env_with_levels();
    let _emulator = env.emulate("--from level.edf");
    let mut amplifier = open_captured(&env);
    assert!(amplifier.check_impedances());
    wait_for_test_current(&env);
    drop(amplifier);
    let commands: Vec<_> = commands_in(&env, "link").into_iter().map(|(_, text)| text).collect();
    assert!(commands.join(" ").ends_with("z100Z x1050110X b s"), "{commands:?}");
}

#[test]
fn a_setting_that_is_not_confirmed_stops_the_start() {
    let reset = [("s", ""), ("v", BANNER)];
    let garbled = [&reset[..], &[("x1050110X", "Failure: too few chars$$$")]].concat();
    for (dialogue, expected) in [
        (reset.to_vec(), "does not confirm the setting of input 1"),
        (garbled.repeat(3), "refused a setting (Failure: too few chars)"),
    ] {
        let env = TestEnv::new();
        env.write("board", script(&dialogue));
        let _emulator = env.emulate("--from board");
        env.refuses("record cyton:port --gain 12 --db a.db", expected);
        assert!(!env.path("a.db").exists());
    }
}

#[test]
fn firmware_1_alone_is_sent_its_commands_a_byte_at_a_time() {
    for (model, pause_s, writes) in [("cyton-v1", 0.0101, 9), ("cyton", 0.096, 1)] {
        let env = env_with_levels();
        let _emulator = env.emulate_device(model, "--from level.edf --speed 5");
        env.run("record cyton:port --gain 12,24 --duration 1s --db a.db --capture link");
        assert!((env.export("a", "signals").numbers("Fp1")[0] - 100.0).abs() < 0.05);

        let commands = commands_in(&env, "link");
        let first = commands.iter().rposition(|(_, text)| text.starts_with('x')).unwrap();
        let gain: String = commands[first..][..writes].iter().map(|(_, text)| &text[..]).collect();
        assert_eq!(gain, "x1050110X", "{model}");
        assert!(commands.windows(2).all(|pair| pair[1].0 - pair[0].0 > pause_s), "{commands:?}");
    }
}

#[test]
fn the_test_signal_has_its_size_at_any_gain_and_the_session_says_what_it_is() {
    let env = TestEnv::new();
    let _emulator = env.emulate("--speed 10");
    env.run("record cyton:port --test-signal --gain 24,2 --duration 11s --db a.db");
    let signals = env.export("a", "signals");
    for name in ["Fp1", "Fp2"] {
        let wave_uv = signals.numbers(name);
        assert!(wave_uv.iter().all(|uv| (uv.abs() - 1875.0).abs() < 0.2), "{name}");
        assert_eq!(wave_uv.windows(2).filter(|pair| pair[1] > pair[0] + 1000.0).count(), 10);
    }
    assert!(env.run("info a.db").contains("test signal, not EEG"));
    env.refuses("record sim --test-signal", "--test-signal does not apply");
}

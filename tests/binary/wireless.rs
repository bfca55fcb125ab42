//! Bluetooth against a mock BlueZ on a bus of the test's own, and LSL against pylsl in a network
//! namespace of the test's own.

use std::process::Command;

use rustix::process::Signal;

use crate::support::{PROGRAM, Process, TestEnv, python, succeed};

fn start_bluez(env: &TestEnv, scene: &str) -> Process {
    env.write("bluez.py", include_str!("../peers/mock_bluez.py"));
    let bluez = Process::spawn(&mut env.command_of(python(), &format!("bluez.py {scene}")));
    bluez.wait_for("ready");
    bluez
}

/// Python, in a network namespace that has loopback alone.
pub fn python_off_the_network(env: &TestEnv) -> Command {
    env.write("lsl_outlet.py", include_str!("../peers/lsl_outlet.py"));
    let mut command = env.command_of(
        "unshare",
        if rustix::process::geteuid().is_root() { "--net" } else { "--net --map-root-user" },
    );
    command.arg(python());
    command
}

fn beside_an_outlet(env: &TestEnv) -> Command {
    let mut command = python_off_the_network(env);
    command.args(["lsl_outlet.py", PROGRAM]);
    command
}

#[test]
#[ignore = "needs dbus-daemon and dbus-fast"]
fn each_headset_delivers_its_samples_in_their_places() {
    // The µV of the ramp's first sample and of one step, and what one lost packet costs.
    let ganglion_step_uv = 64.0 * 0.001_869_949_86;
    for (scene, source, first_uv, step_uv, lost) in [
        ("muse", "muse:muse-1234", -548.0 * 0.488_281_25, 0.488_281_25, 12),
        ("athena", "muse", -192.0 * 1450.0 / 16383.0, 1450.0 / 16383.0, 4),
        ("ganglion2", "ganglion:Ganglion-1234", 0.0, ganglion_step_uv, 142),
        ("ganglion3", "ganglion:00:55:DA:B0:12:34", 0.0, ganglion_step_uv, 2),
    ] {
        let env = TestEnv::new();
        let _bus = env.start_bus();
        let bluez = start_bluez(&env, scene);
        env.run(&format!("record {source} --duration 3s --db a.db"));
        bluez.wait_for("disconnected");
        let signals = env.export("a", "signals");
        let ramp_uv = signals.numbers(&signals.header[4]);
        assert_eq!(ramp_uv.iter().filter(|uv| uv.is_nan()).count(), lost, "{scene}");
        // Firmware 2 drifts by up to a count with each difference.
        let tolerance_uv = if scene == "ganglion2" { 0.38 } else { 0.001 };
        for (uv, sample) in ramp_uv.into_iter().zip(0..).filter(|(uv, _)| !uv.is_nan()) {
            assert!(
                (uv - first_uv - f64::from(sample) * step_uv).abs() < tolerance_uv,
                "{scene}, sample {sample}: {uv}"
            );
        }
    }
}

#[test]
#[ignore = "needs dbus-daemon and dbus-fast"]
fn a_headset_is_kept_alive_reports_its_battery_and_is_found_again() {
    let env = TestEnv::new();
    let _bus = env.start_bus();
    let bluez = start_bluez(&env, "muse");
    let recorder = env.record("muse:Muse-1234 --db a.db");
    recorder.wait_for("battery at 9%");
    bluez.wait_for(r"command b'\x02k\n'");
    assert!(
        bluez.output().starts_with("ready\ncommand b'\\x02h\\n'\ncommand b'\\x04p21\\n'\n"),
        "{}",
        bluez.output()
    );

    bluez.signal(Signal::USR1);
    recorder.wait_for("Signal lost");
    env.wait_until_stored("a", env.coverage("a").duration_s + 6.0);
    bluez.signal(Signal::USR1);
    crate::support::eventually("the link is up again", || {
        env.export("a", "events").of_kind("link").texts("text").last() == Some(&"up")
    });
    env.run("stop");
    assert_eq!(env.coverage("a").gaps.iter().filter(|(length_s, _)| *length_s > 6.0).count(), 1);
}

#[test]
#[ignore = "needs dbus-daemon and dbus-fast"]
fn another_headset_of_the_same_name_is_not_taken() {
    let env = TestEnv::new();
    let _bus = env.start_bus();
    let bluez = start_bluez(&env, "muse");
    let _recorder = env.record("muse:Muse-1234 --db a.db");
    env.wait_until_stored("a", 1.0);
    bluez.signal(Signal::USR2);
    crate::support::eventually("the headset is given up", || {
        let events = env.export("a", "events").of_kind("link");
        events.texts("text").iter().any(|text| text.contains("no muse 00:55:DA:B0:12:34"))
    });
    assert_eq!(bluez.output().matches(r"command b'\x02d\n'").count(), 1);
}

#[test]
#[ignore = "needs dbus-daemon and dbus-fast"]
fn a_bluetooth_link_is_captured_in_both_directions() {
    let env = TestEnv::new();
    let _bus = env.start_bus();
    let _bluez = start_bluez(&env, "ganglion3");
    env.run("record ganglion:00:55:DA:B0:12:34 --duration 1s --db a.db --capture link");
    let capture = std::fs::read_to_string(env.path("link")).unwrap();
    for expected in [
        " received 00002a28-0000-1000-8000-00805f9b34fb 332e302e32\n",
        " sent 2d30c083-f39f-4ce6-923f-3484ea480596 62\n",
        " received 2d30c082-f39f-4ce6-923f-3484ea480596 64000000",
        " sent 2d30c083-f39f-4ce6-923f-3484ea480596 73\n",
    ] {
        assert!(capture.contains(expected), "{expected}");
    }
    env.refuses("emulate cyton --from link", "only serial devices can be emulated");
}

#[test]
#[ignore = "needs dbus-daemon and dbus-fast"]
fn each_way_that_bluetooth_fails_has_its_own_message() {
    let env = TestEnv::new();
    env.refuses("record muse", "service is not running");
    let _bus = env.start_bus();
    env.refuses("record muse", "service is not running");
    for (scene, source, expected) in [
        ("no-adapter", "muse", "no Bluetooth adapter"),
        ("off", "muse", "adapter is off"),
        ("forbidden", "muse", "permission denied for Bluetooth"),
        ("hanging", "muse:Muse-1234", "failed at subscribing (no answer in 5 s)"),
        ("muse", "ganglion", "no ganglion is in reach"),
    ] {
        let _bluez = start_bluez(&env, scene);
        env.refuses(&format!("record {source}"), expected);
    }
}

#[test]
#[ignore = "needs pylsl and a network namespace"]
fn an_lsl_stream_keeps_its_units_and_its_time_and_is_found_again() {
    let env = TestEnv::new();
    succeed(beside_an_outlet(&env).args(["record", "lsl", "--duration", "14s", "--db", "a.db"]));
    let signals = env.export("a", "signals");
    assert_eq!(signals.header, ["time_s", "Fp1", "Cz"]);
    for (sample, row) in signals.rows[..700].iter().enumerate().skip(1) {
        let expected = if (200..300).contains(&sample) {
            [String::new(), String::new()]
        } else {
            [sample.to_string(), format!("-{sample}")]
        };
        assert_eq!(row[1..], expected);
    }
    assert!(matches!(env.coverage("a").gaps[..], [_, (2.0.., _), ..]));
    assert!(signals.rows.iter().filter(|row| !row[1].is_empty()).count() > 900);
}

#[test]
#[ignore = "needs pylsl, a network namespace, dbus-daemon and dbus-fast"]
fn devices_lists_what_to_paste() {
    let env = TestEnv::new();
    let _bus = env.start_bus();
    let _bluez = start_bluez(&env, "ganglion3");
    let (listing, _) = succeed(beside_an_outlet(&env).arg("devices"));
    for expected in [
        "'ganglion:Ganglion 1.3 (1234)'",
        "00:55:DA:B0:12:34, -60 dBm",
        "'lsl:Bench amp'",
        "EEG, 3 channels at 200 Hz",
    ] {
        assert!(listing.contains(expected), "{listing}");
    }
}

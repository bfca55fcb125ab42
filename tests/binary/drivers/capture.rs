//! `--capture`, and the emulator's replay of it.

use std::os::unix::fs::PermissionsExt;

use super::commands_in;
use crate::support::TestEnv;

#[test]
fn a_replayed_capture_gives_the_same_session() {
    for (device, source) in [
        ("cyton", "cyton:port --gain 24,12"),
        ("openeeg", "openeeg:port"),
        ("mindwave", "thinkgear:port --baud 115200"),
        ("bis", "bis:port"),
    ] {
        let env = TestEnv::new();
        let emulator = env.emulate_device(device, "--speed 2 --loss 0.01");
        env.run(&format!("record {source} --duration 3s --db a.db --capture link"));
        drop(emulator);
        assert_eq!(env.path("link").metadata().unwrap().permissions().mode() & 0o777, 0o600);

        let _playback = env.emulate_device(device, "--from link");
        env.run(&format!("record {source} --duration 3s --db b.db"));
        assert!(env.export("a", "signals").rows == env.export("b", "signals").rows, "{device}");
    }
}

#[test]
fn a_start_that_fails_is_captured_and_fails_alike_when_replayed() {
    let env = TestEnv::new();
    let emulator = env.emulate("--off");
    env.refuses("record cyton:port --capture link", "switch the board on");
    assert_eq!(commands_in(&env, "link")[1].1, "v");
    drop(emulator);
    let _playback = env.emulate("--from link");
    env.refuses("record cyton:port", "switch the board on");
}

#[test]
fn a_client_with_other_settings_is_sent_no_samples() {
    let env = TestEnv::new();
    let emulator = env.emulate("--speed 10");
    env.run("record cyton:port --gain 12,24 --duration 1s --db a.db --capture link");
    drop(emulator);
    let playback = env.emulate("--from link");
    env.refuses("record cyton:port", "does not confirm the start");
    playback.wait_for("once the client sends `x1050110X`; record with --gain");
}

#[test]
fn captures_are_refused_where_they_cannot_work() {
    let env = TestEnv::new();
    let kept = "eegmon capture 1\ndevice cyton\nstarted 2026-01-01T00:00:00Z\n";
    env.write("kept", kept);
    for (command, expected) in [
        ("record sim --capture link", "sim has no serial or Bluetooth link"),
        ("record night.edf --capture link", "night.edf has no serial or Bluetooth link"),
        ("record cyton:nowhere --capture link", "serial port nowhere does not exist"),
        ("record cyton:nowhere --capture no/link", "cannot write the capture no/link"),
        ("record cyton:nowhere --capture kept", "kept already exists"),
        ("analyze kept", "play it with `eegmon emulate"),
        ("emulate bis --from kept", "play it with `eegmon emulate cyton`"),
        ("emulate cyton --from kept --loss 0.1", "leave --loss out"),
    ] {
        env.refuses(command, expected);
    }
    assert!(!env.path("link").exists());
    assert_eq!(std::fs::read_to_string(env.path("kept")).unwrap(), kept);
}

//! Each mistake gets one message, and costs nothing.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;

use crate::support::{PROGRAM, TestEnv, fail};

#[test]
fn a_password_is_refused_on_the_command_line_and_not_repeated() {
    let env = TestEnv::new();
    for command in ["ward", "record sim"] {
        let output = env
            .command(&format!("{command} --broker mqtt://eeg:s3cret@127.0.0.1:1"))
            .output()
            .unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(message.contains("password_file") && !message.contains("s3cret"), "{message}");
    }
}

#[test]
fn wrong_files_and_names_are_told_apart() {
    let env = TestEnv::new();
    env.write("notes.edf", "These are notes.\n".repeat(40));
    for (command, expected) in [
        ("analyze missing.edf", "missing.edf does not exist"),
        ("info missing.edf", "missing.edf does not exist"),
        ("analyze notes.edf", "notes.edf is not a recording"),
        ("record .", "is not a recording"),
        ("export notes.edf --out x", "notes.edf is not an eegmon session"),
        ("export --out x", "there is no session yet"),
        ("record sim:nap", "no scenario \"nap\"; choose from demo,"),
        ("record cython:/dev/ttyUSB0", "neither a file nor a known source"),
        ("record cyton:nowhere", "serial port nowhere does not exist"),
        ("record sim --bed ../x", "cannot name a bed"),
        ("record sim --bed=-x", "beginning with a letter or a digit"),
        ("record sim --model notes.edf", "notes.edf is not an eegmon model"),
        ("record sim --db no/folder.db", "cannot write no/folder.db"),
        ("record sim --config notes.edf", "in notes.edf: line 1"),
        ("monitor sim", "use `eegmon record`"),
        ("attach", "no bed is recording"),
    ] {
        env.refuses(command, expected);
    }
    assert_eq!(env.json("sessions"), serde_json::json!([]));
}

#[test]
fn nothing_is_overwritten_unasked() {
    let env = TestEnv::new();
    env.run("record sim --speed 100 --duration 1s --db a.db");
    let session = fs::read(env.path("a.db")).unwrap();
    env.refuses("record sim --db a.db", "a.db already exists");
    env.refuses("record sim --db a.db --resume --channels Cz", "is of other channels");
    assert!(fs::read(env.path("a.db")).unwrap() == session);

    env.write("out/events.csv", "mine");
    env.refuses("export a.db --out out", "events.csv already exists");
    assert_eq!(env.path("out").read_dir().unwrap().count(), 1);
    assert_eq!(fs::read_to_string(env.path("out/events.csv")).unwrap(), "mine");
}

#[test]
fn a_session_from_a_later_version_is_refused_by_name() {
    let env = TestEnv::new();
    env.run("record sim --speed 100 --duration 1s --db a.db");
    rusqlite::Connection::open(env.path("a.db"))
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    env.refuses("export a.db --out out", "a.db is in session format 99");
}

#[test]
fn a_second_recorder_gets_neither_the_bed_nor_the_port_nor_the_file() {
    let env = TestEnv::new();
    let _emulator = env.emulate("");
    let first = env.record("cyton:port --bed one --db a.db");
    env.refuses("record sim --bed one", "bed one is already recording");
    env.refuses("record cyton:port", "serial port port is busy");
    env.refuses("record sim --db a.db", "a.db is being recorded by another process");
    env.refuses("record sim --db a.db --resume", "a.db is being recorded by another process");
    env.wait_until_stored("a", 1.0);
    env.run("stop one");
    first.finish();
    assert_eq!(env.coverage("a").gaps, []);
}

#[test]
fn a_board_that_is_off_is_named() {
    let env = TestEnv::new();
    let _emulator = env.emulate("--off");
    env.refuses("record cyton:port --db a.db", "switch the board on");
    assert!(!env.path("a.db").exists());
}

#[test]
fn a_forbidden_port_names_the_group_to_join() {
    let env = TestEnv::new();
    let _emulator = env.emulate("");
    fs::set_permissions(env.path("port"), Permissions::from_mode(0o000)).unwrap();
    let mut command = env.command("record cyton:port");
    // Root may open anything, so it asks as nobody, with a copy that nobody may run.
    if rustix::process::geteuid().is_root() {
        fs::set_permissions(env.path(""), Permissions::from_mode(0o777)).unwrap();
        crate::support::succeed(env.command_of("cp", "").args([PROGRAM, "eegmon"]));
        command = env.command_of(env.path("eegmon"), "record cyton:port");
        command.uid(65_534).gid(65_534);
    }
    fail(&mut command, "usermod -aG dialout");
}

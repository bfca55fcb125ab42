//! Machines that suspend, end a login's processes, or keep homes on the network.

use std::process::Command;

use rusqlite::Connection;

use crate::support::{PROGRAM, Process, TestEnv, TestTerminal, python, succeed};

/// A private system bus, and a logind on it.
fn start_logind(env: &TestEnv, login: &str) -> [Process; 2] {
    env.write("logind.py", include_str!("../../peers/mock_logind.py"));
    let bus = env.start_bus();
    let logind = Process::spawn(&mut env.command_of(python(), &format!("logind.py {login}")));
    logind.wait_for("ready");
    [logind, bus]
}

fn doctors_finding(command: &mut Command, check: &str) -> serde_json::Value {
    let findings: Vec<serde_json::Value> =
        serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
    findings.into_iter().find(|finding| finding["check"] == check).unwrap()
}

#[test]
#[ignore = "needs dbus-daemon and dbus-fast"]
fn the_machine_is_kept_awake_for_as_long_as_the_recording_lasts() {
    let env = TestEnv::new();
    let [logind, _bus] = start_logind(&env, "local");
    let recorder = env.record("sim:awake --bed a --db a.db");
    logind.wait_for("held: sleep | eegmon | Recording bed a | block");
    env.wait_until_stored("a", 1.0);
    assert!(!logind.output().contains("released") && !recorder.output().contains("suspend"));
    env.run("stop");
    logind.wait_for("released");
    assert_eq!(doctors_finding(&mut env.command("doctor --json"), "Suspend")["verdict"], "ok");
}

#[test]
#[ignore = "needs dbus-daemon and dbus-fast"]
fn a_refused_inhibitor_is_a_warning_everywhere() {
    let env = TestEnv::new();
    let _logind = start_logind(&env, "remote");
    env.record("sim:awake").wait_for("inhibit-block-sleep in polkit");
    let finding = doctors_finding(&mut env.command("doctor --json"), "Suspend");
    assert!(finding["verdict"] == "warning" && finding["remedy"].to_string().contains("polkit"));
    let mut screen = TestTerminal::open(&env, "monitor sim:awake");
    screen.resize(300, 24).wait_for("Warning: nothing keeps this machine from suspending");
    screen.press("qk").finish("inhibit-block-sleep in polkit");
}

/// The program in a mount namespace of its own, where the test's file stands in for the one of the
/// same name in `/proc/self`, and systemd seems to run.
fn on_a_host(env: &TestEnv, proc_file: &str, words: &str) -> Command {
    let script = format!(
        "mount -t tmpfs none /run && mkdir -p /run/systemd/system &&
        mount --bind {proc_file} /proc/$$/{proc_file} && exec \"$0\" {words}"
    );
    let mut command = env.command_of("unshare", "--mount --map-root-user sh -c");
    command.args([&script, PROGRAM]).env("USER", "nobody-who-lingers");
    command
}

#[test]
#[ignore = "needs mount namespaces"]
fn a_desktops_terminal_is_warned_of() {
    let env = TestEnv::new();
    let scope = "user@1000.service/app.slice/app-org.gnome.Terminal.slice/vte-spawn-1.scope";
    env.write("cgroup", format!("0::/user.slice/user-1000.slice/{scope}\n"));
    let finding = doctors_finding(&mut on_a_host(&env, "cgroup", "doctor --json"), "Log-out");
    assert_eq!(finding["verdict"], "problem");
    let (_, warnings) = succeed(&mut on_a_host(&env, "cgroup", "record sim --duration 1s"));
    assert!(warnings.contains("loginctl enable-linger"), "{warnings}");
}

#[test]
#[ignore = "needs mount namespaces"]
fn a_session_on_the_network_has_no_write_ahead_log() {
    let env = TestEnv::new();
    env.write("mountinfo", "1 0 0:5 / / rw - nfs4 hub:/home rw\n");
    let words = "record sim:awake --speed 20 --db a.db";
    let recorder = Process::spawn(&mut on_a_host(&env, "mountinfo", words));
    recorder.wait_for("is on the network (nfs4)");
    env.wait_until_stored("a", 5.0);
    assert!(!env.export("a", "trends").rows.is_empty() && !env.path("a.db-shm").exists());
    std::fs::rename(env.path("a.db"), env.path("b.db")).unwrap();
    recorder.wait_for("The session file was renamed");
    succeed(&mut on_a_host(&env, "mountinfo", "stop"));
    recorder.finish();

    let db = Connection::open(env.path("b.db")).unwrap();
    let mode: String = db.query_row("PRAGMA journal_mode", [], |row| row.get(0)).unwrap();
    assert_eq!((mode.as_str(), env.coverage("b").gaps.len()), ("delete", 0));
    let finding = doctors_finding(&mut on_a_host(&env, "mountinfo", "doctor --json"), "Disk space");
    assert_ne!(finding["verdict"], "ok");
}

#[test]
fn the_longest_name_of_a_bed_works() {
    let env = TestEnv::new();
    let name = "𠮷".repeat(32);
    let recorder = env.record(&format!("sim:awake --bed {name}"));
    TestTerminal::open(&env, "ward").wait_for("1 of 1 recording");
    env.refuses(&format!("record sim --bed {name}"), "is already recording");
    assert!(env.run("stop").starts_with("Saved"));
    recorder.finish();
}

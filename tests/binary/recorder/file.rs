//! A session file that is taken away, or cannot be written.

use std::fs;
use std::path::{Path, PathBuf};

use eegmon_acquisition::sim::Scenario;
use rusqlite::Connection;
use rustix::process::Signal;

use crate::support::{
    PROGRAM, Process, SIXTEEN_SITES, TestEnv, TestTerminal, TimeCoverage, eventually, simulate,
    write_edf,
};

/// The path in a recorder's final status.
fn saved_in(printed: &str) -> PathBuf {
    let line = printed.lines().find(|line| line.starts_with("Saved")).expect(printed);
    line.split_once(") in ").unwrap().1.into()
}

/// Checks that the file is the whole session, is listed, and holds the alarm.
fn check_rescued(env: &TestEnv, path: &Path, what: &str) {
    let coverage = TimeCoverage::read(path);
    assert!(coverage.gaps.is_empty() && coverage.duration_s > 0.0, "{what}");
    let listed = env.json("sessions");
    let is_it = |session: &&serde_json::Value| session["path"] == path.to_str().unwrap();
    let session = listed.as_array().unwrap().iter().find(is_it).expect(what);
    assert_eq!(session["state"], "finished", "{what}");
    env.run("export --out latest --force");
    let alarms = crate::support::CsvTable::read(&env.path("latest/alarms.csv"), b',');
    let moves = alarms.of_kind("session_moved");
    assert_eq!(moves.texts("priority")[0], "high", "{what}");
    let message = *moves.texts("message").last().unwrap();
    assert!(message.contains(what) && message.ends_with(path.to_str().unwrap()), "{message}");
}

fn shell(env: &TestEnv, script: &str) {
    crate::support::succeed(env.command_of("sh", "-c").arg(script));
}

/// Runs a script while the recorder is frozen, so that it is one event.
fn meanwhile(env: &TestEnv, recorder: &Process, script: &str) {
    recorder.signal(Signal::STOP);
    shell(env, script);
    recorder.signal(Signal::CONT);
}

#[test]
fn a_file_that_is_taken_away_is_rescued_whole_and_named() {
    for (script, what, place) in [
        ("rm night/a.db", "was deleted", "night/a.db"),
        ("rm night/*", "was deleted", "night/a.db"),
        ("rm -r night", "was deleted", "_rescued.db"),
        ("rm night/a.db-wal", "lost its -wal", "night/a.db"),
        ("mv night/a.db b.db", "was renamed", "/b.db"),
        ("mv night/a.db data/eegmon/b.bak", "was renamed", "eegmon/b.bak"),
        ("mv night day", "was renamed", "day/a.db"),
        ("mkdir .Trash-0 && mv night .Trash-0", "was deleted", "_rescued.db"),
        ("echo other > b && mv b night/a.db", "was replaced", "_rescued.db"),
    ] {
        let env = TestEnv::new();
        fs::create_dir(env.path("night")).unwrap();
        let recorder = env.record("sim:awake --speed 20 --db night/a.db");
        env.wait_until_stored("night/a", 2.0);
        meanwhile(&env, &recorder, script);
        recorder.wait_for(&format!("alarm (high): The session file {what}"));
        let path = saved_in(&env.run("stop"));
        recorder.wait_for("Saved");
        assert_eq!(saved_in(&recorder.output()), path);
        recorder.finish();
        assert!(path.to_str().unwrap().ends_with(place), "{script}: {}", path.display());
        assert!(!env.path("night/a.db-wal").exists(), "{script}");
        check_rescued(&env, &path, what);
    }
}

#[test]
fn a_file_that_goes_at_the_last_moment_is_rescued_too() {
    for (script, what) in [("rm a.db*", "was deleted"), ("mv a.db b.db", "was renamed")] {
        let env = TestEnv::new();
        let recorder = env.record("sim:awake --db a.db");
        env.wait_until_stored("a", 0.1);
        meanwhile(&env, &recorder, &format!("{script} && kill {}", recorder.pid()));
        recorder.wait_for("Saved");
        check_rescued(&env, &saved_in(&recorder.output()), what);
    }
}

#[test]
fn a_file_that_goes_during_analyze_is_rescued_too() {
    let env = TestEnv::new();
    env.write("in.edf", write_edf(&simulate(Scenario::Awake, 1, SIXTEEN_SITES, 1800), &[]));
    let analysis = env.start("analyze in.edf --db a.db");
    eventually("it is being written", || {
        env.path("a.db-wal").metadata().is_ok_and(|log| log.len() > 100_000)
    });
    meanwhile(&env, &analysis, "mv a.db b.db");
    analysis.wait_for("warning: The session file was renamed");
    analysis.wait_for("Saved 0:30:00");
    check_rescued(&env, &saved_in(&analysis.output()), "was renamed");
}

#[test]
fn screens_pages_and_stop_follow_when_the_data_folder_goes() {
    let env = TestEnv::new();
    env.write("c.toml", "on_alarm = ['tee', '-a', 'pages']");
    let recorder = env.record("sim:awake --speed 5 --config c.toml");
    let mut screen = TestTerminal::open(&env, "attach");
    screen.wait_for("No alarm");
    meanwhile(&env, &recorder, "mv data moved");
    screen.wait_for("The session file was renamed");
    eventually("the bed is back", || env.path("data/eegmon/beds/bed1.sock").exists());
    TestTerminal::open(&env, "attach").wait_for("The session file was renamed");

    let path = saved_in(&env.run("stop"));
    assert!(path.starts_with(env.path("moved")));
    screen.resize(200, 24).wait_for(path.to_str().unwrap());
    let page: serde_json::Value =
        serde_json::from_slice(&fs::read(env.path("pages")).unwrap()).unwrap();
    assert_eq!([&page["kind"], &page["session"]], ["session_moved", path.to_str().unwrap()]);
    check_rescued(&env, &path, "was renamed");
}

#[test]
fn what_was_overwritten_is_said_to_be_lost_and_the_rest_is_recorded() {
    let env = TestEnv::new();
    let mut recorder = env.record("sim:awake --speed 20 --db a.db");
    env.wait_until_stored("a", 2.0);
    meanwhile(&env, &recorder, "echo other > a.db");
    recorder.wait_for("alarm (high): The session file was overwritten; its first 0:00:");
    env.refuses("stop", "_rescued.db is not complete: its first 0:00:");
    assert_eq!(recorder.wait().code(), Some(1));

    assert_eq!(fs::read(env.path("a.db")).unwrap(), b"other\n");
    let coverage = TimeCoverage::read(env.json("sessions")[0]["path"].as_str().unwrap().as_ref());
    assert_eq!(coverage.gaps[0].1, "lost: the session file was overwritten");
    assert!(coverage.duration_s > coverage.lost_s());
}

/// Records onto a small disk that is mounted in a namespace of the test's own, and runs `script`
/// there once the session is open.
fn record_on_a_disk(env: &TestEnv, size: &str, script: &str) -> Process {
    let script = format!(
        "mkdir disk && mount -t tmpfs -o size={size} none disk
        (until [ -s disk/a.db-wal ]; do sleep 0.1; done; {script}) &
        exec \"$0\" record sim:awake --speed 20 --db disk/a.db"
    );
    let mut command = env.command_of("unshare", "--mount --map-root-user sh -c");
    Process::spawn(command.args([&script, PROGRAM]))
}

#[test]
#[ignore = "needs mount namespaces"]
fn a_file_on_a_disk_that_is_unmounted_is_rescued() {
    let env = TestEnv::new();
    let recorder = record_on_a_disk(&env, "64m", "sleep 1; umount --lazy disk");
    recorder.wait_for("alarm (high): The session file was unmounted");
    let path = saved_in(&env.run("stop"));
    assert!(path.starts_with(env.path("data")));
    check_rescued(&env, &path, "was unmounted");
}

#[test]
#[ignore = "needs mount namespaces"]
fn a_full_disk_is_named() {
    let env = TestEnv::new();
    let recorder = record_on_a_disk(&env, "2m", "cat /dev/zero > disk/filler 2> /dev/null");
    recorder.wait_for("Cannot write the session: the disk is full; make room");
    recorder.signal(Signal::KILL);
}

#[test]
fn a_size_limit_and_a_lock_are_not_called_a_full_disk() {
    let env = TestEnv::new();
    let recorder = env.record("sim:awake --speed 10 --db a.db");
    recorder.limit_files(Some(1));
    recorder.wait_for("Cannot write the session: the file size limit is reached; lift it");
    recorder.limit_files(None);

    let recorder = env.record("sim:awake --speed 10 --db b.db");
    let other_program = Connection::open(env.path("b.db")).unwrap();
    other_program.execute_batch("BEGIN IMMEDIATE").unwrap();
    recorder.wait_for("Cannot write the session: another program has it locked; close");
}

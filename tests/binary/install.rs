//! `doctor`, and the ways to install.

use crate::support::{TestEnv, TestTerminal, succeed};

#[test]
fn the_doctor_names_each_problem_and_its_remedy() {
    let env = TestEnv::new();
    let _emulator = env.emulate("");
    let mut terminal = TestTerminal::open(&env, "doctor port");
    terminal.wait_for("port can be read and written").wait_for("80×24").wait_for("systemctl start");

    env.write("config/eegmon/config.toml", "[mqtt]\nbroker = 'mqtt://127.0.0.1:1'");
    let output = env.command("doctor one two").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("its broker was not tried"));
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("Serial port").count(), 1);

    env.write("config/eegmon/config.toml", "main = 50");
    env.write("data", "a file where the folder should be");
    let output = env.command("doctor unplugged --json").output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let findings: Vec<serde_json::Value> = serde_json::from_slice(&output.stdout).unwrap();
    for (check, found) in [
        ("Serial port", "does not exist"),
        ("Disk space", "cannot be written"),
        ("Configuration", "`main`"),
    ] {
        let finding = findings.iter().find(|finding| finding["check"] == check).unwrap();
        assert_eq!(finding["verdict"], "problem");
        assert!(
            finding["found"].as_str().unwrap().contains(found) && finding["remedy"].is_string(),
            "{finding}"
        );
    }
}

#[test]
#[ignore = "needs dpkg"]
fn the_debian_package_holds_a_program_that_runs_and_all_that_goes_with_it() {
    let env = TestEnv::new();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/contrib/build-deb");
    let (package, _) =
        succeed(env.command_of(script, "--out .").arg("--binary").arg(crate::support::PROGRAM));
    succeed(&mut env.command_of("dpkg-deb", &format!("--extract {} root", package.trim())));
    for (file, expected) in [
        ("share/bash-completion/completions/eegmon", "--broker"),
        ("share/zsh/vendor-completions/_eegmon", "#compdef eegmon"),
        ("share/fish/vendor_completions.d/eegmon.fish", "complete -c eegmon"),
        ("lib/systemd/user/eegmon@.service", "ExecStart=/usr/bin/eegmon record"),
    ] {
        assert!(
            std::fs::read_to_string(env.path("root/usr").join(file)).unwrap().contains(expected),
            "{file}"
        );
    }
    assert!(
        succeed(&mut env.command_of("zcat", "root/usr/share/man/man1/eegmon.1.gz"))
            .0
            .contains("ward")
    );

    let sample = "--config root/usr/share/doc/eegmon/examples/config.toml";
    let program = env.path("root/usr/bin/eegmon");
    TestTerminal::with(&env, "--ctty", &program, &format!("monitor sim {sample}"))
        .wait_for("SIMULATED")
        .press("qs")
        .finish("Saved");
}

//! `doctor`, and the ways to install.

use crate::support::{Lab, Terminal, succeed};

#[test]
fn the_doctor_names_each_problem_and_its_remedy() {
    let lab = Lab::new();
    let _emulator = lab.emulate("");
    let mut terminal = Terminal::open(&lab, "doctor port");
    terminal.wait_for("port can be read and written").wait_for("80×24").wait_for("systemctl start");

    lab.write("config/eegmon/config.toml", "[mqtt]\nbroker = 'mqtt://127.0.0.1:1'");
    let output = lab.command("doctor one two").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("its broker was not tried"));
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("Serial port").count(), 1);

    lab.write("config/eegmon/config.toml", "main = 50");
    lab.write("data", "a file where the folder should be");
    let output = lab.command("doctor unplugged --json").output().unwrap();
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
    let lab = Lab::new();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/contrib/build-deb");
    let (package, _) =
        succeed(lab.command_of(script, "--out .").arg("--binary").arg(crate::support::PROGRAM));
    succeed(&mut lab.command_of("dpkg-deb", &format!("--extract {} root", package.trim())));
    for (file, expected) in [
        ("share/bash-completion/completions/eegmon", "--broker"),
        ("share/zsh/vendor-completions/_eegmon", "#compdef eegmon"),
        ("share/fish/vendor_completions.d/eegmon.fish", "complete -c eegmon"),
        ("lib/systemd/user/eegmon@.service", "ExecStart=/usr/bin/eegmon record"),
    ] {
        assert!(
            std::fs::read_to_string(lab.path("root/usr").join(file)).unwrap().contains(expected),
            "{file}"
        );
    }
    assert!(
        succeed(&mut lab.command_of("zcat", "root/usr/share/man/man1/eegmon.1.gz"))
            .0
            .contains("ward")
    );

    let sample = "--config root/usr/share/doc/eegmon/examples/config.toml";
    let program = lab.path("root/usr/bin/eegmon");
    Terminal::with(&lab, "--ctty", &program, &format!("monitor sim {sample}"))
        .wait_for("SIMULATED")
        .press("qs")
        .finish("Saved");
}

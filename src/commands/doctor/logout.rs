//! Whether systemd-logind ends a recorder at log-out, by the rules of logind.conf(5).

use std::collections::BTreeMap;
use std::path::Path;

use super::{Finding, Verdict};
use crate::{account, text_file};

const CHECK: &str = "Log-out";
/// A file in an earlier one hides that of the same name in a later one.
const FOLDERS: [&str; 4] = ["etc", "run", "usr/local/lib", "usr/lib"];

pub(super) fn check(root: &Path) -> Finding {
    of_user(root, &account::name().unwrap_or_default())
}

fn of_user(root: &Path, user: &str) -> Finding {
    if !root.join("run/systemd/system").is_dir() {
        return Finding::fine(CHECK, "systemd is not running, so a recorder outlives its login");
    }
    let lingers = root.join("var/lib/systemd/linger").join(user).is_file();
    let (verdict, text) = match (is_killed(&settings(root), user), lingers) {
        (false, _) => return Finding::fine(CHECK, "a recorder outlives its login"),
        (true, true) => (
            Verdict::Warning,
            "systemd ends what a login started, but not your services; record with `systemctl --user start eegmon@BED`",
        ),
        (true, false) => (
            Verdict::Problem,
            "systemd ends a recorder when you log out; run `loginctl enable-linger`, and record with `systemctl --user start eegmon@BED`",
        ),
    };
    Finding::flawed(CHECK, verdict, text)
}

/// The main file and then the drop-ins, as one text.
fn settings(root: &Path) -> String {
    let folders = FOLDERS.map(|folder| root.join(folder).join("systemd"));
    let main = folders.iter().map(|folder| folder.join("logind.conf")).find(|file| file.exists());
    let drop_ins = folders
        .iter()
        .rev()
        .flat_map(|folder| folder.join("logind.conf.d").read_dir().into_iter().flatten().flatten());
    let drop_ins: BTreeMap<_, _> =
        drop_ins.map(|entry| (entry.file_name(), entry.path())).collect();
    let files = main.into_iter().chain(
        drop_ins.into_values().filter(|file| file.extension().is_some_and(|end| end == "conf")),
    );
    files.filter_map(|file| text_file::read(&file).ok()).collect::<Vec<_>>().join("\n")
}

fn is_killed(settings: &str, user: &str) -> bool {
    let is_true =
        |value: &str| ["1", "yes", "y", "true", "t", "on"].contains(&value.to_lowercase().as_str());
    let (mut built_in, mut stated, mut only, mut excluded) = (false, None, Vec::new(), None);
    for (key, value) in settings.lines().filter_map(|line| line.split_once('=')) {
        let (value, users) = (value.trim(), value.split_whitespace());
        match key.trim() {
            // The file as it is shipped shows the distribution's default in a comment.
            "#KillUserProcesses" => built_in = is_true(value),
            "KillUserProcesses" => stated = Some(is_true(value)),
            "KillOnlyUsers" if value.is_empty() => only.clear(),
            "KillOnlyUsers" => only.extend(users),
            "KillExcludeUsers" if value.is_empty() => excluded = Some(Vec::new()),
            "KillExcludeUsers" => excluded.get_or_insert_default().extend(users),
            _ => {}
        }
    }
    let is_spared = excluded.map_or(user == "root", |users: Vec<_>| users.contains(&user));
    !is_spared && if only.is_empty() { stated.unwrap_or(built_in) } else { only.contains(&user) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lists_of_users_beat_the_switch() {
        for (settings, user, expected) in [
            ("#KillUserProcesses=no", "lab", false),
            ("#KillUserProcesses=yes", "lab", true),
            ("KillUserProcesses = On", "lab", true),
            ("KillUserProcesses=yes", "root", false),
            ("KillUserProcesses=yes\nKillExcludeUsers=ann lab", "lab", false),
            ("KillUserProcesses=yes\nKillOnlyUsers=ann", "lab", false),
            ("KillOnlyUsers=lab", "lab", true),
        ] {
            assert_eq!(is_killed(settings, user), expected, "{settings}");
        }
    }

    #[test]
    fn drop_ins_and_lingering_count() {
        let root = tempfile::tempdir().unwrap();
        for (file, text, expected) in [
            ("etc/systemd/logind.conf", "KillUserProcesses=yes", Verdict::Ok),
            ("run/systemd/system/unit", "", Verdict::Problem),
            ("var/lib/systemd/linger/lab", "", Verdict::Warning),
            ("usr/lib/systemd/logind.conf.d/a.conf", "KillUserProcesses=no", Verdict::Ok),
            ("etc/systemd/logind.conf.d/a.conf", "", Verdict::Warning),
        ] {
            let file = root.path().join(file);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(&file, text).unwrap();
            assert_eq!(of_user(root.path(), "lab").verdict, expected, "{}", file.display());
        }
    }
}

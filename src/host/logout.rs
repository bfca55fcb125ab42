//! Whether systemd ends a recorder at log-out.
//!
//! That depends on where the recorder was started. logind ends a login's own processes by the
//! rules of logind.conf(5). A desktop's terminals run under the user's service manager instead,
//! which stops after the last log-out unless the user lingers.

use std::collections::BTreeMap;
use std::path::Path;

use super::account;
use crate::text_file;

/// A file in an earlier folder hides the file of the same name in a later one.
const FOLDERS: [&str; 4] = ["etc", "run", "usr/local/lib", "usr/lib"];
/// How the units of a desktop's programs begin. They may be stopped with the desktop.
const DESKTOP_UNITS: [&str; 5] = ["app-", "vte-spawn-", "ptyxis-", "gnome-", "snap."];

/// What a log-out does to a recorder that is started from this process.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LogoutRisk {
    Survives,
    /// The recorder may be ended, but a user service would not be.
    NeedsService,
    /// The recorder is a user service, and ends with the others.
    NeedsLinger,
    NeedsBoth,
}

impl LogoutRisk {
    pub fn of_this_process() -> Self {
        Self::under(Path::new("/"), &account::name().unwrap_or_default())
    }

    fn under(root: &Path, user: &str) -> Self {
        if !root.join("run/systemd/system").is_dir() {
            return Self::Survives;
        }
        let settings = settings(root);
        let services_survive = root.join("var/lib/systemd/linger").join(user).is_file()
            || last_value(&settings, "UserStopDelaySec") == Some("infinity");
        let cgroups = std::fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
        let units = units(&cgroups);
        let is_under = |start: &str| units.iter().any(|unit| unit.starts_with(start));
        let is_desktops = |unit: &&str| DESKTOP_UNITS.iter().any(|start| unit.starts_with(start));
        let ends_by_itself = if is_under("user@") {
            units.last().is_some_and(is_desktops)
        } else if is_under("system.slice") || !is_killed(&settings, user) {
            return Self::Survives;
        } else {
            true
        };
        match (ends_by_itself, services_survive) {
            (false, true) => Self::Survives,
            (false, false) => Self::NeedsLinger,
            (true, true) => Self::NeedsService,
            (true, false) => Self::NeedsBoth,
        }
    }

    /// The cause and the remedy.
    pub fn warning(self) -> Option<&'static str> {
        match self {
            Self::Survives => None,
            Self::NeedsService => Some(
                "systemd may end a recorder started here when you log out, but not your services; \
                 record with `systemctl --user start eegmon@BED`",
            ),
            Self::NeedsLinger => {
                Some("systemd ends a recorder when you log out; run `loginctl enable-linger`")
            }
            Self::NeedsBoth => Some(
                "systemd ends a recorder when you log out; run `loginctl enable-linger`, and \
                 record with `systemctl --user start eegmon@BED`",
            ),
        }
    }
}

/// The slices and units that hold a process, the outermost first, from its `cgroup` file.
fn units(cgroups: &str) -> Vec<&str> {
    // The first prefix is for version 1 of control groups.
    let path = [":name=systemd:", "0::"]
        .iter()
        .find_map(|prefix| cgroups.lines().find_map(|line| Some(line.split_once(prefix)?.1)));
    path.unwrap_or_default().split('/').collect()
}

fn last_value<'a>(settings: &'a str, key: &str) -> Option<&'a str> {
    let mut pairs = settings.lines().filter_map(|line| line.split_once('='));
    pairs.rfind(|(own, _)| own.trim() == key).map(|(_, value)| value.trim())
}

/// The main file and then the drop-ins, as one text.
fn settings(root: &Path) -> String {
    let folders = FOLDERS.map(|folder| root.join(folder).join("systemd"));
    let main = folders.iter().map(|folder| folder.join("logind.conf")).find(|file| file.exists());
    let mut drop_ins = BTreeMap::new();
    for folder in folders.iter().rev() {
        for entry in folder.join("logind.conf.d").read_dir().into_iter().flatten().flatten() {
            drop_ins.insert(entry.file_name(), entry.path());
        }
    }
    drop_ins.retain(|_, file| file.extension().is_some_and(|extension| extension == "conf"));
    let files = main.into_iter().chain(drop_ins.into_values());
    files.filter_map(|file| text_file::read(&file).ok()).collect::<Vec<_>>().join("\n")
}

fn is_killed(settings: &str, user: &str) -> bool {
    let is_true =
        |value: &str| ["1", "yes", "y", "true", "t", "on"].contains(&value.to_lowercase().as_str());
    let mut built_in = false;
    let mut stated = None;
    let mut only = Vec::new();
    let mut excluded = None;
    for (key, value) in settings.lines().filter_map(|line| line.split_once('=')) {
        let value = value.trim();
        let users = value.split_whitespace();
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

    /// Writes each file in turn, and checks the risk that follows.
    fn check(steps: &[(&str, &str, LogoutRisk)]) {
        let root = tempfile::tempdir().unwrap();
        for &(file, text, expected) in steps {
            let file = root.path().join(file);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(&file, text).unwrap();
            assert_eq!(
                LogoutRisk::under(root.path(), "lab"),
                expected,
                "{}: {text}",
                file.display()
            );
        }
    }

    #[test]
    fn drop_ins_and_lingering_count() {
        check(&[
            ("etc/systemd/logind.conf", "KillUserProcesses=yes", LogoutRisk::Survives),
            ("run/systemd/system/unit", "", LogoutRisk::NeedsBoth),
            ("var/lib/systemd/linger/lab", "", LogoutRisk::NeedsService),
            ("usr/lib/systemd/logind.conf.d/a.conf", "KillUserProcesses=no", LogoutRisk::Survives),
            ("etc/systemd/logind.conf.d/a.conf", "", LogoutRisk::NeedsService),
            ("proc/self/cgroup", "0::/system.slice/eeg.service", LogoutRisk::Survives),
        ]);
    }

    #[test]
    fn the_users_service_manager_ends_its_units_whatever_logind_spares() {
        let cgroup = "proc/self/cgroup";
        let login = "0::/user.slice/user-7.slice/session-3.scope";
        let terminal = "0::/user.slice/user-7.slice/user@7.service/app.slice/vte-spawn-1.scope";
        let service = "2:cpu:/\n1:name=systemd:/user.slice/user@7.service/eegmon@a.service\n0::/";
        check(&[
            ("run/systemd/system/unit", "", LogoutRisk::Survives),
            (cgroup, login, LogoutRisk::Survives),
            (cgroup, terminal, LogoutRisk::NeedsBoth),
            (cgroup, service, LogoutRisk::NeedsLinger),
            ("var/lib/systemd/linger/lab", "", LogoutRisk::Survives),
            ("etc/systemd/logind.conf", "KillUserProcesses=yes", LogoutRisk::Survives),
            (cgroup, terminal, LogoutRisk::NeedsService),
        ]);
    }
}

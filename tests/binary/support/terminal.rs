//! The program on a pseudo-terminal, and what an operator would see there.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, Winsize};

use super::{PROGRAM, Process, TIMEOUT, TestEnv, eventually};

/// The master end, which never blocks, and the path of the slave end.
pub fn pseudo_terminal() -> (File, String) {
    let master =
        pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    pty::unlockpt(&master).unwrap();
    rustix::io::ioctl_fionbio(&master, true).unwrap();
    let name = pty::ptsname(&master, Vec::new()).unwrap();
    (master.into(), name.into_string().unwrap())
}

fn set_size(master: &File, columns: u16, rows: u16) {
    let size = Winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
    termios::tcsetwinsize(master, size).unwrap();
}

/// A terminal that is read only while the test waits for something, and is stalled otherwise.
pub struct TestTerminal {
    master: File,
    slave: OwnedFd,
    emulation: vt100::Parser,
    pub process: Process,
    pub bells: usize,
    /// How often it was asked where its cursor is. It does not answer by itself.
    pub receipts_asked: usize,
}

impl TestTerminal {
    pub fn open(env: &TestEnv, words: &str) -> Self {
        Self::with(env, "--ctty", PROGRAM.as_ref(), words)
    }

    /// A terminal whose closing sends no SIGHUP.
    pub fn uncontrolled(env: &TestEnv, words: &str) -> Self {
        Self::with(env, "", PROGRAM.as_ref(), words)
    }

    pub fn with(env: &TestEnv, setsid_flag: &str, program: &Path, words: &str) -> Self {
        let (master, name) = pseudo_terminal();
        let slave =
            rustix::fs::open(name, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())
                .unwrap();
        set_size(&master, 80, 24);

        let end = || slave.try_clone().unwrap();
        let mut command = env.command_of("setsid", setsid_flag);
        let child = command
            .arg(program)
            .args(words.split_whitespace())
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .spawn()
            .unwrap();
        let process = Process { child, printed: Arc::default() };
        Self {
            master,
            slave,
            emulation: vt100::Parser::default(),
            process,
            bells: 0,
            receipts_asked: 0,
        }
    }

    /// All that the program has written since this was last called.
    pub fn output(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        // It ends with the error that there is no more for now.
        let _ = self.master.read_to_end(&mut bytes);
        bytes
    }

    /// What is on the screen once these bytes have reached it.
    pub fn show(&mut self, bytes: &[u8]) -> String {
        self.bells += bytes.split(|&byte| byte == 7).count() - 1;
        self.receipts_asked += bytes.windows(3).filter(|end| end == b"[6n").count();
        self.emulation.process(bytes);
        self.emulation.screen().contents()
    }

    pub fn text(&mut self) -> String {
        let bytes = self.output();
        self.show(&bytes)
    }

    #[track_caller]
    pub fn wait_for(&mut self, expected: &str) -> &mut Self {
        let began = Instant::now();
        eventually(expected, || {
            let text = self.text();
            assert!(began.elapsed() < TIMEOUT / 2, "{expected:?} never showed:\n{text}");
            text.contains(expected)
        });
        self
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.master.write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn resize(&mut self, columns: u16, rows: u16) -> &mut Self {
        self.emulation.screen_mut().set_size(rows.try_into().unwrap(), columns.try_into().unwrap());
        set_size(&self.master, columns, rows);
        self
    }

    /// From now on it reports no size, as a serial console does.
    pub fn forget_size(&mut self) -> &mut Self {
        set_size(&self.master, 0, 0);
        self
    }

    /// Waits for the program to end well and leave the terminal as a shell needs it.
    #[track_caller]
    pub fn finish(&mut self, last_output: &str) {
        assert!(self.wait_for(last_output).process.wait().success());
        self.check_restored(last_output);
    }

    #[track_caller]
    pub fn check_restored(&mut self, last_output: &str) {
        assert!(self.text().contains(last_output));
        let screen = self.emulation.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor());
        let modes = termios::tcgetattr(&self.slave).unwrap().local_modes;
        assert!(modes.contains(LocalModes::ICANON | LocalModes::ECHO));
    }

    pub fn hang_up(self) -> Process {
        self.process
    }
}

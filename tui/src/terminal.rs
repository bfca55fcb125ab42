//! Takes the terminal over, and gives it back however the screen ends.

use std::io::{self, BufWriter, Stdout};
use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crossterm::terminal::{
    EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode,
};
use crossterm::{cursor, execute, style};
use ratatui::backend::CrosstermBackend;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

const WATCH_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
/// How long the screen has to leave in good order. It may be stuck writing to a stalled link.
const LEAVING_PATIENCE: Duration = Duration::from_secs(1);

/// The terminal in raw mode, on its alternate screen.
pub(crate) struct Terminal {
    // ratatui's own drop reports a dead terminal to that terminal, and panics.
    pub(crate) ratatui: ManuallyDrop<ratatui::Terminal<CrosstermBackend<BufWriter<Stdout>>>>,
}

impl Terminal {
    pub(crate) fn take() -> io::Result<Self> {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            report(panic);
            // Whichever thread it was, the screen is no longer to be trusted.
            std::process::exit(101);
        }));
        let backend = CrosstermBackend::new(BufWriter::with_capacity(1 << 16, io::stdout()));
        let terminal = Self { ratatui: ManuallyDrop::new(ratatui::Terminal::new(backend)?) };
        enable_raw_mode()?;
        execute!(io::stdout(), EnterAlternateScreen)?;
        Ok(terminal)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        restore();
    }
}

/// A terminal that cannot be restored is gone, and there is nobody left to tell.
fn restore() {
    let _ = disable_raw_mode();
    let _ = execute!(io::stdout(), style::ResetColor, LeaveAlternateScreen, cursor::Show);
}

/// A flag that goes up when the terminal hangs up or a signal asks the screen to go. The process
/// then ends shortly, whatever it is doing: crossterm's reader spins on a dead terminal.
pub(crate) fn watch_for_the_end() -> io::Result<Arc<AtomicBool>> {
    let is_over = Arc::new(AtomicBool::new(false));
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&is_over))?;
    }
    let flag = Arc::clone(&is_over);
    thread::spawn(move || {
        let input = io::stdin();
        while !flag.load(Ordering::Relaxed) {
            // With no event asked for, only a hang-up or an error is reported.
            if poll(&mut [PollFd::new(&input, PollFlags::empty())], Some(&WATCH_INTERVAL)) == Ok(1)
            {
                flag.store(true, Ordering::Relaxed);
            }
        }
        thread::sleep(LEAVING_PATIENCE);
        let _ = disable_raw_mode();
        signal_hook::low_level::exit(1);
    });
    Ok(is_over)
}

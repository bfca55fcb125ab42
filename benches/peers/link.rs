//! A terminal at the far end of a link. Like SSH, the link takes all that is written at once.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::support::{TestEnv, TestTerminal};

const CURSOR_QUERY: &[u8] = b"\x1b[6n";

pub struct SimulatedLink {
    pub terminal: TestTerminal,
    byte_time: Duration,
    /// Each piece of output, and when it will have arrived.
    under_way: VecDeque<(Instant, Vec<u8>)>,
    tail: Vec<u8>,
    pub text: String,
    pub bytes: usize,
    pub frames: usize,
}

impl SimulatedLink {
    /// 120 columns by 40 rows.
    pub fn open(env: &TestEnv, words: &str, bits_per_s: f64) -> Self {
        let mut terminal = TestTerminal::open(env, words);
        terminal.resize(120, 40);
        let byte_time = Duration::from_secs_f64(8.0 / bits_per_s);
        Self {
            terminal,
            byte_time,
            under_way: VecDeque::new(),
            tail: Vec::new(),
            text: String::new(),
            bytes: 0,
            frames: 0,
        }
    }

    /// Delivers the output that is due, answers its cursor queries, and waits a millisecond.
    pub fn step(&mut self) {
        for piece in self.terminal.output().chunks(1400) {
            let start = self.under_way.back().map_or(Instant::now(), |&(due, _)| due);
            self.under_way
                .push_back((start + self.byte_time.mul_f64(piece.len() as f64), piece.to_vec()));
        }
        while let Some((_, piece)) = self.under_way.pop_front_if(|(due, _)| *due <= Instant::now())
        {
            self.text = self.terminal.show(&piece);
            self.bytes += piece.len();
            self.tail.drain(..self.tail.len().saturating_sub(CURSOR_QUERY.len() - 1));
            self.tail.extend(piece);
            for _ in self.tail.windows(CURSOR_QUERY.len()).filter(|&bytes| bytes == CURSOR_QUERY) {
                self.terminal.press("\x1b[1;1R");
                self.frames += 1;
            }
        }
        std::thread::sleep(Duration::from_millis(1));
    }

    /// Runs until the screen shows something, and returns the seconds that this took.
    pub fn until(&mut self, is_shown: impl Fn(&str) -> bool) -> f64 {
        let began = Instant::now();
        while !is_shown(&self.text) {
            assert!(began.elapsed() < Duration::from_secs(30), "{}", self.text);
            self.step();
        }
        began.elapsed().as_secs_f64()
    }

    /// Runs for `duration_s`, counting bytes and frames from zero.
    pub fn watch(&mut self, duration_s: f64) {
        let began = Instant::now();
        self.bytes = 0;
        self.frames = 0;
        while began.elapsed().as_secs_f64() < duration_s {
            self.step();
        }
    }
}

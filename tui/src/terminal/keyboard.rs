//! Reads keys and receipts. crossterm's reader keeps the terminal's answers to itself, so the
//! bytes go through termina's parser.

use std::io;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use termina::escape::csi::{Csi, Cursor};
use termina::event::{KeyCode, KeyEvent, Modifiers};
use termina::{Event, Parser};

use super::TerminalInput;

const ESCAPE: u8 = 0x1B;
const CONTROL_C: u8 = 0x03;
/// These begin answers that the screen never asks for, so they are Escape and further keys.
/// termina would take all that follows for the answer, and wait for an end that never comes.
const UNREQUESTED: [&[u8]; 6] = [b"\x1b]", b"\x1bP", b"\x1b[?", b"\x1b[>", b"\x1b[<", b"\x1b[M"];
/// An escape that nothing follows for this long was the key.
const SEQUENCE_TIMEOUT: Timespec = Timespec { tv_sec: 0, tv_nsec: 30_000_000 };

/// Returns when the terminal has gone, or `deliver` says that nobody listens.
pub(super) fn read(mut deliver: impl FnMut(TerminalInput) -> bool) {
    let terminal = io::stdin();
    let mut parser = Parser::default();
    let mut bytes = Vec::new();
    loop {
        let mut chunk = [0; 1024];
        match rustix::io::retry_on_intr(|| rustix::io::read(&terminal, &mut chunk)) {
            Ok(length @ 1..) => bytes.extend(&chunk[..length]),
            _ => return,
        }
        let has_more =
            || poll(&mut [PollFd::new(&terminal, PollFlags::IN)], Some(&SEQUENCE_TIMEOUT)) == Ok(1);
        if bytes.last() == Some(&ESCAPE) && has_more() {
            continue;
        }
        if !parse(&mut parser, &std::mem::take(&mut bytes)).into_iter().all(&mut deliver) {
            return;
        }
    }
}

fn parse(parser: &mut Parser, bytes: &[u8]) -> Vec<TerminalInput> {
    // Piece by piece, or the Escape key would swallow the start of a receipt that follows it.
    let mut events = Vec::new();
    for piece in bytes.chunk_by(|_, next| ![ESCAPE, CONTROL_C].contains(next)) {
        // Neither byte is ever within a sequence, so one that is unfinished must not take it.
        if [ESCAPE, CONTROL_C].contains(&piece[0]) {
            *parser = Parser::default();
        }
        let is_typed = UNREQUESTED.iter().any(|start| piece.starts_with(start));
        let (escape, rest) = piece.split_at(usize::from(is_typed));
        parser.parse(escape, false);
        parser.parse(rest, false);
        events.extend(std::iter::from_fn(|| parser.pop()));
    }
    let inputs = |event| match event {
        Event::Csi(Csi::Cursor(Cursor::ActivePositionReport { .. })) => {
            vec![TerminalInput::Receipt]
        }
        Event::Key(KeyEvent { code, modifiers, .. }) if modifiers.contains(Modifiers::CONTROL) => {
            match code {
                KeyCode::Char('c') => vec![TerminalInput::Interrupt],
                KeyCode::Char('h') => vec![TerminalInput::Key(KeyCode::Backspace)],
                KeyCode::Char('j') => vec![TerminalInput::Key(KeyCode::Enter)],
                _ => Vec::new(),
            }
        }
        // A slow link delivers Escape and the next key together, which is also how Alt is sent.
        Event::Key(KeyEvent { code, modifiers, .. }) if modifiers.contains(Modifiers::ALT) => {
            vec![TerminalInput::Key(KeyCode::Escape), TerminalInput::Key(code)]
        }
        Event::Key(key) => vec![TerminalInput::Key(key.code)],
        _ => Vec::new(),
    };
    events.into_iter().flat_map(inputs).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_receipt_is_never_taken_for_keys() {
        let inputs = parse(&mut Parser::default(), "\x1b\x1b[1;3Rµ\x1b[D\x1bq\x03".as_bytes());
        let expected = "[Key(Escape), Receipt, Key(Char('µ')), Key(Left), Key(Escape), Key(Char('q')), Interrupt]";
        assert_eq!(format!("{inputs:?}"), expected);
    }

    #[test]
    fn keys_that_spell_the_start_of_a_sequence_do_not_lock_the_keyboard() {
        for start in ["\x1b]", "\x1bP", "\x1b[?", "\x1b[>", "\x1b[<", "\x1b[M"] {
            let inputs =
                format!("{:?}", parse(&mut Parser::default(), format!("{start}a").as_bytes()));
            assert!(
                inputs.starts_with("[Key(Escape), ") && inputs.ends_with("Char('a'))]"),
                "{inputs}"
            );
        }
        for start in ["\x1b[", "\x1bO", "\x1b[12", "\x1b[200~"] {
            for (next, expected) in [("\x03", "[Interrupt]"), ("\x1b[1;3R", "[Receipt]")] {
                let mut parser = Parser::default();
                parse(&mut parser, start.as_bytes());
                assert_eq!(format!("{:?}", parse(&mut parser, next.as_bytes())), expected);
            }
        }
    }

    #[test]
    fn a_receipt_may_come_in_pieces() {
        let mut parser = Parser::default();
        let inputs = ["\x1b[", "12;", "3R"].map(|piece| parse(&mut parser, piece.as_bytes()));
        assert_eq!(format!("{inputs:?}"), "[[], [], [Receipt]]");
    }
}

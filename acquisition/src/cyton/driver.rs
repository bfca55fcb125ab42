//! Talks to a Cyton through its dongle: handshake, streaming, and finding it again.

use std::collections::VecDeque;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::packet::{Framer, Packet};
use super::timeline::Timeline;
use super::{Board, channel};
use crate::serial::{self, Port};
use crate::{Error, Link, Origin, Reading, Source, StreamInfo, uptime};

const BAUD: u32 = 115_200;
/// Packets under way when the board is told to stop are gone after this.
const DRAIN_TIME: Duration = Duration::from_millis(300);
/// A reset takes about 0.7 s.
const RESET_PATIENCE: Duration = Duration::from_secs(3);
/// Longer than the clumps that USB delivers in.
const LINK_DOWN_AFTER: Duration = Duration::from_secs(1);
/// A radio drop-out mends itself. After this long the board has more likely lost power.
const RESTART_AFTER: Duration = Duration::from_secs(5);
/// Far longer than any read waits: the process was stopped or starved, or the machine suspended.
const HELD_UP_AFTER: Duration = Duration::from_millis(500);
const RETRY_PAUSE: Duration = Duration::from_secs(1);
const RECONNECT_POLL: Duration = Duration::from_millis(50);

/// A Cyton or Cyton+Daisy on a serial port.
pub struct Cyton {
    info: StreamInfo,
    port_name: String,
    board: Board,
    connection: Connection,
    link: Link,
    timeline: Timeline,
    /// Time spent waiting in vain since the last packet. Unlike the time since that packet, it
    /// does not grow while this process is held up and the kernel keeps the data.
    silence: Duration,
    restart_at_silence: Duration,
    /// By [`uptime`].
    last_poll: Duration,
    ready: VecDeque<Reading>,
}

enum Connection {
    Streaming {
        port: Port,
        framer: Framer,
    },
    /// The handshake runs aside, so that the gap is reported while it grows.
    Reconnecting(Option<JoinHandle<Result<Port, Error>>>),
}

impl Cyton {
    /// Resets the board on `port_name` and starts it streaming.
    pub fn open(port_name: &str) -> Result<Self, Error> {
        let (port, board) = start_board(port_name)?;
        let model = match board {
            Board::Cyton => "Cyton",
            Board::Daisy => "Cyton+Daisy",
        };
        let sites = board.usual_sites();
        Ok(Self {
            info: StreamInfo {
                description: format!("{model} on {port_name}"),
                origin: Origin::Amplifier,
                channels: sites.iter().map(|site| channel(site, board.rate_hz())).collect(),
                started: None,
                duration_s: None,
                warnings: Vec::new(),
            },
            port_name: serial::lasting_name(port_name),
            board,
            connection: Connection::Streaming { port, framer: Framer::default() },
            link: Link::Up,
            timeline: Timeline::new(board),
            silence: Duration::ZERO,
            restart_at_silence: RESTART_AFTER,
            last_poll: uptime(),
            ready: VecDeque::new(),
        })
    }

    /// Waits a moment for packets and queues what follows from them, or from their absence.
    fn poll(&mut self) {
        let packets = self.receive().unwrap_or_else(|error| {
            self.set_link(Link::Down(error.to_string()));
            self.connection = Connection::Reconnecting(None);
            Vec::new()
        });
        let last_poll = std::mem::replace(&mut self.last_poll, uptime());
        let mut waited = self.last_poll.saturating_sub(last_poll);
        let was_held_up = waited > HELD_UP_AFTER;
        if was_held_up {
            self.timeline.held_up(std::mem::take(&mut waited).as_secs_f64());
        }

        let readings = self.timeline.place(&packets, self.silence.as_secs_f64());
        if !readings.is_empty() {
            self.ready.extend(readings);
            (self.silence, self.restart_at_silence) = (Duration::ZERO, RESTART_AFTER);
            self.set_link(Link::Up);
        } else if !was_held_up {
            let overdue = Duration::from_secs_f64(self.timeline.take_overdue_s());
            self.endure_silence(waited + overdue);
        }
    }

    fn endure_silence(&mut self, longer: Duration) {
        self.silence += longer;
        if self.silence >= LINK_DOWN_AFTER {
            if self.link == Link::Up {
                self.set_link(Link::Down("the board sends no valid packets".to_owned()));
            }
            self.ready.extend(self.timeline.pass_silence(self.silence.as_secs_f64()));
        }
        if self.silence >= self.restart_at_silence
            && matches!(self.connection, Connection::Streaming { .. })
        {
            self.connection = Connection::Reconnecting(None);
        }
    }

    fn receive(&mut self) -> Result<Vec<Packet>, Error> {
        let Connection::Streaming { port, framer } = &mut self.connection else {
            return self.reconnect().map(|()| Vec::new());
        };
        match port.receive(&mut [0; 4096]) {
            Ok(bytes @ [_, ..]) => Ok(framer.push(bytes)),
            quiet_or_broken => match framer.flush() {
                Some(last) => Ok(vec![last]),
                None => quiet_or_broken.map(|_| Vec::new()),
            },
        }
    }

    fn reconnect(&mut self) -> Result<(), Error> {
        let Connection::Reconnecting(attempt) = &mut self.connection else { return Ok(()) };
        if let Some(Ok(outcome)) = attempt.take_if(|a| a.is_finished()).map(JoinHandle::join) {
            self.connection = Connection::Streaming { port: outcome?, framer: Framer::default() };
            self.restart_at_silence = self.silence + RESTART_AFTER;
            self.timeline.restart();
            return Ok(());
        }
        let (port_name, board) = (self.port_name.clone(), self.board);
        attempt.get_or_insert_with(|| {
            thread::spawn(move || {
                let outcome = start_board(&port_name).and_then(|(port, found)| {
                    if found == board { Ok(port) } else { Err(Error::BoardChanged(port_name)) }
                });
                outcome.inspect_err(|_| thread::sleep(RETRY_PAUSE))
            })
        });
        thread::sleep(RECONNECT_POLL);
        Ok(())
    }

    fn set_link(&mut self, link: Link) {
        if self.link != link {
            self.link = link.clone();
            self.ready.push_back(Reading::Link(link));
        }
    }
}

impl Source for Cyton {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self) -> Result<Option<Reading>, Error> {
        if self.ready.is_empty() {
            self.poll();
        }
        Ok(Some(self.ready.pop_front().unwrap_or(Reading::Idle)))
    }
}

impl Drop for Cyton {
    fn drop(&mut self) {
        if let Connection::Streaming { port, .. } = &mut self.connection {
            // Only to spare the battery: the next handshake copes with a board left streaming.
            let _ = port.send(b"s");
        }
    }
}

fn start_board(port_name: &str) -> Result<(Port, Board), Error> {
    let mut port = Port::open(port_name, BAUD)?;
    // Opening the port resets nothing, and sample bytes can look like the end of a reply.
    port.send(b"s")?;
    port.collect(DRAIN_TIME, |_| false)?;
    port.send(b"v")?;
    let reply = port.collect(RESET_PATIENCE, |reply| identify(reply, port_name).is_some())?;
    let board = identify(&reply, port_name).ok_or_else(|| Error::NoAnswer(port_name.into()))??;
    port.send(b"b")?;
    Ok((port, board))
}

/// What the reply to a reset says, once it is whole.
fn identify(reply: &[u8], port_name: &str) -> Option<Result<Board, Error>> {
    let reply = String::from_utf8_lossy(reply);
    let (reply, _) = reply.rsplit_once("$$$")?;
    if let Some((_, banner)) = reply.split_once("OpenBCI") {
        // Firmware 1 says "16 channel" with or without a Daisy, so only its own line counts.
        Some(Ok(if banner.contains("On Daisy") { Board::Daisy } else { Board::Cyton }))
    } else {
        reply.contains("Failure").then(|| Err(Error::BoardOff(port_name.to_owned())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_banner_tells_the_board() {
        let board = |reply: &str| identify(reply.as_bytes(), "p").map(Result::ok);
        assert_eq!(
            board("OpenBCI V3 16 channel\nADS1299 Device ID: 0x3E\n$$$"),
            Some(Some(Board::Cyton))
        );
        assert_eq!(
            board("OpenBCI V3 8-16 channel\nOn Daisy ADS1299\n$$$"),
            Some(Some(Board::Daisy))
        );
        assert_eq!(board("Failure: Communications timeout$$$"), Some(None));
        assert_eq!(board("\u{a0}$$$ stray samples, then OpenBCI V3"), None);
    }
}

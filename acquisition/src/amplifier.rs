//! What all amplifiers share: keeping time, noticing silence, and connecting again for ever.

mod timeline;

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use self::timeline::{NO_SIGNAL, Timeline};
use crate::wire::Output;
use crate::{Channel, Error, Gap, Link, Origin, Reading, Source, StreamInfo, disambiguate, uptime};

/// The longest that a connection waits for data.
pub(crate) const POLL: Duration = Duration::from_millis(50);
/// Longer than the clumps that USB and Bluetooth deliver in.
const LINK_DOWN_AFTER: Duration = Duration::from_secs(1);
/// A radio drop-out mends itself. After this long the device has more likely lost power.
const RESTART_AFTER: Duration = Duration::from_secs(5);
/// Far longer than any read waits: the process was stopped or starved, or the machine suspended.
const HELD_UP_AFTER: Duration = Duration::from_millis(500);
const RETRY_PAUSE: Duration = Duration::from_secs(1);
const UNCALIBRATED: &str = "uncalibrated: the scale in µV is a guess. That affects the suppression ratio, deep \
     depth values, band powers, signal quality and the seizure probability, but \
     not sleep stages; set it with --scale";

/// A device that is in reach.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
pub struct Found {
    /// The SOURCE that names it.
    pub source: String,
    /// What is known of it.
    pub description: String,
}

/// An open line to a device that is streaming.
pub(crate) trait Connection: Send {
    /// Waits for a [`POLL`] at most, after any rest of its own, and gives what has arrived.
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error>;

    /// After how many samples the device's counter repeats.
    fn lap_samples(&self) -> u64;

    fn can_measure_impedances(&self) -> bool {
        false
    }

    /// Takes as long as it needs, and leaves the device streaming.
    fn measure_impedances_kohm(&mut self) -> Result<Vec<Option<f32>>, Error> {
        Ok(Vec::new())
    }
}

/// A device that has just been started.
pub(crate) struct Started {
    pub(crate) connection: Box<dyn Connection>,
    pub(crate) description: String,
    /// All of one rate. The device may send more, which are left out.
    pub(crate) channels: Vec<Channel>,
    pub(crate) is_calibrated: bool,
}

type Connect = Arc<dyn Fn() -> Result<Started, Error> + Send + Sync>;
/// A connection that is streaming again, and any impedances that were measured meanwhile.
type Errand = JoinHandle<Result<(Box<dyn Connection>, Option<Vec<Option<f32>>>), Error>>;

enum State {
    Streaming(Box<dyn Connection>),
    /// Slow work runs aside, so that the gap is reported while it grows.
    Away {
        errand: Errand,
        is_measuring: bool,
    },
    Unconnected,
}

/// A live device, on any transport.
pub struct Amplifier {
    info: StreamInfo,
    reconnect: Connect,
    state: State,
    link: Link,
    has_contact: bool,
    timeline: Timeline,
    /// Time spent waiting in vain since the last sample. Unlike the time since that sample, it
    /// does not grow while this process is held up and the kernel keeps the data.
    silence: Duration,
    restart_at_silence: Duration,
    /// By [`uptime`].
    last_poll: Duration,
    ready: VecDeque<Reading>,
}

impl Amplifier {
    /// `reconnect` must find the very same device, and never another patient's.
    pub(crate) fn new(
        started: Started,
        reconnect: impl Fn() -> Result<Started, Error> + Send + Sync + 'static,
    ) -> Self {
        let Started { connection, description, mut channels, is_calibrated } = started;
        let expected = channels.clone();
        let checked = move || {
            reconnect().and_then(|again| {
                if again.channels == expected {
                    Ok(again)
                } else {
                    Err(Error::Changed(again.description))
                }
            })
        };
        disambiguate(&mut channels);
        let warnings = Vec::from_iter((!is_calibrated).then(|| UNCALIBRATED.to_owned()));
        Self {
            timeline: Timeline::new(channels.first().map_or(1.0, |channel| channel.rate_hz)),
            info: StreamInfo {
                description,
                origin: Origin::Amplifier,
                channels,
                started: None,
                duration_s: None,
                is_calibrated,
                warnings,
            },
            reconnect: Arc::new(checked),
            state: State::Streaming(connection),
            link: Link::Up,
            has_contact: true,
            silence: Duration::ZERO,
            restart_at_silence: RESTART_AFTER,
            last_poll: uptime(),
            ready: VecDeque::new(),
        }
    }

    /// Waits a moment for samples and queues what follows from them, or from their absence.
    fn poll(&mut self) {
        let mut outputs = Vec::new();
        let outcome = self.receive(&mut outputs);
        let last_poll = std::mem::replace(&mut self.last_poll, uptime());
        let waited = self.last_poll.saturating_sub(last_poll);
        let was_held_up = waited > HELD_UP_AFTER;
        if was_held_up {
            self.timeline.held_up(waited.as_secs_f64());
        }
        if self.take(outputs) {
            self.restart_at_silence = RESTART_AFTER;
            self.set_link(Link::Up);
        } else if !was_held_up {
            let overdue = Duration::from_secs_f64(self.timeline.take_overdue_s());
            self.endure_silence(waited + overdue);
        }
        if let Err(error) = outcome {
            self.set_link(Link::Down(error.to_string()));
            self.start_reconnecting();
        }
    }

    fn receive(&mut self, outputs: &mut Vec<Output>) -> Result<(), Error> {
        match std::mem::replace(&mut self.state, State::Unconnected) {
            State::Streaming(mut connection) => {
                let outcome = connection.receive(outputs);
                self.state = State::Streaming(connection);
                return outcome;
            }
            State::Away { errand, is_measuring } if errand.is_finished() => {
                let outcome = errand.join().unwrap_or_else(|_| {
                    Err(Error::Setting("the driver failed, and is started again".to_owned()))
                });
                let impedances =
                    outcome.as_ref().ok().and_then(|(_, impedances)| impedances.clone());
                self.ready.extend(
                    is_measuring.then(|| Reading::ImpedancesKohm(impedances.unwrap_or_default())),
                );
                self.state = State::Streaming(outcome?.0);
                self.restart_at_silence = self.silence + RESTART_AFTER;
                self.timeline.restart();
            }
            waiting => {
                self.state = waiting;
                thread::sleep(POLL);
            }
        }
        Ok(())
    }

    /// Returns whether there was any sample.
    fn take(&mut self, outputs: Vec<Output>) -> bool {
        let State::Streaming(connection) = &self.state else { return false };
        let mut readings = Vec::new();
        for output in outputs {
            match output {
                Output::Sample(counts) => match counts.get(..self.info.channels.len()) {
                    Some(counts) => self.timeline.place(
                        counts,
                        std::mem::take(&mut self.silence).as_secs_f64(),
                        connection.lap_samples(),
                        &mut readings,
                    ),
                    None => self.timeline.lose(1),
                },
                Output::Lost(samples) => self.timeline.lose(samples),
                Output::BatteryPct(pct) => readings.push(Reading::BatteryPct(pct)),
                Output::Contact(has_contact) if has_contact != self.has_contact => {
                    self.has_contact = has_contact;
                    readings.push(Reading::Contact(has_contact));
                }
                Output::Reference(reference) => readings.push(Reading::Reference(reference)),
                Output::Contact(_) | Output::Scale(..) | Output::Reply(_) => {}
            }
        }
        let has_samples = readings.iter().any(|reading| matches!(reading, Reading::Samples(_)));
        self.ready.extend(readings);
        has_samples
    }

    fn endure_silence(&mut self, longer: Duration) {
        self.silence += longer;
        let silence_s = self.silence.as_secs_f64();
        match self.state {
            State::Away { is_measuring: true, .. } => {
                self.ready.extend(self.timeline.pass_silence(silence_s, Gap::IMPEDANCE_CHECK))
            }
            // A device that has just been started is given a moment.
            State::Streaming(_)
                if self.link == Link::Up
                    && self.silence + RESTART_AFTER < self.restart_at_silence + LINK_DOWN_AFTER => {
            }
            _ => {
                if self.link == Link::Up {
                    self.set_link(Link::Down("the device sends no valid data".to_owned()));
                }
                self.ready.extend(self.timeline.pass_silence(silence_s, NO_SIGNAL));
                if self.silence >= self.restart_at_silence
                    && matches!(self.state, State::Streaming(_))
                {
                    self.start_reconnecting();
                }
            }
        }
    }

    fn start_reconnecting(&mut self) {
        let (stale, reconnect) =
            (std::mem::replace(&mut self.state, State::Unconnected), Arc::clone(&self.reconnect));
        let errand = thread::spawn(move || {
            // Hanging up can take seconds too.
            drop(stale);
            reconnect()
                .map(|started| (started.connection, None))
                .inspect_err(|_| thread::sleep(RETRY_PAUSE))
        });
        self.state = State::Away { errand, is_measuring: false };
    }

    fn set_link(&mut self, link: Link) {
        if self.link != link {
            self.link = link.clone();
            self.ready.push_back(Reading::Link(link));
        }
    }
}

impl Source for Amplifier {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self) -> Result<Option<Reading>, Error> {
        if self.ready.is_empty() {
            self.poll();
        }
        Ok(Some(self.ready.pop_front().unwrap_or(Reading::Idle)))
    }

    fn check_impedances(&mut self) -> bool {
        self.state = match std::mem::replace(&mut self.state, State::Unconnected) {
            State::Streaming(mut connection)
                if self.link == Link::Up && connection.can_measure_impedances() =>
            {
                let errand = thread::spawn(move || {
                    connection
                        .measure_impedances_kohm()
                        .map(|impedances| (connection, Some(impedances)))
                });
                State::Away { errand, is_measuring: true }
            }
            other => other,
        };
        matches!(self.state, State::Away { is_measuring: true, .. })
    }
}

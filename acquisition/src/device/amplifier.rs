//! What all amplifiers share: keeping time, noticing silence, and connecting again for ever.

mod reconnection;
mod timeline;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use self::reconnection::Reconnection;
use self::timeline::{NO_SIGNAL, Timeline};
use super::capture::Capture;
use super::id::DeviceId;
use super::wire::Output;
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
pub struct FoundDevice {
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

    /// The time since samples last arrived, on a link that delivers them late rather than lose
    /// them. Silence on such a link is no gap until [`Self::receive`] fails.
    fn lossless_silence(&self) -> Option<Duration> {
        None
    }

    fn can_measure_impedances(&self) -> bool {
        false
    }

    /// Takes as long as it needs, and leaves the device streaming with the settings that it had.
    /// It skips the remaining inputs once the flag is set.
    fn measure_impedances_kohm(
        &mut self,
        _is_cancelled: &AtomicBool,
    ) -> Result<Vec<Option<f32>>, Error> {
        Ok(Vec::new())
    }
}

/// A device that has just been started.
pub(crate) struct Started {
    pub(crate) connection: Box<dyn Connection>,
    pub(crate) description: String,
    pub(crate) id: Option<DeviceId>,
    /// All of one rate. The device may send more, which are left out.
    pub(crate) channels: Vec<Channel>,
    pub(crate) is_calibrated: bool,
    pub(crate) warnings: Vec<String>,
}

/// A connection that is streaming again, and what came to light meanwhile.
struct Resumed {
    connection: Box<dyn Connection>,
    id: Option<DeviceId>,
    impedances_kohm: Vec<Option<f32>>,
    warnings: Vec<String>,
}

enum State {
    Streaming(Box<dyn Connection>),
    /// Slow work runs aside, so that the gap is reported while it grows.
    Away {
        job: JoinHandle<Result<Resumed, Error>>,
        is_measuring: bool,
    },
    Unconnected,
}

/// A live device, on any transport.
pub struct Amplifier {
    info: StreamInfo,
    id: Option<DeviceId>,
    reconnection: Reconnection,
    capture: Option<Capture>,
    state: State,
    link: Link,
    has_contact: bool,
    has_doubted_scale: bool,
    /// Tells an impedance check that the amplifier is being closed.
    is_closing: Arc<AtomicBool>,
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
    /// `reconnect` must find the very same device, and never another patient's. Where it cannot
    /// tell, it fails with [`Error::Unidentified`]. Once the operator has accepted what that error
    /// describes, it is given the description back.
    pub(crate) fn new(
        started: Started,
        reconnect: impl FnMut(Option<&str>) -> Result<Started, Error> + Send + 'static,
        capture: Option<Capture>,
    ) -> Self {
        let Started { connection, description, id, mut channels, is_calibrated, mut warnings } =
            started;
        let reconnection = Reconnection::new(reconnect, channels.clone());
        disambiguate(&mut channels);
        if !is_calibrated {
            warnings.insert(0, UNCALIBRATED.to_owned());
        }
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
            id,
            reconnection,
            capture,
            state: State::Streaming(connection),
            link: Link::Up,
            has_contact: true,
            has_doubted_scale: false,
            is_closing: Arc::default(),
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
        let lossless_silence = self.lossless_silence();
        if was_held_up && lossless_silence.is_none() {
            self.timeline.held_up(waited.as_secs_f64());
        }
        let has_samples = self.take(outputs);
        if has_samples {
            self.restart_at_silence = RESTART_AFTER;
            self.set_link(Link::Up);
        }
        if let Some(silence) = lossless_silence {
            self.silence = silence;
        } else if !has_samples && !was_held_up {
            let overdue = Duration::from_secs_f64(self.timeline.take_overdue_s());
            self.endure_silence(waited + overdue);
        }
        if let Err(error) = outcome {
            self.set_link(Link::Down(error.to_string()));
            self.start_reconnecting();
        }
        self.ready
            .extend(self.capture.as_ref().and_then(Capture::take_trouble).map(Reading::Notice));
    }

    fn lossless_silence(&self) -> Option<Duration> {
        match &self.state {
            State::Streaming(connection) if self.link == Link::Up => connection.lossless_silence(),
            _ => None,
        }
    }

    fn receive(&mut self, outputs: &mut Vec<Output>) -> Result<(), Error> {
        match std::mem::replace(&mut self.state, State::Unconnected) {
            State::Streaming(mut connection) => {
                let outcome = connection.receive(outputs);
                self.state = State::Streaming(connection);
                outcome
            }
            State::Away { job, is_measuring } if job.is_finished() => {
                let outcome = job.join().unwrap_or_else(|_| {
                    Err(Error::Setting("the driver failed, and is started again".to_owned()))
                });
                self.resume(outcome, is_measuring)
            }
            waiting => {
                self.state = waiting;
                thread::sleep(POLL);
                Ok(())
            }
        }
    }

    fn resume(
        &mut self,
        outcome: Result<Resumed, Error>,
        was_measuring: bool,
    ) -> Result<(), Error> {
        self.reconnection.note_outcome(outcome.as_ref().err());
        if was_measuring {
            let impedances_kohm = outcome.as_ref().map(|resumed| resumed.impedances_kohm.clone());
            self.ready.push_back(Reading::ImpedancesKohm(impedances_kohm.unwrap_or_default()));
        }
        let Resumed { connection, id, mut warnings, .. } = outcome?;
        self.id = id;
        warnings.retain(|warning| !self.info.warnings.contains(warning));
        self.ready.extend(warnings.into_iter().map(Reading::Notice));
        self.state = State::Streaming(connection);
        self.restart_at_silence = self.silence + RESTART_AFTER;
        self.timeline.restart();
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
                Output::Scale(uv_per_count, _) if !self.has_doubted_scale => {
                    let notice = scale_notice(&self.info.channels, uv_per_count);
                    self.has_doubted_scale = notice.is_some();
                    readings.extend(notice);
                }
                Output::Notice(text) => readings.push(Reading::Notice(text)),
                Output::Contact(_) | Output::Scale(..) | Output::Reply(_) | Output::Headset(_) => {}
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
        let stale = std::mem::replace(&mut self.state, State::Unconnected);
        let attempt = self.reconnection.attempt();
        let job = thread::spawn(move || {
            // Hanging up can take seconds too.
            drop(stale);
            let Started { connection, id, warnings, .. } =
                attempt().inspect_err(|_| thread::sleep(RETRY_PAUSE))?;
            Ok(Resumed { connection, id, impedances_kohm: Vec::new(), warnings })
        });
        self.state = State::Away { job, is_measuring: false };
    }

    fn set_link(&mut self, link: Link) {
        if self.link != link {
            self.link = link.clone();
            self.ready.push_back(Reading::Link(link));
        }
    }
}

/// A session has one scale, so a device that states another can only be reported.
fn scale_notice(channels: &[Channel], uv_per_count: f64) -> Option<Reading> {
    let stored_uv = channels.first()?.gain;
    ((uv_per_count / stored_uv - 1.0).abs() > 1e-6).then(|| {
        Reading::Notice(format!(
            "the device now gives {uv_per_count} µV a count, but this session has {stored_uv}; \
             start a new one"
        ))
    })
}

impl Drop for Amplifier {
    /// An impedance check that was cut short would leave its test current on.
    fn drop(&mut self) {
        self.is_closing.store(true, Ordering::Relaxed);
        if let State::Away { job, is_measuring: true } =
            std::mem::replace(&mut self.state, State::Unconnected)
        {
            let _ = job.join();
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
                let is_closing = Arc::clone(&self.is_closing);
                let id = self.id.clone();
                let job = thread::spawn(move || {
                    let impedances_kohm = connection.measure_impedances_kohm(&is_closing)?;
                    Ok(Resumed { connection, id, impedances_kohm, warnings: Vec::new() })
                });
                State::Away { job, is_measuring: true }
            }
            other => other,
        };
        matches!(self.state, State::Away { is_measuring: true, .. })
    }

    fn device_id(&self) -> Option<&DeviceId> {
        self.id.as_ref()
    }

    fn accept_device(&mut self) -> bool {
        let Some(found) = self.reconnection.accept() else { return false };
        let notice =
            format!("the operator accepted a device that could not be identified ({found})");
        self.ready.push_back(Reading::Notice(notice));
        true
    }
}

//! What all amplifiers share: keeping time, noticing silence, and connecting again for ever.

mod reconnection;
mod timeline;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use self::reconnection::Reconnection;
use self::timeline::{NO_SIGNAL, SampleTimeline};
use super::capture::Capture;
use super::id::DeviceId;
use super::wire::Output;
use crate::{Channel, Error, Gap, Link, Origin, Reading, Source, StreamInfo, disambiguate, uptime};

/// The longest time that a connection waits for data.
pub(crate) const POLL_TIMEOUT: Duration = Duration::from_millis(50);
/// A silence this long is no mere pause between the bursts that USB and Bluetooth deliver.
const LINK_DOWN_AFTER: Duration = Duration::from_secs(1);
/// A radio drop-out ends by itself. After this long the device has more likely lost power.
const RESTART_AFTER: Duration = Duration::from_secs(5);
/// A poll that takes this long means that the process was stopped or starved, or the machine slept.
const STALLED_AFTER: Duration = Duration::from_millis(500);
const RETRY_PAUSE: Duration = Duration::from_secs(1);
const UNCALIBRATED: &str = "uncalibrated: the scale in µV is a guess. That affects the suppression ratio, deep \
     depth values, band powers, signal quality and the seizure probability, but \
     not sleep stages; set it with --scale";

/// A device that is in reach.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
pub struct FoundDevice {
    /// The SOURCE that names it.
    pub source: String,
    /// What is known of the device.
    pub description: String,
}

/// An open link to a device that is streaming.
pub(crate) trait DeviceConnection: Send {
    /// Appends what has arrived. Waits for [`POLL_TIMEOUT`] at most, after any pause between reads.
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error>;

    /// The number of samples after which the device's counter wraps.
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
    pub(crate) connection: Box<dyn DeviceConnection>,
    pub(crate) description: String,
    pub(crate) id: Option<DeviceId>,
    /// The channels share one rate. The device may send more, which are left out.
    pub(crate) channels: Vec<Channel>,
    pub(crate) is_calibrated: bool,
    pub(crate) warnings: Vec<String>,
}

/// A connection that is streaming again, with the results of the job that interrupted it.
struct Resumed {
    connection: Box<dyn DeviceConnection>,
    id: Option<DeviceId>,
    impedances_kohm: Vec<Option<f32>>,
    warnings: Vec<String>,
}

enum AmplifierState {
    Streaming(Box<dyn DeviceConnection>),
    /// Slow work runs on another thread, so that the gap is reported while it grows.
    Busy {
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
    state: AmplifierState,
    link: Link,
    has_contact: bool,
    has_reported_scale: bool,
    /// Tells an impedance check that the amplifier is being closed.
    is_closing: Arc<AtomicBool>,
    timeline: SampleTimeline,
    /// Time spent waiting in vain since the last sample. Unlike the time since that sample, it
    /// does not grow while this process is stalled and the kernel keeps the data.
    silence: Duration,
    restart_at_silence: Duration,
    /// The [`uptime`] at the last poll.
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
            timeline: SampleTimeline::new(channels.first().map_or(1.0, |channel| channel.rate_hz)),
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
            state: AmplifierState::Streaming(connection),
            link: Link::Up,
            has_contact: true,
            has_reported_scale: false,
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
        let was_stalled = waited > STALLED_AFTER;
        let lossless_silence = self.lossless_silence();
        if was_stalled && lossless_silence.is_none() {
            self.timeline.note_stall(waited.as_secs_f64());
        }
        let has_samples = self.queue_readings(outputs);
        if has_samples {
            self.restart_at_silence = RESTART_AFTER;
            self.set_link(Link::Up);
        }
        if let Some(silence) = lossless_silence {
            self.silence = silence;
        } else if !has_samples && !was_stalled {
            let overdue = Duration::from_secs_f64(self.timeline.take_overdue_s());
            self.extend_silence(waited + overdue);
        }
        if let Err(error) = outcome {
            self.set_link(Link::Down(error.to_string()));
            self.start_reconnecting();
        }
        if let Some(problem) = self.capture.as_ref().and_then(Capture::take_problem) {
            self.ready.push_back(Reading::Notice(problem));
        }
    }

    fn lossless_silence(&self) -> Option<Duration> {
        match &self.state {
            AmplifierState::Streaming(connection) if self.link == Link::Up => {
                connection.lossless_silence()
            }
            _ => None,
        }
    }

    fn receive(&mut self, outputs: &mut Vec<Output>) -> Result<(), Error> {
        match std::mem::replace(&mut self.state, AmplifierState::Unconnected) {
            AmplifierState::Streaming(mut connection) => {
                let outcome = connection.receive(outputs);
                self.state = AmplifierState::Streaming(connection);
                outcome
            }
            AmplifierState::Busy { job, is_measuring } if job.is_finished() => {
                let outcome = job.join().unwrap_or_else(|_| {
                    Err(Error::Setting("the driver failed, and is started again".to_owned()))
                });
                self.resume(outcome, is_measuring)
            }
            waiting => {
                self.state = waiting;
                thread::sleep(POLL_TIMEOUT);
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
        self.state = AmplifierState::Streaming(connection);
        self.restart_at_silence = self.silence + RESTART_AFTER;
        self.timeline.restart();
        Ok(())
    }

    /// Queues the readings that a device's outputs give, and returns whether any is a sample.
    fn queue_readings(&mut self, outputs: Vec<Output>) -> bool {
        let AmplifierState::Streaming(connection) = &self.state else { return false };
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
                Output::Scale(uv_per_count, _) if !self.has_reported_scale => {
                    let notice = scale_notice(&self.info.channels, uv_per_count);
                    self.has_reported_scale = notice.is_some();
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

    fn extend_silence(&mut self, by: Duration) {
        self.silence += by;
        let silence_s = self.silence.as_secs_f64();
        if matches!(self.state, AmplifierState::Busy { is_measuring: true, .. }) {
            self.ready.extend(self.timeline.pass_silence(silence_s, Gap::IMPEDANCE_CHECK));
            return;
        }
        let is_streaming = matches!(self.state, AmplifierState::Streaming(_));
        if self.link == Link::Up {
            // The allowance runs from the last sample, or from the last start of the device.
            let is_brief = self.silence + RESTART_AFTER < self.restart_at_silence + LINK_DOWN_AFTER;
            if is_streaming && is_brief {
                return;
            }
            self.set_link(Link::Down("the device sends no valid data".to_owned()));
        }
        self.ready.extend(self.timeline.pass_silence(silence_s, NO_SIGNAL));
        if is_streaming && self.silence >= self.restart_at_silence {
            self.start_reconnecting();
        }
    }

    fn start_reconnecting(&mut self) {
        let stale = std::mem::replace(&mut self.state, AmplifierState::Unconnected);
        let attempt = self.reconnection.attempt();
        let job = thread::spawn(move || {
            // Disconnecting can take seconds too.
            drop(stale);
            let Started { connection, id, warnings, .. } =
                attempt().inspect_err(|_| thread::sleep(RETRY_PAUSE))?;
            Ok(Resumed { connection, id, impedances_kohm: Vec::new(), warnings })
        });
        self.state = AmplifierState::Busy { job, is_measuring: false };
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
    let differs = (uv_per_count / stored_uv - 1.0).abs() > 1e-6;
    differs.then(|| {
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
        if let AmplifierState::Busy { job, is_measuring: true } =
            std::mem::replace(&mut self.state, AmplifierState::Unconnected)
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
        self.state = match std::mem::replace(&mut self.state, AmplifierState::Unconnected) {
            AmplifierState::Streaming(mut connection)
                if self.link == Link::Up && connection.can_measure_impedances() =>
            {
                let is_closing = Arc::clone(&self.is_closing);
                let id = self.id.clone();
                let job = thread::spawn(move || {
                    let impedances_kohm = connection.measure_impedances_kohm(&is_closing)?;
                    Ok(Resumed { connection, id, impedances_kohm, warnings: Vec::new() })
                });
                AmplifierState::Busy { job, is_measuring: true }
            }
            other => other,
        };
        matches!(self.state, AmplifierState::Busy { is_measuring: true, .. })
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

//! The connection to one outlet. It runs over TCP, so samples come late rather than never.

use std::time::{Duration, Instant};

use labstream::{Buffer, Chunk, Inlet, StreamInfo};

use super::columns::Columns;
use super::stamps::{CheckedSample, LossDetector};
use super::{OPEN_TIMEOUT, failure};
use crate::device::amplifier::{DeviceConnection, POLL_TIMEOUT, Started};
use crate::device::wire::Output;
use crate::{Error, uptime};

const CHUNK_SAMPLES: usize = 1024;
const BUFFER_S: f64 = 30.0;
/// A new subscription waits this long for samples, and then gathers them for a moment.
const FIRST_SAMPLES_TIMEOUT: Duration = Duration::from_secs(10);
const GATHERING_TIME: Duration = Duration::from_millis(250);
/// Samples may be this late, or later if the sender's chunks are long. No alarm can be raised
/// before then, since that needs the time to be given up as lost.
const MIN_SILENCE_TIMEOUT: Duration = Duration::from_secs(5);
/// A sender has this long to catch up with a jump in its stamps, or longer if its chunks are long.
const MIN_CATCH_UP_TIMEOUT: Duration = Duration::from_secs(3);
/// Both times allow for this many of the sender's usual pauses.
const PAUSES_ALLOWED: f64 = 2.5;
/// A longer pause is a fault, and does not count as usual.
const MAX_USUAL_PAUSE: Duration = Duration::from_secs(20);
/// Each delivery shrinks the usual pause by this factor, so that one long pause is forgotten.
const PAUSE_DECAY: f64 = 0.9;
const MIN_SUSPENSION: Duration = Duration::from_secs(1);

pub(super) struct LslSubscription {
    name: String,
    rate_hz: f64,
    inlet: Inlet,
    chunk: Chunk<f64>,
    detector: LossDetector<Vec<f64>>,
    /// When samples last arrived, by [`uptime`] and by a clock that stops during a suspend.
    last_delivery: (Duration, Instant),
    usual_pause: Duration,
}

impl LslSubscription {
    /// Subscribes, and waits for the first samples. A sender may have none yet.
    pub(super) fn open(stream: &StreamInfo) -> Result<Self, Error> {
        // The amplifier reconnects in the inlet's place, so that the gap is recorded.
        let inlet = Inlet::builder(stream)
            .buffer(Buffer::Seconds(BUFFER_S))
            .recover(false)
            .open(OPEN_TIMEOUT)
            .map_err(failure(stream.name()))?;
        let mut subscription = Self {
            name: stream.name().to_owned(),
            rate_hz: stream.rate(),
            inlet,
            chunk: Chunk::new(stream.channel_count(), CHUNK_SAMPLES),
            detector: LossDetector::new(stream.rate()),
            last_delivery: (uptime(), Instant::now()),
            usual_pause: Duration::ZERO,
        };
        let opened = Instant::now();
        while subscription.pull()? == 0 && opened.elapsed() < FIRST_SAMPLES_TIMEOUT {}
        subscription.gather()?;
        let gathered = subscription.first_samples().len();
        subscription.note_pause(Duration::from_secs_f64(gathered as f64 / stream.rate()));
        Ok(subscription)
    }

    /// Adds a moment's samples to the first ones.
    pub(super) fn gather(&mut self) -> Result<(), Error> {
        let began = Instant::now();
        while began.elapsed() < GATHERING_TIME {
            self.pull()?;
        }
        if self.detector.held().next().is_none() {
            // The wait so far was before the session, and is no part of a gap.
            self.last_delivery = (uptime(), Instant::now());
        }
        Ok(())
    }

    pub(super) fn first_samples(&self) -> Vec<&[f64]> {
        self.detector.held().map(Vec::as_slice).collect()
    }

    /// Keeps only the newest sample, and returns whether there is one. The others are from before
    /// the session or from within a gap, and would push all that follows ahead of the clock.
    pub(super) fn skip_backlog(&mut self) -> bool {
        self.detector.keep_newest()
    }

    pub(super) fn start(self, columns: Columns) -> Started {
        Started {
            description: format!("LSL stream {}", self.name),
            id: None,
            channels: columns.channels(),
            is_calibrated: columns.is_calibrated,
            warnings: columns.warning.iter().cloned().collect(),
            connection: Box::new(LslConnection { subscription: self, columns }),
        }
    }

    /// Waits a moment for samples, and returns how many came.
    fn pull(&mut self) -> Result<usize, Error> {
        self.chunk.clear();
        let count =
            self.inlet.pull_chunk(&mut self.chunk, POLL_TIMEOUT).map_err(failure(&self.name))?;
        // A sender on this machine slept too, and its stamps would not show for how long.
        if self.silence().saturating_sub(self.last_delivery.1.elapsed()) > MIN_SUSPENSION {
            return Err(self.error("this machine was suspended"));
        }
        if count == 0 {
            let is_gone = self.inlet.is_finished();
            return if is_gone { Err(failure(&self.name)(labstream::Error::Lost)) } else { Ok(0) };
        }
        self.note_pause(self.silence());
        self.last_delivery = (uptime(), Instant::now());
        for (stamp_s, values) in self.chunk.iter() {
            self.detector.push(stamp_s, self.last_delivery.0, values.to_vec());
        }
        Ok(count)
    }

    fn note_pause(&mut self, pause: Duration) {
        self.usual_pause = self.usual_pause.mul_f64(PAUSE_DECAY).max(pause.min(MAX_USUAL_PAUSE));
    }

    fn silence(&self) -> Duration {
        uptime().saturating_sub(self.last_delivery.0)
    }

    fn timeout(&self, at_least: Duration) -> Duration {
        self.usual_pause.mul_f64(PAUSES_ALLOWED).max(at_least)
    }

    pub(super) fn error(&self, why: &str) -> Error {
        Error::Lsl { name: self.name.clone(), why: format!("{why}; check the sender") }
    }
}

/// A subscription whose values are turned into counts.
struct LslConnection {
    subscription: LslSubscription,
    columns: Columns,
}

impl DeviceConnection for LslConnection {
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error> {
        let subscription = &mut self.subscription;
        let mut outcome = subscription.pull().map(drop);
        if outcome.is_ok() && subscription.silence() > subscription.timeout(MIN_SILENCE_TIMEOUT) {
            outcome = Err(subscription.error("it sends no samples"));
        }
        // Once the connection has failed, there is nothing more to wait for.
        let catch_up = if outcome.is_ok() {
            subscription.timeout(MIN_CATCH_UP_TIMEOUT)
        } else {
            Duration::ZERO
        };
        while let Some(CheckedSample { lost_before, sample }) =
            subscription.detector.pop(uptime(), catch_up)
        {
            if lost_before > 0 {
                out.push(Output::Lost(lost_before));
            }
            self.columns.convert(&sample, subscription.rate_hz, out);
        }
        outcome
    }

    /// The stamps never wrap, so the clock has nothing to add to what they say was lost.
    fn lap_samples(&self) -> u64 {
        u64::MAX
    }

    fn lossless_silence(&self) -> Option<Duration> {
        Some(self.subscription.silence())
    }
}

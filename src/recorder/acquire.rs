//! Reads the source into the hub, at the pace and for the time that were asked.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use chrono::Local;
use eegmon_acquisition::{Channel, Gap, Origin, Reading, Source, StreamInfo, uptime};
use eegmon_store::protocol::Impedances;
use eegmon_store::protocol::framing::NOTHING_TO_ACCEPT;
use eegmon_store::text::impedance;
use eegmon_store::{Anchor, Entry, Event, EventKind};

use super::clock_sync::ClockSync;
use super::hub::Hub;
use super::start::StartState;
use super::{LONG_GAP_S, MAX_SESSION_S};

/// A paced source is published in slices of this much real time, so that traces move smoothly.
const SLICE: Duration = Duration::from_micros(62_500);
/// A paced source that was held up for longer than this does not race to catch up.
const MAX_CATCH_UP: Duration = Duration::from_secs(2);
/// A larger error than this is not the crystal's: `--rate` is wrong, or a sketch prints too much.
const MAX_RATE_ERROR: f64 = 0.02;
/// The first hour of a gap is passed on in pieces no longer than this, since each second is work.
const MAX_SLICE_S: f64 = 60.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum EndReason {
    SourceEnded,
    DurationReached,
    Stopped,
}

impl EndReason {
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::SourceEnded => "end of file",
            Self::DurationReached => "duration reached",
            Self::Stopped => "stopped",
        }
    }
}

/// A source, and the mapping of its time onto the session's.
pub(super) struct Acquisition {
    source: Box<dyn Source>,
    channels: Vec<Channel>,
    /// Multiple of real time, for a source that has no pace of its own and is being watched.
    speed: Option<f64>,
    clock_sync: Option<ClockSync>,
    has_warned_of_rate: bool,
    /// The annotations that are stored already. A resumed file gives them again.
    stored_annotations: Vec<Event>,
    position_s: f64,
    /// Where the last samples ended, and so where any gap began.
    samples_end_s: f64,
    limit_s: f64,
    /// The session's time at the source's first sample.
    shift_s: f64,
    /// When the next slice of a paced source is due.
    due: Instant,
}

impl Acquisition {
    pub(super) fn new(
        source: Box<dyn Source>,
        stream: &StreamInfo,
        speed: Option<f64>,
        limit_s: Option<f64>,
        start: &StartState,
    ) -> Self {
        let is_amplifier = stream.origin == Origin::Amplifier;
        // A file continues where it was left, but a live source has run on meanwhile.
        let has_moved_on = start.is_resumed && stream.duration_s.is_none();
        let first_sample_at_or_after =
            |time_s: f64| stream.channels.first().map_or(time_s, |c| c.time_s(c.sample_at(time_s)));
        Self {
            source,
            channels: stream.channels.clone(),
            speed: speed.filter(|_| !is_amplifier),
            clock_sync: is_amplifier.then(ClockSync::default),
            has_warned_of_rate: false,
            stored_annotations: start.annotations.clone(),
            position_s: start.stored_s,
            samples_end_s: start.stored_s,
            limit_s: limit_s.map_or(f64::INFINITY, first_sample_at_or_after),
            shift_s: if has_moved_on {
                first_sample_at_or_after(start.stored_s + start.break_length().as_seconds_f64())
            } else {
                0.0
            },
            due: Instant::now(),
        }
    }

    pub(super) fn run(
        mut self,
        hub: &Hub,
        should_stop: &dyn Fn() -> bool,
        progress: &dyn Fn(f64),
    ) -> Result<EndReason> {
        let length_s = self.source.info().duration_s.unwrap_or(f64::INFINITY).min(self.limit_s);
        self.record_break(hub);
        self.due = Instant::now();
        loop {
            if self.position_s >= self.limit_s {
                return Ok(EndReason::DurationReached);
            }
            if should_stop() {
                return Ok(EndReason::Stopped);
            }
            if hub.wants_impedances() {
                let state = if self.source.check_impedances() {
                    Impedances::Measuring
                } else {
                    Impedances::Unavailable
                };
                hub.report(|condition| condition.impedances = state);
            }
            if hub.take_acceptance() && !self.source.accept_device() {
                hub.note(EventKind::Notice, NOTHING_TO_ACCEPT);
            }
            match self.source.read()? {
                None => return Ok(EndReason::SourceEnded),
                Some(Reading::Samples(block)) => {
                    self.publish_paced(Entry::Samples(block), hub, should_stop)?
                }
                Some(Reading::Gap(gap)) => self.publish_paced(Entry::Gap(gap), hub, should_stop)?,
                Some(Reading::Annotation(note)) => self.annotate(note.into(), hub),
                Some(Reading::Link(link)) => {
                    // The operator may have accepted another device.
                    hub.set_device_id(self.source.device_id().cloned());
                    hub.set_link(link);
                }
                Some(Reading::BatteryPct(pct)) => {
                    hub.report(|condition| condition.battery_pct = Some(pct))
                }
                Some(Reading::Contact(has_contact)) => {
                    hub.report(|condition| condition.lacks_contact = !has_contact);
                    let text = if has_contact { "skin contact" } else { "no skin contact" };
                    hub.note(EventKind::Link, text);
                }
                Some(Reading::Reference(reference)) => hub.log_reference(reference),
                Some(Reading::ImpedancesKohm(impedances)) => {
                    self.report_impedances(impedances, hub)
                }
                Some(Reading::Notice(text)) => hub.warn_of_source(text),
                Some(Reading::Idle) => {}
            }
            progress(self.position_s / length_s);
        }
    }

    /// Stores the time before a resumed session goes on as a gap.
    fn record_break(&mut self, hub: &Hub) {
        if self.shift_s <= self.position_s {
            return;
        }
        let end_s = self.shift_s.min(self.limit_s);
        if end_s > self.position_s {
            let cause = "the recorder was not running".to_owned();
            hub.publish(Entry::Gap(Gap { start_s: self.position_s, end_s, cause }));
            self.position_s = end_s;
        }
        let time = Local::now().fixed_offset();
        hub.publish(Entry::Anchor(Anchor { time_s: self.shift_s, time }));
    }

    fn annotate(&mut self, annotation: Event, hub: &Hub) {
        match self.stored_annotations.iter().position(|stored| *stored == annotation) {
            Some(index) => drop(self.stored_annotations.swap_remove(index)),
            None => hub.publish(Entry::Event(annotation)),
        }
    }

    fn report_impedances(&self, impedances_kohm: Vec<Option<f32>>, hub: &Hub) {
        let measured = self.channels.iter().zip(&impedances_kohm).filter_map(|(channel, kohm)| {
            Some(format!("{} {}", channel.name, impedance::figure((*kohm)?)))
        });
        let measured: Vec<_> = measured.collect();
        hub.note(
            EventKind::Impedance,
            if measured.is_empty() { "the check failed".to_owned() } else { measured.join(", ") },
        );
        hub.report(|condition| condition.impedances = Impedances::MeasuredKohm(impedances_kohm));
    }

    fn shifted(&self, mut entry: Entry) -> Entry {
        let (start_s, end_s) = match &mut entry {
            Entry::Samples(block) => {
                for (run, channel) in block.runs.iter_mut().zip(&self.channels) {
                    run.first_sample += channel.sample_at(self.shift_s);
                }
                (&mut block.start_s, &mut block.end_s)
            }
            Entry::Gap(gap) => (&mut gap.start_s, &mut gap.end_s),
            _ => return entry,
        };
        *start_s += self.shift_s;
        *end_s += self.shift_s;
        entry
    }

    /// Publishes the part of samples or a gap that is not stored yet, up to the limit.
    fn publish_paced(
        &mut self,
        entry: Entry,
        hub: &Hub,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<()> {
        let entry = &self.shifted(entry);
        let Some(end_s) = entry.end_s().map(|end_s| end_s.min(self.limit_s)) else { return Ok(()) };
        ensure!(
            end_s <= MAX_SESSION_S,
            "the source's time jumps by more than 100 years; check its time stamps"
        );
        let has_samples = matches!(entry, Entry::Samples(_));
        let slice_s =
            self.speed.map_or(MAX_SLICE_S, |speed| (speed * SLICE.as_secs_f64()).min(MAX_SLICE_S));
        while end_s - self.position_s > 1e-6 {
            let start_s = self.position_s;
            let is_skipped = !has_samples && start_s - self.samples_end_s >= LONG_GAP_S;
            // No sliver is left over for the next slice.
            let is_last = is_skipped || end_s - start_s < 1.5 * slice_s;
            let until_s = if is_last { end_s } else { start_s + slice_s };
            let paced_s = if is_skipped { 0.0 } else { until_s - start_s };
            if self.clock_sync.is_none() && !self.wait_until_due(paced_s, hub, should_stop) {
                return Ok(());
            }
            hub.publish(match entry {
                Entry::Samples(block) => {
                    Entry::Samples(block.slice(start_s, until_s, &self.channels))
                }
                Entry::Gap(gap) => {
                    Entry::Gap(Gap { start_s, end_s: until_s, cause: gap.cause.clone() })
                }
                _ => return Ok(()),
            });
            self.position_s = until_s;
        }
        // A source whose last samples lie a rounding error short of the limit has reached it.
        self.position_s = self.position_s.max(end_s);
        if has_samples {
            self.samples_end_s = self.position_s;
        }
        self.sync_clock(has_samples, hub);
        Ok(())
    }

    /// Waits until the workers have room and the slice is due. Returns whether to go on.
    fn wait_until_due(&mut self, slice_s: f64, hub: &Hub, should_stop: &dyn Fn() -> bool) -> bool {
        while !hub.has_room() && !should_stop() {}
        if let Some(speed) = self.speed {
            if self.due.elapsed() > MAX_CATCH_UP {
                self.due = Instant::now();
            }
            self.due += Duration::from_secs_f64(slice_s / speed);
            thread::sleep(self.due.saturating_duration_since(Instant::now()));
        }
        !should_stop()
    }

    fn sync_clock(&mut self, has_samples: bool, hub: &Hub) {
        let Some(clock_sync) = &mut self.clock_sync else { return };
        let now = Local::now().fixed_offset();
        let Some(update) = clock_sync.observe(self.position_s, has_samples, uptime(), now) else {
            return;
        };
        if let Some(pace) = update.pace {
            let nominal_hz = self.channels.first().map_or(0.0, |channel| channel.rate_hz);
            let measured_hz = pace * nominal_hz;
            if (pace - 1.0).abs() > MAX_RATE_ERROR && !self.has_warned_of_rate {
                self.has_warned_of_rate = true;
                let rates = format!("{measured_hz:.1} samples a second, not {nominal_hz}");
                hub.warn_of_source(format!("the device sends {rates}, so frequencies are off"));
            }
            hub.report(|condition| condition.measured_rate_hz = Some(measured_hz));
        }
        hub.publish(Entry::Anchor(update.anchor));
        if let Some(change) = update.change {
            hub.note(EventKind::Clock, change);
        }
    }
}

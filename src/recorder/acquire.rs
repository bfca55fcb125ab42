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

use super::hub::Hub;
use super::start::Start;
use super::timekeeper::Timekeeper;
use super::{LONG_GAP_S, MAX_SESSION_S};

/// A paced source is let out in slices of this much real time, so that traces move smoothly.
const SLICE: Duration = Duration::from_micros(62_500);
/// A paced source that was held up for longer than this does not race to catch up.
const MAX_CATCH_UP: Duration = Duration::from_secs(2);
/// No crystal is this far off. A wrong `--rate` is, or a sketch that prints too much.
const MAX_RATE_ERROR: f64 = 0.02;
/// The first hour of a gap is passed on in pieces no longer than this, since each second is work.
const MAX_SLICE_S: f64 = 60.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    OfSource,
    OfDuration,
    Stopped,
}

impl End {
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::OfSource => "end of file",
            Self::OfDuration => "duration reached",
            Self::Stopped => "stopped",
        }
    }
}

/// A source, and how it is to be laid onto the session's time.
pub(super) struct Acquisition {
    source: Box<dyn Source>,
    channels: Vec<Channel>,
    /// Multiple of real time, for a source that has no pace of its own and is being watched.
    speed: Option<f64>,
    timekeeper: Option<Timekeeper>,
    has_doubted_rate: bool,
    /// Those that a resumed file has given before, and will give again.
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
        start: &Start,
    ) -> Self {
        let is_amplifier = stream.origin == Origin::Amplifier;
        // A recording goes on from where it was left. A patient has not waited.
        let has_moved_on = start.is_resumed && stream.duration_s.is_none();
        let first_sample_at_or_after =
            |time_s: f64| stream.channels.first().map_or(time_s, |c| c.time_s(c.sample_at(time_s)));
        Self {
            source,
            channels: stream.channels.clone(),
            speed: speed.filter(|_| !is_amplifier),
            timekeeper: is_amplifier.then(Timekeeper::default),
            has_doubted_rate: false,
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
        is_told_to_stop: &dyn Fn() -> bool,
        progress: &dyn Fn(f64),
    ) -> Result<End> {
        let length_s = self.source.info().duration_s.unwrap_or(f64::INFINITY).min(self.limit_s);
        if self.shift_s > self.position_s {
            let end_s = self.shift_s.min(self.limit_s).max(self.position_s);
            let gap = Gap {
                start_s: self.position_s,
                end_s,
                cause: "the recorder was not running".to_owned(),
            };
            if end_s > self.position_s {
                hub.publish(Entry::Gap(gap));
            }
            hub.publish(Entry::Anchor(Anchor {
                time_s: self.shift_s,
                time: Local::now().fixed_offset(),
            }));
            self.position_s = end_s;
        }
        self.due = Instant::now();
        loop {
            if self.position_s >= self.limit_s {
                return Ok(End::OfDuration);
            }
            if is_told_to_stop() {
                return Ok(End::Stopped);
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
                None => return Ok(End::OfSource),
                Some(Reading::Samples(block)) => {
                    self.release(&self.shifted(Entry::Samples(block)), hub, is_told_to_stop)?
                }
                Some(Reading::Gap(gap)) => {
                    self.release(&self.shifted(Entry::Gap(gap)), hub, is_told_to_stop)?
                }
                Some(Reading::Annotation(note)) => self.annotate(note.into(), hub),
                Some(Reading::Link(link)) => hub.set_link(link),
                Some(Reading::BatteryPct(pct)) => {
                    hub.report(|condition| condition.battery_pct = Some(pct))
                }
                Some(Reading::Contact(has_contact)) => {
                    hub.report(|condition| condition.lacks_contact = !has_contact);
                    hub.note(
                        EventKind::Link,
                        if has_contact { "skin contact" } else { "no skin contact" },
                    );
                }
                Some(Reading::Reference(reference)) => hub.log_reference(reference),
                Some(Reading::ImpedancesKohm(impedances)) => {
                    self.report_impedances(impedances, hub)
                }
                Some(Reading::Notice(text)) => hub.note(EventKind::Notice, text),
                Some(Reading::Idle) => {}
            }
            progress(self.position_s / length_s);
        }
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

    /// Publishes what is new of some samples or a gap, up to the limit.
    fn release(
        &mut self,
        entry: &Entry,
        hub: &Hub,
        is_told_to_stop: &dyn Fn() -> bool,
    ) -> Result<()> {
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
            if self.timekeeper.is_none() && !self.wait_for_turn(paced_s, hub, is_told_to_stop) {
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
        self.keep_time(has_samples, hub);
        Ok(())
    }

    /// Waits until the workers have room and the slice is due. Returns whether to go on.
    fn wait_for_turn(
        &mut self,
        slice_s: f64,
        hub: &Hub,
        is_told_to_stop: &dyn Fn() -> bool,
    ) -> bool {
        while !hub.has_room() && !is_told_to_stop() {}
        if let Some(speed) = self.speed {
            if self.due.elapsed() > MAX_CATCH_UP {
                self.due = Instant::now();
            }
            self.due += Duration::from_secs_f64(slice_s / speed);
            thread::sleep(self.due.saturating_duration_since(Instant::now()));
        }
        !is_told_to_stop()
    }

    fn keep_time(&mut self, has_samples: bool, hub: &Hub) {
        let Some(timekeeper) = &mut self.timekeeper else { return };
        let Some(tick) =
            timekeeper.observe(self.position_s, has_samples, uptime(), Local::now().fixed_offset())
        else {
            return;
        };
        let nominal_hz = self.channels.first().map_or(0.0, |channel| channel.rate_hz);
        if let Some(pace) =
            tick.pace.filter(|pace| (pace - 1.0).abs() > MAX_RATE_ERROR && !self.has_doubted_rate)
        {
            self.has_doubted_rate = true;
            let rates = format!("{:.1} samples a second, not {nominal_hz}", pace * nominal_hz);
            hub.note(
                EventKind::Notice,
                format!("the device sends {rates}, so frequencies are off"),
            );
        }
        hub.report(|condition| {
            condition.measured_rate_hz =
                tick.pace.map(|pace| pace * nominal_hz).or(condition.measured_rate_hz)
        });
        hub.publish(Entry::Anchor(tick.anchor));
        tick.news.into_iter().for_each(|news| hub.note(EventKind::Clock, news));
    }
}

//! Streams of the Lab Streaming Layer.

use std::time::Duration;

use labstream::{Buffer, Chunk, Format, Inlet, Query};

use crate::amplifier::{Connection, POLL, Started};
use crate::stream::{MAX_CHANNELS, MAX_RATE_HZ, microvolts_per, whole};
use crate::wire::Output;
use crate::{Amplifier, Channel, Error, Found};

/// Every stream that is going to answer has by then.
const SURVEY: Duration = Duration::from_secs(2);
const OPEN_DEADLINE: Duration = Duration::from_secs(5);
/// Floats are stored in steps of this, which spans ±2 V.
const FLOAT_STEP_UV: f64 = 0.001;
/// Senders stamp samples as they get them, so a shorter step between stamps is only jitter.
const TELLING_STEP_S: f64 = 0.25;
/// A longer one is the sender's clock being set.
const MAX_STEP_S: f64 = 3600.0;
const CHUNK_SAMPLES: usize = 1024;
/// Columns that Emotiv's streams carry beside the electrodes.
const BOOKKEEPING: [&str; 5] = ["Timestamp", "Counter", "Interpolate", "HardwareMarker", "Markers"];

/// Connects to the stream of a name or source id, or else to the only one of type EEG.
/// `uv_per_unit` overrules the units that it declares.
pub fn open(wanted: &str, uv_per_unit: Option<f64>) -> Result<Amplifier, Error> {
    let is_wanted = |stream: &labstream::StreamInfo| match wanted {
        "" => stream.stream_type().eq_ignore_ascii_case("EEG"),
        _ => stream.name().eq_ignore_ascii_case(wanted) || stream.source_id() == wanted,
    };
    let stream = find(wanted, is_wanted)?;
    let identity = |stream: &labstream::StreamInfo| {
        [stream.name(), stream.source_id(), stream.hostname()].map(str::to_owned)
    };
    let ours = identity(&stream);
    let reconnect = move || start(&find(&ours[0], |stream| identity(stream) == ours)?, uv_per_unit);
    Ok(Amplifier::new(start(&stream, uv_per_unit)?, reconnect))
}

/// The streams on the network that can be recorded.
pub fn list() -> Result<Vec<Found>, Error> {
    let streams = survey("")?;
    let found = |stream: &labstream::StreamInfo| Found {
        source: format!("lsl:{}", handle(stream, &streams)),
        description: format!(
            "{}, {} channels at {} Hz, from {}",
            stream.stream_type(),
            stream.channel_count(),
            stream.rate(),
            stream.hostname()
        ),
    };
    Ok(streams.iter().filter(|stream| unfitness(stream).is_none()).map(found).collect())
}

/// What tells a stream from the others.
fn handle<'a>(stream: &'a labstream::StreamInfo, all: &[labstream::StreamInfo]) -> &'a str {
    let has_namesake = all.iter().filter(|other| other.name() == stream.name()).count() > 1;
    if has_namesake && !stream.source_id().is_empty() { stream.source_id() } else { stream.name() }
}

fn failure(name: &str) -> impl Fn(labstream::Error) -> Error {
    move |cause| Error::Lsl {
        name: name.to_owned(),
        why: format!("{cause}; check the sender and the network"),
    }
}

fn survey(name: &str) -> Result<Vec<labstream::StreamInfo>, Error> {
    labstream::resolve_all(&Query::all(), SURVEY).map_err(failure(name))
}

fn find(
    name: &str,
    is_wanted: impl Fn(&labstream::StreamInfo) -> bool,
) -> Result<labstream::StreamInfo, Error> {
    let mut streams = survey(name)?;
    streams.retain(is_wanted);
    // One device may send EEG, motion and markers under one name.
    if streams.iter().any(|stream| stream.stream_type().eq_ignore_ascii_case("EEG")) {
        streams.retain(|stream| stream.stream_type().eq_ignore_ascii_case("EEG"));
    }
    if streams.len() > 1 {
        return Err(Error::Ambiguous(
            streams
                .iter()
                .map(|stream| format!("lsl:{}", handle(stream, &streams)))
                .collect::<Vec<_>>()
                .join(", "),
        ));
    }
    streams.pop().ok_or_else(|| {
        Error::NotFound(if name.is_empty() {
            "LSL stream of type EEG".to_owned()
        } else {
            format!("LSL stream named {name}")
        })
    })
}

fn unfitness(stream: &labstream::StreamInfo) -> Option<&'static str> {
    if stream.format() == Format::String || !stream.is_regular() {
        Some("it holds text or has no regular rate; choose one of EEG")
    } else {
        let fits = (1.0..=MAX_RATE_HZ).contains(&stream.rate())
            && (1..=MAX_CHANNELS).contains(&stream.channel_count());
        (!fits).then_some("its rate is not from 1 Hz to 100 kHz, or it has over 4096 channels")
    }
}

fn start(stream: &labstream::StreamInfo, uv_per_unit: Option<f64>) -> Result<Started, Error> {
    let name = stream.name().to_owned();
    if let Some(why) = unfitness(stream) {
        return Err(Error::Lsl { name, why: why.to_owned() });
    }
    let declared = stream.fetch(OPEN_DEADLINE).map_err(failure(&name))?.channels();
    let is_float = matches!(stream.format(), Format::Float32 | Format::Double64);
    let mut is_calibrated = true;
    let mut columns = Vec::new();
    for index in 0..stream.channel_count() {
        let (label, unit) =
            declared.get(index).map_or(("", ""), |channel| (&channel.label, &channel.unit));
        // MNE gives a unit as its power of ten in volts.
        let by_exponent = unit
            .parse::<i8>()
            .ok()
            .filter(|power| (-9..=0).contains(power))
            .map(|power| 10_f64.powi(i32::from(power) + 6));
        let factor = uv_per_unit.or(microvolts_per(unit)).or(by_exponent);
        if !BOOKKEEPING.contains(&label) {
            is_calibrated &= factor.is_some() || !unit.is_empty();
            let step = if is_float { FLOAT_STEP_UV } else { factor.unwrap_or(1.0) };
            let mut channel =
                Channel::microvolts(label, stream.rate(), step, 0.0, i32::MIN..=i32::MAX);
            if factor.is_none() && !unit.is_empty() {
                unit.clone_into(&mut channel.unit);
            }
            columns.push(Column { index, factor: factor.unwrap_or(1.0), channel });
        }
    }
    // Finding it again is the amplifier's business, which also records the gap.
    let inlet = Inlet::builder(stream)
        .buffer(Buffer::Seconds(30.0))
        .recover(false)
        .open(OPEN_DEADLINE)
        .map_err(failure(&name))?;
    Ok(Started {
        description: format!("LSL stream {name}"),
        channels: columns.iter().map(|column| column.channel.clone()).collect(),
        is_calibrated,
        connection: Box::new(Subscription {
            chunk: Chunk::new(stream.channel_count(), CHUNK_SAMPLES),
            rate_hz: stream.rate(),
            name,
            inlet,
            columns,
            last_stamp_s: None,
        }),
    })
}

struct Column {
    index: usize,
    /// From the stream's unit to the channel's.
    factor: f64,
    channel: Channel,
}

struct Subscription {
    name: String,
    inlet: Inlet,
    chunk: Chunk<f64>,
    columns: Vec<Column>,
    rate_hz: f64,
    last_stamp_s: Option<f64>,
}

impl Connection for Subscription {
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error> {
        self.chunk.clear();
        if self.inlet.pull_chunk(&mut self.chunk, POLL).map_err(failure(&self.name))? == 0
            && self.inlet.is_finished()
        {
            return Err(failure(&self.name)(labstream::Error::Lost));
        }
        for (stamp_s, values) in self.chunk.iter() {
            let missing_s = self
                .last_stamp_s
                .replace(stamp_s)
                .map_or(0.0, |last_s| stamp_s - last_s - self.rate_hz.recip());
            out.extend(
                (TELLING_STEP_S..MAX_STEP_S)
                    .contains(&missing_s)
                    .then(|| Output::Lost(whole((missing_s * self.rate_hz).round()))),
            );
            let count = |column: &Column| {
                values
                    .get(column.index)
                    .filter(|value| value.is_finite())
                    .map(|value| column.channel.count_of(value * column.factor))
            };
            let counts: Vec<_> = self.columns.iter().map(count).collect();
            // One channel that is not a number is put at its limit, where it reads as a lead off.
            let is_lost = counts.iter().all(Option::is_none);
            out.push(if is_lost {
                Output::Lost(1)
            } else {
                Output::Sample(counts.into_iter().map(|count| count.unwrap_or(i32::MIN)).collect())
            });
        }
        Ok(())
    }

    fn lap_samples(&self) -> u64 {
        1
    }
}

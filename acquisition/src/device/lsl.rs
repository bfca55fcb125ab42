//! Streams of the Lab Streaming Layer.

mod columns;
mod stamps;
mod subscription;

use std::time::{Duration, Instant};

use labstream::{Format, Query, StreamInfo};

use self::columns::{Columns, StepBasis};
use self::subscription::LslSubscription;
use super::amplifier::Started;
use crate::stream::{MAX_CHANNELS, MAX_RATE_HZ};
use crate::{Amplifier, DeviceId, Error, FoundDevice};

/// Every stream on the network answers a query within this time.
const DISCOVERY_TIME: Duration = Duration::from_secs(2);
const OPEN_TIMEOUT: Duration = Duration::from_secs(5);
/// The longest wait for a stream of floats to vary, and so to show the size of its values.
const VARIATION_TIMEOUT: Duration = Duration::from_secs(20);
/// After a longer wait than this, the session begins with the newest sample.
const MAX_BACKLOG: Duration = Duration::from_secs(1);

/// Connects to the stream of a name or source id, or else to the only one of type EEG.
/// `uv_per_unit` overrules the units that it declares.
pub fn open(wanted: &str, uv_per_unit: Option<f64>) -> Result<Amplifier, Error> {
    let streams = discover(wanted)?;
    let stream = choose(wanted, &streams)?;
    let stream = fetch_details(&stream)?;
    let mut subscription = LslSubscription::open(&stream)?;
    let columns = choose_columns(&stream, uv_per_unit, &mut subscription)?;
    let mut started = subscription.start(columns.clone());
    started.id = Some(device_id(&stream));
    if columns.step_basis == StepBasis::Assumed {
        started.warnings.push(format!(
            "half or more of the stream's channels were constant for {} s, so the size of their \
             values is assumed; if it proves wrong, start again with --unit, or --scale for counts",
            VARIATION_TIMEOUT.as_secs()
        ));
    }

    let mut neighbours: Vec<_> = streams.iter().map(StreamIdentity::of).collect();
    neighbours.retain(|other| other.is_unique() && *other != StreamIdentity::of(&stream));
    let mut outlet = Outlet { stream, columns, neighbours };
    Ok(Amplifier::new(started, move |accepted| outlet.reconnect(accepted), None))
}

/// Waits until the stream shows the size of its values, since a session's scale cannot change.
fn choose_columns(
    stream: &StreamInfo,
    uv_per_unit: Option<f64>,
    subscription: &mut LslSubscription,
) -> Result<Columns, Error> {
    let began = Instant::now();
    let mut columns = Columns::new(stream, uv_per_unit, &subscription.first_samples());
    while columns.step_basis != StepBasis::Known && began.elapsed() < VARIATION_TIMEOUT {
        subscription.gather()?;
        columns = Columns::new(stream, uv_per_unit, &subscription.first_samples());
    }
    if columns.step_basis == StepBasis::Unknown {
        let why = format!(
            "it declares no voltage and sent no varying values in {} s, so their size is unknown; \
             give --unit, or --scale for counts",
            VARIATION_TIMEOUT.as_secs()
        );
        return Err(Error::Lsl { name: stream.name().to_owned(), why });
    }
    if began.elapsed() > MAX_BACKLOG {
        subscription.skip_backlog();
    }
    Ok(columns)
}

/// Some programs give every device one source id, so the machine is part of the id.
fn device_id(stream: &StreamInfo) -> DeviceId {
    let host = stream.hostname();
    match stream.source_id() {
        "" => {
            DeviceId { name: format!("LSL stream {} on {host}", stream.name()), is_unique: false }
        }
        id => DeviceId::unique(format!("LSL source {id} on {host}")),
    }
}

/// What a stream says of where it comes from.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct StreamIdentity {
    name: String,
    source_id: String,
    hostname: String,
}

impl StreamIdentity {
    fn of(stream: &StreamInfo) -> Self {
        Self {
            name: stream.name().to_owned(),
            source_id: stream.source_id().to_owned(),
            hostname: stream.hostname().to_owned(),
        }
    }

    /// A source id is meant to name one device. A stream's name tells only the kind.
    fn is_unique(&self) -> bool {
        !self.source_id.is_empty()
    }

    fn describe_as_unidentified(&self) -> String {
        let Self { name, source_id, hostname } = self;
        let id = if self.is_unique() { source_id } else { "none" };
        format!("found a stream that may be another bed's, {name} on {hostname} (source id: {id})")
    }
}

/// The session's stream, as it was last connected.
struct Outlet {
    stream: StreamInfo,
    columns: Columns,
    /// The other streams that were present at the start. None of them can be its successor.
    neighbours: Vec<StreamIdentity>,
}

impl Outlet {
    fn reconnect(&mut self, accepted: Option<&str>) -> Result<Started, Error> {
        // An outlet refuses a request for any other, so this can only reach the very same one.
        let mut subscription = match LslSubscription::open(&self.stream) {
            Ok(subscription) => subscription,
            Err(_) => self.subscribe_to_successor(accepted)?,
        };
        if !subscription.skip_backlog() {
            return Err(subscription.error("it sends no samples"));
        }
        let id = Some(device_id(&self.stream));
        Ok(Started { id, ..subscription.start(self.columns.clone()) })
    }

    fn subscribe_to_successor(&mut self, accepted: Option<&str>) -> Result<LslSubscription, Error> {
        let stream = fetch_details(&self.find_successor(accepted)?)?;
        let layout = |stream: &StreamInfo| {
            let channels =
                stream.channels().into_iter().map(|channel| (channel.label, channel.unit));
            (channels.collect::<Vec<_>>(), stream.rate().to_bits(), stream.format())
        };
        if layout(&stream) != layout(&self.stream) {
            return Err(Error::Changed(format!("LSL stream {}", stream.name())));
        }
        self.stream = stream;
        LslSubscription::open(&self.stream)
    }

    fn find_successor(&self, accepted: Option<&str>) -> Result<StreamInfo, Error> {
        let ours = StreamIdentity::of(&self.stream);
        let mut streams = discover(&ours.name)?;
        streams.retain(|stream| {
            let has_our_id = ours.is_unique() && stream.source_id() == ours.source_id;
            stream.stream_type() == self.stream.stream_type()
                && (stream.name() == ours.name || has_our_id)
                && !self.neighbours.contains(&StreamIdentity::of(stream))
        });
        streams.sort_by_key(StreamIdentity::of);
        let first = streams.first().map(StreamIdentity::of).ok_or_else(|| not_found(&ours.name))?;
        streams.retain(|stream| {
            let identity = StreamIdentity::of(stream);
            (ours.is_unique() && identity == ours)
                || accepted == Some(&identity.describe_as_unidentified())
        });
        match &streams[..] {
            [] => Err(Error::Unidentified(first.describe_as_unidentified())),
            [stream] => Ok(stream.clone()),
            _ => Err(Error::Lsl {
                name: ours.name,
                why: "several are sent that cannot be told apart; stop the others".to_owned(),
            }),
        }
    }
}

/// The streams on the network that can be recorded.
pub fn list() -> Result<Vec<FoundDevice>, Error> {
    let streams = discover("")?;
    let found = |stream: &StreamInfo| FoundDevice {
        source: format!("lsl:{}", unique_name(stream, &streams)),
        description: format!(
            "{}, {} channels at {} Hz, from {}",
            stream.stream_type(),
            stream.channel_count(),
            stream.rate(),
            stream.hostname()
        ),
    };
    Ok(streams.iter().filter(|stream| why_unrecordable(stream).is_none()).map(found).collect())
}

/// The name or source id that tells a stream from the others.
fn unique_name<'a>(stream: &'a StreamInfo, all: &[StreamInfo]) -> &'a str {
    let has_namesake = all.iter().filter(|other| other.name() == stream.name()).count() > 1;
    if has_namesake && !stream.source_id().is_empty() { stream.source_id() } else { stream.name() }
}

fn failure(name: &str) -> impl Fn(labstream::Error) -> Error {
    move |cause| Error::Lsl {
        name: name.to_owned(),
        why: format!("{cause}; check the sender and the network"),
    }
}

fn discover(name: &str) -> Result<Vec<StreamInfo>, Error> {
    labstream::resolve_all(&Query::all(), DISCOVERY_TIME).map_err(failure(name))
}

fn choose(wanted: &str, all: &[StreamInfo]) -> Result<StreamInfo, Error> {
    let is_eeg = |stream: &StreamInfo| stream.stream_type().eq_ignore_ascii_case("EEG");
    let mut streams = all.to_vec();
    streams.retain(|stream| match wanted {
        "" => is_eeg(stream),
        _ => stream.name().eq_ignore_ascii_case(wanted) || stream.source_id() == wanted,
    });
    // One device may send EEG, motion and markers under one name.
    if streams.iter().any(is_eeg) {
        streams.retain(is_eeg);
    }
    if streams.len() > 1 {
        let sources: Vec<_> =
            streams.iter().map(|stream| format!("lsl:{}", unique_name(stream, &streams))).collect();
        return Err(Error::Ambiguous(sources.join(", ")));
    }
    streams.pop().ok_or_else(|| not_found(wanted))
}

fn not_found(name: &str) -> Error {
    Error::NotFound(match name {
        "" => "LSL stream of type EEG".to_owned(),
        _ => format!("LSL stream named {name}"),
    })
}

fn why_unrecordable(stream: &StreamInfo) -> Option<&'static str> {
    if stream.format() == Format::String || !stream.is_regular() {
        return Some("it holds text or has no regular rate; choose one of EEG");
    }
    let fits = (1.0..=MAX_RATE_HZ).contains(&stream.rate())
        && (1..=MAX_CHANNELS).contains(&stream.channel_count());
    (!fits).then_some("its rate is not from 1 Hz to 100 kHz, or it has over 4096 channels")
}

/// Checks that a stream can be recorded, and fetches the labels and units that discovery omits.
fn fetch_details(stream: &StreamInfo) -> Result<StreamInfo, Error> {
    if let Some(why) = why_unrecordable(stream) {
        return Err(Error::Lsl { name: stream.name().to_owned(), why: why.to_owned() });
    }
    stream.fetch(OPEN_TIMEOUT).map_err(failure(stream.name()))
}

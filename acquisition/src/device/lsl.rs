//! Streams of the Lab Streaming Layer.

mod columns;
mod stamps;
mod subscription;

use std::time::Duration;

use labstream::{Format, Query, StreamInfo};

use self::columns::Columns;
use self::subscription::Subscription;
use super::amplifier::Started;
use crate::stream::{MAX_CHANNELS, MAX_RATE_HZ};
use crate::{Amplifier, DeviceId, Error, FoundDevice};

/// Every stream that is going to answer has by then.
const SURVEY: Duration = Duration::from_secs(2);
const OPEN_DEADLINE: Duration = Duration::from_secs(5);

/// Connects to the stream of a name or source id, or else to the only one of type EEG.
/// `uv_per_unit` overrules the units that it declares.
pub fn open(wanted: &str, uv_per_unit: Option<f64>) -> Result<Amplifier, Error> {
    let streams = survey(wanted)?;
    let stream = choose(wanted, &streams)?;
    let stream = described(&stream)?;
    let subscription = Subscription::open(&stream)?;
    let columns = Columns::new(&stream, uv_per_unit, &subscription.first_samples());
    let started = Started { id: Some(device_id(&stream)), ..subscription.start(columns.clone()) };

    let mut neighbours: Vec<_> = streams.iter().map(Identity::of).collect();
    neighbours.retain(|other| other.is_unique() && *other != Identity::of(&stream));
    let mut sender = Sender { stream, columns, neighbours };
    Ok(Amplifier::new(started, move |accepted| sender.reconnect(accepted), None))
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
struct Identity {
    name: String,
    source_id: String,
    hostname: String,
}

impl Identity {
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

    fn question(&self) -> String {
        let Self { name, source_id, hostname } = self;
        let id = if self.is_unique() { source_id } else { "none" };
        format!("found a stream that may be another bed's, {name} on {hostname} (source id: {id})")
    }
}

/// The session's stream, as it was last connected.
struct Sender {
    stream: StreamInfo,
    columns: Columns,
    /// The streams that were there beside it, and so are not it.
    neighbours: Vec<Identity>,
}

impl Sender {
    fn reconnect(&mut self, accepted: Option<&str>) -> Result<Started, Error> {
        // An outlet refuses a request for any other, so this can only reach the very same one.
        let mut subscription = match Subscription::open(&self.stream) {
            Ok(subscription) => subscription,
            Err(_) => self.subscribe_to_successor(accepted)?,
        };
        subscription.skip_backlog()?;
        Ok(Started {
            id: Some(device_id(&self.stream)),
            ..subscription.start(self.columns.clone())
        })
    }

    fn subscribe_to_successor(&mut self, accepted: Option<&str>) -> Result<Subscription, Error> {
        let stream = described(&self.find_successor(accepted)?)?;
        let layout = |stream: &StreamInfo| {
            let channels =
                stream.channels().into_iter().map(|channel| (channel.label, channel.unit));
            (channels.collect::<Vec<_>>(), stream.rate().to_bits(), stream.format())
        };
        if layout(&stream) != layout(&self.stream) {
            return Err(Error::Changed(format!("LSL stream {}", stream.name())));
        }
        self.stream = stream;
        Subscription::open(&self.stream)
    }

    fn find_successor(&self, accepted: Option<&str>) -> Result<StreamInfo, Error> {
        let ours = Identity::of(&self.stream);
        let mut streams = survey(&ours.name)?;
        streams.retain(|stream| {
            let has_our_id = ours.is_unique() && stream.source_id() == ours.source_id;
            stream.stream_type() == self.stream.stream_type()
                && (stream.name() == ours.name || has_our_id)
                && !self.neighbours.contains(&Identity::of(stream))
        });
        streams.sort_by_key(Identity::of);
        let first = streams.first().map(Identity::of).ok_or_else(|| not_found(&ours.name))?;
        streams.retain(|stream| {
            let identity = Identity::of(stream);
            (ours.is_unique() && identity == ours) || accepted == Some(&identity.question())
        });
        match &streams[..] {
            [] => Err(Error::Unidentified(first.question())),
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
    let streams = survey("")?;
    let found = |stream: &StreamInfo| FoundDevice {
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
fn handle<'a>(stream: &'a StreamInfo, all: &[StreamInfo]) -> &'a str {
    let has_namesake = all.iter().filter(|other| other.name() == stream.name()).count() > 1;
    if has_namesake && !stream.source_id().is_empty() { stream.source_id() } else { stream.name() }
}

fn failure(name: &str) -> impl Fn(labstream::Error) -> Error {
    move |cause| Error::Lsl {
        name: name.to_owned(),
        why: format!("{cause}; check the sender and the network"),
    }
}

fn survey(name: &str) -> Result<Vec<StreamInfo>, Error> {
    labstream::resolve_all(&Query::all(), SURVEY).map_err(failure(name))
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
            streams.iter().map(|stream| format!("lsl:{}", handle(stream, &streams))).collect();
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

fn unfitness(stream: &StreamInfo) -> Option<&'static str> {
    if stream.format() == Format::String || !stream.is_regular() {
        Some("it holds text or has no regular rate; choose one of EEG")
    } else {
        let fits = (1.0..=MAX_RATE_HZ).contains(&stream.rate())
            && (1..=MAX_CHANNELS).contains(&stream.channel_count());
        (!fits).then_some("its rate is not from 1 Hz to 100 kHz, or it has over 4096 channels")
    }
}

/// A stream that can be recorded, with the labels and units that discovery leaves out.
fn described(stream: &StreamInfo) -> Result<StreamInfo, Error> {
    if let Some(why) = unfitness(stream) {
        return Err(Error::Lsl { name: stream.name().to_owned(), why: why.to_owned() });
    }
    stream.fetch(OPEN_DEADLINE).map_err(failure(stream.name()))
}

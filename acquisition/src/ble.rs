//! Headsets on Bluetooth Low Energy. Every step has a deadline, since any of them can hang.

mod headset;

use std::pin::Pin;
use std::time::{Duration, Instant};

use btleplug::api::{
    BDAddr, Central, CentralState, CharPropFlags, Characteristic, Manager as _, Peripheral as _,
    ScanFilter, ValueNotification, WriteType,
};
use btleplug::platform::{Adapter, Manager, Peripheral};
use futures_util::{FutureExt, Stream, StreamExt};
use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};

pub use self::headset::Kind;
use self::headset::{FIRMWARE_VERSION, Profile};
use crate::amplifier::{Connection, POLL, Started};
use crate::wire::Output;
use crate::{Amplifier, Error, Found};

const CONNECT_DEADLINE: Duration = Duration::from_secs(15);
const STEP_DEADLINE: Duration = Duration::from_secs(5);
/// For what is done while samples are being read, or while the program is ending.
const BRIEF_DEADLINE: Duration = Duration::from_secs(1);
/// Headsets advertise several times a second. A scan for any of them lasts this long, so that
/// the first to be heard is not taken for the only one.
const SURVEY: Duration = Duration::from_secs(3);
const SCAN_DEADLINE: Duration = Duration::from_secs(10);
const SCAN_POLL: Duration = Duration::from_millis(200);
const KEEP_ALIVE: Duration = Duration::from_secs(10);

/// A headset that BlueZ knows of.
struct Sighting {
    kind: Kind,
    name: String,
    address: BDAddr,
    /// `None` for one that is only remembered from earlier.
    signal_dbm: Option<i16>,
    peripheral: Peripheral,
}

/// Connects to the headset whose name or address holds `wanted`, or to the only one of its kind.
pub fn open(kind: Kind, wanted: &str) -> Result<Amplifier, Error> {
    let (started, address) = start(kind, wanted)?;
    Ok(Amplifier::new(started, move || {
        start(kind, &address.to_string()).map(|(started, _)| started)
    }))
}

/// Fails unless there is an adapter that a headset could be reached through.
pub fn check() -> Result<(), Error> {
    runtime()?.block_on(async { adapter().await.map(drop) })
}

/// The headsets in reach.
pub fn list() -> Result<Vec<Found>, Error> {
    let found = |Sighting { kind, name, address, signal_dbm, .. }| {
        let signal =
            signal_dbm.map_or_else(|| "not heard now".to_owned(), |dbm| format!("{dbm} dBm"));
        Found { source: format!("{kind}:{name}"), description: format!("{address}, {signal}") }
    };
    Ok(runtime()?
        .block_on(scan(|_| true, |_, elapsed| elapsed >= SURVEY))?
        .into_iter()
        .map(found)
        .collect())
}

fn runtime() -> Result<Runtime, Error> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|cause| failure("starting", &cause))
}

fn failure(step: &'static str, cause: &impl std::error::Error) -> Error {
    // btleplug passes D-Bus's errors on only in their debugging form.
    let detail = format!("{cause:?}");
    let says = |names: &[&str]| names.iter().any(|name| detail.contains(name));
    if says(&["AccessDenied", "NotAuthorized", "PermissionDenied"]) {
        Error::BluetoothForbidden
    } else if says(&[
        "ServiceUnknown",
        "NameHasNoOwner",
        "NoSuchUnit",
        "FileNotFound",
        "NoServer",
        "Spawn.",
    ]) {
        Error::NoBluetoothService
    } else {
        Error::Bluetooth { step, cause: cause.to_string() }
    }
}

async fn within<T>(
    deadline: Duration,
    step: &'static str,
    work: impl Future<Output = btleplug::Result<T>>,
) -> Result<T, Error> {
    let late =
        |_| Error::Bluetooth { step, cause: format!("no answer in {} s", deadline.as_secs()) };
    timeout(deadline, work).await.map_err(late)?.map_err(|cause| failure(step, &cause))
}

async fn adapter() -> Result<Adapter, Error> {
    let adapters = within(STEP_DEADLINE, "finding the adapter", async {
        Manager::new().await?.adapters().await
    })
    .await?;
    let none_usable = if adapters.is_empty() { Error::NoAdapter } else { Error::AdapterOff };
    for adapter in adapters {
        if within(STEP_DEADLINE, "finding the adapter", adapter.adapter_state()).await?
            == CentralState::PoweredOn
        {
            return Ok(adapter);
        }
    }
    Err(none_usable)
}

/// Scans until `is_enough` for the headsets that are `wanted`.
async fn scan(
    wanted: impl Fn(&Sighting) -> bool,
    is_enough: impl Fn(&[Sighting], Duration) -> bool,
) -> Result<Vec<Sighting>, Error> {
    let adapter = adapter().await?;
    within(STEP_DEADLINE, "scanning", adapter.start_scan(ScanFilter::default())).await?;
    let began = Instant::now();
    loop {
        let mut sightings = Vec::new();
        for peripheral in within(STEP_DEADLINE, "scanning", adapter.peripherals()).await? {
            // A passer-by may be gone again by now.
            let Ok(Some(seen)) = within(STEP_DEADLINE, "scanning", peripheral.properties()).await
            else {
                continue;
            };
            let name = seen.advertisement_name.or(seen.local_name).unwrap_or_default();
            let sighting = Kind::of(&name).map(|kind| Sighting {
                kind,
                name,
                address: seen.address,
                signal_dbm: seen.rssi,
                peripheral,
            });
            sightings.extend(sighting.filter(&wanted));
        }
        if is_enough(&sightings, began.elapsed()) || began.elapsed() >= SCAN_DEADLINE {
            // A scan that goes on only slows the connection, and ends with this program at the latest.
            let _ = within(STEP_DEADLINE, "scanning", adapter.stop_scan()).await;
            return Ok(sightings);
        }
        sleep(SCAN_POLL).await;
    }
}

async fn find(kind: Kind, wanted: &str) -> Result<Sighting, Error> {
    let wanted_lower = wanted.to_lowercase();
    let names = |sighting: &Sighting| {
        [sighting.name.to_lowercase(), sighting.address.to_string().to_lowercase()]
    };
    let is_exact = |sighting: &Sighting| names(sighting).contains(&wanted_lower);
    let matches = |sighting: &Sighting| {
        sighting.kind == kind && names(sighting).iter().any(|name| name.contains(&wanted_lower))
    };
    let mut sightings = scan(matches, |found, elapsed| {
        found.iter().any(is_exact) || (!found.is_empty() && elapsed >= SURVEY)
    })
    .await?;
    let preferences: [&dyn Fn(&Sighting) -> bool; 2] =
        [&is_exact, &|sighting| sighting.signal_dbm.is_some()];
    for is_preferred in preferences {
        if sightings.iter().any(is_preferred) {
            sightings.retain(is_preferred);
        }
    }
    if sightings.len() > 1 {
        return Err(Error::Ambiguous(
            sightings
                .iter()
                .map(|s| format!("{kind}:{} ({})", s.name, s.address))
                .collect::<Vec<_>>()
                .join(", "),
        ));
    }
    sightings.pop().ok_or_else(|| Error::NotFound(format!("{kind} {wanted}").trim_end().to_owned()))
}

fn start(kind: Kind, wanted: &str) -> Result<(Started, BDAddr), Error> {
    let runtime = runtime()?;
    let Sighting { name, address, peripheral, .. } = runtime.block_on(find(kind, wanted))?;
    let mut radio = Radio { peripheral: Some(peripheral), session: None, runtime };
    let (model, channels) = radio.connect(kind)?;
    Ok((
        Started {
            connection: Box::new(radio),
            description: format!("{name} ({model})"),
            channels,
            is_calibrated: true,
        },
        address,
    ))
}

/// A headset, which is hung up on when this is dropped, however far connecting got.
struct Radio {
    peripheral: Option<Peripheral>,
    session: Option<Session>,
    runtime: Runtime,
}

struct Session {
    profile: Profile,
    control: Characteristic,
    notifications: Pin<Box<dyn Stream<Item = ValueNotification> + Send>>,
    last_kept_alive: Instant,
}

async fn write(
    peripheral: &Peripheral,
    control: &Characteristic,
    command: &[u8],
    deadline: Duration,
) -> Result<(), Error> {
    let needs_response = !control.properties.contains(CharPropFlags::WRITE_WITHOUT_RESPONSE)
        && control.properties.contains(CharPropFlags::WRITE);
    let kind = if needs_response { WriteType::WithResponse } else { WriteType::WithoutResponse };
    within(deadline, "sending a command", peripheral.write(control, command, kind)).await
}

impl Radio {
    fn connect(&mut self, kind: Kind) -> Result<(&'static str, Vec<crate::Channel>), Error> {
        let peripheral = self.peripheral.as_ref().ok_or(Error::NoAdapter)?;
        let session = self.runtime.block_on(async {
            within(CONNECT_DEADLINE, "connecting", peripheral.connect()).await?;
            within(CONNECT_DEADLINE, "listing the services", peripheral.discover_services())
                .await?;
            let all = peripheral.characteristics();
            let find = |uuid| all.iter().find(|characteristic| characteristic.uuid == uuid);
            let missing = |uuid| Error::Bluetooth {
                step: "listing the services",
                cause: format!("{uuid} is missing"),
            };

            let version = match find(FIRMWARE_VERSION).filter(|_| kind == Kind::Ganglion) {
                Some(version) => {
                    within(STEP_DEADLINE, "reading the version", peripheral.read(version)).await?
                }
                None => Vec::new(),
            };
            let profile = Profile::of(
                kind,
                &|uuid| find(uuid).is_some(),
                &String::from_utf8_lossy(&version),
            )?;
            let control = find(profile.control).ok_or_else(|| missing(profile.control))?.clone();
            let notifications =
                within(STEP_DEADLINE, "subscribing", peripheral.notifications()).await?;
            for &uuid in &profile.notifying {
                within(
                    STEP_DEADLINE,
                    "subscribing",
                    peripheral.subscribe(find(uuid).ok_or_else(|| missing(uuid))?),
                )
                .await?;
            }
            for (pause, command) in &profile.start {
                sleep(*pause).await;
                write(peripheral, &control, command, STEP_DEADLINE).await?;
            }
            Ok::<_, Error>(Session {
                profile,
                control,
                notifications,
                last_kept_alive: Instant::now(),
            })
        })?;
        let profile = &self.session.insert(session).profile;
        Ok((profile.model, profile.channels.clone()))
    }
}

impl Connection for Radio {
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error> {
        let (Some(peripheral), Some(session)) = (&self.peripheral, &mut self.session) else {
            return Ok(());
        };
        self.runtime.block_on(async {
            let mut next = timeout(POLL, session.notifications.next()).await.ok();
            while let Some(notification) = next {
                let ValueNotification { uuid, value, .. } =
                    notification.ok_or(Error::NoBluetoothService)?;
                session.profile.decoder.push(&[&[headset::number(uuid)], &value[..]].concat(), out);
                next = session.notifications.next().now_or_never();
            }
            let mut commands: Vec<_> = out
                .iter()
                .filter_map(
                    |output| if let Output::Reply(command) = output { Some(command) } else { None },
                )
                .collect();
            if session.last_kept_alive.elapsed() >= KEEP_ALIVE {
                session.last_kept_alive = Instant::now();
                commands.extend(&session.profile.keep_alive);
            }
            for command in commands {
                // If the link has really gone, the silence will say so.
                let _ = write(peripheral, &session.control, command, BRIEF_DEADLINE).await;
            }
            Ok(())
        })
    }

    fn lap_samples(&self) -> u64 {
        self.session.as_ref().map_or(1, |session| session.profile.decoder.lap_samples())
    }
}

impl Drop for Radio {
    fn drop(&mut self) {
        // Their own drops need the runtime too.
        let (peripheral, session) = (self.peripheral.take(), self.session.take());
        self.runtime.block_on(async move {
            let Some(peripheral) = peripheral else { return };
            if let Some(session) = session {
                let _ = write(&peripheral, &session.control, &session.profile.stop, BRIEF_DEADLINE)
                    .await;
            }
            // A headset that thinks itself connected accepts nobody.
            let _ = within(2 * BRIEF_DEADLINE, "disconnecting", peripheral.disconnect()).await;
        });
    }
}

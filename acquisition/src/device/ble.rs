//! Headsets on Bluetooth Low Energy. Every step has a deadline, since any of them can hang.

mod headset;
mod radio;

use std::time::{Duration, Instant};

use btleplug::api::{BDAddr, Central, CentralState, Manager as _, Peripheral as _, ScanFilter};
use btleplug::platform::{Adapter, Manager, Peripheral};
use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};

pub use self::headset::Kind;
use super::amplifier::Started;
use super::capture::{Capture, Event};
use crate::{Amplifier, DeviceId, Error, FoundDevice};

const STEP_DEADLINE: Duration = Duration::from_secs(5);
/// Headsets advertise several times a second. A scan for any of them lasts this long, so that
/// the first to be heard is not taken for the only one.
const SURVEY: Duration = Duration::from_secs(3);
const SCAN_DEADLINE: Duration = Duration::from_secs(10);
const SCAN_POLL: Duration = Duration::from_millis(200);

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
    open_with(kind, wanted, None)
}

/// The same as [`open`], with a copy of all that passes on the link.
pub fn open_with(kind: Kind, wanted: &str, capture: Option<Capture>) -> Result<Amplifier, Error> {
    let (started, address) = start(kind, wanted, capture.clone())?;
    let copy = capture.clone();
    // Names are not unique, but an address is, so there is never anything to ask the operator.
    let reconnect = move |_: Option<&str>| Ok(start(kind, &address.to_string(), copy.clone())?.0);
    Ok(Amplifier::new(started, reconnect, capture))
}

/// Fails unless there is an adapter that a headset could be reached through.
pub fn check() -> Result<(), Error> {
    runtime()?.block_on(async { adapter().await.map(drop) })
}

/// The headsets in reach.
pub fn list() -> Result<Vec<FoundDevice>, Error> {
    let found = |Sighting { kind, name, address, signal_dbm, .. }| {
        let signal =
            signal_dbm.map_or_else(|| "not heard now".to_owned(), |dbm| format!("{dbm} dBm"));
        FoundDevice {
            source: format!("{kind}:{name}"),
            description: format!("{address}, {signal}"),
        }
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

fn start(kind: Kind, wanted: &str, capture: Option<Capture>) -> Result<(Started, BDAddr), Error> {
    let runtime = runtime()?;
    let Sighting { name, address, peripheral, .. } = runtime.block_on(find(kind, wanted))?;
    if let Some(capture) = &capture {
        capture.log(Event::Opened(&format!("{name} {address}")));
    }
    let mut started = radio::connect(runtime, peripheral, kind, &name, capture)?;
    started.id = Some(DeviceId::unique(format!("headset {address}")));
    Ok((started, address))
}

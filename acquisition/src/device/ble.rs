//! Headsets on Bluetooth Low Energy. Every step has a timeout, since any of them can hang.

mod connection;
mod headset;

use std::time::{Duration, Instant};

use btleplug::api::{BDAddr, Central, CentralState, Manager as _, Peripheral as _, ScanFilter};
use btleplug::platform::{Adapter, Manager, Peripheral};
use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};

pub use self::headset::Kind;
use super::amplifier::Started;
use super::capture::{Capture, LinkEvent};
use crate::{Amplifier, DeviceId, Error, FoundDevice};

const STEP_TIMEOUT: Duration = Duration::from_secs(5);
/// Headsets advertise several times a second. A scan for any of them lasts this long, so that
/// the first to be heard is not taken for the only one.
const MIN_SCAN_TIME: Duration = Duration::from_secs(3);
const SCAN_TIMEOUT: Duration = Duration::from_secs(10);
const SCAN_POLL_PERIOD: Duration = Duration::from_millis(200);

/// A headset that BlueZ knows of.
struct FoundHeadset {
    kind: Kind,
    name: String,
    address: BDAddr,
    /// `None` for a headset that BlueZ only remembers from an earlier scan.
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
    let found = |FoundHeadset { kind, name, address, signal_dbm, .. }| {
        let signal =
            signal_dbm.map_or_else(|| "not heard now".to_owned(), |dbm| format!("{dbm} dBm"));
        FoundDevice {
            source: format!("{kind}:{name}"),
            description: format!("{address}, {signal}"),
        }
    };
    let headsets = runtime()?.block_on(scan(|_| true, |_, elapsed| elapsed >= MIN_SCAN_TIME))?;
    Ok(headsets.into_iter().map(found).collect())
}

fn runtime() -> Result<Runtime, Error> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|cause| failure("starting", &cause))
}

/// The D-Bus errors that mean that BlueZ is not running.
const NO_SERVICE_ERRORS: [&str; 6] =
    ["ServiceUnknown", "NameHasNoOwner", "NoSuchUnit", "FileNotFound", "NoServer", "Spawn."];

fn failure(step: &'static str, cause: &impl std::error::Error) -> Error {
    // btleplug passes D-Bus's errors on only in their debugging form.
    let detail = format!("{cause:?}");
    let mentions = |names: &[&str]| names.iter().any(|name| detail.contains(name));
    if mentions(&["AccessDenied", "NotAuthorized", "PermissionDenied"]) {
        Error::BluetoothForbidden
    } else if mentions(&NO_SERVICE_ERRORS) {
        Error::NoBluetoothService
    } else {
        Error::Bluetooth { step, cause: cause.to_string() }
    }
}

async fn within<T>(
    limit: Duration,
    step: &'static str,
    work: impl Future<Output = btleplug::Result<T>>,
) -> Result<T, Error> {
    let late = |_| Error::Bluetooth { step, cause: format!("no answer in {} s", limit.as_secs()) };
    timeout(limit, work).await.map_err(late)?.map_err(|cause| failure(step, &cause))
}

async fn adapter() -> Result<Adapter, Error> {
    let step = "finding the adapter";
    let adapters = async { Manager::new().await?.adapters().await };
    let adapters = within(STEP_TIMEOUT, step, adapters).await?;
    let none_usable = if adapters.is_empty() { Error::NoAdapter } else { Error::AdapterOff };
    for adapter in adapters {
        if within(STEP_TIMEOUT, step, adapter.adapter_state()).await? == CentralState::PoweredOn {
            return Ok(adapter);
        }
    }
    Err(none_usable)
}

/// Collects the `wanted` headsets until `is_enough` says so, or the scan times out.
async fn scan(
    wanted: impl Fn(&FoundHeadset) -> bool,
    is_enough: impl Fn(&[FoundHeadset], Duration) -> bool,
) -> Result<Vec<FoundHeadset>, Error> {
    let adapter = adapter().await?;
    within(STEP_TIMEOUT, "scanning", adapter.start_scan(ScanFilter::default())).await?;
    let began = Instant::now();
    loop {
        let mut headsets = Vec::new();
        for peripheral in within(STEP_TIMEOUT, "scanning", adapter.peripherals()).await? {
            // The device may be out of reach again by now.
            let Ok(Some(seen)) = within(STEP_TIMEOUT, "scanning", peripheral.properties()).await
            else {
                continue;
            };
            let name = seen.advertisement_name.or(seen.local_name).unwrap_or_default();
            let Some(kind) = Kind::of(&name) else { continue };
            let (address, signal_dbm) = (seen.address, seen.rssi);
            let headset = FoundHeadset { kind, name, address, signal_dbm, peripheral };
            if wanted(&headset) {
                headsets.push(headset);
            }
        }
        if is_enough(&headsets, began.elapsed()) || began.elapsed() >= SCAN_TIMEOUT {
            // A scan that fails to stop only slows the connection, and ends with the program.
            let _ = within(STEP_TIMEOUT, "scanning", adapter.stop_scan()).await;
            return Ok(headsets);
        }
        sleep(SCAN_POLL_PERIOD).await;
    }
}

async fn find(kind: Kind, wanted: &str) -> Result<FoundHeadset, Error> {
    let wanted_lower = wanted.to_lowercase();
    let names = |headset: &FoundHeadset| {
        [headset.name.to_lowercase(), headset.address.to_string().to_lowercase()]
    };
    let is_exact = |headset: &FoundHeadset| names(headset).contains(&wanted_lower);
    let matches = |headset: &FoundHeadset| {
        headset.kind == kind && names(headset).iter().any(|name| name.contains(&wanted_lower))
    };
    let mut headsets = scan(matches, |found, elapsed| {
        found.iter().any(is_exact) || (!found.is_empty() && elapsed >= MIN_SCAN_TIME)
    })
    .await?;
    let preferences: [&dyn Fn(&FoundHeadset) -> bool; 2] =
        [&is_exact, &|headset| headset.signal_dbm.is_some()];
    for is_preferred in preferences {
        if headsets.iter().any(is_preferred) {
            headsets.retain(is_preferred);
        }
    }
    if headsets.len() > 1 {
        let source = |found: &FoundHeadset| format!("{kind}:{} ({})", found.name, found.address);
        let sources: Vec<_> = headsets.iter().map(source).collect();
        return Err(Error::Ambiguous(sources.join(", ")));
    }
    headsets.pop().ok_or_else(|| Error::NotFound(format!("{kind} {wanted}").trim_end().to_owned()))
}

fn start(kind: Kind, wanted: &str, capture: Option<Capture>) -> Result<(Started, BDAddr), Error> {
    let runtime = runtime()?;
    let FoundHeadset { name, address, peripheral, .. } = runtime.block_on(find(kind, wanted))?;
    if let Some(capture) = &capture {
        capture.log(LinkEvent::Opened(&format!("{name} {address}")));
    }
    let mut started = connection::connect(runtime, peripheral, kind, &name, capture)?;
    started.id = Some(DeviceId::unique(format!("headset {address}")));
    Ok((started, address))
}

//! The connection to one headset.

use std::pin::Pin;
use std::time::{Duration, Instant};

use btleplug::api::{CharPropFlags, Characteristic, Peripheral as _, ValueNotification, WriteType};
use btleplug::platform::Peripheral;
use futures_util::{FutureExt, Stream, StreamExt};
use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};

use super::headset::{self, FIRMWARE_VERSION, GattProfile, Kind};
use super::{STEP_TIMEOUT, within};
use crate::Error;
use crate::device::amplifier::{DeviceConnection, POLL_TIMEOUT, Started};
use crate::device::capture::{Capture, LinkEvent};
use crate::device::wire::Output;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
/// The timeout of a step that is taken while samples are being read, or the program is ending.
const BRIEF_TIMEOUT: Duration = Duration::from_secs(1);
const KEEP_ALIVE_PERIOD: Duration = Duration::from_secs(10);
/// No headset's counter wraps sooner, so a shorter silence cannot hide a loss from its decoder.
const SHORTEST_LAP: Duration = Duration::from_millis(900);

/// A headset, which is disconnected when this is dropped, however far connecting got.
struct BleConnection {
    gatt: Option<Gatt>,
    session: Option<GattSession>,
    runtime: Runtime,
}

/// The headset's characteristics, and the copy of what passes through them.
struct Gatt {
    peripheral: Peripheral,
    capture: Option<Capture>,
}

struct GattSession {
    profile: GattProfile,
    control: Characteristic,
    notifications: Pin<Box<dyn Stream<Item = ValueNotification> + Send>>,
    last_notified: Instant,
    last_kept_alive: Instant,
}

pub(super) fn connect(
    runtime: Runtime,
    peripheral: Peripheral,
    kind: Kind,
    name: &str,
    capture: Option<Capture>,
) -> Result<Started, Error> {
    let mut connection = BleConnection { gatt: None, session: None, runtime };
    let gatt = connection.gatt.insert(Gatt { peripheral, capture });
    let session = connection.runtime.block_on(gatt.start(kind))?;
    let profile = &connection.session.insert(session).profile;
    Ok(Started {
        description: format!("{name} ({})", profile.model),
        id: None,
        channels: profile.channels.clone(),
        is_calibrated: true,
        warnings: profile.warning.iter().cloned().collect(),
        connection: Box::new(connection),
    })
}

impl Gatt {
    async fn start(&self, kind: Kind) -> Result<GattSession, Error> {
        let peripheral = &self.peripheral;
        within(CONNECT_TIMEOUT, "connecting", peripheral.connect()).await?;
        within(CONNECT_TIMEOUT, "listing the services", peripheral.discover_services()).await?;
        let all = peripheral.characteristics();
        let find = |uuid| all.iter().find(|characteristic| characteristic.uuid == uuid);
        let need = |uuid| {
            let cause = format!("{uuid} is missing");
            find(uuid).ok_or(Error::Bluetooth { step: "listing the services", cause })
        };

        let mut version = Vec::new();
        if let Some(characteristic) = find(FIRMWARE_VERSION).filter(|_| kind == Kind::Ganglion) {
            version = within(STEP_TIMEOUT, "reading the version", peripheral.read(characteristic))
                .await?;
            self.log(LinkEvent::Received(Some(FIRMWARE_VERSION), &version));
        }
        let has = |uuid| find(uuid).is_some();
        let profile = GattProfile::of(kind, &has, &String::from_utf8_lossy(&version))?;
        let control = need(profile.control)?.clone();
        let notifications = within(STEP_TIMEOUT, "subscribing", peripheral.notifications()).await?;
        for &uuid in &profile.notifying {
            within(STEP_TIMEOUT, "subscribing", peripheral.subscribe(need(uuid)?)).await?;
        }
        for (pause, command) in &profile.start {
            sleep(*pause).await;
            self.write(&control, command, STEP_TIMEOUT).await?;
        }
        let now = Instant::now();
        Ok(GattSession {
            profile,
            control,
            notifications,
            last_notified: now,
            last_kept_alive: now,
        })
    }

    async fn write(
        &self,
        control: &Characteristic,
        command: &[u8],
        limit: Duration,
    ) -> Result<(), Error> {
        let needs_response = !control.properties.contains(CharPropFlags::WRITE_WITHOUT_RESPONSE)
            && control.properties.contains(CharPropFlags::WRITE);
        let kind =
            if needs_response { WriteType::WithResponse } else { WriteType::WithoutResponse };
        self.log(LinkEvent::Sent(Some(control.uuid), command));
        within(limit, "sending a command", self.peripheral.write(control, command, kind)).await
    }

    fn log(&self, event: LinkEvent) {
        if let Some(capture) = &self.capture {
            capture.log(event);
        }
    }
}

impl GattSession {
    async fn receive(&mut self, gatt: &Gatt, out: &mut Vec<Output>) -> Result<(), Error> {
        let mut next = timeout(POLL_TIMEOUT, self.notifications.next()).await.ok();
        if next.is_none() && self.last_notified.elapsed() >= SHORTEST_LAP {
            self.profile.decoder.flush(out);
        }
        while let Some(notification) = next {
            let ValueNotification { uuid, value, .. } =
                notification.ok_or(Error::NoBluetoothService)?;
            gatt.log(LinkEvent::Received(Some(uuid), &value));
            self.last_notified = Instant::now();
            self.profile.decoder.push(&[&[headset::number(uuid)], &value[..]].concat(), out);
            next = self.notifications.next().now_or_never();
        }

        let mut commands = Vec::new();
        for output in out {
            if let Output::Reply(command) = output {
                commands.push(command.clone());
            }
        }
        if self.last_kept_alive.elapsed() >= KEEP_ALIVE_PERIOD {
            self.last_kept_alive = Instant::now();
            commands.extend(self.profile.keep_alive.clone());
        }
        for command in commands {
            // If the link has really gone, the silence will say so.
            let _ = gatt.write(&self.control, &command, BRIEF_TIMEOUT).await;
        }
        Ok(())
    }
}

impl DeviceConnection for BleConnection {
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error> {
        let (Some(gatt), Some(session)) = (&self.gatt, &mut self.session) else { return Ok(()) };
        self.runtime.block_on(session.receive(gatt, out))
    }

    fn lap_samples(&self) -> u64 {
        self.session.as_ref().map_or(1, |session| session.profile.decoder.lap_samples())
    }
}

impl Drop for BleConnection {
    fn drop(&mut self) {
        // Both must be dropped inside the runtime.
        let (gatt, session) = (self.gatt.take(), self.session.take());
        self.runtime.block_on(async move {
            let Some(gatt) = gatt else { return };
            if let Some(session) = session {
                let _ = gatt.write(&session.control, &session.profile.stop, BRIEF_TIMEOUT).await;
            }
            // A headset that is still connected refuses every other connection.
            let _ = within(2 * BRIEF_TIMEOUT, "disconnecting", gatt.peripheral.disconnect()).await;
        });
    }
}

use std::fs;
use std::os::unix::fs::symlink;

use tempfile::TempDir;

use super::*;

const CH340: &str = "usb-1a86_USB_Serial-if00-port0";
const DONGLE: &str = "usb-FTDI_FT231X_USB_UART_DM00Q0QN-if00-port0";

/// A `/dev` in which files stand for ports, and are linked as udev would link them.
struct Dev(TempDir);

impl Dev {
    fn new() -> Self {
        let dev = Self(TempDir::new().unwrap());
        for kind in [BY_ID, BY_PATH] {
            fs::create_dir(dev.path(kind)).unwrap();
        }
        dev
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    fn plug(&self, port: &str, id: &str, socket: &str) {
        fs::write(self.path(port), "").unwrap();
        for link in [self.path(BY_ID).join(id), self.path(BY_PATH).join(socket)] {
            let _ = fs::remove_file(&link);
            symlink(self.path(port), link).unwrap();
        }
    }

    /// The file is kept under another name, so that the next one gets an inode of its own.
    fn unplug(&self, port: &str) {
        fs::rename(self.path(port), self.path(&format!("{port}.gone"))).unwrap();
    }

    fn adapter(&self, id: &str) -> Adapter {
        Adapter::at(self.path(BY_ID).join(id).to_str().unwrap())
    }
}

/// The name of the port that is taken, or the error.
fn taken(adapter: &mut Adapter, accepted: Option<&str>, now: Instant) -> Result<String, Error> {
    let port = adapter.locate(accepted, now)?.canonicalize().unwrap();
    Ok(port.file_name().unwrap().to_string_lossy().into_owned())
}

fn question(adapter: &mut Adapter, now: Instant) -> String {
    match taken(adapter, None, now) {
        Err(Error::Unidentified(found)) => found,
        other => panic!("the operator is not asked: {other:?}"),
    }
}

#[test]
fn only_some_names_hold_a_serial_number() {
    assert!(has_own_serial(DONGLE));
    assert!(has_own_serial("usb-Arduino__www.arduino.cc__0043_75830333238351F0C1C1-if00"));
    for shared in [
        CH340,
        "usb-1a86_USB2.0-Serial-if00-port0",
        "usb-1a86_7523-if00-port0",
        "usb-Maker_CP2102N-if00-port0",
        "usb-Silicon_Labs_CP2102_USB_to_UART_Bridge_Controller_0001-if00-port0",
        "usb-Prolific_Technology_Inc._USB-Serial_Controller-if00-port0",
        "usb-FTDI_FT232R_USB_UART_A50285BI-if00-port0",
    ] {
        assert!(!has_own_serial(shared), "{shared}");
    }
}

#[test]
fn an_adapter_with_a_serial_number_is_found_anywhere_at_any_time() {
    let (dev, now) = (Dev::new(), Instant::now());
    dev.plug("ttyUSB0", DONGLE, "left");
    let mut adapter = dev.adapter(DONGLE);
    assert!(adapter.stable_name().ends_with(DONGLE));
    dev.unplug("ttyUSB0");
    assert!(matches!(taken(&mut adapter, None, now), Err(Error::NoPort(_))));

    dev.plug("ttyUSB1", "usb-FTDI_FT231X_USB_UART_DM01ABCD-if00-port0", "left");
    assert!(question(&mut adapter, now).ends_with("by-path/left"));
    dev.plug("ttyUSB2", DONGLE, "right");
    assert_eq!(taken(&mut adapter, None, now + Duration::from_hours(1)).unwrap(), "ttyUSB2");
}

#[test]
fn an_adapter_that_stays_plugged_in_is_kept_when_another_takes_its_name() {
    let dev = Dev::new();
    dev.plug("ttyUSB0", CH340, "left");
    let mut adapter = dev.adapter(CH340);
    assert!(adapter.stable_name().ends_with("by-path/left"));
    dev.plug("ttyUSB1", CH340, "right");
    assert_eq!(taken(&mut adapter, None, Instant::now()).unwrap(), "ttyUSB0");
}

#[test]
fn without_a_serial_number_an_adapter_is_taken_unasked_only_after_a_glitch() {
    let (dev, now) = (Dev::new(), Instant::now());
    dev.plug("ttyUSB0", CH340, "left");
    let mut adapter = dev.adapter(CH340);
    dev.unplug("ttyUSB0");
    dev.plug("ttyUSB1", CH340, "right");
    let elsewhere = question(&mut adapter, now);
    assert_eq!(taken(&mut adapter, Some(&elsewhere), now).unwrap(), "ttyUSB1");

    dev.plug("ttyUSB0", CH340, "left");
    assert_eq!(taken(&mut adapter, None, now + MAX_GLITCH / 2).unwrap(), "ttyUSB0");
    assert!(adapter.warning.is_some());
    let late = now + MAX_GLITCH;
    assert!(question(&mut adapter, late).ends_with("by-path/left"));
    // What the operator accepted was another one.
    assert!(taken(&mut adapter, Some(&elsewhere), late).is_err());
}

#[test]
fn a_neighbour_with_the_same_serial_number_is_not_taken() {
    let dev = Dev::new();
    dev.plug("ttyUSB1", DONGLE, "right");
    dev.plug("ttyUSB0", DONGLE, "left");
    let mut adapter = dev.adapter(DONGLE);
    dev.unplug("ttyUSB0");
    let shared = dev.path(BY_ID).join(DONGLE);
    fs::remove_file(&shared).unwrap();
    symlink(dev.path("ttyUSB1"), shared).unwrap();
    assert!(question(&mut adapter, Instant::now()).ends_with("by-path/right"));
}

#[test]
fn a_port_that_udev_does_not_know_is_asked_about_once_it_is_made_anew() {
    let (dev, now) = (Dev::new(), Instant::now());
    fs::write(dev.path("ttyUSB0"), "").unwrap();
    let mut adapter = Adapter::at(dev.path("ttyUSB0").to_str().unwrap());
    assert_eq!(taken(&mut adapter, None, now).unwrap(), "ttyUSB0");
    dev.unplug("ttyUSB0");
    fs::write(dev.path("ttyUSB0"), "").unwrap();
    assert!(question(&mut adapter, now).ends_with("ttyUSB0"));
}

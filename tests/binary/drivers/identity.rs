//! A session goes on with the same device alone, unless the operator accepts another.

use std::fs;

use eegmon_acquisition::device::serial::{Kind, Settings};
use eegmon_acquisition::{Amplifier, Link, Reading, Source};

use super::{is_down, is_samples, open, read_until};
use crate::support::{Lab, Process, eventually, succeed};

const SHARED_NAME: &str = "by-id/usb-1a86_USB_Serial-if00-port0";

/// An adapter, linked as udev would link it.
struct Plugged {
    _emulator: Process,
    /// Keeps its pseudo-terminal's number from being given to the next one.
    port: fs::File,
    links: [std::path::PathBuf; 2],
}

impl Plugged {
    /// An adapter with no serial number.
    fn into_socket(lab: &Lab, socket: &str) -> Self {
        Self::named(lab, SHARED_NAME, socket)
    }

    fn named(lab: &Lab, name: &str, socket: &str) -> Self {
        let emulator = lab.emulate("");
        let port = lab.path("port").canonicalize().unwrap();
        let links = [lab.path(name), lab.path("by-path").join(socket)];
        for link in &links {
            fs::create_dir_all(link.parent().unwrap()).unwrap();
            std::os::unix::fs::symlink(&port, link).unwrap();
        }
        Self { _emulator: emulator, port: fs::File::open(port).unwrap(), links }
    }

    fn unplug(self) -> fs::File {
        self.links.iter().for_each(|link| fs::remove_file(link).unwrap());
        self.port
    }
}

fn is_up(reading: &Reading) -> bool {
    *reading == Reading::Link(Link::Up)
}

/// Checks that the amplifier stays down with a question, and takes the device once told to.
#[track_caller]
fn check_asks(amplifier: &mut Amplifier, question: &str) -> Vec<Reading> {
    let mut readings = read_until(amplifier, |reading| is_down(reading, question));
    assert!(is_down(readings.last().unwrap(), "`eegmon accept BED`"));
    let Some(Reading::Gap(asked)) = read_until(amplifier, |r| matches!(r, Reading::Gap(_))).pop()
    else {
        unreachable!()
    };
    readings.extend(read_until(amplifier, |reading| {
        is_samples(reading) || matches!(reading, Reading::Gap(gap) if gap.end_s > asked.end_s + 3.0)
    }));
    assert!(!readings.iter().any(is_samples));

    assert!(amplifier.accept_device());
    let readings = read_until(amplifier, is_up);
    assert!(
        readings.iter().any(|r| matches!(r, Reading::Notice(text) if text.contains("accepted")))
    );
    assert!(readings.iter().any(is_samples) && !amplifier.accept_device());
    readings
}

#[test]
fn an_adapter_that_shares_its_name_is_taken_unasked_only_in_its_own_socket() {
    let lab = Lab::new();
    let adapter = Plugged::into_socket(&lab, "left");
    let mut amplifier = open(&lab, Kind::Cyton, SHARED_NAME, Settings::default());
    assert!(!amplifier.accept_device());

    let _first = adapter.unplug();
    let adapter = Plugged::into_socket(&lab, "left");
    let readings = read_until(&mut amplifier, is_up);
    assert!(readings.iter().any(|r| matches!(r, Reading::Notice(text) if text.contains("socket"))));

    let _second = adapter.unplug();
    read_until(&mut amplifier, |reading| is_down(reading, "does not exist"));
    let _adapter = Plugged::into_socket(&lab, "right");
    check_asks(&mut amplifier, "by-path/right");
}

#[test]
fn a_dongle_pairs_again_with_its_own_headset_alone() {
    let lab = Lab::new();
    let emulator = lab.emulate_device("mindwave", "--seed 31492");
    let settings = Settings { baud: Some(115_200), ..Settings::default() };
    // An earlier program has left the dongle paired.
    drop(open(&lab, Kind::ThinkGear, "port", settings.clone()));
    let mut amplifier = open(&lab, Kind::ThinkGear, "port", settings);
    assert!(amplifier.info().description.starts_with("ThinkGear headset 7B04 on "));

    drop(emulator);
    let emulator = lab.emulate_device("mindwave", "--seed 31492");
    read_until(&mut amplifier, is_up);

    drop(emulator);
    read_until(&mut amplifier, |reading| is_down(reading, "serial port"));
    let _emulator = lab.emulate_device("mindwave", "--seed 1");
    let readings = check_asks(&mut amplifier, "headset 7B04 does not answer");
    assert!(
        readings
            .iter()
            .any(|r| matches!(r, Reading::Notice(text) if text.contains("headset 0001")))
    );
}

#[test]
fn a_recorder_asks_in_its_alarm_and_goes_on_when_the_operator_accepts() {
    let lab = Lab::new();
    let adapter = Plugged::into_socket(&lab, "left");
    let recorder = lab.record(&format!("cyton:{SHARED_NAME} --db a.db"));
    lab.refuses("accept", "there is none to accept");

    let _first = adapter.unplug();
    let has_alarm = |text: &str| {
        lab.export("a", "alarms").texts("message").iter().any(|message| message.contains(text))
    };
    eventually("the adapter is missed", || has_alarm("does not exist"));
    lab.refuses("accept", "has found no device to accept");

    let _adapter = Plugged::into_socket(&lab, "right");
    eventually("the operator is asked", || has_alarm("`eegmon accept BED`"));
    assert_eq!(lab.run("accept"), "Bed bed1 is recording again.\n");
    lab.run("stop");
    recorder.finish();
    assert!(lab.export("a", "events").texts("text").iter().any(|text| text.contains("accepted")));
}

/// Records `a.db` for a moment, and kills the recorder.
fn record_and_kill(lab: &Lab, source: &str) {
    let _recorder = lab.record(&format!("{source} --db a.db"));
    lab.wait_until_stored("a", 0.5);
}

#[test]
fn a_session_is_never_resumed_with_another_headset() {
    let lab = Lab::new();
    let source = "thinkgear:port --baud 115200";
    let emulator = lab.emulate_device("mindwave", "--seed 1");
    record_and_kill(&lab, source);
    let stored_s = lab.ledger("a").duration_s;
    drop(emulator);

    let emulator = lab.emulate_device("mindwave", "--seed 2");
    let why = "was recorded from headset 0001, and this is headset 0002";
    lab.refuses(&format!("record {source} --resume --db a.db"), why);
    let (_, output) = succeed(&mut lab.command(&format!("record {source} --resume --duration 1s")));
    assert!(output.contains(why) && !output.contains("Resuming"), "{output}");
    assert!(
        lab.run(&format!("info {}", lab.json("sessions")[1]["name"].as_str().unwrap()))
            .contains(why)
    );
    assert!((lab.ledger("a").duration_s - stored_s).abs() < 1e-9);
    drop(emulator);

    let _emulator = lab.emulate_device("mindwave", "--seed 1");
    let _recorder = lab.record(&format!("{source} --resume --db a.db"));
    lab.wait_until_stored("a", stored_s + 1.0);
    assert!(!lab.run("info a.db").contains("cannot be shown"));
}

#[test]
fn an_adapter_without_a_serial_number_resumes_with_a_warning() {
    let lab = Lab::new();
    let _adapter = Plugged::into_socket(&lab, "left");
    record_and_kill(&lab, &format!("cyton:{SHARED_NAME}"));
    let recorder = lab.record(&format!("cyton:{SHARED_NAME} --resume"));
    recorder.wait_for("cannot be shown to be the same");
    lab.run("stop");
    assert!(lab.run("info a.db").contains("cannot be shown to be the same"));
}

#[test]
fn an_adapter_that_the_operator_accepted_is_the_one_to_resume_with() {
    let lab = Lab::new();
    let [first, second] =
        ["DM00AAA1", "DM00BBB2"].map(|serial| format!("by-id/usb-FTDI_FT231X_{serial}-if00-port0"));
    let adapter = Plugged::named(&lab, &first, "left");
    let recorder = lab.record(&format!("cyton:{first} --db a.db"));
    let _port = adapter.unplug();
    let adapter = Plugged::named(&lab, &second, "right");
    eventually("the operator is asked", || {
        lab.export("a", "events").texts("text").concat().contains("`eegmon accept BED`")
    });
    lab.run("accept");
    lab.run("stop");
    recorder.finish();

    let recorder = lab.record(&format!("cyton:{second} --db a.db --resume"));
    lab.run("stop");
    recorder.finish();
    assert!(!lab.run("info a.db").contains("cannot be shown"));
    let _second_port = adapter.unplug();
    let _adapter = Plugged::named(&lab, &first, "left");
    lab.refuses(&format!("record cyton:{first} --db a.db --resume"), "connect the session's own");
}

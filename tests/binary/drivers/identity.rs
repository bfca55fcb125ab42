//! A session goes on with the same device alone, unless the operator accepts another.

use std::fs;

use eegmon_acquisition::device::serial::{Kind, Settings};
use eegmon_acquisition::{Amplifier, Link, Reading, Source};

use super::{is_down, is_samples, open, read_until};
use crate::support::{Process, TestEnv, eventually, succeed};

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
    fn into_socket(env: &TestEnv, socket: &str) -> Self {
        Self::named(env, SHARED_NAME, socket)
    }

    fn named(env: &TestEnv, name: &str, socket: &str) -> Self {
        let emulator = env.emulate("");
        let port = env.path("port").canonicalize().unwrap();
        let links = [env.path(name), env.path("by-path").join(socket)];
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
    let env = TestEnv::new();
    let adapter = Plugged::into_socket(&env, "left");
    let mut amplifier = open(&env, Kind::Cyton, SHARED_NAME, Settings::default());
    assert!(!amplifier.accept_device());

    let _first = adapter.unplug();
    let adapter = Plugged::into_socket(&env, "left");
    let readings = read_until(&mut amplifier, is_up);
    assert!(readings.iter().any(|r| matches!(r, Reading::Notice(text) if text.contains("socket"))));

    let _second = adapter.unplug();
    read_until(&mut amplifier, |reading| is_down(reading, "does not exist"));
    let _adapter = Plugged::into_socket(&env, "right");
    check_asks(&mut amplifier, "by-path/right");
}

#[test]
fn a_dongle_pairs_again_with_its_own_headset_alone() {
    let env = TestEnv::new();
    let emulator = env.emulate_device("mindwave", "--seed 31492");
    let settings = Settings { baud: Some(115_200), ..Settings::default() };
    // An earlier program has left the dongle paired.
    drop(open(&env, Kind::ThinkGear, "port", settings.clone()));
    let mut amplifier = open(&env, Kind::ThinkGear, "port", settings);
    assert!(amplifier.info().description.starts_with("ThinkGear headset 7B04 on "));

    drop(emulator);
    let emulator = env.emulate_device("mindwave", "--seed 31492");
    read_until(&mut amplifier, is_up);

    drop(emulator);
    read_until(&mut amplifier, |reading| is_down(reading, "serial port"));
    let _emulator = env.emulate_device("mindwave", "--seed 1");
    let readings = check_asks(&mut amplifier, "headset 7B04 does not answer");
    assert!(
        readings
            .iter()
            .any(|r| matches!(r, Reading::Notice(text) if text.contains("headset 0001")))
    );
}

#[test]
fn a_recorder_asks_in_its_alarm_and_goes_on_when_the_operator_accepts() {
    let env = TestEnv::new();
    let adapter = Plugged::into_socket(&env, "left");
    let recorder = env.record(&format!("cyton:{SHARED_NAME} --db a.db"));
    env.refuses("accept", "there is none to accept");

    let _first = adapter.unplug();
    let has_alarm = |text: &str| {
        env.export("a", "alarms").texts("message").iter().any(|message| message.contains(text))
    };
    eventually("the adapter is missed", || has_alarm("does not exist"));
    env.refuses("accept", "has found no device to accept");

    let _adapter = Plugged::into_socket(&env, "right");
    eventually("the operator is asked", || has_alarm("`eegmon accept BED`"));
    assert_eq!(env.run("accept"), "Bed bed1 is recording again.\n");
    env.run("stop");
    recorder.finish();
    assert!(env.export("a", "events").texts("text").iter().any(|text| text.contains("accepted")));
}

/// Records `a.db` for a moment, and kills the recorder.
fn record_and_kill(env: &TestEnv, source: &str) {
    let _recorder = env.record(&format!("{source} --db a.db"));
    env.wait_until_stored("a", 0.5);
}

#[test]
fn a_session_is_never_resumed_with_another_headset() {
    let env = TestEnv::new();
    let source = "thinkgear:port --baud 115200";
    let emulator = env.emulate_device("mindwave", "--seed 1");
    record_and_kill(&env, source);
    let stored_s = env.coverage("a").duration_s;
    drop(emulator);

    let emulator = env.emulate_device("mindwave", "--seed 2");
    let why = "was recorded from headset 0001, and this is headset 0002";
    env.refuses(&format!("record {source} --resume --db a.db"), why);
    let (_, output) = succeed(&mut env.command(&format!("record {source} --resume --duration 1s")));
    assert!(output.contains(why) && !output.contains("Resuming"), "{output}");
    assert!(
        env.run(&format!("info {}", env.json("sessions")[1]["name"].as_str().unwrap()))
            .contains(why)
    );
    assert!((env.coverage("a").duration_s - stored_s).abs() < 1e-9);
    drop(emulator);

    let _emulator = env.emulate_device("mindwave", "--seed 1");
    let _recorder = env.record(&format!("{source} --resume --db a.db"));
    env.wait_until_stored("a", stored_s + 1.0);
    assert!(!env.run("info a.db").contains("cannot be shown"));
}

#[test]
fn an_adapter_without_a_serial_number_resumes_with_a_warning() {
    let env = TestEnv::new();
    let _adapter = Plugged::into_socket(&env, "left");
    record_and_kill(&env, &format!("cyton:{SHARED_NAME}"));
    let recorder = env.record(&format!("cyton:{SHARED_NAME} --resume"));
    recorder.wait_for("cannot be shown to be the same");
    env.run("stop");
    assert!(env.run("info a.db").contains("cannot be shown to be the same"));
}

#[test]
fn an_adapter_that_the_operator_accepted_is_the_one_to_resume_with() {
    let env = TestEnv::new();
    let [first, second] =
        ["DM00AAA1", "DM00BBB2"].map(|serial| format!("by-id/usb-FTDI_FT231X_{serial}-if00-port0"));
    let adapter = Plugged::named(&env, &first, "left");
    let recorder = env.record(&format!("cyton:{first} --db a.db"));
    let _port = adapter.unplug();
    let adapter = Plugged::named(&env, &second, "right");
    eventually("the operator is asked", || {
        env.export("a", "events").texts("text").concat().contains("`eegmon accept BED`")
    });
    env.run("accept");
    env.run("stop");
    recorder.finish();

    let recorder = env.record(&format!("cyton:{second} --db a.db --resume"));
    env.run("stop");
    recorder.finish();
    assert!(!env.run("info a.db").contains("cannot be shown"));
    let _second_port = adapter.unplug();
    let _adapter = Plugged::named(&env, &first, "left");
    env.refuses(&format!("record cyton:{first} --db a.db --resume"), "connect the session's own");
}

//! Recorders and a ward, joined by Mosquitto.

use std::net::Ipv6Addr;

use serde_json::json;

use crate::support::{Mosquitto, Process, TestEnv, TestTerminal, eventually, succeed};

const OPEN: &str = "allow_anonymous true";

/// A machine called `pc` that publishes.
fn machine(mqtt: &str) -> TestEnv {
    let env = TestEnv::new();
    env.write("config/eegmon/config.toml", format!("[mqtt]\nhost_name = 'pc'\n{mqtt}"));
    env
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_bed_is_published_without_its_subject_and_a_kill_sends_its_last_will() {
    let central = TestEnv::new();
    let broker = Mosquitto::start(&central, OPEN);
    let pc = machine(&format!("broker = '{}'", broker.url()));
    let everything = Process::spawn(
        &mut central
            .command_of("mosquitto_sub", &format!("-h 127.0.0.1 -p {} -v -t #", broker.port)),
    );
    let recorder = pc.record("sim:seizure --speed 20 --bed a --subject Secret --db Secret.db");
    let mut ward = TestTerminal::open(&central, &format!("ward --broker {}", broker.url()));
    ward.wait_for("*** pc/a: Seizure").wait_for("pc eegmon attach a");
    ward.press("a").wait_for("Silenced on this ward only");
    let state = broker.retained(&central, "eegmon/pc/a/state");
    assert_eq!(
        [&state["version"], &state["state"], &state["alarms"][0]["acknowledged_s"]],
        [&json!(1), &json!("recording"), &json!(null)]
    );
    assert_eq!(state["alarms"][0]["kind"], "seizure");
    everything.wait_for("eegmon/pc/a/alarm {");
    assert!(!everything.output().contains("Secret"));

    drop(recorder);
    ward.wait_for("pc/a: The recorder has died");
    assert_eq!(broker.retained(&central, "eegmon/pc/a/link")["connected"], false);
    TestTerminal::open(&central, &format!("ward --broker {}", broker.url()))
        .wait_for("pc/a: The recorder has died");

    pc.run("record sim:awake --bed b --duration 2s");
    assert_eq!(broker.retained(&central, "eegmon/pc/b/state")["state"], "ended");
    ward.wait_for("ended");
}

#[test]
#[ignore = "needs Mosquitto"]
fn alarms_that_come_and_go_while_the_broker_is_dead_arrive_and_the_recording_is_whole() {
    let central = TestEnv::new();
    let mut broker = Mosquitto::start(&central, OPEN);
    let pc = machine(&format!("broker = '{}'", broker.url()));
    let mut ward = TestTerminal::open(&central, &format!("ward --broker {}", broker.url()));
    let recorder = pc.record("sim:lead-off --speed 20 --bed a --db a.db");
    ward.wait_for("1 of 1 recording");
    broker.kill();
    ward.wait_for("No broker").wait_for("stale");
    let raised_before = pc.export("a", "alarms").texts("kind").len();
    let cleared = || {
        pc.export("a", "alarms").texts("cleared_s").iter().filter(|cell| !cell.is_empty()).count()
    };
    eventually("an alarm comes and goes", || cleared() > raised_before);

    broker.restart(&central);
    ward.wait_for("1 of 1 recording");
    pc.run("stop a");
    recorder.finish();
    let alarms = pc.export("a", "alarms");
    ward.wait_for(&format!("Alarms: {}", alarms.texts("kind").len()));
    let published = broker.retained(&central, "eegmon/pc/a/alarms");
    assert_eq!(published["alarms"].as_array().unwrap().len(), alarms.texts("kind").len());
    assert!(pc.coverage("a").gaps.is_empty());
}

#[test]
#[ignore = "needs Mosquitto and OpenSSL"]
fn tls_checks_the_broker_and_the_password_comes_from_a_file() {
    let central = TestEnv::new();
    for name in ["ours", "other"] {
        let words = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -keyout {name}.key -out {name}.pem \
             -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
        );
        succeed(&mut central.command_of("openssl", &words));
    }
    succeed(&mut central.command_of("mosquitto_passwd", "-b -c passwords eeg s3cret"));
    let broker =
        Mosquitto::start(&central, "certfile ours.pem\nkeyfile ours.key\npassword_file passwords");
    let configured = |authority: &str, password: &str| {
        let (port, ca_file) = (broker.port, central.path(authority));
        let env = machine(&format!(
            "broker = 'mqtts://eeg@127.0.0.1:{port}'\nca_file = '{}'\npassword_file = 'password'\npublish_subject = true",
            ca_file.display()
        ));
        env.write("config/eegmon/password", format!("{password}\r\n"));
        env
    };
    let [pc, station] = [(); 2].map(|()| configured("ours.pem", "s3cret"));
    let _recorder = pc.record("sim:awake --bed a --subject Ann");
    TestTerminal::open(&station, "ward").wait_for("1 of 1 recording").wait_for("Ann");
    // A bed that is both here and on the broker is one bed.
    TestTerminal::open(&pc, "ward").wait_for("● broker").wait_for("1 of 1 recording");

    configured("other.pem", "s3cret").record("sim").wait_for("TLS failed");
    configured("ours.pem", "wrong").record("sim").wait_for("refuses the user or the password");
}

#[test]
#[ignore = "needs Mosquitto"]
fn what_the_broker_says_is_only_text() {
    let central = TestEnv::new();
    let broker = Mosquitto::start(&central, OPEN);
    broker.retain(&central, "eegmon/pc/large/state", vec![b'['; 3 << 20]);
    broker.retain(&central, "eegmon/pc/$(id)/state", r#"{"version":1,"session":"s"}"#);
    let state = json!({"version": 1, "session": "s", "subject": "\x1b]0;x\x07Z", "depth": 1e30, "elapsed_s": -1});
    broker.retain(&central, "eegmon/pc/a/state", state.to_string());
    let mut ward = TestTerminal::open(&central, &format!("ward --broker {}", broker.url()));
    ward.wait_for("2 ignored").wait_for("]0;x").wait_for("*** pc/a: Stale");
    ward.press("q").finish("");
}

#[test]
#[ignore = "needs Mosquitto"]
fn two_machines_of_one_name_stay_two_beds() {
    let central = TestEnv::new();
    let broker = Mosquitto::start(&central, OPEN);
    let machines = [(); 2].map(|()| machine(&format!("broker = '{}'", broker.url())));
    let [first, second] = machines.each_ref().map(|pc| pc.record("sim:awake --db a.db"));
    let ward = || TestTerminal::open(&central, &format!("ward --broker {}", broker.url()));
    for recorder in [&first, &second] {
        recorder.wait_for("another machine also publishes as pc/bed1");
    }
    ward().wait_for("2 of 2 recording").wait_for("No alarm");
    machines[0].wait_until_stored("a", machines[0].coverage("a").duration_s + 3.0);
    assert!(!(first.output() + &second.output()).contains("no broker"));

    drop(first);
    machines[1].wait_until_stored("a", machines[1].coverage("a").duration_s + 3.0);
    ward().wait_for("1 of 2 recording").wait_for("*** pc/bed1 ");
    assert_eq!(broker.retained(&central, "eegmon/pc/bed1/state")["state"], "recording");
}

#[test]
#[ignore = "needs Mosquitto, OpenSSL and IPv6"]
fn a_certificate_of_mosquittos_recipe_is_refused_with_a_remedy_that_works() {
    let central = TestEnv::new();
    let shell = |script: &str| succeed(central.command_of("bash", "-ec").arg(script));
    let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    let sign =
        "openssl x509 -req -in hub.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out hub.crt";
    shell(&format!(
        "openssl req -new -x509 -extensions v3_ca {key} -subj /CN=ca -keyout ca.key -out ca.crt
        openssl req -new {key} -subj /CN=hub -keyout hub.key -out hub.csr
        {sign}"
    ));
    let settings = format!("certfile hub.crt\nkeyfile hub.key\n{OPEN}");
    let mut broker = Mosquitto::start_on(&central, Ipv6Addr::LOCALHOST.into(), &settings);
    let (port, ca_file) = (broker.port, central.path("ca.crt"));
    let pc =
        machine(&format!("broker = 'mqtts://[::1]:{port}'\nca_file = '{}'", ca_file.display()));
    let recorder = pc.record("sim:awake --db a.db");
    let remedy = "-extfile <(echo subjectAltName=IP:::1)";
    recorder.wait_for(remedy);

    shell(&format!("{sign} {remedy}"));
    broker.restart(&central);
    eventually("it connects", || {
        pc.export("a", "events").texts("text").contains(&"the broker is connected again")
    });
}

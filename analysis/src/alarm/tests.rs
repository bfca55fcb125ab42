use super::*;
use crate::depth::Depth;
use crate::seizure::SeizureEvent;
use crate::{ChannelSecond, Reason};

/// Runs 400 seconds of two good channels, each changed by `script`.
fn run(profile: Profile, script: impl Fn(u32, &mut Second)) -> Alarms {
    let mut alarms = Alarms::new(profile, vec!["C3".into(), "C4".into()]);
    for time_s in 1..=400 {
        let mut second = Second {
            time_s,
            depth: Err(Reason::WarmUp),
            seizure: Err(Reason::WarmUp),
            seizure_event: None,
            seizure_burden_pct: 0.0,
            channels: [0, 1]
                .map(|input| ChannelSecond { input, quality: Quality::Good, bands: None })
                .into(),
            epoch: None,
        };
        script(time_s, &mut second);
        alarms.step(&second);
    }
    alarms
}

fn log(alarms: &Alarms) -> Vec<String> {
    alarms
        .alarms
        .iter()
        .map(|a| format!("{}-{}: {}", a.raised_s, a.cleared_s.unwrap_or(f64::INFINITY), a.message))
        .collect()
}

fn seizure_while(ongoing: impl Fn(u32) -> bool) -> impl Fn(u32, &mut Second) {
    move |t, second| {
        let leads = vec!["C3".into()];
        second.seizure_event = (t >= 20).then(|| SeizureEvent {
            onset_s: 14,
            detected_s: 20,
            end_s: t,
            ongoing: ongoing(t),
            leads,
        });
    }
}

#[test]
fn a_seizure_that_pauses_is_one_alarm_that_stands_until_acknowledged() {
    let mut alarms = run(Profile::General, seizure_while(|t| t < 50 || (80..100).contains(&t)));
    assert_eq!(log(&alarms), ["20-100: Seizure on C3"]);
    assert!(alarms.alarms[0].stands());
    assert_eq!(alarms.acknowledge(0, 400.0), []);
    assert!(!alarms.acknowledge(1, 400.0)[0].stands());
}

#[test]
fn a_long_seizure_raises_a_second_alarm() {
    let alarms = run(Profile::Sleep, seizure_while(|_| true));
    assert_eq!(log(&alarms), ["20-inf: Seizure on C3", "314-inf: Seizure has lasted 5 min"]);
}

#[test]
fn depth_alarms_wait_do_not_chatter_and_need_their_profile() {
    let script = |t: u32, second: &mut Second| {
        let index = match t {
            10..20 | 100..130 => 70.0,
            130..160 => [59.0, 61.0][t as usize % 2],
            160..170 => return,
            300.. => 30.0,
            _ => 50.0,
        };
        let lead = String::new();
        second.depth = Ok(Depth {
            index,
            suppression_pct: 0.0,
            sef95_hz: 0.0,
            median_hz: 0.0,
            spectral_entropy: 0.0,
            lead,
        });
    };
    assert_eq!(
        log(&run(Profile::Anesthesia, script)),
        ["115-170: Depth 70 is above 60", "315-inf: Depth 30 is below 40"]
    );
    assert_eq!(log(&run(Profile::Sleep, script)), [""; 0]);
}

#[test]
fn faults_escalate_from_one_lead_to_all_and_short_ones_pass() {
    let alarms = run(Profile::General, |t, second| {
        let qualities = match t {
            10..21 => [Quality::Flat; 2],
            50..100 => [Quality::LeadOff, Quality::Good],
            100..150 => [Quality::LeadOff, Quality::Flat],
            200 | 300..310 => [Quality::Gap; 2],
            _ => [Quality::Good; 2],
        };
        second
            .channels
            .iter_mut()
            .zip(qualities)
            .for_each(|(channel, quality)| channel.quality = quality);
    });
    assert_eq!(
        log(&alarms),
        [
            "64-114: Check C3 (lead off)",
            "114-152: Signal lost: no channel holds EEG",
            "301-312: Signal lost: no data is arriving"
        ]
    );
}

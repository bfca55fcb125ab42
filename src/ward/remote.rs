//! Follows the beds on a broker.

use std::hash::{BuildHasher, RandomState};
use std::thread;

use anyhow::{Result, ensure};
use eegmon_tui::{BedId, Inbox, WardEvent};
use rumqttc::{Client, Event, Packet, Publish, QoS, SubscribeReasonCode};

use crate::broker::message::{MqttMessage, MqttOrigin};
use crate::broker::{Broker, RETRY_PAUSE};
use crate::console::shell_word;

pub fn subscribe(broker: Broker, inbox: Inbox<WardEvent>) {
    thread::spawn(move || {
        while let Err(error) = listen(&broker, &inbox)
            && inbox.send(WardEvent::Broker(Err(broker.explain(&error))))
        {
            thread::sleep(RETRY_PAUSE);
        }
    });
}

/// Returns when the connection fails, or the ward has gone.
fn listen(broker: &Broker, inbox: &Inbox<WardEvent>) -> Result<()> {
    // Machines may share a name, and containers their process ids too.
    let id = format!("eegmon-ward/{}/{:x}", broker.host_name, RandomState::new().hash_one(()));
    let (client, mut connection) = Client::new(broker.options(&id), 8);
    // Retained messages come in this order, and a bed's link means nothing before its state.
    for leaf in ["state", "state/+", "link", "alarms"] {
        // Each message repeats the earlier ones, so none needs to be acknowledged.
        client.subscribe(format!("{}/+/+/{leaf}", broker.topic), QoS::AtMostOnce)?;
    }
    for event in connection.iter() {
        let events = match event? {
            Event::Incoming(Packet::SubAck(answer)) => {
                ensure!(
                    !answer.return_codes.contains(&SubscribeReasonCode::Failure),
                    "it does not let this user subscribe"
                );
                vec![WardEvent::Broker(Ok(()))]
            }
            Event::Incoming(Packet::Publish(publish)) => decode_events(&broker.topic, &publish),
            _ => Vec::new(),
        };
        if !events.into_iter().all(|event| inbox.send(event)) {
            break;
        }
    }
    Ok(())
}

fn decode_events(root: &str, publish: &Publish) -> Vec<WardEvent> {
    let Some((MqttOrigin { host, bed, session }, message)) =
        MqttMessage::decode(root, &publish.topic, &publish.payload)
    else {
        // An empty message is how a retained one is cleared.
        return if publish.payload.is_empty() { Vec::new() } else { vec![WardEvent::Unreadable] };
    };
    let attach = |user: Option<String>| {
        let login = user.map(|user| user + "@").unwrap_or_default();
        // The bed's name passes through a shell on either machine.
        format!("ssh -t {login}{host} eegmon attach {}", shell_word(&shell_word(&bed)))
    };
    let at = BedId { host: Some(host.clone()), bed: bed.clone(), session };
    match message {
        MqttMessage::State { summary: bulletin, user, reasons } => {
            let is_fresh = !publish.retain;
            let attach = Some(attach(user));
            vec![
                WardEvent::Bulletin { at: at.clone(), bulletin, is_fresh, attach },
                reasons.for_ward(at),
            ]
        }
        MqttMessage::Alarms(alarms) => vec![WardEvent::Calls(at, alarms)],
        MqttMessage::Link { connected: false } => vec![WardEvent::Gone(at)],
        MqttMessage::Link { .. } | MqttMessage::Alarm(_) => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_suppression_ratio_crosses_the_broker() {
        let mut reasons = crate::reasons::Reasons::default();
        reasons.suppression_pct = Some(69.0);
        let origin = MqttOrigin { host: "pc".into(), bed: "a".into(), session: "s".into() };
        let state = MqttMessage::State { summary: Box::default(), user: None, reasons };
        let (topic, payload) = state.encode("eegmon", &origin);
        let events = decode_events("eegmon", &Publish::new(topic, QoS::AtMostOnce, payload));
        assert!(matches!(events[1], WardEvent::Reasons { suppression_pct: Some(69.0), .. }));
    }

    #[test]
    fn the_command_to_attach_holds_nothing_for_a_shell_to_run() {
        let attach = |topic: &str, user: &str| {
            let json = serde_json::json!({"version": 1, "session": "s", "user": user});
            let publish = Publish::new(topic, QoS::AtMostOnce, json.to_string());
            match decode_events("eegmon", &publish).into_iter().next() {
                Some(WardEvent::Bulletin { attach, .. }) => attach,
                _ => None,
            }
        };
        assert_eq!(
            attach("eegmon/pc-1/bed1/state", "lab").unwrap(),
            "ssh -t lab@pc-1 eegmon attach bed1"
        );
        assert_eq!(
            attach("eegmon/pc/a b/state", "$(id)").unwrap(),
            r"ssh -t pc eegmon attach ''\''a b'\'''"
        );
        assert_eq!(attach("eegmon/-oProxyCommand=x/bed1/state", "lab"), None);
        assert_eq!(attach("eegmon/pc/bed;id/state", "lab"), None);
    }
}

//! The topics and their JSON. What is read from a broker is checked and cut to size here.

use std::cmp::Reverse;

use eegmon_store::protocol::{AlarmRecord, BedSummary};
use serde::Deserialize;
use serde_json::{Value, json};

use super::is_word;
use crate::beds;
use crate::reasons::Reasons;

/// Fields may be added under the same number.
const VERSION: u32 = 1;
const MAX_BYTES: usize = 1 << 20;
const MAX_TEXT_CHARS: usize = 200;
const MAX_STANDING_ALARMS: usize = 100;

/// The recording that a message is from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MqttOrigin {
    pub host: String,
    pub bed: String,
    pub session: String,
}

impl MqttOrigin {
    /// The topic of the bed's state, which machines of one name share.
    pub fn state_topic(&self, root: &str) -> String {
        format!("{root}/{}/{}/state", self.host, self.bed)
    }

    /// The topic that has this recording's state alone.
    pub fn own_state_topic(&self, root: &str) -> String {
        format!("{}/{}", self.state_topic(root), self.session_digits())
    }

    /// A broker drops a client when another comes with its id.
    pub fn client_id(&self) -> String {
        format!("eegmon/{}/{}/{}", self.host, self.bed, self.session_digits())
    }

    fn session_digits(&self) -> String {
        self.session.chars().filter(char::is_ascii_digit).collect()
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum MqttMessage {
    /// The bed's state, with the account that its recorder runs under.
    State { summary: Box<BedSummary>, user: Option<String>, reasons: Reasons },
    /// One alarm that was raised or has changed.
    Alarm(AlarmRecord),
    /// The session's alarms so far.
    Alarms(Vec<AlarmRecord>),
    /// The broker says `false`, as the recorder's last will.
    Link { connected: bool },
}

impl MqttMessage {
    /// The topic and the payload.
    pub fn encode(
        self,
        root: &str,
        MqttOrigin { host, bed, session }: &MqttOrigin,
    ) -> (String, Vec<u8>) {
        let mut json = json!({"version": VERSION, "host": host, "bed": bed, "session": session});
        let (leaf, body) = match self {
            Self::State { summary, user, reasons } => {
                json["user"] = user.into();
                json["reasons"] = json!(reasons);
                json["suppression_pct"] = json!(reasons.suppression_pct);
                ("state", shortest(&summary))
            }
            Self::Alarm(alarm) => ("alarm", json!(alarm)),
            Self::Alarms(alarms) => ("alarms", json!({"alarms": alarms})),
            Self::Link { connected } => ("link", json!({"connected": connected})),
        };
        if let (Value::Object(fields), Value::Object(more)) = (&mut json, body) {
            fields.extend(more);
        }
        (format!("{root}/{host}/{bed}/{leaf}"), json.to_string().into_bytes())
    }

    /// The host and the bed are taken from the topic, since a broker's access rules guard topics.
    pub fn decode(root: &str, topic: &str, payload: &[u8]) -> Option<(MqttOrigin, Self)> {
        let levels: Vec<_> = topic.strip_prefix(root)?.split('/').collect();
        let (["", host, bed, leaf] | ["", host, bed, leaf @ "state", _]) = levels[..] else {
            return None;
        };
        if !is_word(host) || !beds::is_name(bed) || payload.len() > MAX_BYTES {
            return None;
        }
        let mut json: Value = serde_json::from_slice(payload).ok()?;
        cut_texts(&mut json);
        let session = json["session"].as_str().filter(|_| json["version"] == VERSION)?.to_owned();
        let message = match leaf {
            "state" => {
                let mut summary = Box::new(BedSummary::deserialize(&json).ok()?);
                summary.trend.trim();
                keep_most_urgent(&mut summary.alarms);
                let user = json["user"].as_str().filter(|user| is_word(user)).map(str::to_owned);
                // The first release sends none.
                let mut reasons = Reasons::deserialize(&json["reasons"]).unwrap_or_default();
                reasons.suppression_pct = f32::deserialize(&json["suppression_pct"]).ok();
                Self::State { summary, user, reasons }
            }
            "alarm" => Self::Alarm(AlarmRecord::deserialize(&json).ok()?),
            "alarms" => Self::Alarms(Vec::deserialize(&json["alarms"]).ok()?),
            "link" => Self::Link { connected: json["connected"].as_bool()? },
            _ => return None,
        };
        Some((MqttOrigin { host: host.to_owned(), bed: bed.to_owned(), session }, message))
    }
}

fn keep_most_urgent(alarms: &mut Vec<AlarmRecord>) {
    alarms.sort_by_key(|alarm| Reverse((alarm.is_emergency(), alarm.priority, alarm.id)));
    alarms.truncate(MAX_STANDING_ALARMS);
    alarms.sort_by_key(|alarm| alarm.id);
}

/// Converts by way of text, which keeps 0.1 from becoming 0.10000000149.
fn shortest(summary: &BedSummary) -> Value {
    serde_json::to_vec(summary).and_then(|text| serde_json::from_slice(&text)).unwrap_or_default()
}

fn cut_texts(json: &mut Value) {
    match json {
        Value::String(text) => *text = text.chars().take(MAX_TEXT_CHARS).collect(),
        Value::Array(items) => items.iter_mut().for_each(cut_texts),
        Value::Object(fields) => fields.values_mut().for_each(cut_texts),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use eegmon_analysis::alarm::Priority;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn origin() -> MqttOrigin {
        MqttOrigin { host: "pc".into(), bed: "bed 1".into(), session: "s".into() }
    }

    fn messages() -> [MqttMessage; 4] {
        let alarm = AlarmRecord {
            id: 3,
            kind: "seizure".into(),
            priority: Priority::High,
            message: "Seizure on C3-P3".into(),
            time: "2026-03-02T00:20:12+01:00".parse().ok(),
            raised_s: 8412.0,
            cleared_s: None,
            acknowledged_s: None,
        };
        let MqttOrigin { bed, session, .. } = origin();
        let summary = BedSummary {
            bed,
            session,
            seizure_p: Some(0.1),
            alarms: vec![alarm.clone()],
            ..BedSummary::default()
        };
        [
            MqttMessage::Alarm(alarm.clone()),
            MqttMessage::State {
                summary: summary.into(),
                user: Some("lab".into()),
                reasons: Reasons::default(),
            },
            MqttMessage::Alarms(vec![alarm]),
            MqttMessage::Link { connected: false },
        ]
    }

    #[test]
    fn messages_are_as_documented_and_read_back() {
        let [alarm, state, ..] = messages().map(|message| message.encode("lab/eeg", &origin()));
        assert_eq!(alarm.0, "lab/eeg/pc/bed 1/alarm");
        assert_eq!(
            String::from_utf8(alarm.1).unwrap(),
            r#"{"version":1,"host":"pc","bed":"bed 1","session":"s","id":3,"kind":"seizure","priority":"high","message":"Seizure on C3-P3","time":"2026-03-02T00:20:12+01:00","raised_s":8412.0,"cleared_s":null,"acknowledged_s":null}"#
        );
        assert!(String::from_utf8(state.1).unwrap().contains(r#""seizure_p":0.1,"#));
        for message in messages() {
            let (topic, payload) = message.clone().encode("lab/eeg", &origin());
            assert_eq!(MqttMessage::decode("lab/eeg", &topic, &payload), Some((origin(), message)));
        }
    }

    #[test]
    fn what_is_too_long_is_cut_or_refused() {
        let decode =
            |json: Value| MqttMessage::decode("e", "e/pc/b/state", json.to_string().as_bytes());
        let long = json!({"version": 1, "session": "s", "subject": "x".repeat(9999), "trend": {"depth": vec![1; 999]}});
        let Some((_, MqttMessage::State { summary, .. })) = decode(long) else { panic!("refused") };
        assert_eq!((summary.subject.unwrap().len(), summary.trend.depth.len()), (200, 60));
        assert_eq!(decode(json!({"version": 1, "session": "x".repeat(MAX_BYTES)})), None);
        assert_eq!(decode(json!({"version": 2, "session": "s"})), None);
        assert_eq!(decode(json!([1])), None);
    }

    #[test]
    fn a_seizure_is_not_cut_from_a_long_list_of_alarms() {
        let [MqttMessage::Alarm(seizure), ..] = messages() else { unreachable!() };
        let outage = |id| AlarmRecord { id, kind: "signal_lost".into(), ..seizure.clone() };
        let alarms: Vec<_> = [seizure.clone()].into_iter().chain((4..500).map(outage)).collect();
        let json = json!({"version": 1, "session": "s", "alarms": alarms}).to_string();
        let Some((_, MqttMessage::State { summary, .. })) =
            MqttMessage::decode("e", "e/pc/b/state", json.as_bytes())
        else {
            panic!("refused")
        };
        assert_eq!((summary.alarms.len(), &summary.alarms[0]), (MAX_STANDING_ALARMS, &seizure));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_damaged_message_is_refused_or_keeps_its_topics_names(nth in 0..4_usize, place: prop::sample::Index, byte: u8) {
            let (topic, mut payload) = messages()[nth].clone().encode("e", &origin());
            *place.get_mut(&mut payload) = byte;
            if let Some((MqttOrigin { host, bed, .. }, _)) = MqttMessage::decode("e", &topic, &payload) {
                prop_assert_eq!([host, bed], ["pc", "bed 1"]);
            }
        }
    }
}

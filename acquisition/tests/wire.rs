//! Every decoder against its published vectors, real captures, and damage.

#![allow(clippy::unwrap_used)]

use std::path::PathBuf;

use eegmon_acquisition::Reference;
use eegmon_acquisition::device::wire::Output::{self, BatteryPct, Contact, Lost, Sample};
use eegmon_acquisition::device::wire::Protocol;
use eegmon_acquisition::emulator::Model;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use strum::VariantArray;

fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    (0..digits.len() / 2).map(|i| u8::from_str_radix(&digits[2 * i..][..2], 16).unwrap()).collect()
}

fn decode(protocol: Protocol, reads: impl IntoIterator<Item: AsRef<[u8]>>) -> Vec<Output> {
    let mut decoder = protocol.decoder();
    let mut outputs = Vec::new();
    for bytes in reads {
        decoder.push(bytes.as_ref(), &mut outputs);
    }
    decoder.flush(&mut outputs);
    outputs
}

/// The outputs of a stream, which must be the same however it is split into reads.
fn decode_stream(protocol: Protocol, bytes: &[u8]) -> Vec<Output> {
    let whole = decode(protocol, [bytes]);
    for size in [1, 2, 7, 33, 100] {
        assert!(decode(protocol, bytes.chunks(size)) == whole, "in reads of {size}");
    }
    whole
}

fn samples(outputs: &[Output]) -> Vec<&[i32]> {
    outputs
        .iter()
        .filter_map(|output| if let Sample(counts) = output { Some(&counts[..]) } else { None })
        .collect()
}

#[test]
fn cyton_packets_decode_to_their_published_counts() {
    let pair =
        hex("a0 05 000000 000001 ffffff 7fffff 800000 00117a ffee86 1ea0c0 0140 0d20 0770 c0 \
        a0 06 0003e8 0007d0 000bb8 000fa0 fffc18 fff830 fff448 fff060 0200 0000 03ff c1");
    let first = vec![0, 1, -1, 8_388_607, -8_388_608, 4474, -4474, 2_007_232];
    assert_eq!(
        decode_stream(Protocol::Cyton, &pair),
        [Sample(first), Sample(vec![1000, 2000, 3000, 4000, -1000, -2000, -3000, -4000])]
    );

    let daisy =
        hex("a0 02 000384 0003e8 00044c 0004b0 000514 000578 0005dc 000640 0000 0000 0000 c0 \
        a0 03 000064 0000c8 00012c 000190 0001f4 000258 0002bc 000320 0000 0000 0000 c0");
    assert_eq!(
        decode_stream(Protocol::Daisy, &daisy),
        [Sample((1..=16).map(|k| 100 * k).collect())]
    );
}

#[test]
fn thinkgear_packets_give_samples_contact_and_losses() {
    let summary = "aa aa 20 02 c8 83 18 1de9c6 01564e 00ce11 015b15 0074c6 0026b8 001e6d 002858 04 00 05 00 ad";
    let bytes = hex(&format!(
        "{summary} aa aa aa 04 80 02 02 60 1b  aa aa 04 80 02 02 61 1b  aa aa 04 80 02 fe d8 a7 {summary}"
    ));
    assert_eq!(
        decode_stream(Protocol::ThinkGear, &bytes),
        [Contact(false), Sample(vec![608]), Sample(vec![-296]), Lost(510), Contact(false)]
    );
}

#[test]
fn openeeg_packets_decode_in_both_protocols() {
    let p2 = hex(
        "a5 5a 02 96 0247 019c 01ed 01d1 01c6 01b1 0f  a5 5a 02 97 0247 019c 01ed 01d1 01c6 01b1 0f",
    );
    assert_eq!(
        samples(&decode_stream(Protocol::OpenEegP2, &p2)),
        [[583, 412, 493, 465, 454, 433]; 2]
    );
    let p3 = hex("56 6d 00 00 44 00 00 44 00 00 c4  59 0f 47 1c 43 00 7f 07 46 31 b3");
    assert_eq!(
        samples(&decode_stream(Protocol::OpenEegP3, &p3)),
        [[512; 6], [583, 412, 0, 1023, 454, 433]]
    );
}

#[test]
fn lines_take_any_separator_and_count_what_is_not_a_sample() {
    let outputs =
        decode_stream(Protocol::Lines, b"2,9\r\n512,492\r\n-3.25\t7\nFp1: 1 Fp2:2\novf,1\n5\n");
    assert_eq!(
        outputs,
        [
            Sample(vec![51_200, 49_200]),
            Sample(vec![-325, 700]),
            Sample(vec![100, 200]),
            Lost(1),
            Lost(1)
        ]
    );
}

#[test]
fn bis_records_give_the_combined_channel_or_no_value() {
    let group = |bits, index| {
        format!(
            "     0.0|    10.0|    {bits}|    {index}|    60.9|    26.9|   100.0|      10|00000000|"
        )
    };
    let record = |last| {
        format!(
            "07/03/2015 13:39:50|      10|      27|On      |None    |Off     |Off     |Yes     |{}{last}\r\n",
            group("0000", "31.6").repeat(2)
        )
    };
    let text = format!(
        "S_HDR3|SYS 3.30|\r\n{}{}",
        record(group("0000", "34.6")),
        record(group("8000", " 0.0"))
    );
    let shown = |index: Option<f32>| {
        Output::Reference(Reference {
            index,
            suppression_pct: index.and(Some(0.0)),
            quality_pct: Some(100.0),
        })
    };
    assert_eq!(
        decode_stream(Protocol::BisAscii, text.as_bytes()),
        [shown(Some(34.6)), shown(None)]
    );
}

#[test]
fn ganglion_packets_decode_on_both_firmwares() {
    let whole = hex("82 00 0186a0 fe7960 00d0e6 000000 41424344454647");
    let expected = [
        [100_000, -100_000, 53_478, 0],
        [100_000, -100_002, 53_481, -1000],
        [101_001, -120_002, 73_482, -1004],
    ];
    for differences in [
        "82 65 00 00 00 00 0b ff fe 80 3e 8f f8 2e 13 88 3d 8e f8 00 04",
        "82 01 00 00 00 00 2f ff f4 03 e8 ff 05 c4 e2 0e c7 7c 00 04 3e",
    ] {
        let differences = hex(differences);
        assert_eq!(
            samples(&decode(Protocol::Ganglion2, [&whole, &hex("82 c9 32 34 5a"), &differences])),
            expected
        );
        // A packet that does not follow on has no level to start from.
        let outputs = decode(Protocol::Ganglion2, [&whole, &differences, &differences, &whole]);
        assert_eq!(outputs[3..], [Lost(198), Sample(expected[0].into())]);
    }
    let top_bits = hex("82 69 00 00 00 1a 1b fc bc bf ff e8 00 02 00 00 bf ff f8 41 48");
    assert_eq!(
        samples(&decode(Protocol::Ganglion3, [top_bits])),
        [[0, 53_440, -53_472, 8_388_544], [-8_388_576, 64, -32, 534_784]]
    );
}

#[test]
fn a_cycle_of_ganglion_firmware_3_takes_201_samples() {
    let packet = |id: u8| hex(&format!("82 {id:02x} {}", "00".repeat(19)));
    let cycles = |lost: &[usize]| {
        let ids = (100..200).cycle().take(201).enumerate().filter(|(n, _)| !lost.contains(n));
        decode(Protocol::Ganglion3, ids.map(|(_, id)| packet(id)))
    };
    assert_eq!(samples(&cycles(&[])).len(), 2 * 201 + 2);
    // Beside a lost packet, the unsent sample lacks a neighbour and is lost too.
    assert_eq!(cycles(&[99])[198], Lost(3));
    assert_eq!(cycles(&[100])[200], Lost(3));
}

#[test]
fn a_ganglions_differences_are_not_carried_over_a_silence() {
    let (mut decoder, mut outputs) = (Protocol::Ganglion2.decoder(), Vec::new());
    decoder.push(&hex("82 00 0186a0 fe7960 00d0e6 000000 41424344454647"), &mut outputs);
    decoder.flush(&mut outputs);
    decoder.push(&hex(&format!("82 65 {}", "00".repeat(19))), &mut outputs);
    assert_eq!(samples(&outputs).len(), 1);
}

#[test]
fn muse_channels_are_joined_by_counter_in_any_order() {
    let payload = "57 21 c0 52 49 06 6a f2 31 40 58 99 80 42 fe 2c 77 9d";
    let notifications = [
        (6, 0xFFFE),
        (5, 0xFFFE),
        (3, 0xFFFF),
        (3, 0xFFFE),
        (4, 0xFFFE),
        (4, 0xFFFE),
        (3, 0),
        (4, 0),
        (5, 0),
        (6, 0),
    ];
    let outputs = decode(
        Protocol::Muse,
        notifications
            .map(|(source, counter)| hex(&format!("{source:02x} {counter:04x} {payload}"))),
    );
    let twelve = [1394, 448, 1316, 2310, 1711, 561, 1029, 2201, 2052, 766, 711, 1949]
        .map(|count| Sample(vec![count; 4]));
    assert_eq!(outputs, [&twelve[..], &[Lost(12)], &twelve].concat());

    let status = [
        hex("0b 01 4a b5 b8 07 40 0f 7f 00 1b"),
        b"\x01\x07{\"bp\":8stale".to_vec(),
        b"\x01\x092,\"rc\":0}.2.3".to_vec(),
    ];
    assert_eq!(decode(Protocol::Muse, status), [BatteryPct(46_520.0 / 512.0), BatteryPct(82.0)]);
}

#[test]
fn a_row_of_a_real_cyton_recording_has_its_microvolts() {
    let body = "1a2e2c f4b79d f8ce4b 3ce565 fa783c fc7d8e 30c546 f4ad4e 0040 01b0 1e80 c0";
    let outputs = decode_stream(Protocol::Cyton, &hex(&format!("a0 01 {body} a0 02 {body}")));
    let counts = &samples(&outputs)[0][..2];
    assert_eq!(counts, [1_715_756, -739_427]);
    assert!((Model::Cyton.channels()[0].calibration()(counts[0]) - 38_350.139_66).abs() < 1e-4);
}

#[test]
fn a_muses_twelve_bits_reach_both_ends_of_their_range() {
    let payload = "00 00 80 08 00 80 17 ff 00 0f ff 8c d7 33 80 08 00 80 08 00";
    let outputs =
        decode(Protocol::Muse, (3..=6).map(|source| hex(&format!("0{source} {payload}"))));
    let first_channel: Vec<_> = samples(&outputs).iter().map(|counts| counts[0]).collect();
    assert_eq!(
        first_channel,
        [2048, 2048, 2049, 2047, 0, 4095, 2253, 1843, 2048, 2048, 2048, 2048]
    );
}

#[test]
fn athena_packets_decode_and_a_refused_start_is_answered() {
    let packet = hex(
        "13 2f 0000 0a35d1899301 11 00 543801 002000f8fffd7f929fe3e70172806961 5aa8ed717b4cde99171e8687 ee 00 000000",
    );
    let expected = [
        [8192, 8192, 8191, 8191],
        [8082, 8078, 8222, 8220],
        [8553, 8553, 7898, 7900],
        [7756, 7783, 8673, 8673],
    ];
    assert_eq!(samples(&decode(Protocol::Athena, [packet])), expected);
    assert_eq!(
        decode(Protocol::Athena, [b"\x01\x09{\"rc\":69}"]),
        [Output::Reply(hex("02 64 0a"))]
    );
}

#[test]
#[ignore = "needs the reference data; set EEGMON_REFERENCE"]
fn real_captures_decode_to_their_expected_values() {
    let reference = std::env::var_os("EEGMON_REFERENCE").expect("EEGMON_REFERENCE is not set");
    let folder = PathBuf::from(reference).join("devices/formats");
    let expected: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.join("expected.json")).unwrap()).unwrap();
    for (name, protocol, lost) in [
        ("captures/thinkgear.bin", Protocol::ThinkGear, 250),
        ("captures/modeeg_p2_2ch.bin", Protocol::OpenEegP2, 0),
        ("captures/modeeg_p2_starts_midpacket.bin", Protocol::OpenEegP2, 0),
        ("captures/muse_athena_p21.tsv", Protocol::Athena, 0),
        ("captures/muse_athena_p1041.tsv", Protocol::Athena, 0),
        ("derived/cyton_reencoded.bin", Protocol::Cyton, 0),
    ] {
        let (bytes, expected) = (std::fs::read(folder.join(name)).unwrap(), &expected[name]);
        let outputs = if protocol == Protocol::Athena {
            let notification =
                |line: &str| hex(&format!("13{}", line.rsplit('\t').next().unwrap()));
            decode(protocol, str::from_utf8(&bytes).unwrap().lines().map(notification))
        } else {
            decode_stream(protocol, &bytes)
        };
        let samples = samples(&outputs);
        assert_eq!(samples.len(), expected["sample_counts"][0], "{name}");
        let first_3 = serde_json::json!([samples[0][0], samples[1][0], samples[2][0]]);
        assert_eq!(first_3, expected["first_3"], "{name}");
        let sums = &expected["sum_of_counts"];
        let sums = sums.as_array().map_or(std::slice::from_ref(sums), Vec::as_slice);
        for (channel, sum) in sums.iter().filter_map(serde_json::Value::as_i64).enumerate() {
            let counts = samples.iter().map(|counts| i64::from(counts[channel]));
            assert_eq!(counts.sum::<i64>(), sum, "{name}");
        }
        let lost_in = |output: &Output| if let Lost(samples) = output { *samples } else { 0 };
        assert_eq!(outputs.iter().map(lost_in).sum::<u64>(), lost, "{name}");
    }
}

/// Each serial device, with the most samples that one spot of damage may cost.
const SERIAL: [(Model, Protocol, usize); 7] = [
    (Model::Cyton, Protocol::Cyton, 3),
    (Model::Daisy, Protocol::Daisy, 3),
    (Model::ThinkGear, Protocol::ThinkGear, 4),
    (Model::OpenEeg, Protocol::OpenEegP2, 4),
    (Model::OpenEegP3, Protocol::OpenEegP3, 4),
    (Model::Text, Protocol::Lines, 3),
    (Model::Bis, Protocol::BisBinary, 32),
];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn after_damage_a_decoder_is_soon_back_in_step(
        (model, protocol, may_cost) in prop::sample::select(&SERIAL[..]),
        at in 200..1000usize,
        removed in 0..16usize,
        inserted in prop::collection::vec(any::<u8>(), 0..16),
        read_size in 1..300usize,
    ) {
        let channels = model.channels();
        let ramp: Vec<_> = (0..800).map(|n| vec![f64::from(n) / 2.0 - 200.0; channels.len()]).collect();
        let mut bytes = model.encode(&ramp);
        let clean = decode(protocol, [&bytes]);
        let clean = samples(&clean);
        let last: Vec<_> = channels.iter().map(|channel| channel.count_of(199.5)).collect();
        prop_assert!(clean.len() >= 799 && clean.last() == Some(&&last[..]));

        bytes.splice(at..at + removed, inserted);
        let outputs = decode(protocol, bytes.chunks(read_size));
        let found = samples(&outputs);
        let intact = found.iter().filter(|sample| clean.contains(sample)).count();
        prop_assert!(intact + may_cost >= clean.len(), "{} of {}", intact, clean.len());
        // Without a checksum, only the damaged packet itself can pass for whole.
        let has_checksum = matches!(model, Model::ThinkGear | Model::Bis);
        prop_assert!(found.len() <= (intact + usize::from(!has_checksum)).min(clean.len()));
    }

    #[test]
    fn noise_gives_no_samples_on_a_serial_line(protocol in prop::sample::select(&SERIAL[..]), noise in prop::collection::vec(any::<u8>(), 0..2000)) {
        let outputs = decode(protocol.1, [noise]);
        prop_assert_eq!(samples(&outputs).len(), 0);
    }

    #[test]
    fn any_notifications_give_at_most_the_samples_that_they_have_room_for(
        protocol in prop::sample::select(Protocol::VARIANTS),
        notifications in prop::collection::vec((0..20u8, prop::collection::vec(prop_oneof![0..4u8, any::<u8>()], 18..22)), 0..40),
    ) {
        let outputs = decode(protocol, notifications.iter().map(|(source, value)| [&[*source], &value[..]].concat()));
        prop_assert!(samples(&outputs).len() <= 3 * notifications.len());
    }
}

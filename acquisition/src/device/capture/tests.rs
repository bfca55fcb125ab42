use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::TempDir;

use super::*;

const HEAD: &str = "eegmon capture 1\ndevice cyton\nstarted 2026-03-01T22:10:05+01:00\n";

fn open(text: &str) -> Result<(Vec<Transfer>, Vec<String>), Error> {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("link");
    fs::write(&path, text).unwrap();
    let file = CaptureFile::open(&path)?;
    Ok((file.transfers()?.collect::<Result<_, _>>()?, file.warnings().to_vec()))
}

/// A disk that takes one line for each message on its channel, and is full once that is closed.
struct SlowDisk(Receiver<()>);

impl Write for SlowDisk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.recv().map(|()| bytes.len()).map_err(|_| io::ErrorKind::StorageFull.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_stalled_disk_blocks_nothing_and_each_problem_is_reported_once() {
    let (allow, allowed) = mpsc::channel();
    let capture = Capture::writing_to(SlowDisk(allowed), Path::new("link"));
    for _ in 0..MAX_WAITING_LINES + 2 {
        capture.log(LinkEvent::Received(None, b"x"));
    }
    assert!(capture.take_problem().unwrap().contains("has holes"));
    assert_eq!(capture.take_problem(), None);

    drop(allow);
    let problem = std::iter::repeat_with(|| capture.take_problem()).flatten().next().unwrap();
    assert!(problem.contains("has ended"), "{problem}");
    capture.log(LinkEvent::Received(None, b"x"));
    assert_eq!(capture.take_problem(), None);
}

#[test]
fn format_1_is_read_even_if_it_has_holes_or_is_cut_short() {
    let body =
        "2.0 opened /dev/a b\r\n2.25 sent 76\n3 skipped 12\n3.5 received A0ff\n4.0 received a";
    let (transfers, warnings) = open(&format!("\u{feff}{HEAD}{body}")).unwrap();
    let transfer = |ms, was_sent, bytes: &[u8]| Transfer {
        time: Duration::from_millis(ms),
        was_sent,
        bytes: bytes.to_vec(),
    };
    assert_eq!(transfers, [transfer(250, true, b"v"), transfer(1500, false, &[0xA0, 0xFF])]);
    assert!(warnings[0].starts_with("12 transfers") && warnings[1].contains("cut short"));
}

#[test]
fn what_cannot_be_played_is_named() {
    for (text, expected) in [
        ("eegmon capture 2\n".to_owned(), "it is in format 2"),
        ("eegmon capture 1\n".to_owned(), "lacks \"device \""),
        (HEAD.replace("cyton", "muse"), "it is of a muse"),
        (format!("{HEAD}1 sent 7g\n2 sent 76\n"), "line 4 is damaged"),
        (format!("{HEAD}1 sent 76\n1e300 sent 76\n2 sent 76\n"), "line 5 is damaged"),
    ] {
        let error = open(&text).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn what_is_logged_is_read_back(
        name in any::<String>(),
        logged in prop::collection::vec((any::<bool>(), prop::collection::vec(any::<u8>(), 1..80)), 0..20),
    ) {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("link");
        let capture = Capture::create(&path, "cyton").unwrap();
        capture.log(LinkEvent::Opened(&format!("{name}\n1 sent 00")));
        for (was_sent, bytes) in &logged {
            capture.log(if *was_sent { LinkEvent::Sent(None, bytes) } else { LinkEvent::Received(None, bytes) });
        }
        drop(capture);

        let (transfers, warnings) = open(&fs::read_to_string(path).unwrap()).unwrap();
        prop_assert!(warnings.is_empty() && transfers.is_sorted_by_key(|transfer| transfer.time));
        let read: Vec<_> = transfers.into_iter().map(|transfer| (transfer.was_sent, transfer.bytes)).collect();
        prop_assert_eq!(read, logged);
    }
}

//! Pages that fail, and pages that nobody answers.

use serde_json::Value;

use crate::support::{Lab, Terminal, eventually};

/// An environment whose pager adds its input to `pages`, and fails while there is a file `broken`.
fn lab_with_a_pager(settings: &str) -> Lab {
    let lab = Lab::new();
    let on_alarm = "on_alarm = ['sh', '-c', 'cat >> pages; [ ! -e broken ]']";
    lab.write("config/eegmon/config.toml", format!("{on_alarm}\n{settings}"));
    lab
}

fn pages(lab: &Lab) -> Vec<Value> {
    let text = std::fs::read_to_string(lab.path("pages")).unwrap_or_default();
    text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}

#[test]
fn a_page_that_fails_is_an_alarm_until_it_is_delivered() {
    let lab = lab_with_a_pager("on_alarm_repeat = 'off'");
    lab.write("broken", "");
    let recorder = lab.record("sim:seizure --speed 20 --db a.db");
    recorder.wait_for("alarm (medium): Paging failed (exit status: 1)");
    eventually("it is tried again", || pages(&lab).len() > 1);
    std::fs::remove_file(lab.path("broken")).unwrap();
    eventually("the alarm ends", || {
        lab.export("a", "alarms")
            .of_kind("page_failed")
            .numbers("cleared_s")
            .iter()
            .any(|s| *s > 0.0)
    });
    assert!(
        pages(&lab).iter().all(|page| page["kind"] != "page_failed" && page["repeat"] == false)
    );
}

#[test]
fn a_page_that_fails_as_the_recording_ends_is_tried_again_and_stored() {
    let lab = lab_with_a_pager("");
    lab.write("broken", "");
    lab.run("record sim --speed 10000 --duration 1m --db a.db");
    assert!(pages(&lab).len() > 1);
    assert_eq!(lab.export("a", "alarms").texts("kind"), ["seizure", "page_failed"]);
}

#[test]
fn a_high_alarm_pages_again_until_it_is_acknowledged() {
    let lab = lab_with_a_pager("on_alarm_repeat = '20s'");
    let _recorder = lab.record("sim:seizure --speed 20 --db a.db");
    let of_the_first =
        || pages(&lab).into_iter().filter(|page| page["id"] == 1).collect::<Vec<_>>();
    eventually("it is repeated", || of_the_first().len() > 2);
    let repeats: Vec<_> = of_the_first().iter().map(|page| page["repeat"].clone()).collect();
    assert_eq!(repeats[..3], [false, true, true]);

    let mut screen = Terminal::open(&lab, "attach");
    screen.wait_for("a acknowledges").press("a");
    let acknowledged_s = || lab.export("a", "alarms").numbers("acknowledged_s")[0];
    eventually("it is acknowledged", || acknowledged_s().is_finite());
    lab.wait_until_stored("a", acknowledged_s() + 20.0);
    let count = of_the_first().len();
    lab.wait_until_stored("a", lab.ledger("a").duration_s + 60.0);
    assert_eq!(of_the_first().len(), count);
}

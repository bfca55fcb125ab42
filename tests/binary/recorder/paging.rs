//! Pages that fail, and pages that nobody answers.

use serde_json::Value;

use crate::support::{TestEnv, TestTerminal, eventually};

/// An environment whose pager adds its input to `pages`, and fails while there is a file `broken`.
fn env_with_a_pager(settings: &str) -> TestEnv {
    let env = TestEnv::new();
    let on_alarm = "on_alarm = ['sh', '-c', 'cat >> pages; [ ! -e broken ]']";
    env.write("config/eegmon/config.toml", format!("{on_alarm}\n{settings}"));
    env
}

fn pages(env: &TestEnv) -> Vec<Value> {
    let text = std::fs::read_to_string(env.path("pages")).unwrap_or_default();
    text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}

#[test]
fn a_page_that_fails_is_an_alarm_until_it_is_delivered() {
    let env = env_with_a_pager("on_alarm_repeat = 'off'");
    env.write("broken", "");
    let recorder = env.record("sim:seizure --speed 20 --db a.db");
    recorder.wait_for("alarm (medium): Paging failed (exit status: 1)");
    eventually("it is tried again", || pages(&env).len() > 1);
    std::fs::remove_file(env.path("broken")).unwrap();
    eventually("the alarm ends", || {
        env.export("a", "alarms")
            .of_kind("page_failed")
            .numbers("cleared_s")
            .iter()
            .any(|s| *s > 0.0)
    });
    assert!(
        pages(&env).iter().all(|page| page["kind"] != "page_failed" && page["repeat"] == false)
    );
}

#[test]
fn a_page_that_fails_as_the_recording_ends_is_tried_again_and_stored() {
    let env = env_with_a_pager("");
    env.write("broken", "");
    env.run("record sim --speed 10000 --duration 1m --db a.db");
    assert!(pages(&env).len() > 1);
    assert_eq!(env.export("a", "alarms").texts("kind"), ["seizure", "page_failed"]);
}

#[test]
fn a_high_alarm_pages_again_until_it_is_acknowledged() {
    let env = env_with_a_pager("on_alarm_repeat = '20s'");
    let _recorder = env.record("sim:seizure --speed 20 --db a.db");
    let of_the_first =
        || pages(&env).into_iter().filter(|page| page["id"] == 1).collect::<Vec<_>>();
    eventually("it is repeated", || of_the_first().len() > 2);
    let repeats: Vec<_> = of_the_first().iter().map(|page| page["repeat"].clone()).collect();
    assert_eq!(repeats[..3], [false, true, true]);

    let mut screen = TestTerminal::open(&env, "attach");
    screen.wait_for("a acknowledges").press("a");
    let acknowledged_s = || env.export("a", "alarms").numbers("acknowledged_s")[0];
    eventually("it is acknowledged", || acknowledged_s().is_finite());
    env.wait_until_stored("a", acknowledged_s() + 20.0);
    let count = of_the_first().len();
    env.wait_until_stored("a", env.coverage("a").duration_s + 60.0);
    assert_eq!(of_the_first().len(), count);
}

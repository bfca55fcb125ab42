//! Gaps of days and years.

use std::fmt::Write;

use rusqlite::Connection;

use crate::support::TestEnv;

const JUMP_S: u32 = 300 * 86_400;

/// Two stretches of 100 s at 100 Hz, the second of which begins at `resumes_s`.
fn write_jump(env: &TestEnv, resumes_s: u32) {
    let mut table = "time,Fp1\n".to_owned();
    for start_s in [0, resumes_s] {
        for sample in 0..10_000 {
            let time_s = f64::from(sample) / 100.0;
            let uv = 20.0 * (60.0 * time_s).sin() + 15.0 * (time_s * time_s).sin();
            writeln!(table, "{:.2},{uv:.2}", f64::from(start_s) + time_s).unwrap();
        }
    }
    env.write("in/jump.csv", table);
}

/// The first and last value of each run of a column whose values follow each other by `step`.
fn runs(env: &TestEnv, name: &str, sql: &str, step: u32) -> Vec<[u32; 2]> {
    let db = Connection::open(env.path(&format!("{name}.db"))).unwrap();
    let mut query = db.prepare(sql).unwrap();
    let values: Vec<u32> = query.query_map([], |row| row.get(0)).unwrap().flatten().collect();
    let runs = values.chunk_by(|one, next| one + step == *next);
    runs.map(|run| [run[0], run[run.len() - 1]]).collect()
}

#[test]
fn only_the_first_hour_of_a_gap_has_rows_whatever_the_source() {
    let env = TestEnv::new();
    write_jump(&env, JUMP_S);
    env.run("analyze in/jump.csv --db file.db");
    env.run("analyze file.db --db session.db");
    env.run("record in/jump.csv --speed 100000 --db live.db");
    env.run("record in/jump.csv --speed 100000 --db resumed.db --duration 50s");
    env.run("record in/jump.csv --speed 100000 --db resumed.db --resume");
    for name in ["file", "session", "live", "resumed"] {
        let coverage = env.coverage(name);
        assert_eq!((coverage.gaps.len(), coverage.lost_s().round()), (1, f64::from(JUMP_S - 100)));
        let seconds = runs(&env, name, "SELECT time_s FROM trends ORDER BY 1", 1);
        assert_eq!(seconds, [[1, 3720], [JUMP_S + 1, JUMP_S + 100]], "{name}");
        let epochs = runs(&env, name, "SELECT onset_s FROM epochs ORDER BY 1", 30);
        assert_eq!(epochs, [[0, 3690], [JUMP_S, JUMP_S + 60]], "{name}");

        let db = Connection::open(env.path(&format!("{name}.db"))).unwrap();
        let sql = "SELECT raised_s, cleared_s FROM alarms WHERE kind = 'signal_lost'";
        let outage_s = db.query_row(sql, [], |row| <(f64, f64)>::try_from(row)).unwrap();
        assert_eq!(outage_s, (101.0, f64::from(JUMP_S + 3)), "{name}");
    }
}

#[test]
fn a_session_that_is_resumed_days_later_stays_small() {
    let env = TestEnv::new();
    env.run("record sim:awake --speed 1000 --duration 30s --db a.db");
    let started = (chrono::Utc::now() - chrono::TimeDelta::days(6)).to_rfc3339();
    let db = Connection::open(env.path("a.db")).unwrap();
    db.execute("UPDATE session SET started = ?", [started]).unwrap();
    env.run("record sim:awake --speed 1000 --duration 8645m --db a.db --resume");
    let seconds = runs(&env, "a", "SELECT time_s FROM trends ORDER BY 1", 1);
    assert!(matches!(seconds[..], [[1, 3630], [first_s, _]] if first_s > 518_000), "{seconds:?}");
}

#[test]
fn training_refuses_gaps_of_more_than_a_week() {
    let env = TestEnv::new();
    write_jump(&env, JUMP_S);
    env.run("analyze in/jump.csv --db jump.db");
    env.write("jump_events.tsv", "onset\tduration\ttrial_type\n0\t30\tW\n");
    env.refuses("evaluate sleep jump.db", "add up to more than 7 days");
}

//! The account that this program runs under.

pub fn name() -> Option<String> {
    let listed = || name_in("/etc/passwd", rustix::process::getuid().as_raw());
    // An account from a directory service is not in that file.
    std::env::var("USER").ok().filter(|name| !name.is_empty()).or_else(listed)
}

pub fn group_name(id: u32) -> Option<String> {
    name_in("/etc/group", id)
}

fn name_in(table: &str, id: u32) -> Option<String> {
    let table = std::fs::read_to_string(table).ok()?;
    let line = table
        .lines()
        .find(|line| line.split(':').nth(2).is_some_and(|own| own.parse() == Ok(id)))?;
    line.split(':').next().map(str::to_owned)
}

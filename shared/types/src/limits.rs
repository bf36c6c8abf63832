//! The API's limits that a client also needs to know. SQL enforces those on single fields.

use std::time::Duration;

/// The bytes of one request's body.
pub const LARGEST_BODY: usize = 256 * 1024;
/// The bytes of a body that holds a workspace's settings.
pub const LARGEST_SETTINGS: usize = 1024 * 1024;
/// The bytes of a run's result, as Postgres writes it.
pub const LARGEST_RESULT: usize = 16 * 1024;
/// The items of one page of a list.
pub const LARGEST_PAGE: usize = 200;
/// The characters of an action, a reason or an error.
pub const LONGEST_TEXT: usize = 4000;
/// How long the server holds one wait. It leaves time for the last read within API Gateway's 29 seconds.
pub const LONGEST_WAIT: Duration = Duration::from_secs(25);

/// Cuts a text to [`LONGEST_TEXT`], and replaces the NULs that Postgres cannot store. It keeps both ends, since a
/// traceback's last line says the most.
pub fn fit(text: &str) -> String {
    const KEPT_AT_EACH_END: usize = 1980;
    let characters: Vec<_> =
        text.chars().map(|character| if character == '\0' { '\u{fffd}' } else { character }).collect();
    if characters.len() <= LONGEST_TEXT {
        return characters.into_iter().collect();
    }
    let cut = characters.len() - 2 * KEPT_AT_EACH_END;
    let [start, end] = [&characters[..KEPT_AT_EACH_END], &characters[KEPT_AT_EACH_END + cut..]].map(String::from_iter);
    format!("{start} [… {cut} characters cut …] {end}")
}

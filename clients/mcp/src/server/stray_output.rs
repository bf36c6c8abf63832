//! Output that is no message, but may be an answer: one that is cut off, mixed with a log, spread over several lines,
//! in UTF-16, or printed as Python prints a `dict`. Its call must not wait for ever.

use std::mem::take;

use crate::wire::message::RequestId;

/// A server may print a log for ever.
const MOST_IDS: usize = 1000;

/// What the lines since the server's last message have held.
#[derive(Default)]
pub struct StrayOutput {
    has_version: bool,
    has_outcome: bool,
    ids: Vec<RequestId>,
}

impl StrayOutput {
    /// Gives the ids that the lines have named, once they hold all the keys of an answer.
    pub fn add(&mut self, line: &str) -> Vec<RequestId> {
        let line = line.replace('\0', "").replace('\'', "\"");
        // A log may repeat the call, whose arguments can have any key.
        if values_of(&line, "method").any(|method| method == r#""tools/call""#) {
            return Vec::new();
        }
        let has = |key| values_of(&line, key).next().is_some();
        self.has_version |= has("jsonrpc");
        self.has_outcome |= has("result") || has("error");
        self.ids.extend(values_of(&line, "id").filter_map(RequestId::of));
        self.ids.truncate(MOST_IDS);
        if self.has_version && self.has_outcome { take(&mut self.ids) } else { Vec::new() }
    }
}

/// The text after each use of this key, up to the next comma or closing brace.
fn values_of<'a>(line: &'a str, key: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let rests = Vec::from_iter(line.split(&format!(r#""{key}""#)).skip(1));
    rests.into_iter().filter_map(|rest| Some(rest.trim_start().strip_prefix(':')?.split([',', '}']).next()?.trim()))
}

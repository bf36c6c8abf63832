//! `host`: the host of a URL.
//!
//! The tool that fetches the URL has a parser of its own, and parsers disagree about all but plain URLs. So a URL
//! counts only if its host is written just as the URL Standard reads it, and any other is in doubt.

use approval_types::json::Node;
use url::{Host, Url};

use crate::{
    operand,
    text::caseless,
    truth::Truth,
    value::Value,
    work::{Exhausted, PER_BYTE_CONVERTED, PER_BYTE_SCANNED, Work},
};

/// In other schemes, the part after `//` need not be where a client connects.
const SCHEMES: [&str; 4] = ["http", "https", "ws", "wss"];
const LONGEST_HOST: usize = 1000;

/// Names in ASCII. One that stands for its subdomains starts with a dot.
pub struct Hosts(Vec<String>);

impl Hosts {
    pub fn read(operand: &Node) -> Result<Self, String> {
        let read = |written: &str| {
            let (dot, name) = written.strip_prefix("*.").map_or(("", written), |name| (".", name));
            let name = plain_host(name).ok_or_else(|| {
                format!(
                    " takes names such as example.com or *.example.com, with no scheme, port or path, and not {written}"
                )
            })?;
            Ok(format!("{dot}{name}"))
        };
        operand::texts(operand)?.into_iter().map(read).collect::<Result<_, _>>().map(Self)
    }

    /// In doubt if the host is not written plainly.
    pub fn has(&self, written: &str) -> Truth {
        let Some(host) = plain_host(written) else { return Truth::Doubt };
        self.0.iter().any(|name| if name.starts_with('.') { host.ends_with(name) } else { host == *name }).into()
    }

    pub fn truth_for_url(&self, value: &Value, work: &Work) -> Result<Truth, Exhausted> {
        let Some(text) = value.text() else { return Ok(value.of_another_type) };
        work.spend(text.len() * PER_BYTE_SCANNED)?;
        // Most of what `**` finds is prose, whose first word has neither a scheme nor a host.
        if !text.trim_start_matches(|it| it <= ' ').split(' ').next().is_some_and(|word| word.contains([':', '.'])) {
            return Ok(value.of_another_type);
        }
        work.spend(2 * text.len() * PER_BYTE_CONVERTED)?;
        Ok(match written_host(text) {
            Some(host) => self.has(host),
            None if self.may_be_reached_by(text) => Truth::Doubt,
            None => value.of_another_type,
        })
    }

    /// For text that is no plain URL: whether it is a URL of the web all the same, or names one of these hosts under
    /// another scheme or under none.
    fn may_be_reached_by(&self, text: &str) -> bool {
        let is_listed = |url: Url| url.host_str().is_some_and(|host| self.has(host) == Truth::Holds);
        Url::parse(text).is_ok_and(|url| SCHEMES.contains(&url.scheme()) || is_listed(url))
            || Url::parse(&format!("http://{text}")).is_ok_and(is_listed)
    }
}

/// The host as it stands in the text of a plain URL.
fn written_host(text: &str) -> Option<&str> {
    let (scheme, rest) = text.split_once("://")?;
    let authority = rest.split(['/', '?', '#']).next()?;
    let (user, host_and_port) = authority.split_once('@').unwrap_or(("", authority));
    let host = match host_and_port.rsplit_once(':') {
        Some((host, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => host,
        _ => host_and_port,
    };
    let is_plain = SCHEMES.iter().any(|known| scheme.eq_ignore_ascii_case(known))
        && user.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~%:".contains(&byte))
        && !text.contains(|character: char| character.is_whitespace() || character.is_control());
    is_plain.then_some(host)
}

/// A host in ASCII, without a final dot. None if reading it changes more than its case or its script, as it does for
/// `0x7f.1`, `%65vil.test` or full-width letters.
fn plain_host(written: &str) -> Option<String> {
    let written = written.strip_suffix('.').unwrap_or(written);
    // The two versions of international names read ß, ς and the joiners differently.
    if written.len() > LONGEST_HOST || written.contains(['ß', 'ẞ', 'ς', '\u{200c}', '\u{200d}']) {
        return None;
    }
    let host = Host::parse(written).ok()?;
    let (ascii, lower) = (host.to_string(), caseless(written));
    let is_label =
        |label: &str| !label.is_empty() && label.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it));
    let is_well_formed = matches!(host, Host::Ipv6(_)) || ascii.split('.').all(is_label);
    (is_well_formed && (lower == ascii || lower == url::quirks::domain_to_unicode(&ascii))).then_some(ascii)
}

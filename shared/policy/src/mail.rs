//! `mail_domain`: the domains of one address, of a list of them, or of a header's worth.
//!
//! Mail libraries disagree about all but plain addresses, and some find an address where this one finds a name. So text
//! counts only if each `@` in it belongs to a plain address, and any other is in doubt.

use approval_types::json::Node;
use mailparse::{MailAddr, SingleInfo};

use crate::{
    host::Hosts,
    text::casefold,
    truth::{Reading, Truth},
    value::Value,
    work::{Exhausted, PER_BYTE_CONVERTED, PER_BYTE_SCANNED, PER_VALUE, Work},
};

pub fn truth(domains: &Hosts, value: &Value, reading: Reading, work: &Work) -> Result<Truth, Exhausted> {
    let items = match &*value.node {
        Node::Array(items) => items.as_slice(),
        Node::Null => &[],
        Node::String(text) if text.is_empty() => &[],
        one => std::slice::from_ref(one),
    };
    let mut truths = Vec::new();
    for item in items {
        let text = if let Node::String(text) = item { text.as_str() } else { "" };
        work.spend(PER_VALUE + text.len() * PER_BYTE_SCANNED)?;
        if !text.contains('@') {
            truths.push(value.of_another_type);
            continue;
        }
        work.spend(text.len() * 4 * PER_BYTE_CONVERTED)?;
        match addresses(text) {
            Some(addresses) => {
                truths.extend(addresses.iter().map(|it| domain_of(&it.addr).map_or(Truth::Doubt, |it| domains.has(it))))
            }
            None => truths.push(Truth::Doubt),
        }
    }
    Ok(reading.combine(truths.into_iter()))
}

fn addresses(header: &str) -> Option<Vec<SingleInfo>> {
    // A line break could start another header, and an escape or an encoded word could hide a separator.
    if header.contains(|character: char| character.is_control() || character == '\\') || header.contains("=?") {
        return None;
    }
    let single = |address: &MailAddr| if let MailAddr::Single(single) = address { Some(single.clone()) } else { None };
    let addresses: Vec<_> = mailparse::addrparse(header).ok()?.iter().map(single).collect::<Option<_>>()?;

    let named_by_address = addresses.iter().filter(|it| it.display_name.as_ref() == Some(&it.addr)).count();
    let has_no_other_at = casefold(header).matches('@').count() == addresses.len() + named_by_address;
    // To some libraries, `Doe, Jo <jo@example.com>` also names the local user `Doe`.
    let separators: usize = header.split('"').step_by(2).map(|unquoted| unquoted.matches([',', ';']).count()).sum();
    (has_no_other_at && separators + 1 == addresses.len() + usize::from(header.trim_end().ends_with(',')))
        .then_some(addresses)
}

/// A `%` or a `!` before the `@` can route mail on to another domain.
fn domain_of(address: &str) -> Option<&str> {
    let (user, domain) = address.trim().split_once('@')?;
    let is_plain = !user.is_empty() && user.chars().all(|it| it.is_alphanumeric() || "._+-'=".contains(it));
    is_plain.then_some(domain)
}

//! From JSON to YAML that every version of YAML reads alike, and in which every character can be seen for what it is.

use approval_types::{disguise, json::Node};

/// What YAML 1.1 takes for a truth value or for nothing.
const RESERVED: [&str; 9] = ["true", "false", "yes", "no", "y", "n", "on", "off", "null"];
const LONGEST_INLINE_LIST: usize = 80;

pub fn write(value: &Node) -> String {
    inline(value).unwrap_or_else(|| block(value).join("\n"))
}

/// The lines of an object or a list that is not empty.
fn block(value: &Node) -> Vec<String> {
    let indented = |lines: Vec<String>| lines.into_iter().map(|line| format!("  {line}"));
    let mut lines = Vec::new();
    match value {
        Node::Object(members) => {
            for (key, member) in members {
                let mut key = scalar(key);
                // YAML allows a key of 1,024 characters, unless it is marked as one.
                if key.len() > 1000 {
                    lines.push(format!("? {}", std::mem::take(&mut key)));
                }
                match inline(member) {
                    Some(text) => lines.push(format!("{key}: {text}")),
                    None => lines.extend([format!("{key}:")].into_iter().chain(indented(block(member)))),
                }
            }
        }
        Node::Array(items) => {
            for item in items {
                let mut own = inline(item).map_or_else(|| block(item), |text| vec![text]);
                lines.push(format!("- {}", own.remove(0)));
                lines.extend(indented(own));
            }
        }
        _ => {}
    }
    lines
}

/// A value that fits on the line of its key.
fn inline(value: &Node) -> Option<String> {
    match value {
        Node::Object(members) => members.is_empty().then(|| "{}".to_owned()),
        Node::Array(items) => {
            let in_list = |item: &Node| match item {
                Node::String(text) if text.contains([':', '{', ',', '?']) => Some(quoted(text)),
                Node::Array(_) => None,
                other => inline(other),
            };
            let list = format!("[{}]", items.iter().map(in_list).collect::<Option<Vec<_>>>()?.join(", "));
            (list.len() <= LONGEST_INLINE_LIST).then_some(list)
        }
        Node::String(text) => Some(scalar(text)),
        literal => Some(literal.to_string()),
    }
}

fn scalar(text: &str) -> String {
    let is_bare = text.starts_with(|first: char| first.is_ascii_alphabetic() || "$/".contains(first))
        && text.chars().all(|it| it.is_ascii_alphanumeric() || " _-./@:${}*,()'".contains(it))
        && !text.contains(": ")
        && !text.ends_with([' ', ':'])
        && (text.contains('{') || !text.contains('}'))
        && !RESERVED.contains(&text.to_ascii_lowercase().as_str());
    if is_bare { text.to_owned() } else { quoted(text) }
}

fn quoted(text: &str) -> String {
    let escaped = disguise::characters(text).map(|(_, character, disguise)| match (character, u32::from(character)) {
        ('"' | '\\' | '\n' | '\r' | '\t', _) => character.escape_default().to_string(),
        (_, code @ 0x1_0000..) if disguise.is_some() => format!("\\U{code:08x}"),
        (_, code) if disguise.is_some() || matches!(code, 0xfffe | 0xffff) => format!("\\u{code:04x}"),
        _ => character.to_string(),
    });
    format!("\"{}\"", String::from_iter(escaped))
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    fn random_text(rng: &mut Rng) -> String {
        let pieces = "a|no|true|null|09:00|1|e3| |:|-|#|,|[|]|{|}|$|*|&|!|'|\"|\\|\n|\t|?|<<|~|\
            é|😀|\u{85}|\u{2028}|\u{202e}|\u{e0041}|\u{feff}";
        let pieces = Vec::from_iter(pieces.split('|'));
        let text = String::from_iter((0..rng.usize(..4)).map(|_| pieces[rng.usize(..pieces.len())]));
        if rng.u8(..) == 0 { text.repeat(1100) } else { text }
    }

    fn random_value(rng: &mut Rng, depth: u8) -> Node {
        let size = rng.usize(..4);
        match rng.u8(..if depth < 4 { 8 } else { 4 }) {
            0 => ["1.10", "-0", "1e400", "null", "false"][rng.usize(..5)].parse().unwrap(),
            1..4 => Node::String(random_text(rng)),
            4..6 => Node::Array((0..size).map(|_| random_value(rng, depth + 1)).collect()),
            _ => Node::Object((0..size).map(|_| (random_text(rng), random_value(rng, depth + 1))).collect()),
        }
    }

    #[test]
    fn whatever_is_written_reads_back_the_same() {
        for seed in 0..5000 {
            let value = Node::Object([("a".to_owned(), random_value(&mut Rng::with_seed(seed), 0))].into());
            let yaml = write(&value);
            let read = super::super::read::read(&yaml).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{yaml}"));
            assert_eq!(read.0.to_string(), value.to_string(), "seed {seed}:\n{yaml}");
        }
    }
}

//! The one way in which the log writes a JSON value: keys sorted by code point, no white space, and only printable
//! ASCII. Unlike in RFC 8785, a number keeps its digits, since rounding would give two amounts the same hash.

use std::fmt::Write;

use approval_types::json::{Members, Node};

pub fn value(node: &Node) -> String {
    let mut text = String::new();
    write_value(&mut text, node);
    text
}

pub fn object(members: &Members) -> String {
    let mut text = String::with_capacity(512);
    write_object(&mut text, members);
    text
}

fn write_value(out: &mut String, node: &Node) {
    match node {
        Node::Object(members) => write_object(out, members),
        Node::Array(items) => {
            out.push('[');
            for (place, item) in items.iter().enumerate() {
                out.extend((place > 0).then_some(','));
                write_value(out, item);
            }
            out.push(']');
        }
        Node::String(text) => write_string(out, text),
        Node::Number(digits) => out.push_str(digits),
        Node::Bool(value) => out.push_str(if *value { "true" } else { "false" }),
        Node::Null => out.push_str("null"),
    }
}

fn write_object(out: &mut String, members: &Members) {
    let mut members = Vec::from_iter(members);
    members.sort_unstable_by_key(|(key, _)| *key);
    out.push('{');
    for (place, (key, node)) in members.into_iter().enumerate() {
        out.extend((place > 0).then_some(','));
        write_string(out, key);
        out.push(':');
        write_value(out, node);
    }
    out.push('}');
}

fn write_string(out: &mut String, text: &str) {
    out.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' | '\r' | '\t' => out.extend(character.escape_default()),
            '\u{8}' => out.push_str("\\b"),
            '\u{c}' => out.push_str("\\f"),
            ' '..='~' => out.push(character),
            _ => character.encode_utf16(&mut [0; 2]).iter().for_each(|unit| _ = write!(out, "\\u{unit:04x}")),
        }
    }
    out.push('"');
}

#[cfg(test)]
mod tests {
    #[test]
    fn keys_are_sorted_by_code_point_text_is_ascii_and_numbers_keep_their_digits() {
        let node = r#"{"😀": 1.10, "\uff5e": [null, true], "b": "é\u007f\b\n\"/", "aa": 12345678901234567890123}"#;
        assert_eq!(
            super::value(&node.parse().unwrap()),
            r#"{"aa":12345678901234567890123,"b":"\u00e9\u007f\b\n\"/","\uff5e":[null,true],"\ud83d\ude00":1.10}"#
        );
    }
}

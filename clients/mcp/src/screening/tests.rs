//! Random messages that are built to be misread, held against a family of lax parsers. A failure names its seed.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;

/// One way to read the wire.
#[derive(Clone, Copy, Debug)]
struct Parser {
    takes_last_duplicate: bool,
    ignores_case: bool,
    stops_at_nul: bool,
    splits_at_any_line_end: bool,
}

impl Parser {
    fn all() -> impl Iterator<Item = Self> {
        (0..16).map(|bits| Self {
            takes_last_duplicate: bits & 1 > 0,
            ignores_case: bits & 2 > 0,
            stops_at_nul: bits & 4 > 0,
            splits_at_any_line_end: bits & 8 > 0,
        })
    }

    fn reads_as(self, text: &str, wanted: &str) -> bool {
        let text = if self.stops_at_nul { text.split('\0').next().unwrap() } else { text };
        text == wanted || self.ignores_case && text.replace('_', "").to_uppercase() == wanted.to_uppercase()
    }

    fn get<'a>(self, object: &'a str, wanted: &str) -> Option<&'a str> {
        let members = Members::of(object)?.0.into_iter();
        let mut found = members.filter(|(key, _)| self.reads_as(key, wanted)).map(|(_, value)| value);
        if self.takes_last_duplicate { found.next_back() } else { found.next() }
    }

    /// The tool and the path of each call that it finds.
    fn calls(self, line: &str) -> Vec<(Option<&str>, Option<&str>)> {
        let pieces = line.split(|end| self.splits_at_any_line_end && "\r\u{85}\u{2028}\u{2029}".contains(end));
        pieces.flat_map(|piece| self.calls_in(piece)).collect()
    }

    fn calls_in(self, json: &str) -> Vec<(Option<&str>, Option<&str>)> {
        if let Some(items) = raw::items(json) {
            return items.into_iter().flat_map(|item| self.calls_in(item)).collect();
        }
        // JavaScript makes a string of a list that holds one.
        let method = self.get(json, "method").and_then(|method| raw::string(method.trim_matches(['[', ']'])));
        let params = self.get(json, "params").unwrap_or("{}");
        let path = self.get(params, "arguments").and_then(|arguments| self.get(arguments, "path"));
        Vec::from_iter(
            method.filter(|method| self.reads_as(method, "tools/call")).map(|_| (self.get(params, "name"), path)),
        )
    }
}

fn spelling(rng: &mut Rng, word: &str) -> String {
    let escaped: String = word.chars().map(|letter| format!("\\u{:04x}", u32::from(letter))).collect();
    let odd = [word.to_uppercase(), word.replace('s', "ſ"), format!("{word}\\u0000x"), format!("_{word}"), escaped];
    format!("\"{}\"", if rng.u8(..8) == 0 { &odd[rng.usize(..odd.len())] } else { word })
}

/// A key, and what makes its value.
type Member<'a> = (&'a str, &'a dyn Fn(&mut Rng) -> String);

fn object(rng: &mut Rng, members: &[Member]) -> String {
    let mut written = Vec::new();
    for (key, value) in members {
        for _ in 0..rng.choice([0, 2].into_iter().chain([1; 14]).collect::<Vec<_>>()).unwrap() {
            let gap = rng.choice(["\r", "\t", " "].into_iter().chain([""; 40]).collect::<Vec<_>>()).unwrap();
            written.push(format!("{}:{gap}{}{gap}", spelling(rng, key), value(rng)));
        }
    }
    rng.shuffle(&mut written);
    format!("{{{}}}", written.join(","))
}

fn some_message(rng: &mut Rng) -> String {
    let word = |rng: &mut Rng| format!("\"{}\"", rng.alphabetic());
    // The gate refuses a NUL in the arguments, and `_path` beside `path` is another key to any server.
    let arguments = |rng: &mut Rng| object(rng, &[("path", &word)]).replace("\\u0000x", "").replace("_path", "Path");
    let params = |rng: &mut Rng| object(rng, &[("name", &word), ("arguments", &arguments)]);
    let method = |rng: &mut Rng| match rng.u8(..12) {
        0 => r#"["tools/call"]"#.to_owned(),
        1..7 => spelling(rng, "tools/call"),
        _ => spelling(rng, "ping"),
    };
    let note = |rng: &mut Rng| match rng.u8(..10) {
        0 => format!("\r{}\r", some_message(rng)),
        1 => raw::quote(&format!("\u{2028}{}\u{85}", some_message(rng))),
        2 => some_message(rng),
        _ => word(rng),
    };
    let id = |rng: &mut Rng| rng.choice(["1", "2", "3", "\"a\"", "null"]).unwrap().to_owned();
    match rng.u8(..10) {
        0 => format!("[{}]", Vec::from_iter((0..rng.usize(..3)).map(|_| some_message(rng))).join(",")),
        _ => object(rng, &[("id", &id), ("method", &method), ("params", &params), ("note", &note)]),
    }
}

#[test]
fn no_parser_finds_a_call_in_what_is_passed_on_but_the_one_that_is_judged() {
    let (mut judged, mut passed, mut caught) = (0, 0, 0);
    for seed in 0..3000 {
        let line = some_message(&mut Rng::with_seed(seed));
        let readings = || Parser::all().map(|parser| parser.calls(&line));
        match screen(Frame::Whole(line.clone().into())) {
            Screened::Plain { text, .. } => {
                assert!(text == line && readings().all(|calls| calls.is_empty()), "seed {seed}: {line:?}");
                passed += 1;
            }
            Screened::Call(call) => {
                let (name, shown) = (raw::quote(&call.key.tool), Members::of(call.arguments.text()).unwrap());
                let paths: BTreeSet<_> = shown.0.iter().map(|(_, path)| *path).collect();
                assert!(
                    call.text == line && (paths.len() <= 1 || call.ambiguous_keys.is_some()),
                    "seed {seed}: {line:?}"
                );
                // One that splits the line inside a string finds nothing.
                for calls in readings().filter(|calls| !calls.is_empty()) {
                    let [(tool, path)] = calls[..] else { panic!("seed {seed}: {line:?}") };
                    assert!(
                        tool == Some(&name) && path.is_none_or(|path| paths.contains(path)),
                        "seed {seed}: {line:?}"
                    );
                }
                judged += 1;
            }
            Screened::Refused(answer) => {
                let is_error = |part: &&str| Members::of(part).unwrap().inside("error").get("code").is_some();
                assert!(message::unbatch(&answer).iter().all(is_error), "seed {seed}: {answer}");
                caught += usize::from(readings().any(|calls| !calls.is_empty()));
            }
        }
    }
    assert!(judged > 200 && passed > 200 && caught > 200, "{judged}, {passed} and {caught}");
}

#[test]
fn no_damage_to_a_message_makes_the_screening_panic_or_answer_in_broken_json() {
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let mut bytes = some_message(&mut rng).into_bytes();
        let place = rng.usize(..bytes.len());
        let damage: [&[u8]; 8] = [b"", b"\"", b"\\", b"\xff", b"NaN", b"\\ud800", b"}{", b"\0"];
        bytes.splice(place..(place + rng.usize(..3)).min(bytes.len()), rng.choice(damage).unwrap().to_vec());
        let sent = match screen(Frame::Whole(bytes)) {
            Screened::Call(ToolCall { text, .. }) | Screened::Plain { text, .. } | Screened::Refused(text) => text,
        };
        assert!(serde_json::from_str::<IgnoredAny>(&sent).is_ok() && !sent.contains(['\r', '\n']), "seed {seed}");
    }
}

//! From YAML to JSON. A bare word is a number, `true`, `false` or `null` only if JSON writes one that way, so `no`,
//! `09:00`, `007` and `+14155550100` are text.

use std::collections::HashMap;

use approval_types::json::{Members, Node};
use saphyr_parser::{Event, Parser, ScalarStyle, StrInput};

const DEEPEST: usize = 64;
/// What aliases may add. A few lines of them could otherwise grow to gigabytes.
const MOST_COPIED_BYTES: usize = 1 << 20;

/// The one document of a text, and the line of each of its values.
pub fn read(text: &str) -> Result<(Node, HashMap<String, usize>), String> {
    let mut reader = Reader {
        parser: Parser::new_from_str(text),
        line: 1,
        lines: HashMap::new(),
        anchors: HashMap::new(),
        copied_bytes: 0,
    };
    match reader.document() {
        Ok(None | Some(Node::Null)) => Err("it is empty".to_owned()),
        Ok(Some(tree)) => Ok((tree, reader.lines)),
        Err(problem) => Err(format!("line {}: {problem}", reader.line)),
    }
}

struct Reader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    /// That of the last event.
    line: usize,
    lines: HashMap<String, usize>,
    anchors: HashMap<usize, Node>,
    copied_bytes: usize,
}

impl<'a> Reader<'a> {
    fn document(&mut self) -> Result<Option<Node>, String> {
        let mut document = None;
        loop {
            match self.next()? {
                Event::StreamEnd => return Ok(document),
                Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
                first => match (&document, self.line, self.value(first, "", 0)?) {
                    (None, _, value) => document = Some(value),
                    (Some(_), _, Node::Null) => {}
                    (Some(_), line, _) => {
                        self.line = line;
                        return Err("a second document starts here, and the file can hold only one".to_owned());
                    }
                },
            }
        }
    }

    fn next(&mut self) -> Result<Event<'a>, String> {
        match self.parser.next() {
            None => Ok(Event::StreamEnd),
            Some(Ok((event, span))) => {
                self.line = span.start.line();
                Ok(event)
            }
            Some(Err(error)) => {
                self.line = error.marker().line();
                Err(format!("it is not YAML: {}", error.info()))
            }
        }
    }

    fn value(&mut self, first: Event<'a>, path: &str, depth: usize) -> Result<Node, String> {
        if depth > DEEPEST {
            return Err(format!("it is nested too deeply; the limit is {DEEPEST} levels"));
        }
        self.lines.entry(path.to_owned()).or_insert(self.line);
        let (value, anchor) = match first {
            Event::Alias(anchor) => return self.copy(anchor, depth),
            Event::Scalar(text, ScalarStyle::Plain, anchor, None) => (bare(&text), anchor),
            Event::Scalar(text, _, anchor, tag)
                if tag.as_ref().is_none_or(|tag| tag.is_yaml_core_schema() && tag.suffix == "str") =>
            {
                (Node::String(text.into()), anchor)
            }
            Event::SequenceStart(anchor, None) => (self.items(path, depth)?, anchor),
            Event::MappingStart(anchor, None) => (self.members(path, depth)?, anchor),
            _ => return Err("tags are not supported: put text that starts with ! in quotes".to_owned()),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, value.clone());
        }
        Ok(value)
    }

    fn items(&mut self, path: &str, depth: usize) -> Result<Node, String> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                Event::SequenceEnd => return Ok(Node::Array(items)),
                first => items.push(self.value(first, &format!("{path}[{}]", items.len()), depth + 1)?),
            }
        }
    }

    fn members(&mut self, path: &str, depth: usize) -> Result<Node, String> {
        let mut members = Members::new();
        loop {
            let key = match self.next()? {
                Event::MappingEnd => return Ok(Node::Object(members)),
                Event::Scalar(key, ScalarStyle::Plain, ..) if key == "<<" => {
                    return Err("merging with << is not supported: write the keys out".to_owned());
                }
                Event::Scalar(key, ..) if members.contains_key(&*key) => return Err(format!("{key} is given twice")),
                Event::Scalar(key, ..) => key.into_owned(),
                _ => return Err("a key must be text".to_owned()),
            };
            // A long key is cut, or its copies in the paths below it could fill the memory.
            let path = format!("{path}.{key:.100}");
            self.lines.insert(path.clone(), self.line);
            let first = self.next()?;
            members.insert(key, self.value(first, &path, depth + 1)?);
        }
    }

    fn copy(&mut self, anchor: usize, depth: usize) -> Result<Node, String> {
        let value = self.anchors.get(&anchor).ok_or("an alias cannot stand inside its own anchor")?;
        self.copied_bytes += value.to_string().len();
        if self.copied_bytes > MOST_COPIED_BYTES {
            return Err("its aliases add more than the limit of 1 MiB".to_owned());
        } else if depth + height(value) > DEEPEST {
            return Err(format!("it is nested too deeply; the limit is {DEEPEST} levels"));
        }
        Ok(value.clone())
    }
}

fn height(value: &Node) -> usize {
    match value {
        Node::Object(members) => members.values().map(|member| 1 + height(member)).max().unwrap_or_default(),
        Node::Array(items) => items.iter().map(|item| 1 + height(item)).max().unwrap_or_default(),
        _ => 0,
    }
}

fn bare(word: &str) -> Node {
    match (word, word.parse()) {
        ("" | "~" | "Null" | "NULL", _) => Node::Null,
        ("True" | "TRUE", _) => Node::Bool(true),
        ("False" | "FALSE", _) => Node::Bool(false),
        (_, Ok(literal @ (Node::Number(_) | Node::Bool(_) | Node::Null))) => literal,
        _ => Node::String(word.to_owned()),
    }
}

#[cfg(test)]
mod tests {
    fn json(yaml: &str) -> Result<String, String> {
        super::read(yaml).map(|(tree, _)| tree.to_string())
    }

    #[test]
    fn numbers_stay_exact_and_words_stay_text() {
        let yaml = "# a comment\r\na: [no, on, 09:00, 007, 0x1F, 1_000, 2026-05-08, .inf, '1', !!str 2]\r\n\
            b: [0.1000000000000000000001, 1.0, 123456789012345678901234567890, -1e400, true, ~]\r\n\
            c: |\r\n  x\r\n  y\r\n";
        let text = r#""a": ["no","on","09:00","007","0x1F","1_000","2026-05-08",".inf","1","2"]"#;
        let rest =
            r#""b": [0.1000000000000000000001,1.0,123456789012345678901234567890,-1e400,true,null],"c": "x\ny\n""#;
        assert_eq!(json(yaml).unwrap(), format!("{{{text},{rest}}}"));
        assert_eq!(json("a: &x [1]\nb: *x\n---\n").unwrap(), r#"{"a": [1],"b": [1]}"#);
    }

    #[test]
    fn whatever_could_be_read_in_two_ways_is_refused_with_its_line() {
        let laughs = String::from_iter((1..30).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1)));
        for (yaml, problem) in [
            ("a: 1\nb: 2\na: 3", "line 3: a is given twice"),
            ("a: 1\n---\nb: 2", "line 3: a second document"),
            ("a: &x {b: 1}\nc:\n  <<: *x", "line 3: merging"),
            ("a: 1\nb: !secret x", "line 2: tags"),
            ("a:\n\t- 1", "line 2: it is not YAML"),
            ("a: 1\nb: &x [*x]", "line 2: an alias"),
            ("# nothing\n", "it is empty"),
            (&format!("a0: &a0 x\n{laughs}"), "its aliases add more"),
            (&"- ".repeat(5000), "nested too deeply"),
        ] {
            let error = json(yaml).unwrap_err();
            assert!(error.contains(problem), "{yaml:.40}: {error}");
        }
    }
}

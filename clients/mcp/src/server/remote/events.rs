//! Server-sent events, read without ever holding more than one message's limit.

use std::{mem::take, time::Duration};

use crate::wire::frame::{Frame, Gatherer};

const LONGEST_OTHER_LINE: usize = 8192;

/// Where a stream stands, so that a new one can go on from there.
#[derive(Default)]
pub struct Place {
    pub last_id: Option<String>,
    pub retry: Option<Duration>,
}

#[derive(Debug, PartialEq)]
pub struct Event {
    pub name: String,
    pub data: Frame,
}

#[derive(Default)]
pub struct Events {
    /// Of a `data:` line only the start is here.
    line: Vec<u8>,
    is_in_data: bool,
    is_after_return: bool,
    data: Gatherer,
    name: String,
    id: Option<String>,
}

impl Events {
    /// Gives the events that this chunk completes.
    pub fn feed(&mut self, chunk: &[u8], place: &mut Place) -> Vec<Event> {
        let mut messages = Vec::new();
        for piece in chunk.split_inclusive(|byte| matches!(byte, b'\r' | b'\n')) {
            if std::mem::replace(&mut self.is_after_return, piece.ends_with(b"\r")) && piece == b"\n" {
                continue;
            }
            let whole_line = piece.strip_suffix(b"\n").or(piece.strip_suffix(b"\r"));
            self.push(whole_line.unwrap_or(piece));
            if whole_line.is_some() {
                messages.extend(self.end_line(place));
            }
        }
        messages
    }

    fn push(&mut self, mut text: &[u8]) {
        while let (false, [byte, rest @ ..]) = (self.is_in_data, text) {
            self.line.extend((self.line.len() < LONGEST_OTHER_LINE).then_some(*byte));
            if self.line == "\u{feff}".as_bytes() {
                self.line.clear();
            }
            (self.is_in_data, text) = (self.line == b"data:", rest);
        }
        self.data.push(text);
    }

    fn end_line(&mut self, place: &mut Place) -> Option<Event> {
        let line = String::from_utf8_lossy(&take(&mut self.line)).into_owned();
        let (field, value) = line.split_once(':').unwrap_or((&line, ""));
        let value = value.strip_prefix(' ').unwrap_or(value);
        self.is_in_data = false;
        match field {
            "data" => self.data.push(b"\n"),
            "event" => self.name = value.to_owned(),
            "id" => self.id = Some(value.to_owned()),
            "retry" => place.retry = value.parse().ok().map(Duration::from_millis).or(place.retry),
            _ if line.is_empty() => {
                place.last_id = self.id.take().or(place.last_id.take()).filter(|id| !id.is_empty());
                let name = take(&mut self.name);
                return self.data.take().map(|data| Event { name, data });
            }
            _ => {}
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_come_out_the_same_with_any_line_end_and_in_any_chunks() {
        let stream = "\u{feff}data:1\n\n: hello\nid: 7\nretry: 20\ndata\n\nevent: other\ndata: 2\n\n\
                      event: message\ndata: [3,\ndata: 4]\n\nid: 8\ndata: cut off\n";
        for (end, size) in ["\n", "\r", "\r\n"].into_iter().flat_map(|end| (1..30).map(move |size| (end, size))) {
            let (stream, mut events, mut place) = (stream.replace('\n', end), Events::default(), Place::default());
            let messages: Vec<_> = stream.as_bytes().chunks(size).flat_map(|it| events.feed(it, &mut place)).collect();
            let expected = [("", "1\n"), ("other", " 2\n"), ("message", " [3,\n 4]\n")];
            let expected =
                expected.map(|(name, text)| Event { name: name.to_owned(), data: Frame::Whole(text.into()) });
            assert_eq!(messages, expected, "{end:?} by {size}");
            assert_eq!((place.last_id.as_deref(), place.retry), (Some("7"), Some(Duration::from_millis(20))));
        }
    }
}

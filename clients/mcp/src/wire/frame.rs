//! Where one message ends and the next begins, and what is kept of one that is too long.

use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader};

const LONGEST_MESSAGE: usize = 64 << 20;
pub const LIMIT: &str = "the limit of 64 MiB";

#[derive(Debug, PartialEq)]
pub enum Frame {
    Whole(Vec<u8>),
    /// Its outline is enough to tell who waits for it.
    TooLong {
        outline: String,
    },
}

impl Frame {
    /// Its text as standard output can carry it.
    pub fn on_one_line(&self) -> String {
        match self {
            Self::Whole(bytes) => String::from_utf8_lossy(without_bom(bytes)).trim_ascii().replace(['\r', '\n'], " "),
            Self::TooLong { outline } => outline.clone(),
        }
    }

    pub fn without_bom(mut self) -> Self {
        if let Self::Whole(bytes) = &mut self {
            bytes.drain(..bytes.len() - without_bom(bytes).len());
        }
        self
    }
}

/// Gathers a message from its pieces.
#[derive(Default)]
pub struct Gatherer {
    bytes: Vec<u8>,
    outline: Option<Outline>,
}

impl Gatherer {
    pub fn push(&mut self, piece: &[u8]) {
        if self.outline.is_none() && self.bytes.len() + piece.len() <= LONGEST_MESSAGE {
            return self.bytes.extend_from_slice(piece);
        }
        let outline = self.outline.get_or_insert_default();
        outline.push(&std::mem::take(&mut self.bytes));
        outline.push(piece);
    }

    /// `None` for a blank one.
    pub fn take(&mut self) -> Option<Frame> {
        match std::mem::take(self) {
            Self { outline: Some(outline), .. } => Some(Frame::TooLong { outline: outline.text() }),
            Self { bytes, .. } => (!bytes.trim_ascii().is_empty()).then_some(Frame::Whole(bytes)),
        }
    }
}

/// One message a line. A line ends in a line feed, with or without a carriage return before it.
pub struct Lines<R>(BufReader<R>);

impl<R: AsyncRead + Unpin> Lines<R> {
    pub fn new(source: R) -> Self {
        Self(BufReader::with_capacity(64 << 10, source))
    }

    /// `None` once the source has ended or failed.
    pub async fn next(&mut self) -> Option<Frame> {
        let mut line = Gatherer::default();
        loop {
            let buffered = self.0.fill_buf().await.ok()?;
            let end = memchr::memchr(b'\n', buffered);
            let used = end.map_or(buffered.len(), |end| end + 1);
            line.push(&buffered[..end.unwrap_or(used)]);
            self.0.consume(used);
            if end.is_some() || used == 0 {
                line.bytes.pop_if(|last| *last == b'\r');
                match line.take() {
                    None if used > 0 => continue,
                    frame => return frame,
                }
            }
        }
    }
}

/// .NET and PowerShell put a byte order mark before what they write, and JSON has no place for one.
pub fn without_bom(message: &[u8]) -> &[u8] {
    message.trim_ascii_start().strip_prefix("\u{feff}".as_bytes()).unwrap_or(message)
}

/// The top level of a message, with every list and object in it left empty. It can be read where the message cannot.
pub fn outline(message: &[u8]) -> String {
    let mut outline = Outline::default();
    outline.push(message);
    outline.text()
}

#[derive(Default)]
struct Outline {
    kept: Vec<u8>,
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Outline {
    const LONGEST: usize = 64 << 10;

    fn push(&mut self, piece: &[u8]) {
        for &byte in piece {
            let depth_before = self.depth;
            match byte {
                _ if self.is_escaped => self.is_escaped = false,
                b'"' => self.is_in_string = !self.is_in_string,
                _ if self.is_in_string => self.is_escaped = byte == b'\\',
                b'{' | b'[' => self.depth += 1,
                b'}' | b']' => self.depth = self.depth.saturating_sub(1),
                b' ' | b'\t' => continue,
                _ => {}
            }
            if self.depth.min(depth_before) <= 1 && self.kept.len() < Self::LONGEST {
                self.kept.push(byte);
            }
        }
    }

    fn text(self) -> String {
        String::from_utf8_lossy(without_bom(&self.kept)).into_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn frames(bytes: &[u8], piece: usize) -> Vec<Frame> {
        let (mut lines, mut frames) = (Lines(BufReader::with_capacity(piece, bytes)), Vec::new());
        while let Some(frame) = lines.next().await {
            frames.push(frame);
        }
        frames
    }

    #[tokio::test]
    async fn lines_come_out_the_same_however_they_arrive() {
        for seed in 0..300 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let bits = ["{", "}", "a", "é", "\u{2028}", " ", "\r", "\n", "\r\n", "\0"];
            let text: String = (0..rng.usize(..60)).filter_map(|_| rng.choice(bits)).collect();
            let lines = text.split('\n').map(|line| line.strip_suffix('\r').unwrap_or(line));
            let expected = lines.filter(|line| !line.trim_ascii().is_empty()).map(|line| Frame::Whole(line.into()));
            assert_eq!(frames(text.as_bytes(), rng.usize(1..20)).await, expected.collect::<Vec<_>>(), "seed {seed}");
        }
    }

    #[test]
    fn an_outline_is_not_misled_by_what_strings_hold() {
        let message = r#"{"result": {"id": 1, "a": ["\\", "\"}}", NaN]}, "k}": [[]], "id": "a {b"}"#;
        assert_eq!(outline(message.as_bytes()), r#"{"result":{},"k}":[],"id":"a {b"}"#);
    }
}

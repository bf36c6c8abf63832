//! The body of an HTTP answer, decompressed as it arrives.

use std::{
    io::{self, Write},
    mem::take,
};

use bytes::Bytes;
use flate2::write::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use reqwest::{Response, header::CONTENT_ENCODING};

use crate::wire::spelling::shown;

/// Deflate packs about a thousand bytes into one, so this much gives a megabyte at most.
const STEP: usize = 1024;

pub struct Body {
    response: Response,
    coding: Coding,
    unread: Bytes,
}

/// reqwest's own decompression is a feature that the workspace would share, and the worker must not unpack what a
/// webhook's receiver sends.
enum Coding {
    Identity,
    Gzip(MultiGzDecoder<Vec<u8>>),
    /// Servers send `deflate` with or without zlib's header, which only the first byte tells.
    EitherDeflate,
    Zlib(ZlibDecoder<Vec<u8>>),
    Deflate(DeflateDecoder<Vec<u8>>),
    Unknown(String),
}

impl Body {
    pub fn of(response: Response) -> Self {
        let name = response.headers().get(CONTENT_ENCODING).map(|name| String::from_utf8_lossy(name.as_bytes()));
        let coding = match name.unwrap_or_default().trim().to_ascii_lowercase().as_str() {
            "" | "identity" | "none" | "utf-8" => Coding::Identity,
            "gzip" | "x-gzip" => Coding::Gzip(MultiGzDecoder::new(Vec::new())),
            "deflate" => Coding::EitherDeflate,
            other => Coding::Unknown(shown(other)),
        };
        Self { response, coding, unread: Bytes::new() }
    }

    /// `None` at its end. A failure is told as what the server did.
    pub async fn next(&mut self) -> Result<Option<Bytes>, String> {
        while self.unread.is_empty() {
            let broke_off =
                |error: reqwest::Error| format!("broke off: {}", approval_types::causes(&error.without_url()));
            let Some(chunk) = self.response.chunk().await.map_err(broke_off)? else { return Ok(None) };
            self.unread = chunk;
        }
        let mut step = || self.unread.split_to(STEP.min(self.unread.len()));
        let unpacked = match &mut self.coding {
            Coding::Identity => return Ok(Some(take(&mut self.unread))),
            Coding::Unknown(name) => return Err(format!("answers in the encoding {name}, which lf did not ask for")),
            Coding::EitherDeflate => {
                self.coding = match self.unread[0] & 0x0f {
                    8 => Coding::Zlib(ZlibDecoder::new(Vec::new())),
                    _ => Coding::Deflate(DeflateDecoder::new(Vec::new())),
                };
                Ok(Vec::new())
            }
            Coding::Gzip(decoder) => feed(decoder, &step()).map(|()| take(decoder.get_mut())),
            Coding::Zlib(decoder) => feed(decoder, &step()).map(|()| take(decoder.get_mut())),
            Coding::Deflate(decoder) => feed(decoder, &step()).map(|()| take(decoder.get_mut())),
        };
        unpacked.map(|bytes| Some(bytes.into())).map_err(|_| "gave an answer that cannot be decompressed".to_owned())
    }
}

/// Without the flush, the decoder would hold back the end of an event until the next one comes.
fn feed(decoder: &mut impl Write, packed: &[u8]) -> io::Result<()> {
    decoder.write_all(packed).and_then(|()| decoder.flush())
}

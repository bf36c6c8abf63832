use ring::digest::{SHA256, digest};

/// The SHA-256 of a text, in hex.
pub fn sha256(text: &str) -> String {
    hex::encode(digest(&SHA256, text.as_bytes()))
}

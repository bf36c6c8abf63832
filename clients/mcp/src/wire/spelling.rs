//! Names that a lax parser takes for one.

use approval_types::{json::quote, text};

pub fn could_be_read_as(key: &str, other: &str) -> String {
    format!("its key {} could be read as {}", shown(key), shown(other))
}

pub fn shown(key: &str) -> String {
    quote(&text::shorten(key, 100))
}

/// Upper case comes first, since Go and .NET take `ſ` for `s`, and `ı` for `i`.
pub fn caseless(name: &str) -> String {
    name.replace('İ', "i").replace('ẞ', "ß").to_uppercase().to_lowercase()
}

/// A name as the laxest parser reads it: up to a NUL, and by its letters and digits alone.
pub fn bare(name: &str) -> String {
    caseless(name.split('\0').next().unwrap_or_default()).chars().filter(|letter| letter.is_alphanumeric()).collect()
}

//! The style sheet and the script. Each is written in files by subject, and served as one.

use axum::{
    Router,
    http::header,
    routing::{MethodRouter, get},
};

use crate::App;

macro_rules! joined {
    ($($file:literal),+) => { concat!($(include_str!(concat!("../../assets/", $file))),+) };
}

const STYLE: &str = joined!("base.css", "triage.css", "inputs.css", "settings.css", "analytics.css");
const SCRIPT: &str = joined!("page.js", "keys.js", "live.js");

/// Goes in their URLs, so that a browser fetches them once, and again after an upgrade. It is FNV-1a.
pub const VERSION: u32 = digest(SCRIPT.as_bytes(), digest(STYLE.as_bytes(), 0x811c_9dc5));

const fn digest(mut bytes: &[u8], mut state: u32) -> u32 {
    while let [byte, rest @ ..] = bytes {
        (bytes, state) = (rest, (state ^ *byte as u32).wrapping_mul(0x0100_0193));
    }
    state
}

pub fn router() -> Router<App> {
    Router::new()
        .route("/assets/inbox.css", asset("text/css; charset=utf-8", STYLE))
        .route("/assets/inbox.js", asset("text/javascript; charset=utf-8", SCRIPT))
        .route("/assets/icon.svg", asset("image/svg+xml", joined!("icon.svg")))
}

fn asset(content_type: &'static str, text: &'static str) -> MethodRouter<App> {
    get(async move || ([(header::CONTENT_TYPE, content_type), (header::CACHE_CONTROL, "public, max-age=86400")], text))
}

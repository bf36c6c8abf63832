//! The page that leads from a form to another site. A redirect cannot, because the Content-Security-Policy lets a form
//! go only to this site, and browsers apply that to the redirects that follow it.

use askama::Template;
use axum::response::Response;

use super::{page::render, site::Site};
use crate::problem::Result;

#[derive(Template)]
#[template(path = "access/interstitial.html")]
struct InterstitialPage<'a> {
    site: &'a Site,
    url: &'a str,
    place: &'a str,
}

pub fn interstitial(site: &Site, url: &str, place: &str) -> Result<Response> {
    render(&InterstitialPage { site, url, place })
}

//! The two Slack channels, [`incoming_webhook`] and [`app`], and what they share.

pub mod app;
mod blocks;
mod card;
mod contents;
mod ephemeral;
mod error_code;
pub mod incoming_webhook;
mod request;
mod response;

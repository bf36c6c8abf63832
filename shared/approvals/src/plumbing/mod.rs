//! What lies outside the process: Postgres, AWS, the network, the environment and the log. It knows no subject.
//!
//! An `async fn` is compiled again in each crate that awaits it. The large ones here return a boxed future from a plain
//! `fn`, and so are compiled once.

pub mod address;
pub mod audit_key;
pub mod aws;
pub mod db;
pub mod env;
pub mod logging;
pub mod secrets;
pub mod sigv4;
pub mod sqs;

//! A proxy for the Model Context Protocol, which puts every tool call to the gate.
//!
//! `relay` reads the client's lines. `screening` tells a tool call from the other messages, which go to `server` as
//! they came. `call` gets each call authorised, and runs it. The proxy holds no rule: the workspace's policy judges.
//!
//! The client speaks on standard input and output. Apart from that protocol this crate prints nothing: what a person
//! should read goes to the `log` facade, and never holds a call's inputs.

#![warn(clippy::print_stdout, clippy::print_stderr)]

mod call;
mod first_policy;
mod proxy;
mod relay;
mod screening;
mod server;
mod wire;

pub use first_policy::FirstPolicy;
pub use proxy::{Proxy, Upstream};
pub use server::{Address, Header, ServerExit, naming::name_flag};

//! JSON-RPC as text. A message is never taken apart and put together again, so nothing in it is lost or respelled.

pub mod annotation;
pub mod frame;
pub mod message;
pub mod raw;
pub mod spelling;
pub mod stdio;

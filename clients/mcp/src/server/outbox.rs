//! The messages that wait for the server to take them.

use tokio::sync::mpsc;

pub struct Outgoing {
    pub text: String,
    /// Asked at the moment of sending, which may come long after the queuing, and before each sending
    /// after that. A no drops the message.
    pub may_go: Box<dyn Fn() -> bool>,
}

pub struct Outbox(pub mpsc::Receiver<Outgoing>);

impl Outbox {
    /// What this gives counts as sent.
    pub async fn next(&mut self) -> Option<Outgoing> {
        loop {
            let outgoing = self.0.recv().await?;
            if (outgoing.may_go)() {
                return Some(outgoing);
            }
        }
    }
}

impl From<String> for Outgoing {
    fn from(text: String) -> Self {
        Self { text, may_go: Box::new(|| true) }
    }
}

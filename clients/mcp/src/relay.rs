//! The proxy at work: it sorts what the client sends, and ends each side when the other has ended.

use std::{rc::Rc, sync::Arc, time::Duration};

use anyhow::Result;
use tokio::{
    sync::{Semaphore, mpsc},
    task::spawn_local,
    time::{sleep, timeout},
};

use super::{
    call::{Calls, GateClient, ToolCall, handle},
    screening::{Screened, refuse, screen},
    server::{Address, BACKLOG, Server},
    wire::{
        frame::{Frame, Lines},
        message::{INVALID_REQUEST, Kind},
        stdio,
    },
};

const MOST_CALLS: u32 = 1000;
/// For the server to finish once its input has closed.
const CLOSING_TIME: Duration = Duration::from_secs(3);
/// For the last outcomes to reach the gate, and then for the last answers to reach the client.
const SHUTDOWN_TIME: Duration = Duration::from_secs(5);

struct Relay {
    client: mpsc::Sender<String>,
    server: Rc<Server>,
    gate: Rc<GateClient>,
    calls: Rc<Calls>,
    /// A call keeps its place until its outcome is reported.
    places: Arc<Semaphore>,
}

pub async fn run(
    gate: GateClient,
    address: Address,
    name: Option<String>,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let mut lines = Lines::new(stdio::input()?);
    let ((client, mut for_the_client), mut output) = (mpsc::channel(BACKLOG), stdio::output()?);
    let writer = spawn_local(async move {
        while let Some(message) = for_the_client.recv().await
            && stdio::write_line(&mut output, message).await.is_ok()
        {}
    });
    let (server, mut serving) = Server::start(address, name, client.clone())?;
    let places = Arc::new(Semaphore::new(MOST_CALLS as usize));
    let relay = Relay { calls: Calls::new(client.clone()), client, server, gate: gate.into(), places };

    let until_closed = async {
        let reading = async {
            let mut is_first = true;
            while let Some(frame) = lines.next().await {
                // A byte order mark belongs to the start of a stream. Anywhere else it is refused with its message.
                let frame = if std::mem::take(&mut is_first) { frame.without_bom() } else { frame };
                // A server that has stopped reading must not keep the proxy from seeing that its client has gone.
                tokio::select! {
                    biased;
                    () = relay.take(frame) => {}
                    () = async { sleep(CLOSING_TIME).await; stdio::input_closed().await } => break,
                }
            }
        };
        tokio::select! {
            () = reading => {}
            () = relay.client.closed() => {}
        }
        relay.calls.end();
        relay.server.close();
        sleep(CLOSING_TIME).await;
    };
    let ended = tokio::select! {
        ended = &mut serving => Some(ended),
        () = until_closed => None,
        () = stop => None,
    };
    relay.calls.end();
    relay.server.stop();
    let all_reported = || timeout(SHUTDOWN_TIME, relay.places.acquire_many(MOST_CALLS));
    if all_reported().await.is_err() {
        // A call reports after its answer, for which a client that has stopped reading leaves no room.
        writer.abort();
        if all_reported().await.is_err() {
            log::info!(
                "lf: some outcomes were not recorded, so `lf approval list --run-status running` may show their runs"
            );
        }
    }
    let ended = match ended {
        Some(ended) => ended?,
        None => timeout(SHUTDOWN_TIME, serving).await.unwrap_or(Ok(Ok(())))?,
    };
    drop(relay);
    timeout(SHUTDOWN_TIME, writer).await.ok();
    ended
}

impl Relay {
    async fn take(&self, frame: Frame) {
        match self.check(screen(frame)) {
            Screened::Refused(answer) => _ = self.client.send(answer).await,
            Screened::Call(call) => self.start(call).await,
            Screened::Plain { text, kinds } => {
                let mut is_for_the_server = false;
                for kind in &kinds {
                    is_for_the_server |= match kind {
                        Kind::Cancellation(id) => self.calls.cancel(id),
                        _ => true,
                    };
                }
                if is_for_the_server {
                    self.server.pass(text, kinds).await;
                }
            }
        }
    }

    /// What is ambiguous only beside the calls under way.
    fn check(&self, screened: Screened) -> Screened {
        let in_use = || (INVALID_REQUEST, "its id is that of a tool call which has no answer yet".to_owned());
        let is_in_use = |kind: &Kind| matches!(kind, Kind::Request(id, _) if self.calls.has(id));
        match &screened {
            Screened::Plain { text, kinds } if kinds.iter().any(is_in_use) => refuse(text, in_use()),
            Screened::Call(call) if self.calls.has(&call.id) => refuse(&call.text, in_use()),
            _ => screened,
        }
    }

    async fn start(&self, call: ToolCall) {
        let Some(open) = self.calls.admit(call) else { return };
        let Ok(place) = self.places.clone().try_acquire_owned() else {
            let why = format!("This call did not run: the limit of {MOST_CALLS} calls at once is reached.");
            return open.fail(&format!("{why} It is safe to try again later.")).await;
        };
        let (gate, server) = (self.gate.clone(), self.server.clone());
        spawn_local(async move {
            handle(open, &gate, &server).await;
            drop(place);
        });
    }
}

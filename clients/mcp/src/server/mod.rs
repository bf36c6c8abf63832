//! The MCP server behind the proxy, and what is sent to it.

mod awaited;
pub mod catalog;
mod discovery;
mod failure;
pub mod naming;
mod outbox;
mod process;
mod remote;
mod routing;
mod stray_output;
mod tasks;
mod tool;

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
    time::Duration,
};

use anyhow::Result;
pub use awaited::Answer;
use awaited::Awaited;
use catalog::Catalog;
pub use discovery::Nameless;
pub use failure::{Failure, Retry, pause_after_throttle};
use naming::Naming;
use outbox::Outbox;
pub use outbox::Outgoing;
pub use process::ServerExit;
pub use remote::Header;
use stray_output::StrayOutput;
use tasks::Tasks;
use tokio::{
    sync::{Notify, mpsc, watch},
    task::{JoinHandle, spawn_local},
};
use tool::Tool;
use url::Url;
use uuid::Uuid;

use super::wire::{
    frame::Frame,
    message::{Kind, RequestId},
};

/// How many messages may wait for a side that is slow to read, before the other side has to wait too.
pub const BACKLOG: usize = 16;
/// A server need not answer a cancelled request, but one that was about to finish still may.
pub const WAIT_AFTER_CANCELLING: Duration = Duration::from_secs(2);

pub enum Address {
    Command(Vec<String>),
    Url(Url, Vec<Header>),
}

/// A transport's ends of the channels. It ends once `outgoing` is closed and answered, or at `stop`.
struct Link {
    outgoing: Outbox,
    incoming: mpsc::Sender<Incoming>,
    stop: Rc<Notify>,
}

enum Incoming {
    Message(Frame),
    Failure(RequestId, Failure),
}

pub struct Server {
    pub catalog: Rc<Catalog>,
    pub is_remote: bool,
    pub tasks: Tasks,
    outgoing: RefCell<Option<mpsc::Sender<Outgoing>>>,
    awaited: Awaited,
    stray_output: RefCell<StrayOutput>,
    /// The last request that was sent whose answer comes here, unless a message that is no request has followed it.
    last_sent: Cell<Option<RequestId>>,
    /// The client's request whose answer will name the server.
    introduction: watch::Sender<Option<RequestId>>,
    /// How the ids of the proxy's own requests begin.
    own_ids: String,
    own_count: Cell<u64>,
    stop: Rc<Notify>,
}

impl Server {
    /// Sends `client` whatever nobody here awaits. The task ends with the server.
    pub fn start(
        address: Address,
        name: Option<String>,
        client: mpsc::Sender<String>,
    ) -> Result<(Rc<Self>, JoinHandle<Result<()>>)> {
        let ((to_server, outgoing), (incoming, mut from_server)) = (mpsc::channel(BACKLOG), mpsc::channel(BACKLOG));
        let server = Rc::new(Self {
            catalog: Catalog::new(name, Naming::of(&address)).into(),
            is_remote: matches!(address, Address::Url(..)),
            tasks: Tasks::default(),
            outgoing: Some(to_server).into(),
            awaited: Awaited::default(),
            stray_output: RefCell::default(),
            last_sent: Cell::new(None),
            introduction: watch::Sender::new(None),
            own_ids: format!("\"lf-{}-", Uuid::new_v4()),
            own_count: Cell::new(0),
            stop: Rc::default(),
        });
        let link = Link { outgoing: Outbox(outgoing), incoming, stop: server.stop.clone() };
        let transport = match address {
            Address::Command(command) => spawn_local(process::Process::start(&command)?.run(link)),
            Address::Url(url, headers) => spawn_local(remote::run(url, headers, server.catalog.clone(), link)?),
        };
        let own = server.clone();
        let task = spawn_local(async move {
            while let Some(incoming) = from_server.recv().await {
                own.route(incoming, &client).await;
            }
            own.close();
            own.awaited.end();
            transport.await?
        });
        Ok((server, task))
    }

    /// Lets the server finish what it has, and end.
    pub fn close(&self) {
        self.outgoing.take();
    }

    pub fn stop(&self) {
        self.close();
        self.stop.notify_one();
    }

    /// Waits until a message can be sent at once.
    async fn room(&self) -> Result<mpsc::OwnedPermit<Outgoing>, Failure> {
        let ended = || Failure::not_run("the server has ended", Retry::Later);
        let outgoing = self.outgoing.borrow().clone().ok_or_else(ended)?;
        outgoing.reserve_owned().await.map_err(|_| ended())
    }

    /// Passes on a message that is no tool call.
    pub async fn pass(&self, text: String, kinds: Vec<Kind>) {
        let is_request = matches!(kinds[..], [Kind::Request(..)]);
        for kind in kinds {
            match kind {
                Kind::Request(id, method) => {
                    if matches!(method.as_str(), "initialize" | "server/discover") {
                        self.introduction.send_replace(Some(id.clone()));
                    }
                    let fetch = self.tasks.fetch_in(&text, &id, &method);
                    self.awaited.expect_for_client(id, fetch);
                }
                Kind::Cancellation(id) => _ = self.awaited.take_fetch(&id),
                _ => {}
            }
        }
        if let Ok(room) = self.room().await {
            self.last_sent.set(self.last_sent.take().filter(|_| is_request));
            room.send(text.into());
        }
    }

    /// Sends a request whose answer comes here, and not to the client. Once this is dropped, the client gets it.
    pub async fn exchange(
        &self,
        id: &RequestId,
        progress_token: Option<&str>,
        request: Outgoing,
    ) -> Result<Answer, Failure> {
        let (room, answer) = (self.room().await?, self.awaited.expect(id, progress_token));
        self.last_sent.set(Some(id.clone()));
        room.send(request);
        answer.await
    }
}

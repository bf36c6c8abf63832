//! A server over Streamable HTTP. Each message is one POST.

mod body;
mod events;
mod headers;
mod post;
mod refusal;
mod sending;
mod session;
mod stream;

use std::{cell::RefCell, collections::HashMap, rc::Rc, time::Duration};

use anyhow::Result;
pub use headers::Header;
use headers::SESSION;
use post::Role;
use refusal::Peer;
use reqwest::{
    Method, RequestBuilder,
    header::{ACCEPT, ACCEPT_ENCODING, HeaderMap},
    redirect::{Attempt, Policy},
};
use session::Session;
use tokio::{
    sync::{mpsc, oneshot},
    task::{AbortHandle, JoinSet},
    time::{sleep, timeout},
};
use url::Url;

use super::{Incoming, Link, Outbox, WAIT_AFTER_CANCELLING, catalog::Catalog};
use crate::wire::{
    message::{Kind, RequestId},
    raw::Members,
};

/// How long later messages wait for `initialize` or a notification, on which they may depend.
const ORDER_PATIENCE: Duration = Duration::from_secs(10);

struct Remote {
    http: reqwest::Client,
    url: Url,
    /// Where redirects have led the last message that was no tool call.
    usual_url: RefCell<Url>,
    peer: Peer,
    catalog: Rc<Catalog>,
    session: Session,
    incoming: mpsc::Sender<Incoming>,
}

pub fn run(url: Url, given: Vec<Header>, catalog: Rc<Catalog>, link: Link) -> Result<impl Future<Output = Result<()>>> {
    let peer = Peer::new(&url, &given);
    let http = lf_client::http_for(url.as_str())
        .default_headers(given.into_iter().map(|Header(name, value)| (name, value)).collect())
        .redirect(Policy::custom(follow_within_origin))
        // Many servers close an idle connection after five seconds. A call that meets that has an unknown outcome.
        .pool_idle_timeout(Duration::from_secs(4))
        .build()?;
    let Link { outgoing, incoming, stop } = link;
    let remote = Rc::new(Remote {
        http,
        usual_url: url.clone().into(),
        url,
        peer,
        catalog,
        session: Session::default(),
        incoming,
    });
    Ok(async move {
        tokio::select! {
            () = remote.post_all(outgoing) => {}
            () = stop.notified() => {}
        }
        let session = remote.session.headers();
        if session.contains_key(SESSION) {
            remote.request(Method::DELETE, &session).timeout(Duration::from_secs(1)).send().await.ok();
        }
        Ok(())
    })
}

/// As from `/mcp/` to `/mcp`. Another origin would get the user's headers.
fn follow_within_origin(attempt: Attempt) -> reqwest::redirect::Action {
    let (earlier, next) = (attempt.previous(), attempt.url());
    let is_near = earlier.len() < 3 && earlier.iter().all(|url| url.origin() == next.origin() && url != next);
    if is_near && matches!(attempt.status().as_u16(), 307 | 308) { attempt.follow() } else { attempt.stop() }
}

impl Remote {
    async fn post_all(self: &Rc<Self>, mut outgoing: Outbox) {
        let (mut posts, mut listener) = (JoinSet::new(), JoinSet::new());
        // In the newer generation, a request is cancelled by closing its stream.
        let (mut streams, mut is_stateless) = (HashMap::<RequestId, AbortHandle>::new(), false);
        while let Some(next) = outgoing.next().await {
            while posts.try_join_next().is_some() {}
            streams.retain(|_, stream| !stream.is_finished());

            let message = Members::of(&next.text).unwrap_or_default();
            let (kind, mirrored) = (Kind::of(&message), headers::mirrored(&message, &self.catalog));
            let is_ready = message.string("method").is_some_and(|method| method == "notifications/initialized");
            let role = match message.string("method").filter(|_| matches!(kind, Kind::Request(..))).as_deref() {
                Some("initialize") => Role::Opening,
                Some("server/discover") => Role::Discovery,
                Some("tools/call") => Role::ToolCall,
                _ => Role::Other,
            };
            match &kind {
                Kind::Request(..) => is_stateless = mirrored.is_some(),
                Kind::Cancellation(id) if is_stateless => {
                    streams.remove(id).inspect(|stream| stream.abort());
                    continue;
                }
                Kind::Cancellation(id) => {
                    let stream = streams.remove(id);
                    posts.spawn_local(async move {
                        sleep(WAIT_AFTER_CANCELLING).await;
                        stream.inspect(AbortHandle::abort);
                    });
                }
                _ => {}
            }
            if role == Role::Opening {
                self.session.begin(&next.text);
                listener.shutdown().await;
            }

            let (remote, (finished, done)) = (self.clone(), oneshot::channel::<()>());
            let stream = posts.spawn_local(async move {
                remote.post(next, mirrored.unwrap_or_default(), role).await;
                drop(finished);
            });
            match kind {
                Kind::Request(id, _) if role != Role::Opening => _ = streams.insert(id, stream),
                _ => _ = timeout(ORDER_PATIENCE, done).await,
            }
            if is_ready && listener.is_empty() {
                listener.spawn_local(self.clone().listen());
            }
        }
        while posts.join_next().await.is_some() {}
    }

    /// Compression is not asked for, since it makes gateways hold back a stream's events.
    fn request(&self, method: Method, session: &HeaderMap) -> RequestBuilder {
        let accepted = if method == Method::GET { "text/event-stream" } else { "application/json, text/event-stream" };
        let request = self.http.request(method, self.url.clone()).headers(session.clone());
        request.header(ACCEPT, accepted).header(ACCEPT_ENCODING, "identity")
    }
}

//! A session of the older generation. The client, on standard input, never learns that it has ended: the proxy opens
//! the next one, with the client's own `initialize`.

use std::{cell::RefCell, time::Duration};

use reqwest::header::HeaderMap;
use tokio::{
    sync::{Mutex, watch},
    time::timeout,
};

use super::{
    Remote,
    post::{Post, Role},
};
use crate::{
    server::{Failure, Retry},
    wire::{message::INITIALIZED, raw::Members},
};

const OPENING_PATIENCE: Duration = Duration::from_secs(20);

#[derive(Default)]
pub struct Session {
    /// The id and the version that `initialize` gave.
    headers: watch::Sender<HeaderMap>,
    initialize: RefCell<String>,
    /// Held while a new session is opened. Several requests may learn at once that the session has ended, and each
    /// would otherwise open its own and replace the others'.
    /// Guarded by `test_requests_that_meet_the_end_of_a_session_together_share_one_new_session`.
    renewing: Mutex<()>,
}

impl Session {
    pub fn headers(&self) -> HeaderMap {
        self.headers.borrow().clone()
    }

    pub fn begin(&self, initialize: &str) {
        self.initialize.replace(initialize.to_owned());
        self.headers.send_replace(HeaderMap::new());
    }

    /// The client's own session counts from its first header, since the server may ask something before it answers.
    pub fn follow(&self, post: &Post) {
        if post.role == Role::Opening {
            self.headers.send_replace(post.session.clone());
        }
    }

    pub async fn replaced(&self, earlier: &HeaderMap) {
        self.headers.subscribe().wait_for(|headers| headers != earlier).await.ok();
    }
}

impl Remote {
    /// If this fails, the ended session stays, so the next request tries again.
    pub(super) async fn renew(&self, ended: &HeaderMap) -> Result<(), Failure> {
        let _alone = self.session.renewing.lock().await;
        if self.session.headers() != *ended {
            return Ok(());
        }
        let opened = timeout(OPENING_PATIENCE, self.open_session()).await;
        let opened = opened.unwrap_or_else(|_| Err(Failure::not_run(self.peer.that("is silent"), Retry::Later)));
        let opened = opened.map_err(|failure| Failure {
            cause: format!("the session has ended, and no new one could be opened: {}", failure.cause),
            may_have_run: false,
            ..failure
        })?;
        self.session.headers.send_replace(opened);
        log::info!("lf: {}, so a new one was opened", self.peer.that("had ended the session"));
        Ok(())
    }

    async fn open_session(&self) -> Result<HeaderMap, Failure> {
        let mut initialize = Post::new(self.session.initialize.borrow().clone(), HeaderMap::new(), Role::Renewal);
        self.send_patiently(&mut initialize).await?;
        let answer = initialize.kept_answer.unwrap_or_default();
        if Members::of(&answer).is_none_or(|answer| answer.given("result").is_none()) {
            return Err(self
                .peer
                .quoted(Failure::not_run(self.peer.that("refuses to initialise"), Retry::Later), &answer));
        }
        let mut ready = Post::new(INITIALIZED.to_owned(), HeaderMap::new(), Role::Other);
        ready.session = initialize.session;
        self.send_patiently(&mut ready).await?;
        Ok(ready.session)
    }
}

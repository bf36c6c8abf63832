//! One POST to a receiver that may misbehave, in bounded time and memory, and only to an address that is allowed.

use std::{
    error::Error,
    sync::{Arc, OnceLock},
    time::Duration,
};

use approvals::{
    Secret,
    address::{AddressGuard, Blocked},
    attempt::{AttemptOutcome, Report},
    causes, retry_after, text,
};
use reqwest::{
    Client, ClientBuilder, Response,
    dns::{Addrs, Name, Resolve, Resolving},
    header::CONTENT_TYPE,
    redirect::Policy,
};

use crate::Settings;

const LONGEST_EXCERPT: usize = 500;
const EXCERPT_TIMEOUT: Duration = Duration::from_secs(1);

pub struct Message {
    pub content_type: &'static str,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

/// Has one client for each rule on addresses. They share no connections, so a connection that was opened under a laxer
/// rule is never reused under a stricter one.
pub struct Poster {
    guard: Arc<AddressGuard>,
    timeout: Duration,
    https: OnceLock<Client>,
    http: OnceLock<Client>,
    operator: OnceLock<Client>,
}

impl Poster {
    pub fn new(settings: &Settings) -> Self {
        let [https, http, operator] = Default::default();
        Self { guard: Arc::new(settings.guard.clone()), timeout: settings.timeout, https, http, operator }
    }

    /// `read` turns the response into a report. A literal IP address is checked here, since it never reaches the
    /// resolver.
    pub async fn post(&self, url: &Secret, message: Message, read: impl AsyncFnOnce(Response) -> Report) -> Report {
        let url = match self.guard.check_url(url.expose()) {
            Ok(url) => url,
            Err(blocked) => return blocked_report(&blocked),
        };
        let is_https = url.scheme() == "https";
        let resolver = || Arc::new(GuardedResolver { guard: self.guard.clone(), is_https });
        let client = if is_https { &self.https } else { &self.http };
        let client = client.get_or_init(|| self.build(Client::builder().dns_resolver(resolver())));
        send(client, url.as_str(), message, read).await
    }

    /// The operator's URL may be a private address, so the guard does not apply. Every workspace can read these
    /// attempts, so the report holds no detail about the receiver.
    pub async fn post_to_operator(&self, url: &Secret, message: Message) -> Report {
        let client = self.operator.get_or_init(|| self.build(Client::builder()));
        let report = send(client, url.expose(), message, report).await;
        if let (None, Some(cause)) = (report.status_code, &report.detail) {
            tracing::warn!(cause, "the operator's URL cannot be reached");
        }
        Report { detail: None, ..report }
    }

    fn build(&self, builder: ClientBuilder) -> Client {
        builder
            .tls_built_in_native_certs(approvals::env::has_own_roots())
            // A proxy would resolve the name itself, past the guard.
            .no_proxy()
            .redirect(Policy::none())
            .timeout(self.timeout)
            .pool_idle_timeout(Duration::from_secs(20))
            .pool_max_idle_per_host(10)
            .user_agent(concat!("lf-webhooks/", env!("CARGO_PKG_VERSION")))
            .build()
            .expect("the roots are compiled in")
    }
}

/// Gives the connector only the addresses that the guard allows, so a name cannot resolve to one address for the check
/// and to another for the connection.
struct GuardedResolver {
    guard: Arc<AddressGuard>,
    is_https: bool,
}

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let (guard, is_https) = (self.guard.clone(), self.is_https);
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let (allowed, mut blocked): (Vec<_>, Vec<_>) = found
                .map(|address| guard.check_address(address.ip(), is_https).map(|()| address))
                .partition(Result::is_ok);
            match blocked.pop() {
                Some(Err(blocked)) if allowed.is_empty() => Err(blocked.into()),
                _ => Ok(Box::new(allowed.into_iter().flatten()) as Addrs),
            }
        })
    }
}

async fn send(client: &Client, url: &str, message: Message, read: impl AsyncFnOnce(Response) -> Report) -> Report {
    let request = client.post(url).header(CONTENT_TYPE, message.content_type).body(message.body);
    let request = message.headers.into_iter().fold(request, |request, (name, value)| request.header(name, value));
    match request.send().await {
        Ok(response) => read(response).await,
        Err(error) => failure_report(error),
    }
}

fn blocked_report(blocked: &Blocked) -> Report {
    Report::new(AttemptOutcome::Blocked, Some(format!("the URL {blocked}")))
}

pub fn failure_report(error: reqwest::Error) -> Report {
    // The URL may be a secret.
    let error = &error.without_url();
    if let Some(blocked) =
        std::iter::successors(error.source(), |&error| error.source()).find_map(|cause| cause.downcast_ref())
    {
        return blocked_report(blocked);
    }
    let outcome = if error.is_timeout() { AttemptOutcome::TimedOut } else { AttemptOutcome::Unreachable };
    let detail = text::shorten(&text::visible(&causes(error)), LONGEST_EXCERPT);
    Report { may_have_arrived: !error.is_connect(), ..Report::new(outcome, Some(detail)) }
}

/// Turns an HTTP response into a report by its status alone.
pub async fn report(response: Response) -> Report {
    let status_code = Some(response.status().as_u16());
    if response.status().is_success() {
        return Report { status_code, ..Report::new(AttemptOutcome::Delivered, None) };
    }
    let outcome = if status_code == Some(410) { AttemptOutcome::Gone } else { AttemptOutcome::Refused };
    let (is_throttled, retry_after) = (status_code == Some(429), retry_after::seconds(response.headers()));
    let may_have_arrived = matches!(status_code, Some(500 | 502 | 504));
    Report { status_code, is_throttled, retry_after, may_have_arrived, ..Report::new(outcome, excerpt(response).await) }
}

/// The start of a reply that may be endless, slow, or not text.
async fn excerpt(mut response: Response) -> Option<String> {
    let mut start = Vec::new();
    let reading = async {
        while start.len() <= LONGEST_EXCERPT
            && let Ok(Some(chunk)) = response.chunk().await
        {
            start.extend(chunk.iter().take(4 * LONGEST_EXCERPT));
        }
    };
    tokio::time::timeout(EXCERPT_TIMEOUT, reading).await.ok();
    let shown = text::visible(String::from_utf8_lossy(&start).trim());
    (!shown.is_empty()).then(|| text::shorten(&shown, LONGEST_EXCERPT))
}

//! The JSON API and the inbox, as one axum router.

pub mod gateway;

mod body;
mod extract;
mod inbox;
mod openapi;
mod operation;
mod problem;
mod provider;
mod repeats;
mod route;
mod routes;
mod size;
mod webhooks;

use std::{sync::Arc, time::Instant};

use approvals::{Backend, Refusal, address::AddressGuard, env};
use axum::{
    Router,
    extract::{MatchedPath, Request, State},
    http::{HeaderValue, header},
    middleware::{Next, from_fn, from_fn_with_state, map_request},
    response::Response,
    serve::ListenerExt,
};
use futures_util::future::BoxFuture;
use problem::Problem;
use provider::Provider;
pub use routes::openapi_document;
use tokio::{net::TcpListener, sync::Mutex, task::yield_now};
use url::Url;

#[derive(Clone)]
pub struct App {
    pub backend: Backend,
    pub guard: Arc<AddressGuard>,
    pub public_url: Option<Arc<Url>>,
    /// False in the function that takes asks and decisions, which a waiter must not tie up.
    pub holds_waits: bool,
    /// Of single sign-on, if the operator has set one.
    provider: Option<Arc<Provider>>,
}

impl App {
    pub fn from_env() -> Result<Self, env::BadSetting> {
        Self::new(Backend::from_env()?, AddressGuard::from_env()?)
    }

    pub fn new(backend: Backend, guard: AddressGuard) -> Result<Self, env::BadSetting> {
        let holds_waits = env::HOLD_WAITS.optional(str::parse)?.unwrap_or(true);
        let (public_url, provider) = (env::public_url()?.map(Arc::new), Provider::from_env()?.map(Arc::new));
        Ok(Self { backend, guard: Arc::new(guard), public_url, holds_waits, provider })
    }

    pub fn router(self) -> Router {
        let json =
            routes::all().into_iter().fold(Router::new(), |router, route| router.route(&route.path, route.handler));
        let no_route = Refusal::new(404, "not_found", "there is no such route: see /openapi.json");
        let no_route = Refusal { unknown_route: Some(true), ..no_route };
        let no_method = Refusal::new(405, "method_not_allowed", "this route does not take that method");
        json.layer(from_fn_with_state(self.clone(), extract::refuse_strangers_first))
            .merge(inbox::router(&self))
            .fallback(async || Problem(no_route))
            .method_not_allowed_fallback(async || Problem(no_method))
            .layer(from_fn_with_state(Arc::default(), admit_agents_singly))
            .layer(from_fn(log_and_seal))
            .with_state(self)
    }

    /// Serves plain HTTP, for `lf dev`.
    pub fn listen(self, listener: TcpListener) -> BoxFuture<'static, std::io::Result<()>> {
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
        Box::pin(axum::serve(listener, self.router().layer(map_request(body::receive))).into_future())
    }
}

/// `lf dev` has one thread, and reading a large ask keeps it busy for milliseconds. So agents' calls start one at a
/// time, and whatever else is ready runs between each two.
async fn admit_agents_singly(State(queue): State<Arc<Mutex<()>>>, request: Request, next: Next) -> Response {
    if extract::bearer_token(request.headers()).is_some_and(|token| token.is_agents()) {
        let _first_in_line = queue.lock().await;
        yield_now().await;
    }
    next.run(request).await
}

/// Logs the route's pattern, not the URL, which may hold a sign-in code or someone's search.
async fn log_and_seal(request: Request, next: Next) -> Response {
    let (started, method) = (Instant::now(), request.method().clone());
    let route = request.extensions().get::<MatchedPath>().cloned();
    let mut response = next.run(request).await;
    tracing::info!(
        method = method.as_str(),
        route = route.as_ref().map(MatchedPath::as_str),
        status = response.status().as_u16(),
        duration_ms = started.elapsed().as_millis() as u64,
        "answered"
    );
    let headers = response.headers_mut();
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

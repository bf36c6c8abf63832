//! The AWS SDK's configuration, made once, on first use. In a function that is Lambda's init phase.

use std::time::Duration;

use aws_config::{BehaviorVersion, ConfigLoader, SdkConfig, retry::RetryConfig, timeout::TimeoutConfig};
use aws_credential_types::provider::{self, ProvideCredentials, SharedCredentialsProvider};
use aws_smithy_runtime_api::client::{
    http::{HttpConnector, HttpConnectorFuture, SharedHttpConnector, http_client_fn},
    orchestrator::{HttpRequest, HttpResponse},
    result::ConnectorError,
};
use aws_smithy_types::body::SdkBody;
use futures_util::future::BoxFuture;
use tokio::sync::OnceCell;
use tracing::{instrument::WithSubscriber, subscriber::NoSubscriber};

/// For a call and its one retry together.
pub const PATIENCE: Duration = Duration::from_secs(5);
pub const RETRY_PAUSE: Duration = Duration::from_millis(50);

pub fn config() -> BoxFuture<'static, &'static SdkConfig> {
    static CONFIG: OnceCell<SdkConfig> = OnceCell::const_new();
    Box::pin(CONFIG.get_or_init(|| loader().load()))
}

/// For a caller that chooses the profile or the credentials itself.
pub fn loader() -> ConfigLoader {
    let connector = SharedHttpConnector::new(Connector(http_client()));
    aws_config::defaults(BehaviorVersion::latest())
        .http_client(http_client_fn(move |_, _| connector.clone()))
        .retry_config(RetryConfig::standard().with_max_attempts(2).with_initial_backoff(RETRY_PAUSE))
        .timeout_config(TimeoutConfig::builder().operation_timeout(PATIENCE).build())
}

/// The SDK logs a failure besides returning it. That misleads when the caller has another source to try.
pub fn credentials_unlogged(source: &SharedCredentialsProvider) -> BoxFuture<'_, provider::Result> {
    Box::pin(source.provide_credentials().with_subscriber(NoSubscriber::default()))
}

/// A client for AWS's own hosts.
pub fn http_client() -> reqwest::Client {
    let client = reqwest::Client::builder()
        .tls_built_in_native_certs(false)
        .redirect(reqwest::redirect::Policy::none())
        // A connection that sat through a freeze may never answer.
        .pool_idle_timeout(Duration::from_secs(20));
    client.build().expect("the roots are compiled in")
}

/// Lets the SDK send through `reqwest`. Its own client would add a second TLS stack to every binary, and
/// parse the system's roots at each cold start.
#[derive(Debug)]
struct Connector(reqwest::Client);

impl HttpConnector for Connector {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let client = self.0.clone();
        HttpConnectorFuture::new(async move { send(client, request).await.map_err(ConnectorError::io) })
    }
}

async fn send(
    client: reqwest::Client,
    request: HttpRequest,
) -> Result<HttpResponse, Box<dyn std::error::Error + Send + Sync>> {
    let request = request.try_into_http1x()?.map(|body| body.bytes().unwrap_or_default().to_vec());
    let reply = client.execute(request.try_into()?).await?;
    let (status, headers) = (reply.status(), reply.headers().clone());
    let mut response = http::Response::new(SdkBody::from(reply.bytes().await?));
    *response.status_mut() = status;
    *response.headers_mut() = headers;
    Ok(response.try_into()?)
}

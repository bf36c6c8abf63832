//! Opening a page, and signing in through one.

use std::{
    collections::HashMap,
    io::IsTerminal,
    net::Ipv4Addr,
    process::{Command, Stdio},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, ensure};
use approval_types::{
    Id, Secret,
    sso::{Redemption, SsoToken},
};
use axum::{
    Router,
    extract::Query,
    http::{Method, StatusCode},
    routing::get,
};
use lf_client::Client;
use tokio::{net::TcpListener, sync::mpsc};

use crate::{client, input, output::note};

const PATIENCE: Duration = Duration::from_secs(600);

/// Without a browser nothing happens, so print the link too.
pub fn open(link: &str) {
    let mut opener = Command::new(if cfg!(target_os = "macos") { "open" } else { "xdg-open" });
    opener.arg(link).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok();
}

/// The page hands its code to a port of this computer. So a link that someone else sends gets them nothing.
pub async fn sign_in(server: &str, is_elsewhere: bool) -> Result<SsoToken> {
    let client = client::new(server.to_owned(), None)?;
    // Or the browser would show why it cannot go on, while this waits.
    let probe = client.request(Method::GET, "/sso/start").timeout(Duration::from_secs(20)).send().await;
    let status = probe.with_context(|| format!("cannot reach {server}"))?.status();
    ensure!(status != StatusCode::NOT_FOUND, "{server} has no single sign-on: its operator can set a provider");
    let link = |next: &str| anyhow::Ok(url::Url::parse_with_params(&format!("{server}/sso/start"), [("next", next)])?);
    if is_elsewhere {
        note(format_args!("Open this link in any browser:\n  {}", link("/sso/terminal")?));
        return redeem(&client, input::secret("Code")?.context("no code was given")?).await;
    }

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.context("cannot listen: try --no-browser")?;
    let state = Id::<()>::random().to_string();
    let link = link(&format!("/sso/terminal?port={}&state={state}", listener.local_addr()?.port()))?;
    note(format_args!("Sign in with a browser on this computer, or else use --no-browser:\n  {link}"));
    if std::io::stderr().is_terminal() {
        open(link.as_str());
    }
    let code = tokio::time::timeout(PATIENCE, receive_code(listener, state)).await;
    redeem(&client, code.context("nobody signed in within 10 minutes")??).await
}

async fn redeem(client: &Client, code: Secret) -> Result<SsoToken> {
    let redeemed = client.post("/v1/sign-in-codes/redeem", &Redemption { code, name: "lf login".into() }).await;
    // The usual advice for a 401 is about tokens.
    redeemed.map_err(|error| anyhow!("{error:#}"))
}

async fn receive_code(listener: TcpListener, state: String) -> Result<Secret> {
    let (sender, mut codes) = mpsc::unbounded_channel();
    let take = async move |Query(mut query): Query<HashMap<String, String>>| {
        let Some(code) = query.remove("code").filter(|_| query.get("state") == Some(&state)) else {
            return (StatusCode::FORBIDDEN, "This is not the sign-in that lf is waiting for.");
        };
        sender.send(Secret::from(code)).ok();
        (StatusCode::OK, "You can close this tab, and go back to the terminal.")
    };
    // It goes on serving while the code is redeemed, which gives the browser its answer.
    tokio::spawn(axum::serve(listener, Router::new().route("/lf-login", get(take))).into_future());
    codes.recv().await.context("the browser's answer was lost")
}

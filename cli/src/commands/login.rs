//! Getting in: from the terminal, and into the browser.

use std::io::IsTerminal;

use anyhow::{Context, Result, anyhow};
use approval_types::{
    Refusal, Secret,
    approval::inbox_path,
    env,
    member::{Acceptance, Joined},
    sso, text,
    token::{CallerKind, Me, SignInCode},
};
use serde_json::json;

use crate::{
    browser, client,
    credentials::{Credentials, server_url},
    output::{Output, fields, note, or_dash},
    session::Session,
};

#[derive(clap::Args)]
pub struct Login {
    /// The server: the stack's ApiUrl output; the last one by default
    #[arg(env = env::LF_URL.name, value_parser = server_url)]
    url: Option<String>,
    /// A person's or an agent's token; it is asked for if left out, which keeps it out of the shell's history
    #[arg(long, env = env::LF_TOKEN.name, hide_env_values = true)]
    token: Option<Secret>,
    /// Join a workspace with this code
    #[arg(long, value_name = "CODE")]
    invitation: Option<Secret>,
    /// Join as a new person of this name
    #[arg(long, requires = "invitation")]
    handle: Option<String>,
    /// Sign in through the browser, for a token that expires when that single sign-on does
    #[arg(long, conflicts_with = "invitation")]
    sso: bool,
    /// The browser is on another computer: print the link, and ask for the code that it shows
    #[arg(long, requires = "sso")]
    no_browser: bool,
}

impl Login {
    pub async fn run(self, out: Output) -> Result<()> {
        let url = self.url.map_or_else(|| Credentials::find().map(|last| last.url), Ok)?;
        let saved = Credentials::saved().unwrap_or_default().filter(|saved| saved.is_for(&url));
        let mut saved = saved.unwrap_or(Credentials { url: url.clone(), ..Credentials::default() });

        let token = match self.invitation {
            None if self.sso => {
                let sso = saved.sso.insert(browser::sign_in(&url, self.no_browser).await?);
                let me: Me = client::new(url.clone(), Some(sso.token.clone()))?.get("/v1/me", &()).await?;
                let line = format!("Signed in to {url} as {}, until {}.", me.name, text::moment(sso.expires_at));
                if self.token.is_some() {
                    note("LF_TOKEN wins over a saved login, so unset it.");
                }
                return saved.save().and_then(|()| out.line(&me, &line));
            }
            None => self.token.map_or_else(ask_for_token, Ok)?,
            Some(code) => {
                // Shows that the file can be written, before the code is spent on a token that is shown once.
                Credentials::saved().unwrap_or_default().as_ref().unwrap_or(&saved).save()?;
                let (mut token, mut handle) = (self.token.or(saved.person()), self.handle);
                // An invitation's command names its handle, also for someone who has that already.
                if is_called(&url, token.as_ref(), handle.as_deref()).await {
                    handle = None;
                }
                token = token.filter(|_| handle.is_none());
                let acceptance = Acceptance { code, handle, token };
                let joined = accept(&url, &acceptance).await?;
                let token = joined.token.or(acceptance.token).context("the server sent no token")?;
                saved.keep_person(token.clone());
                saved.save()?;
                token
            }
        };
        let me: Me = client::new(url.clone(), Some(token.clone()))?.get("/v1/me", &()).await?;
        match me.kind {
            CallerKind::Agent => saved.agent_token = Some(token),
            CallerKind::Human | CallerKind::Settings => saved.keep_person(token),
        }
        saved.save()?;
        out.line(&me, &format!("Signed in to {url} as {}.", me.name))
    }
}

async fn is_called(url: &str, token: Option<&Secret>, handle: Option<&str>) -> bool {
    let Some((token, handle)) = token.zip(handle) else { return false };
    let me = async { client::new(url.to_owned(), Some(token.clone()))?.get::<Me>("/v1/me", &()).await };
    me.await.is_ok_and(|me| me.kind == CallerKind::Human && me.name.eq_ignore_ascii_case(handle))
}

async fn accept(url: &str, acceptance: &Acceptance) -> Result<Joined> {
    let joined = client::new(url.to_owned(), None)?.post("/v1/invitations/accept", acceptance).await;
    joined.map_err(|error| match error.downcast_ref::<Refusal>() {
        Some(refusal) if refusal.code == sso::REQUIRED => anyhow!(
            "that workspace requires single sign-on: join at {url}/join?code={} and then run `lf login {url} --sso`",
            acceptance.code.expose()
        ),
        _ => error,
    })
}

fn ask_for_token() -> Result<Secret> {
    crate::input::secret("Token")?.context("no token was given: paste one, or use --token, --sso or --invitation")
}

pub async fn whoami(out: Output) -> Result<()> {
    let client = client::anyone()?;
    let me: Me = client.get("/v1/me", &()).await?;
    let workspaces = me.workspaces.iter().map(|one| {
        let closed = if one.needs_sso { "  needs `lf login --sso`" } else { "" };
        ("Workspace", format!("{}  {}  {}{closed}", one.handle, or_dash(one.real_role()), one.ai_lenser_id))
    });
    let linked =
        me.identity.iter().map(|identity| ("Linked to", format!("{} at {}", identity.name(), identity.issuer)));
    let facts = [("Server", client.url.clone()), ("Name", format!("{} ({})", me.name, me.kind))];
    out.either(&me, || fields(facts.into_iter().chain(linked).chain(workspaces)))
}

#[derive(clap::Args)]
pub struct Open {
    /// A request to go to; the queue by default
    id: Option<String>,
    /// Only print the link, which signs in once within 15 minutes
    #[arg(long)]
    print: bool,
}

impl Open {
    pub async fn run(self, session: &Session) -> Result<()> {
        let client = client::person()?;
        let next = match self.id {
            Some(id) => {
                let approval = client::review(&client, &id).await?;
                format!("{}/{}", inbox_path(&approval.ai_lenser_handle), approval.id)
            }
            None if session.workspace.is_some() => inbox_path(&session.workspace().await?.here.handle),
            None => "/".to_owned(),
        };
        let code: SignInCode = client.post_repeatable("/v1/me/sign-in-codes", &json!({})).await?;
        let link = code.link(&client.url, &next);
        if !self.print && !session.out.json && std::io::stdout().is_terminal() {
            browser::open(&link);
        }
        session.out.either(&json!({"inbox_url": link}), || text::visible(&link))
    }
}

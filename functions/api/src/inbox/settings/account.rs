//! A person's own tokens and sessions, which are the same in every workspace, and their links to its Slack apps.

use approvals::{
    slack::SlackLink,
    token::{PersonalToken, SignInCode},
};
use askama::Template;
use axum::response::Response;
use chrono::Utc;
use qrcodegen::{QrCode, QrCodeEcc};

use super::section::{Done, Reply, Section, all, every_page, unknown_action};
use crate::{
    App,
    inbox::{
        form::Fields,
        page::render_with,
        view::{Shown, When},
        visit::Visit,
    },
    problem::Result,
};

pub struct Account;

#[derive(Template)]
#[template(path = "settings/account.html")]
struct AccountPage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
    sessions: Vec<PersonalToken>,
    tokens: Vec<PersonalToken>,
    /// A sign-in link that was just made.
    link: Option<String>,
    has_slack_app: bool,
    slack_links: Vec<SlackLink>,
    slack_code: Option<&'a str>,
}

/// The side of a link's QR code with its margin, and the SVG path of its dark squares.
fn qr_code(link: &str) -> Option<(i32, String)> {
    let code = QrCode::encode_text(link, QrCodeEcc::Low).ok()?;
    let squares = (0..code.size()).flat_map(|y| (0..code.size()).map(move |x| (x, y)));
    let dark = squares.filter(|(x, y)| code.get_module(*x, *y));
    Some((code.size() + 8, dark.map(|(x, y)| format!("M{} {}h1v1h-1z", x + 4, y + 4)).collect()))
}

/// The sessions and the tokens that still work.
async fn live(visit: &Visit) -> approvals::Result<(Vec<PersonalToken>, Vec<PersonalToken>)> {
    let mut tokens = every_page(|paging| async move { visit.caller.own_tokens(&paging).await }).await?;
    tokens.retain(|token| token.revoked_at.is_none() && token.expires_at.is_none_or(|end| end > Utc::now()));
    Ok(tokens.into_iter().partition(|token| token.kind == "session"))
}

impl Section for Account {
    async fn page(visit: &Visit, reply: &Reply) -> Result<Response> {
        let (sessions, tokens) = live(visit).await?;
        let slack_code = reply.secret().filter(|_| reply.query.get("slack").is_some());
        let link = reply.secret.clone().filter(|_| slack_code.is_none());
        let link = link.map(|code| SignInCode { code }.link(&visit.site.url, "/"));
        let has_slack_app = !visit.is_auditor() && visit.workspace().has_slack_app().await?;
        let mut slack_links = all::<SlackLink>(visit).await?;
        slack_links.retain(|link| Some(link.lenser_id) == visit.me.lenser_id);
        let page = AccountPage { visit, reply, sessions, tokens, link, has_slack_app, slack_links, slack_code };
        render_with(reply.refusal.as_ref(), &page)
    }

    async fn act(visit: &Visit, _: &App, form: &Fields) -> approvals::Result<Done> {
        let ended = match form.typed("do") {
            "link" => return Ok(Done::Made(visit.caller.create_sign_in_code().await?.code)),
            "slack_code" => return Ok(Done::Made(visit.workspace().create_slack_code().await?)),
            "unlink" => {
                return visit.workspace().delete_slack_link(form.required("id")?).await.and(Ok(Done::saved("account")));
            }
            "unlink_identity" => return visit.caller.unlink_identity().await.and(Ok(Done::saved("account"))),
            "end" => vec![form.required("id")?],
            "end_others" => live(visit).await?.0.iter().map(|it| it.id).filter(|id| *id != visit.me.token_id).collect(),
            _ => return Err(unknown_action()),
        };
        for id in ended {
            visit.caller.revoke_own_token(id).await?;
        }
        Ok(Done::saved("account"))
    }
}

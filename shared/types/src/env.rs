//! The environment variables that the product reads. The manual's page of settings is generated from the comments
//! here. An empty value counts as unset, because a SAM template cannot leave a variable out.

use std::{
    ffi::OsString,
    fmt::{self, Display},
};

use url::{Host, Url};

/// Declares a constant for each variable, and a list of them for each group.
macro_rules! variables {
    ($($(#[$about:meta])* $group:ident { $($(#[doc = $meaning:literal])+ $name:ident,)+ })+) => {$(
        $(
            $(#[doc = $meaning])+
            pub const $name: Variable = Variable { name: stringify!($name), meaning: concat!($($meaning),+) };
        )+
        $(#[$about])*
        pub const $group: &[Variable] = &[$($name),+];
    )+};
}

variables! {
    /// What the three functions and `lf dev` read.
    OF_THE_FUNCTIONS {
        /// The URL of the database. A function needs either this or `DATABASE_SECRET_ARN`, and refuses both together.
        /// `lf dev` starts its own Postgres without it. Since the variable may be left over from a deployment, `lf dev`
        /// refuses a database that holds others' workspaces, unless you name it with `--database-url`. `lf migrate`,
        /// `lf admin` and `lf doctor` read it too, and need the credentials of the database's owner.
        DATABASE_URL,
        /// A secret in Secrets Manager that holds the database's URL, or RDS's JSON. `lf dev` does not read it.
        DATABASE_SECRET_ARN,
        /// A PEM bundle with which to verify the database's certificate, in place of the system's roots.
        DATABASE_CA_FILE,
        /// A secret in Secrets Manager that holds the keys with which the sweep [seals](../guides/auditing.md) the
        /// record. It is read at each sweep. Without this or `AUDIT_KEY_FILE`, nothing is sealed. `lf dev` does not
        /// read it.
        AUDIT_KEY_SECRET_ARN,
        /// In place of `AUDIT_KEY_SECRET_ARN`, a file that holds those keys. Without it, `lf dev` makes `audit.key` in
        /// its folder.
        AUDIT_KEY_FILE,
        /// The SQS queue that wakes the delivery function. `lf dev` needs none.
        QUEUE_URL,
        /// The URL at which people reach the inbox. It is used for links in messages, and for the redirect back from
        /// single sign-on.
        PUBLIC_URL,
        /// With `false`, the API answers [a wait](api.md#waiting) at once and does not hold it open. The default is
        /// `true`. The stack sets it to `false` on the API's functions, except on the one for waits.
        HOLD_WAITS,
        /// The issuer of [single sign-on](../guides/sso.md), exactly as the provider names itself. Plain http is
        /// accepted only for this machine. Set the issuer, the client's id and its secret together, or none of them.
        OIDC_ISSUER,
        /// The id that the provider gave the application.
        OIDC_CLIENT_ID,
        /// The application's secret.
        OIDC_CLIENT_SECRET,
        /// In place of `OIDC_CLIENT_SECRET`, a secret in Secrets Manager that holds it as plain text. It is read at
        /// each sign-in.
        OIDC_CLIENT_SECRET_ARN,
        /// The scopes to ask for, separated by spaces or commas. The default is `openid email profile`, and `openid` is
        /// always added. With neither `email` nor `profile`, a person is shown by their subject.
        OIDC_SCOPES,
        /// The sender of email, which SES must have verified. Without it the stack sends no email, and `lf dev` prints
        /// each message.
        EMAIL_FROM,
        /// Slack's Web API. The default is `https://slack.com/api/`.
        SLACK_API_URL,
        /// Private address ranges that endpoints may reach, also over plain http, separated by commas. `lf dev` allows
        /// loopback.
        WEBHOOK_ALLOW_CIDRS,
        /// The waits between the attempts of a delivery, such as `5,300,1800`, in place of [the default
        /// schedule](webhooks.md#retries).
        WEBHOOK_RETRY_SECONDS,
        /// A PEM bundle of roots to trust beside Mozilla's, for receivers of webhooks and the provider of single
        /// sign-on.
        SSL_CERT_FILE,
        /// Only for `lf dev`: the folder of Postgres's programs.
        LF_POSTGRES_BIN,
        /// Only for `lf dev`: without `LF_POSTGRES_BIN`, it looks for Postgres in the usual packages' folders and then
        /// here.
        PATH,
    }

    /// What `lf` reads as a client.
    OF_LF {
        /// The server's URL. Without it, `lf` uses what `lf login` saved, and then a running `lf dev`. A saved token is
        /// sent only to the server that it was saved for.
        LF_URL,
        /// A person's token.
        LF_TOKEN,
        /// An agent's token, for `lf gate`, `lf hook`, `lf mcp` and the other commands of an agent.
        LF_AGENT_TOKEN,
        /// The workspace, by id or handle, for a person who belongs to several. It is the default of `--ai-lenser`.
        LF_AI_LENSER,
        /// The public key with which `lf audit verify` checks a checkpoint. It is the default of `--key`.
        LF_AUDIT_PUBLIC_KEY,
        /// The value for `--header` of `lf endpoint create` and `update`, which keeps it out of the shell's history.
        LF_ENDPOINT_HEADER_VALUE,
        /// The Slack app's bot token, for `lf endpoint create slack-app`.
        LF_SLACK_BOT_TOKEN,
        /// The Slack app's signing secret, for the same command.
        LF_SLACK_SIGNING_SECRET,
        /// `lf` saves its login, and the hook its token and its open calls, in the folder `lf` below this one.
        /// The default is `~/.config`.
        XDG_CONFIG_HOME,
        /// The folder of Claude Code's settings, for `lf hook install`. The default is `~/.claude`.
        CLAUDE_CONFIG_DIR,
        /// The same for Codex. The default is `~/.codex`.
        CODEX_HOME,
        /// Claude Code sets it for its hooks, and `lf hook` states it as `context.project`.
        CLAUDE_PROJECT_DIR,
        /// The same for Gemini CLI.
        GEMINI_PROJECT_DIR,
    }
}

#[derive(Clone, Copy)]
pub struct Variable {
    pub name: &'static str,
    pub meaning: &'static str,
}

#[derive(Debug, thiserror::Error)]
#[error("{name} {problem}")]
pub struct BadSetting {
    name: &'static str,
    problem: String,
}

impl Variable {
    /// The value as it stands, for a path, which need not be UTF-8.
    pub fn raw(self) -> Option<OsString> {
        std::env::var_os(self.name).filter(|value| !value.is_empty())
    }

    pub fn optional<T, E: Display>(self, parse: impl FnOnce(&str) -> Result<T, E>) -> Result<Option<T>, BadSetting> {
        let Some(value) = self.raw() else { return Ok(None) };
        let invalid = |problem: &dyn Display| self.bad(format!("is not valid: {problem}"));
        match value.to_str().ok_or_else(|| invalid(&"it is not UTF-8"))?.trim() {
            "" => Ok(None),
            value => parse(value).map(Some).map_err(|problem| invalid(&problem)),
        }
    }

    pub fn required<T, E: Display>(self, parse: impl FnOnce(&str) -> Result<T, E>) -> Result<T, BadSetting> {
        self.optional(parse)?.ok_or_else(|| self.bad("is not set"))
    }

    /// An error that reads as the variable's name, followed by `problem`.
    pub fn bad(self, problem: impl Into<String>) -> BadSetting {
        BadSetting { name: self.name, problem: problem.into() }
    }
}

impl Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

pub fn http_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("it must be a URL that starts with https:// or http://")
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

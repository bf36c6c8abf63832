use std::time::Duration;

use approvals::{
    address::AddressGuard,
    env::{self, BadSetting},
};
use url::Url;

const SLACK_API_URL: &str = "https://slack.com/api/";

pub struct Settings {
    pub guard: AddressGuard,
    /// How long a receiver has to answer.
    pub timeout: Duration,
    /// The wait after each failure. `agents.retry_delay` holds the default.
    pub retry_seconds: Option<Vec<u32>>,
    pub public_url: Option<Url>,
    /// Where the methods of Slack's Web API are.
    pub slack_api_url: Url,
    pub email_from: Option<String>,
    /// Without a sender, print mail on standard error, as `lf dev` does.
    pub prints_mail: bool,
}

impl Settings {
    pub fn from_env() -> Result<Self, BadSetting> {
        Ok(Self {
            guard: AddressGuard::from_env()?,
            timeout: Duration::from_secs(15),
            retry_seconds: env::WEBHOOK_RETRY_SECONDS.optional(retry_schedule)?,
            public_url: env::public_url()?,
            slack_api_url: env::SLACK_API_URL
                .optional(env::http_url)?
                .unwrap_or_else(|| SLACK_API_URL.parse().expect("it is a URL")),
            email_from: env::EMAIL_FROM.optional(sender)?,
            prints_mail: false,
        })
    }
}

fn retry_schedule(text: &str) -> Result<Vec<u32>, &'static str> {
    let steps = text.split(',').map(|step| step.trim().parse().ok().filter(|seconds| *seconds <= 604_800));
    steps.collect::<Option<_>>().ok_or("it must list whole seconds up to 604800, such as 5,300,1800")
}

fn sender(text: &str) -> Result<String, &'static str> {
    let is_address = text.contains('@') && !text.contains(char::is_control);
    is_address.then(|| text.to_owned()).ok_or("it must be an address, such as approvals@example.com")
}

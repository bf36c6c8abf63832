//! A notice as text and HTML, through SES.

use approvals::{
    attempt::{AttemptOutcome, Report},
    aws, causes, text,
};
use askama::Template;
use aws_sdk_sesv2::{
    Client,
    error::{ProvideErrorMetadata, SdkError},
    types::{Body, Content, Destination, EmailContent, Message},
};
use tokio::sync::OnceCell;

use crate::{Settings, notice::Notice};

const LONGEST_SUBJECT: usize = 150;

#[derive(Template)]
#[template(path = "email.html")]
struct Html<'a> {
    notice: &'a Notice,
}

#[derive(Template)]
#[template(path = "email.txt")]
struct Text<'a> {
    notice: &'a Notice,
}

pub enum Mailer {
    Ses { from: String, client: OnceCell<Client> },
    Print,
    Off,
}

impl Mailer {
    pub fn new(settings: &Settings) -> Self {
        match &settings.email_from {
            Some(from) => Self::Ses { from: from.clone(), client: OnceCell::new() },
            None if settings.prints_mail => Self::Print,
            None => Self::Off,
        }
    }

    /// An error means that the mail could not even be handed over.
    pub async fn send(&self, to: &str, notice: &Notice) -> Result<Report, String> {
        match self {
            Self::Off => Err("the operator has not set EMAIL_FROM".to_owned()),
            Self::Print => {
                eprintln!("\nMail to {to}\n{}\n", Text { notice });
                Ok(Report::new(AttemptOutcome::Delivered, None))
            }
            Self::Ses { from, client } => {
                let client = client.get_or_init(|| async { Client::new(aws::config().await) }).await;
                Box::pin(send(client, from, to, notice)).await
            }
        }
    }
}

async fn send(client: &Client, from: &str, to: &str, notice: &Notice) -> Result<Report, String> {
    let content =
        |text: String| Content::builder().data(text).charset("UTF-8").build().map_err(|error| error.to_string());
    // A mail program would decode `=?...?=` in a subject into characters that nobody has checked.
    let subject = format!("{}: {}", notice.headline, notice.subject).replace("=?", "= ?");
    let body = Body::builder().text(content(Text { notice }.to_string())?).html(content(Html { notice }.to_string())?);
    let message = Message::builder().subject(content(text::shorten(&subject, LONGEST_SUBJECT))?).body(body.build());
    let request = client
        .send_email()
        .from_email_address(from)
        .destination(Destination::builder().to_addresses(to).build())
        .content(EmailContent::builder().simple(message.build()).build());

    let Err(error) = request.send().await else { return Ok(Report::new(AttemptOutcome::Delivered, None)) };
    // SES's own sentence may name the AWS account, so it goes to the log and not to the workspace.
    tracing::warn!(error = causes(&error), "SES did not take the mail");
    Ok(match &error {
        SdkError::ServiceError(_) => {
            Report::new(AttemptOutcome::Refused, Some(format!("SES refused it: {}", error.code().unwrap_or("no code"))))
        }
        SdkError::TimeoutError(_) => Report::new(AttemptOutcome::TimedOut, Some("SES did not answer".to_owned())),
        _ => Report::new(AttemptOutcome::Unreachable, Some("SES cannot be reached".to_owned())),
    })
}

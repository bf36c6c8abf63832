//! The email channel: a notice as text and HTML, through SES.

use approvals::{
    Secret,
    attempt::{AttemptOutcome, Leased, Report},
    text,
};
use askama::Template;

use crate::{
    Settings,
    notice::Notice,
    ses::{Failure, Mail, Ses},
};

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
    Ses { from: String, ses: Ses },
    Print,
    Off,
}

impl Mailer {
    pub fn new(settings: &Settings) -> Self {
        match &settings.email_from {
            Some(from) => Self::Ses { from: from.clone(), ses: Ses::default() },
            None if settings.prints_mail => Self::Print,
            None => Self::Off,
        }
    }

    /// An error means that the mail could not even be handed over.
    pub async fn send(&self, settings: &Settings, delivery: &Leased, address: &Secret) -> Result<Report, String> {
        let (to, notice) = (address.expose(), &Notice::of(delivery, settings.public_url.as_ref())?);
        match self {
            Self::Off => Err("the operator has not set EMAIL_FROM".to_owned()),
            Self::Print => {
                eprintln!("\nMail to {to}\n{}\n", Text { notice });
                Ok(Report::new(AttemptOutcome::Delivered, None))
            }
            Self::Ses { from, ses } => Ok(report(ses.send(mail(from, to, notice)).await)),
        }
    }
}

fn mail<'a>(from: &'a str, to: &'a str, notice: &Notice) -> Mail<'a> {
    // A mail program would decode `=?...?=` in a subject into characters that nobody has checked.
    let subject = format!("{}: {}", notice.headline, notice.subject).replace("=?", "= ?");
    let subject = text::shorten(&subject, LONGEST_SUBJECT);
    Mail { from, to, subject, text: Text { notice }.to_string(), html: Html { notice }.to_string() }
}

fn report(sent: Result<(), Failure>) -> Report {
    let (outcome, detail, cause) = match sent {
        Ok(()) => return Report::new(AttemptOutcome::Delivered, None),
        Err(Failure::Refused { code, message, .. }) => {
            (AttemptOutcome::Refused, format!("SES refused it: {}", code.as_deref().unwrap_or("no code")), message)
        }
        Err(Failure::Throttled { retry_after, message }) => {
            tracing::warn!(error = message, "SES throttles the mail");
            let refused = Report::new(AttemptOutcome::Refused, Some("SES throttles the sender".to_owned()));
            return Report { is_throttled: true, retry_after, ..refused };
        }
        Err(Failure::Unreachable(cause)) => (AttemptOutcome::Unreachable, "SES cannot be reached".to_owned(), cause),
        Err(Failure::TimedOut) => (AttemptOutcome::TimedOut, "SES did not answer".to_owned(), String::new()),
    };
    // SES's own sentence may name the AWS account, so it goes to the log and not to the workspace.
    tracing::warn!(error = format!("{detail}. {cause}").trim_end(), "SES did not take the mail");
    Report { may_have_arrived: outcome != AttemptOutcome::Refused, ..Report::new(outcome, Some(detail)) }
}

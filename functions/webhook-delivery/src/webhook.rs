//! The webhook channel: the stored body, signed as Standard Webhooks specifies.

use approvals::{
    Secret,
    attempt::{Leased, Report},
    delivery::SubscriberKind,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use ring::hmac;

use crate::post::{self, Message, Poster};

pub async fn send(poster: &Poster, delivery: &Leased, url: &Secret) -> Result<Report, String> {
    let mut message = message(delivery)?;
    if delivery.kind == SubscriberKind::Operator {
        return Ok(poster.post_to_operator(url, message).await);
    }
    let Some(header) = &delivery.header else { return Ok(poster.post(url, message, post::report).await) };
    message.headers.push((header.name.clone(), header.value.expose().to_owned()));
    let mut report = poster.post(url, message, post::report).await;
    // Every member can read an attempt, and a receiver may repeat the credential in any encoding. So nothing of the
    // reply's body is kept.
    if report.status_code.is_some() && report.detail.is_some() {
        report.detail = Some(format!("its reply is not kept, since it may repeat the {} header", header.name));
    }
    Ok(report)
}

fn message(delivery: &Leased) -> Result<Message, String> {
    let timestamp = chrono::Utc::now().timestamp();
    let signed = format!("{}.{timestamp}.{}", delivery.id, delivery.body);
    let signatures: Option<Vec<_>> = delivery.secrets.iter().map(|secret| sign(secret, &signed)).collect();
    let signatures = signatures.filter(|all| !all.is_empty()).ok_or("its signing secret is unreadable: rotate it")?;
    let headers = [
        ("x-lenserfight-webhook", delivery.event.clone()),
        ("x-lenserfight-version", "1".to_owned()),
        ("webhook-id", delivery.id.to_string()),
        ("webhook-timestamp", timestamp.to_string()),
        ("webhook-signature", signatures.join(" ")),
    ];
    let headers = headers.map(|(name, value)| (name.to_owned(), value)).into();
    Ok(Message { content_type: "application/json", headers, body: delivery.body.clone() })
}

fn sign(secret: &Secret, content: &str) -> Option<String> {
    let key = BASE64_STANDARD.decode(secret.expose().strip_prefix("whsec_")?).ok()?;
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), content.as_bytes());
    Some(format!("v1,{}", BASE64_STANDARD.encode(tag)))
}

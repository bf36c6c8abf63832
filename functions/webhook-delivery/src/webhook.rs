//! What a program receives: the stored body, signed by Standard Webhooks.

use approvals::{Secret, attempt::Leased};
use base64::{Engine, prelude::BASE64_STANDARD};
use ring::hmac;

use crate::post::Message;

pub fn message(delivery: &Leased) -> Result<Message, String> {
    let timestamp = chrono::Utc::now().timestamp();
    let signed = format!("{}.{timestamp}.{}", delivery.id, delivery.body);
    let signatures: Option<Vec<_>> = delivery.secrets.iter().map(|secret| sign(secret, &signed)).collect();
    let signatures = signatures.filter(|all| !all.is_empty()).ok_or("its signing secret is unreadable: rotate it")?;
    Ok(Message {
        content_type: "application/json",
        body: delivery.body.clone(),
        headers: vec![
            ("x-lenserfight-webhook", delivery.event.clone()),
            ("x-lenserfight-version", "1".to_owned()),
            ("webhook-id", delivery.id.to_string()),
            ("webhook-timestamp", timestamp.to_string()),
            ("webhook-signature", signatures.join(" ")),
        ],
    })
}

fn sign(secret: &Secret, content: &str) -> Option<String> {
    let key = BASE64_STANDARD.decode(secret.expose().strip_prefix("whsec_")?).ok()?;
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), content.as_bytes());
    Some(format!("v1,{}", BASE64_STANDARD.encode(tag)))
}

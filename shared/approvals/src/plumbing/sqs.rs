//! Sending messages to one SQS queue.

use std::time::Duration;

use aws_sdk_sqs::types::SendMessageBatchRequestEntry;
use futures_util::future::{BoxFuture, join_all};
use tokio::sync::OnceCell;
use url::Url;

use super::aws;
use crate::{causes, json::Json};

const LARGEST_BATCH: usize = 10;

pub struct Message {
    pub body: Json,
    pub delay_seconds: u16,
}

pub struct Sqs {
    url: Url,
    client: OnceCell<aws_sdk_sqs::Client>,
}

impl Sqs {
    pub fn new(url: Url) -> Self {
        Self { url, client: OnceCell::new() }
    }

    /// Made on first use, which sends nothing.
    pub(crate) async fn client(&self) -> &aws_sdk_sqs::Client {
        self.client.get_or_init(|| async { aws_sdk_sqs::Client::new(aws::config().await) }).await
    }

    /// Says of each message whether SQS took it within `patience`.
    pub fn send(&self, messages: Vec<Message>, patience: Duration) -> BoxFuture<'_, Vec<bool>> {
        Box::pin(async move {
            join_all(messages.chunks(LARGEST_BATCH).map(|batch| self.send_batch(batch, patience))).await.concat()
        })
    }

    async fn send_batch(&self, batch: &[Message], patience: Duration) -> Vec<bool> {
        let attempt = tokio::time::timeout(patience, Box::pin(self.try_send(batch))).await;
        let sent = attempt.unwrap_or_else(|_| Err("no answer in time".into())).unwrap_or_else(|error| {
            tracing::warn!(error = causes(&*error), "SQS did not take the wake-ups; the sweep will send them");
            Vec::new()
        });
        (0..batch.len()).map(|place| sent.contains(&place.to_string())).collect()
    }

    /// Returns the ids of the entries that SQS took: a batch can fail in part under HTTP 200.
    async fn try_send(&self, batch: &[Message]) -> Result<Vec<String>, Box<dyn std::error::Error + Send + Sync>> {
        let mut request = self.client().await.send_message_batch().queue_url(self.url.as_str());
        for (place, message) in batch.iter().enumerate() {
            let entry = SendMessageBatchRequestEntry::builder().id(place.to_string());
            let entry = entry.message_body(message.body.text()).delay_seconds(message.delay_seconds.into());
            request = request.entries(entry.build()?);
        }
        Ok(request.send().await?.successful.into_iter().map(|entry| entry.id).collect())
    }
}

//! Wake-ups for the delivery worker. One carries only an id, so losing or doubling it does no harm.

use std::{sync::Arc, time::Duration};

use aws_sdk_sqs::types::SendMessageBatchRequestEntry;
use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use tokio::sync::{OnceCell, mpsc::UnboundedSender};

use crate::{Id, aws, causes, delivery::Delivery, env, json::Json};

const SQS_BATCH: usize = 10;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Wakeup {
    pub delivery_id: Id<Delivery>,
    /// How many wake-ups in a row the worker has sent itself for this delivery.
    #[serde(default)]
    pub hop: u8,
    #[serde(skip)]
    pub delay_seconds: u16,
}

impl From<Id<Delivery>> for Wakeup {
    fn from(delivery_id: Id<Delivery>) -> Self {
        Self { delivery_id, hop: 0, delay_seconds: 0 }
    }
}

#[derive(Clone)]
pub enum Queue {
    Sqs(Arc<Sqs>),
    /// Takes the place of SQS in `lf dev`. The receiver waits out the delay.
    Channel(UnboundedSender<Wakeup>),
}

impl Queue {
    pub fn from_env() -> Result<Self, env::BadSetting> {
        let url = env::required("QUEUE_URL", env::http_url)?.into();
        Ok(Self::Sqs(Arc::new(Sqs { url, client: OnceCell::new() })))
    }

    /// Sends within `patience`, and returns the deliveries whose wake-up may not have arrived.
    pub async fn send(&self, wakeups: &[Wakeup], patience: Duration) -> Vec<Id<Delivery>> {
        match self {
            Self::Sqs(sqs) => join_all(wakeups.chunks(SQS_BATCH).map(|batch| sqs.send(batch, patience))).await.concat(),
            Self::Channel(channel) => {
                wakeups.iter().filter(|wakeup| channel.send(**wakeup).is_err()).map(|lost| lost.delivery_id).collect()
            }
        }
    }
}

pub struct Sqs {
    url: String,
    client: OnceCell<aws_sdk_sqs::Client>,
}

impl Sqs {
    async fn send(&self, batch: &[Wakeup], patience: Duration) -> Vec<Id<Delivery>> {
        let attempt = tokio::time::timeout(patience, Box::pin(self.try_send(batch))).await;
        let sent = attempt.unwrap_or_else(|_| Err("no answer in time".into())).unwrap_or_else(|error| {
            tracing::warn!(error = causes(&*error), "SQS did not take the wake-ups; the sweep will send them");
            Vec::new()
        });
        let unsent = batch.iter().enumerate().filter(|(place, _)| !sent.contains(&place.to_string()));
        unsent.map(|(_, wakeup)| wakeup.delivery_id).collect()
    }

    /// Returns the ids of the entries that SQS took: a batch can fail in part under HTTP 200.
    async fn try_send(&self, batch: &[Wakeup]) -> Result<Vec<String>, Box<dyn std::error::Error + Send + Sync>> {
        let client = self.client.get_or_init(|| async { aws_sdk_sqs::Client::new(aws::config().await) }).await;
        let mut request = client.send_message_batch().queue_url(&self.url);
        for (place, wakeup) in batch.iter().enumerate() {
            let entry = SendMessageBatchRequestEntry::builder().id(place.to_string());
            let entry = entry.message_body(Json::of(wakeup).text()).delay_seconds(wakeup.delay_seconds.into());
            request = request.entries(entry.build()?);
        }
        Ok(request.send().await?.successful.into_iter().map(|entry| entry.id).collect())
    }
}

//! Wake-ups for the delivery worker. A wake-up holds only a delivery's id, and the database says whether that is due.
//! So one that arrives twice sends nothing twice, and one that is lost is sent again by the sweep. Guarded by
//! `test_a_doubled_message_is_delivered_once` and `test_a_lost_message_is_sent_again_by_the_sweep`.

use std::{sync::Arc, time::Duration};

use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::UnboundedSender;

use crate::{
    Id,
    delivery::Delivery,
    env,
    json::Json,
    sqs::{Message, Sqs},
};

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
        Ok(Self::Sqs(Arc::new(Sqs::new(env::QUEUE_URL.required(env::http_url)?))))
    }

    /// Makes the client that the first wake-up would otherwise wait for.
    pub(crate) async fn prepare(&self) {
        if let Self::Sqs(sqs) = self {
            sqs.client().await;
        }
    }

    /// Sends within `patience`, and returns the deliveries whose wake-up may not have arrived.
    pub async fn send(&self, wakeups: &[Wakeup], patience: Duration) -> Vec<Id<Delivery>> {
        let message = |wakeup: &Wakeup| Message { body: Json::of(wakeup), delay_seconds: wakeup.delay_seconds };
        let taken = match self {
            Self::Sqs(sqs) => sqs.send(wakeups.iter().map(message).collect(), patience).await,
            Self::Channel(channel) => wakeups.iter().map(|wakeup| channel.send(*wakeup).is_ok()).collect(),
        };
        wakeups.iter().zip(taken).filter(|(_, is_taken)| !is_taken).map(|(lost, _)| lost.delivery_id).collect()
    }
}

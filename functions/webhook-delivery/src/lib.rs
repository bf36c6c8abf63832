//! Sends what the outbox holds: lease, send, record. No transaction is open while a receiver takes its time.

mod email;
mod notice;
mod post;
mod ses;
mod settings;
mod slack;
mod webhook;

use std::time::{Duration, Instant};

use approvals::{
    Backend, Id, Result,
    attempt::{AttemptOutcome, Lease, Leased, Report},
    channel::Channel,
    delivery::Delivery,
    queue::Wakeup,
};
use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent, SqsMessage};
use email::Mailer;
use futures_util::future::{BoxFuture, join, join_all};
use lambda_runtime::{LambdaEvent, service_fn};
use post::Poster;
pub use settings::Settings;
use tokio::{sync::mpsc, time::timeout};

/// How many retries of one delivery the worker queues for itself in a row. Where Lambda's loop detection is on, it cuts
/// a chain of 16 invocations through a queue, so after this many the sweep starts a new chain.
/// Guarded by `the_worker_wakes_itself_eight_times_in_a_row_at_most`.
const LONGEST_CHAIN: u8 = 8;
const REQUEUE_TIMEOUT: Duration = Duration::from_secs(2);
/// How long an outcome waits for others of its batch, so that they share a commit. Waiting for the whole batch would
/// let one slow receiver delay the record of all the others.
/// Guarded by `a_batchs_successes_are_recorded_once_each_without_waiting_for_a_slow_receiver`.
const LINGER: Duration = Duration::from_millis(20);

pub struct Worker {
    backend: Backend,
    poster: Poster,
    mailer: Mailer,
    settings: Settings,
}

pub async fn serve(worker: Worker) -> Result<(), lambda_runtime::Error> {
    lambda_runtime::run(service_fn(async |event: LambdaEvent<SqsEvent>| {
        Ok::<_, lambda_runtime::Error>(worker.handle(event.payload).await)
    }))
    .await
}

impl Worker {
    pub fn new(backend: Backend, settings: Settings) -> Self {
        Self { backend, poster: Poster::new(&settings), mailer: Mailer::new(&settings), settings }
    }

    /// Gives back to SQS the messages whose deliveries failed on our side, so that they are not lost with the batch. A
    /// message that is not a wake-up is dropped, since no retry could make it one.
    /// Guarded by `test_postgres_down_in_mid_batch_gives_the_messages_back`.
    async fn handle(&self, event: SqsEvent) -> SqsBatchResponse {
        let read = |record: SqsMessage| {
            let wakeup = serde_json::from_str::<Wakeup>(record.body.as_deref().unwrap_or_default());
            let wakeup = wakeup.inspect_err(|_| tracing::warn!(record.message_id, "this message is no wake-up"));
            Some((record.message_id, wakeup.ok()?))
        };
        let (message_ids, wakeups): (Vec<_>, Vec<_>) = event.records.into_iter().filter_map(read).unzip();
        let failed = self.deliver(&wakeups).await;

        let mut response = SqsBatchResponse::default();
        for (message_id, wakeup) in message_ids.into_iter().zip(wakeups) {
            if let Some(message_id) = message_id.filter(|_| failed.contains(&wakeup.delivery_id)) {
                response.add_failure(message_id);
            }
        }
        response
    }

    /// Sends all the deliveries that may go now, concurrently, and returns those that could not be leased or recorded.
    /// A receiver's failure is not among them: the outbox retries it, and SQS would only make a dead letter of it.
    /// Guarded by `test_a_receiver_that_always_fails_leaves_no_dead_letter`.
    pub fn deliver<'a>(&'a self, wakeups: &'a [Wakeup]) -> BoxFuture<'a, Vec<Id<Delivery>>> {
        Box::pin(self.lease_and_attempt(wakeups))
    }

    async fn lease_and_attempt(&self, wakeups: &[Wakeup]) -> Vec<Id<Delivery>> {
        let ids: Vec<_> = wakeups.iter().map(|wakeup| wakeup.delivery_id).collect();
        if ids.is_empty() {
            return ids;
        }
        let lease = Id::random();
        let leased = match self.backend.lease(ids.clone(), lease).await {
            Ok(leased) => leased,
            Err(error) => {
                tracing::error!(%error, "the deliveries could not be leased");
                return ids;
            }
        };
        let (reports, mut finished) = mpsc::unbounded_channel();
        let sending = async {
            let reports = reports;
            join_all(leased.iter().map(async |delivery| reports.send((delivery, self.attempt(delivery).await)))).await;
        };
        let recording = async {
            let mut failed = Vec::new();
            while let Some(first) = finished.recv().await {
                let mut attempts = vec![first];
                timeout(LINGER, async { while finished.recv_many(&mut attempts, 10).await > 0 {} }).await.ok();
                failed.extend(self.record_all(&attempts, lease, wakeups).await);
            }
            failed
        };
        join(sending, recording).await.1
    }

    /// Returns those that could not be recorded.
    async fn record_all(
        &self,
        attempts: &[(&Leased, Report)],
        lease: Id<Lease>,
        wakeups: &[Wakeup],
    ) -> Vec<Id<Delivery>> {
        let recorded = self.backend.record_arrivals(lease, attempts).await;
        let recorded = recorded.inspect_err(|error| tracing::warn!(%error, "recording one by one")).unwrap_or_default();
        let others = attempts.iter().filter(|(delivery, _)| !recorded.contains(&delivery.id));
        let records = others.map(async |(delivery, report)| {
            let hop = wakeups.iter().filter(|wakeup| wakeup.delivery_id == delivery.id).map(|wakeup| wakeup.hop).max();
            let error = self.record(delivery, report, lease, hop.unwrap_or_default()).await.err()?;
            tracing::error!(delivery_id = %delivery.id, %error, "the attempt could not be recorded");
            Some(delivery.id)
        });
        join_all(records).await.into_iter().flatten().collect()
    }

    async fn attempt(&self, delivery: &Leased) -> Report {
        let started = Instant::now();
        let mut report = self.send(delivery).await;
        report.duration_ms = started.elapsed().as_millis() as u32;
        tracing::info!(
            delivery_id = %delivery.id,
            approval_id = delivery.team_run_id.map(tracing::field::display),
            channel = %delivery.kind,
            outcome = %report.outcome,
            status_code = report.status_code,
            "attempted"
        );
        report
    }

    async fn record(&self, delivery: &Leased, report: &Report, lease: Id<Lease>, hop: u8) -> Result<()> {
        let schedule = &self.settings.retry_seconds;
        let retry_in = self.backend.record_attempt(delivery.id, lease, report, schedule, hop < LONGEST_CHAIN).await?;
        if let Some(delay_seconds) = retry_in {
            // The retry is already stored, so a failure to queue this wake-up is harmless: the sweep sends another.
            // Guarded by `test_a_lost_message_is_sent_again_by_the_sweep`.
            let wakeup = Wakeup { delivery_id: delivery.id, hop: hop + 1, delay_seconds };
            self.backend.queue.send(&[wakeup], REQUEUE_TIMEOUT).await;
        }
        Ok(())
    }

    /// Hands the delivery to its channel. A channel returns an error if it could not even try to send.
    async fn send(&self, delivery: &Leased) -> Report {
        let Self { poster, mailer, settings, .. } = self;
        let blocked = |cause: String| Report::new(AttemptOutcome::Blocked, Some(cause));
        let Some(target) = &delivery.target else { return blocked("the URL is no longer set".to_owned()) };
        let sent = match delivery.channel {
            Channel::Webhook => webhook::send(poster, delivery, target).await,
            Channel::SlackWebhook => slack::incoming_webhook::send(poster, settings, delivery, target).await,
            Channel::SlackApp => slack::app::send(poster, settings, delivery, target).await,
            Channel::Email => mailer.send(settings, delivery, target).await,
        };
        sent.unwrap_or_else(blocked)
    }
}

//! What Lambda, SQS and EventBridge do in a deployment.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::Result;
use approvals::{Backend, audit_key::KeySource, queue::Wakeup};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, mpsc::UnboundedReceiver},
};
use webhook_delivery::{Settings, Worker};

const SENDS_AT_ONCE: usize = 64;

pub struct Functions {
    workers: Backend,
    keys: KeySource,
    api: api::App,
    worker: Worker,
}

impl Functions {
    /// `backend` serves the API, and `workers` the sweep and the deliveries.
    pub fn new(backend: &Backend, workers: Backend, keys: KeySource, url: &str) -> Result<Self> {
        let settings = Settings::from_env()?;
        let guard = settings.guard.allowing_loopback();
        let public_url = settings.public_url.or(url.parse().ok());
        let api = api::App::new(backend.clone(), guard.clone())?;
        let worker = Worker::new(workers.clone(), Settings { guard, public_url, prints_mail: true, ..settings });
        Ok(Self { workers, keys, api, worker })
    }

    pub async fn run(
        self,
        listener: TcpListener,
        wakeups: UnboundedReceiver<Wakeup>,
        sweep_every: Duration,
    ) -> Result<()> {
        tokio::spawn(deliver(self.worker, wakeups));
        tokio::spawn(sweep(self.workers, self.keys, sweep_every));
        Ok(self.api.listen(listener).await?)
    }
}

async fn deliver(worker: Worker, mut wakeups: UnboundedReceiver<Wakeup>) {
    let shared = Arc::new((worker, Semaphore::new(SENDS_AT_ONCE)));
    while let Some(wakeup) = wakeups.recv().await {
        let shared = shared.clone();
        tokio::spawn(async move {
            let (worker, permits) = &*shared;
            tokio::time::sleep(Duration::from_secs(wakeup.delay_seconds.into())).await;
            let _permit = permits.acquire().await;
            worker.deliver(&[wakeup]).await;
        });
    }
}

async fn sweep(backend: Backend, keys: KeySource, every: Duration) {
    loop {
        if let Err(error) = expiry_sweep::sweep(&backend, Some(&keys), Instant::now() + Duration::from_secs(30)).await {
            eprintln!("The sweep failed: {error}");
        }
        tokio::time::sleep(every).await;
    }
}

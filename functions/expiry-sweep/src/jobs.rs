//! Sharing one sweep's time among its jobs, so that no job's failure or backlog holds up another.

use std::time::{Duration, Instant};

use approvals::{
    Backend, Id, Result,
    audit_key::KeySource,
    queue::Wakeup,
    sweep::{Batch, Job, Row},
};

use crate::sealing::Sealing;

const RELAY_PATIENCE: Duration = Duration::from_secs(5);
/// How many of the rows that a job passed over its log line names.
const ROWS_NAMED: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    NotStarted,
    HasWork,
    Finished,
    /// It gets no more of this sweep's time. The next sweep tries it again.
    Failed,
}

/// How far one job has come.
pub struct Progress {
    pub job: Job,
    pub state: State,
    pub done: u32,
    pub passed_over: Vec<Id<Row>>,
    time_used: Duration,
}

/// Gives every job one batch. Then, until `deadline`, each next batch goes to the job that has used the least time. If
/// the jobs ran one after another, a backlog or a failure in the first would keep the others from running at all.
/// Guarded by `a_job_that_fails_stops_no_other` and
/// `a_sweep_that_is_out_of_time_stops_after_one_batch_and_the_next_goes_on`.
pub async fn run_all(backend: &Backend, keys: Option<&KeySource>, deadline: Instant) -> Vec<Progress> {
    let mut sealing = Sealing::new(keys);
    let mut jobs = Vec::from_iter(Job::ALL.iter().copied().map(Progress::new));
    loop {
        let is_in_time = Instant::now() < deadline;
        let may_run = |state| state == State::NotStarted || (state == State::HasWork && is_in_time);
        let next = jobs.iter_mut().filter(|job| may_run(job.state)).min_by_key(|job| job.time_used);
        let Some(next) = next else { break };

        let done_before = next.done;
        next.run_batch(backend, &mut sealing).await;
        let (job, has_worked) = (next.job, next.done > done_before);
        // A timeout can end a workflow run, which orders a bulk withdrawal of its other requests. So that job may have
        // work again.
        if has_worked && job == Job::Expire {
            reopen(&mut jobs, Job::Withdraw);
        }
        // These jobs write events, whose deliveries should not wait for the next sweep.
        if has_worked && matches!(job, Job::Expire | Job::Withdraw | Job::Remind | Job::EndUnreported) {
            reopen(&mut jobs, Job::Relay);
        }
        // Nor should the record of what an erasure or a deletion has removed wait to be sealed.
        if has_worked && matches!(job, Job::Erase | Job::Delete) {
            reopen(&mut jobs, Job::Seal);
        }
    }
    jobs.iter().for_each(Progress::report_passed_over);
    // A log that cannot be sealed may have been tampered with, so that must raise the alarm.
    for job in jobs.iter_mut().filter(|job| job.job == Job::Seal && !job.passed_over.is_empty()) {
        job.state = State::Failed;
    }
    jobs
}

fn reopen(jobs: &mut [Progress], job: Job) {
    for progress in jobs.iter_mut().filter(|progress| progress.job == job && progress.state == State::Finished) {
        progress.state = State::HasWork;
    }
}

impl Progress {
    fn new(job: Job) -> Self {
        Self { job, state: State::NotStarted, done: 0, passed_over: Vec::new(), time_used: Duration::ZERO }
    }

    async fn run_batch(&mut self, backend: &Backend, sealing: &mut Sealing<'_>) {
        let started = Instant::now();
        let batch = match self.job {
            Job::Seal => sealing.batch(backend, &self.passed_over).await,
            job => batch(backend, job, &self.passed_over).await,
        };
        self.state = match batch {
            Ok(batch) => {
                self.done += batch.done;
                self.passed_over.extend(batch.failed);
                if batch.more { State::HasWork } else { State::Finished }
            }
            Err(error) => {
                tracing::error!(job = %self.job, %error, "the job failed, and the others go on");
                State::Failed
            }
        };
        self.time_used += started.elapsed();
    }

    fn report_passed_over(&self) {
        if !self.passed_over.is_empty() {
            let ids = Vec::from_iter(self.passed_over.iter().take(ROWS_NAMED).map(Id::to_string)).join(" ");
            tracing::error!(job = %self.job, rows = self.passed_over.len(), ids, "the job passed over these rows");
        }
    }
}

/// Runs one batch. The relay's batch also sends its wake-ups, and counts only those that SQS took. If SQS refused any,
/// the relay stops for this sweep, since its next batch would take the same deliveries again.
async fn batch(backend: &Backend, job: Job, skip: &[Id<Row>]) -> Result<Batch> {
    let mut batch = backend.database.run_batch(job, skip).await?;
    let wakeups = Vec::from_iter(batch.taken.iter().copied().map(Wakeup::from));
    let unsent = backend.queue.send(&wakeups, RELAY_PATIENCE).await;
    if !unsent.is_empty() {
        batch.done -= unsent.len() as u32;
        batch.more = false;
        backend.database.forget_wakeups(unsent).await?;
    }
    Ok(batch)
}

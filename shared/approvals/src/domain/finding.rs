//! Judging a request's rules for SQL, which asks for that by answering `unjudged`. `finding.sql` has the protocol.

use std::{
    collections::HashMap,
    num::NonZeroUsize,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use approval_policy::{Facts, Request, Rules};
use chrono::Utc;
use lru::LruCache;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{
    Caller, Error, Id, Result, Time,
    ask::Ask,
    db::Call,
    json::Json,
    policy::{PolicyVersion, PolicyVersions},
    workflow::{Assignment, Schedule, Workflow},
};

const KEPT_LAYERS: NonZeroUsize = NonZeroUsize::new(256).unwrap();
const KEPT_ASKERS: NonZeroUsize = NonZeroUsize::new(4096).unwrap();
/// Each further try means that the policy has changed again within one round trip.
const MOST_TRIES: usize = 8;

/// What a call that takes judgments answers.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Step<T> {
    Done(T),
    Unjudged(Unjudged),
}

#[derive(Deserialize)]
pub(super) struct Unjudged {
    pub subjects: Vec<Subject>,
    /// The policy of each version that the subjects name.
    pub layers: HashMap<Id<PolicyVersion>, Json>,
}

/// As `agents.subject` writes it.
#[derive(Deserialize)]
pub(super) struct Subject {
    key: String,
    versions: PolicyVersions,
    agent: Option<String>,
    workflow_id: Option<String>,
    /// None if they are those of the ask that is being made.
    facts: Option<Facts>,
    /// None for the present.
    at: Option<Time>,
}

/// By their subjects' keys.
pub(super) type Judgments = HashMap<String, Judgment>;

#[derive(Serialize)]
pub(super) struct Judgment {
    #[serde(flatten)]
    pub found: approval_policy::Judgment,
    reads_the_clock: bool,
}

/// All that it takes to judge a request, but for its facts.
pub(super) struct Scope {
    pub key: String,
    /// The workspace's comes first.
    layers: Vec<Arc<Layer>>,
    agent: Option<String>,
    workflow_id: Option<String>,
}

/// A [`Subject`] whose layers are compiled.
pub(super) struct Opened {
    pub scope: Scope,
    pub facts: Option<Facts>,
    pub at: Option<Time>,
}

struct Layer {
    rules: Rules,
    /// The asks of one workspace are judged one at a time. Where a process serves many calls at once, as `lf dev` does,
    /// one workspace's large asks could otherwise take every core.
    asks: tokio::sync::Mutex<()>,
}

impl Scope {
    pub fn request(&self, facts: Facts, at: Option<Time>) -> Option<Request> {
        Request::new(facts, self.agent.as_deref(), self.workflow_id.as_deref(), at.unwrap_or_else(Utc::now)).ok()
    }

    pub fn judge(&self, request: &Request) -> Judgment {
        let layers = Vec::from_iter(self.layers.iter().map(|layer| &layer.rules));
        let reads_the_clock = layers.iter().any(|rules| rules.reads_the_clock());
        Judgment { found: approval_policy::judge(&layers, request), reads_the_clock }
    }
}

/// A token, with the place that its ask names. Between them they fix an ask's scope, until an owner changes something.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Asker(String, Option<Id<Schedule>>, Option<Id<Assignment>>, Option<Id<Workflow>>);

/// What a process remembers, so that a warm ask takes one round trip. None of it is trusted: SQL checks each key.
pub(super) struct Cache {
    layers: Mutex<LruCache<Id<PolicyVersion>, Arc<Layer>>>,
    scopes: Mutex<LruCache<Asker, Arc<Scope>>>,
}

impl Cache {
    pub fn new() -> Self {
        Self { layers: LruCache::new(KEPT_LAYERS).into(), scopes: LruCache::new(KEPT_ASKERS).into() }
    }

    /// It compiles the layers that it does not have, so it may take a while.
    pub fn open(&self, Unjudged { subjects, layers }: Unjudged) -> Result<Vec<Opened>> {
        let layer = |version| {
            if let Some(layer) = lock(&self.layers).get(&version) {
                return Ok(layer.clone());
            }
            let policy = layers.get(&version).and_then(|policy| policy.tree().ok());
            let policy = policy.ok_or_else(|| Error::Internal(format!("the policy {version} is unreadable")))?;
            let layer = Arc::new(Layer { rules: Rules::stored(&policy), asks: Default::default() });
            lock(&self.layers).put(version, layer.clone());
            Ok(layer)
        };
        let open = |Subject { key, versions, agent, workflow_id, facts, at }| {
            let versions = [Some(versions.workspace), versions.assignment, versions.schedule];
            let layers = versions.into_iter().flatten().map(layer).collect::<Result<_>>()?;
            Ok(Opened { scope: Scope { key, layers, agent, workflow_id }, facts, at })
        };
        subjects.into_iter().map(open).collect()
    }
}

/// A panic cannot leave a cache half changed, so its lock is good after one.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Judging can take a second, so it stays off the thread that answers calls.
pub(super) async fn off_the_runtime<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    // A panic's message may quote the inputs.
    tokio::task::spawn_blocking(work).await.map_err(|_| Error::Internal("judging the rules failed".to_owned()))?
}

pub(super) fn policy_keeps_changing() -> Error {
    Error::Unavailable("the policy kept changing while the request was being judged".to_owned())
}

impl Caller {
    /// Makes a call again and again, each time with the judgments that it has asked for, until it is done.
    pub(super) async fn run_judged<T: DeserializeOwned>(&self, call: impl Fn(&Json) -> Call) -> Result<T> {
        let mut judgments = Judgments::new();
        for _ in 0..MOST_TRIES {
            match self.run(call(&Json::of(&judgments))).await? {
                Step::Done(answer) => return Ok(answer),
                Step::Unjudged(unjudged) => judgments.extend(self.judge(unjudged).await?),
            }
        }
        Err(policy_keeps_changing())
    }

    /// For subjects that come with their facts.
    pub(super) async fn judge(&self, unjudged: Unjudged) -> Result<Judgments> {
        let cache = self.backend.rules.clone();
        let judge = |Opened { scope, facts, at }| {
            let judgment = scope.judge(&scope.request(facts?, at)?);
            Some((scope.key, judgment))
        };
        off_the_runtime(move || Ok(cache.open(unjudged)?.into_iter().filter_map(judge).collect())).await
    }

    /// [`Self::run_judged`] for an ask, which is judged before its first call if its scope is remembered.
    pub(super) async fn run_ask<T: DeserializeOwned>(&self, ask: &Ask, call: impl Fn(&Json) -> Call) -> Result<T> {
        let cache = &self.backend.rules;
        let asker = Asker(self.token.digest(), ask.schedule_id, ask.workflow_assignment_id, ask.workflow_id);
        let mut scope = lock(&cache.scopes).get(&asker).cloned();
        let mut judgments = Judgments::new();
        for _ in 0..MOST_TRIES {
            if let Some(scope) = scope.take() {
                judgments = judge_ask(scope, ask).await?;
            }
            let step = self.run(call(&Json::of(&judgments))).await;
            // A token that no longer works must not keep costing a judgment.
            if matches!(&step, Err(Error::Refused(refusal)) if refusal.status == 401) {
                lock(&cache.scopes).pop(&asker);
            }
            match step? {
                Step::Done(answer) => return Ok(answer),
                Step::Unjudged(unjudged) if unjudged.subjects.iter().all(|subject| subject.facts.is_some()) => {
                    judgments = self.judge(unjudged).await?;
                }
                Step::Unjudged(unjudged) => {
                    let opening = cache.clone();
                    let opened = off_the_runtime(move || opening.open(unjudged)).await?.pop();
                    scope = opened.map(|opened| Arc::new(opened.scope));
                    scope.iter().for_each(|scope| _ = lock(&cache.scopes).put(asker.clone(), scope.clone()));
                }
            }
        }
        Err(policy_keeps_changing())
    }
}

/// There is no judgment for inputs that are nested too deeply. SQL refuses those before it looks for one.
async fn judge_ask(scope: Arc<Scope>, ask: &Ask) -> Result<Judgments> {
    let facts = facts_of(ask);
    let workspace = scope.layers[0].clone();
    let _alone = workspace.asks.lock().await;
    let judge = move || scope.request(facts, None).map(|request| (scope.key.clone(), scope.judge(&request)));
    off_the_runtime(move || Ok(judge().into_iter().collect())).await
}

pub(super) fn facts_of(ask: &Ask) -> Facts {
    Facts {
        gate_kind: ask.gate_kind.clone(),
        action_target: ask.action_target.clone(),
        requested_permission: ask.requested_permission.clone(),
        requested_action: ask.requested_action.clone(),
        inputs: ask.inputs.clone(),
        context: ask.context.clone(),
    }
}

//! What a draft of a policy makes of past requests.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::{Duration, Instant},
};

use approval_policy::Rules;
use serde::Deserialize;

use super::finding::{Cache, Judgments, Opened, Subject, Unjudged, off_the_runtime, policy_keeps_changing};
use crate::{
    Id, Result, Time, Workspace,
    db::Call,
    json::Json,
    policy::PolicyVersion,
    trial::{PolicyReplay, Replayed},
};

/// With SQL's ten seconds after it, a call stays within API Gateway's 29. What is left gets a cursor.
const TIME_TO_JUDGE: Duration = Duration::from_secs(6);
/// Bounds the size of the judgments that one call carries.
const MOST_VALUES: usize = 200_000;

/// What `agents_api.replay_subjects` answers.
#[derive(Deserialize)]
struct SubjectPage {
    subjects: Vec<Subject>,
    layers: HashMap<Id<PolicyVersion>, Json>,
    until: Time,
    next_cursor: Option<String>,
}

/// The requests that have been judged so far.
struct Progress {
    draft: Rules,
    judgments: Judgments,
    values: usize,
    /// The fields of the draft that one of the requests had.
    seen_fields: HashSet<String>,
    deadline: Instant,
}

impl Progress {
    /// A replay judges at least one request, under the draft and the baseline, so that each call gets further.
    fn is_full(&self) -> bool {
        self.judgments.len() >= 2 && (self.values >= MOST_VALUES || Instant::now() >= self.deadline)
    }

    fn add(mut self, page: Unjudged, cache: &Cache) -> Result<Self> {
        for Opened { scope, facts, at } in cache.open(page)? {
            if self.is_full() {
                break;
            }
            let Some(request) = facts.and_then(|facts| scope.request(facts, at)) else { continue };
            self.draft.note_fields(&request, &mut self.seen_fields);
            let mut judgment = scope.judge(&request);
            // A replay shows no steps and no values, so only the states are sent.
            judgment.found.steps.clear();
            for seen in judgment.found.matches.iter_mut().flat_map(|found| &mut found.values) {
                seen.value = None;
                self.values += 1;
            }
            self.judgments.insert(scope.key, judgment);
        }
        Ok(self)
    }
}

impl Workspace {
    pub async fn replay_policy(&self, replay: &PolicyReplay) -> Result<Replayed> {
        let PolicyReplay { draft, baseline, since, cursor } = replay;
        let (rules, mut warnings) = self.check_rules(&draft.approval_policy).await?;
        self.check_optional_rules(baseline.as_ref().map(|baseline| &baseline.approval_policy)).await?;
        let (draft, baseline) = (Json::of(draft), baseline.as_ref().map(Json::of));

        let (judgments, seen_fields, deadline) = (Judgments::new(), HashSet::new(), Instant::now() + TIME_TO_JUDGE);
        let mut progress = Progress { draft: rules, judgments, values: 0, seen_fields, deadline };
        let (mut until, mut next_cursor) = (None, cursor.clone());
        loop {
            let call =
                Call::repeatable("agents_api.replay_subjects", &[&draft, &baseline, since, &until, &next_cursor]);
            let page: SubjectPage = self.run(call).await?;
            (until, next_cursor) = (Some(page.until), page.next_cursor);
            let (page, cache) =
                (Unjudged { subjects: page.subjects, layers: page.layers }, Arc::clone(&self.caller.backend.rules));
            progress = off_the_runtime(move || progress.add(page, &cache)).await?;
            if next_cursor.is_none() || progress.is_full() || Instant::now() >= deadline {
                break;
            }
        }

        let judgments = Json::of(&progress.judgments);
        let call = Call::once("agents_api.replay_policy", &[&draft, &baseline, since, &until, cursor, &judgments]);
        let replayed: Replayed = self.run::<Option<_>>(call).await?.ok_or_else(policy_keeps_changing)?;
        if replayed.total() > 0 {
            warnings.extend(progress.draft.unseen_fields(&progress.seen_fields));
        }
        Ok(Replayed { warnings, ..replayed })
    }
}

//! `lf policy explain` and `lf policy test`.

use anyhow::{Result, ensure};
use approval_types::{
    Time,
    ask::Ask,
    credential,
    deletion::{Ages, Losses},
    erasure::Age,
    json::Json,
    policy::Policy,
    rule::{Ruling, Warning},
    text,
    trial::{Change, Draft, Explanation, PolicyReplay, Replayed},
};
use serde::Serialize;

use super::{
    approval_view::rule_lines,
    trial_cases::{self, Checked, Examples},
};
use crate::{
    agent::Question,
    input,
    output::{fields, or_dash, table, warning},
    session::{Limit, Session, Workspace},
    yaml::Document,
};

#[derive(clap::Args)]
pub struct Explain {
    #[command(flatten)]
    question: Question,
    /// The arguments of the action
    #[arg(long, value_name = "JSON", value_parser = input::json)]
    inputs: Option<Json>,
    /// The name of the agent token that would ask
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
}

impl Explain {
    pub async fn run(self, session: &Session, workspace: &Workspace) -> Result<()> {
        let ask = Ask { inputs: self.inputs, ..self.question.into_ask(session).await? };
        let mut path = workspace.path("policy/explain");
        if let Some(agent) = &self.agent {
            path = url::form_urlencoded::Serializer::for_suffix(format!("{path}?"), path.len() + 1)
                .append_pair("agent", agent)
                .finish();
        }
        let answer: Explanation = workspace.client.post_repeatable(&path, &ask).await?;
        session.out.either(&answer, || explained(&answer))
    }
}

fn explained(answer: &Explanation) -> String {
    let asks = answer.gated && answer.outcome != Some(Ruling::Deny);
    let facts = [
        ("Gated", Some(if answer.gated { "yes" } else { "no" }.to_owned())),
        ("Why", Some(answer.gate_explanation.clone())),
        ("Layer", Some(answer.gate_layer.to_string())),
        ("Would be", Some(answer.approval_status.to_string())),
        ("Standing approval", answer.standing_approval_id.map(|id| id.short())),
        ("Quorum", asks.then(|| answer.quorum.to_string())),
        ("Deadline", answer.expires_at.map(text::moment)),
    ];
    let facts = facts.into_iter().filter_map(|(name, value)| Some((name, value?)));
    fields(facts.chain(rule_lines(&answer.rules, &answer.observed_rules, &answer.steps, &answer.awaited)))
}

#[derive(clap::Args)]
pub struct Test {
    /// The draft: a policy, as `lf policy set` takes it
    #[arg(value_name = "FILE", value_parser = Document::from_file_or_json)]
    policy: Document,
    /// Replay the requests since this time, date or age; 30d unless there are cases
    #[arg(long, value_name = "TIME", value_parser = input::time)]
    since: Option<Time>,
    /// Check examples, and fail if one comes out otherwise: a list of asks, each with "expect": allow, ask or deny
    #[arg(long, value_name = "FILE", value_parser = trial_cases::read)]
    cases: Option<Examples>,
    /// Compare with this policy, and not with how each request was judged when it was asked
    #[arg(long, value_name = "FILE", value_parser = Document::from_file_or_json)]
    baseline: Option<Document>,
    /// The draft is this assignment's policy, and not the workspace's
    #[arg(long, value_name = "NAME")]
    assignment: Option<String>,
    /// The draft is this schedule's policy
    #[arg(long, value_name = "NAME", conflicts_with = "assignment")]
    schedule: Option<String>,
    #[command(flatten)]
    limit: Limit,
}

#[derive(Serialize)]
struct Report {
    replay: Option<Replayed>,
    cases: Option<Vec<Checked>>,
    #[serde(flatten)]
    losses: Losses,
    warnings: Vec<Warning>,
}

impl Test {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        // The server's refusal does not say which of two policies it is about.
        let file = Some(self.policy.clone()).filter(|_| self.baseline.is_none());
        self.report(workspace).await.map_err(|error| Document::locate_in(file.as_ref(), error))
    }

    async fn report(self, workspace: &Workspace) -> Result<()> {
        let mut draft = Draft {
            approval_policy: self.policy.json,
            new_groups: None,
            spending_limit_credits: None,
            workflow_assignment_id: workspace.optional_id(self.assignment).await?,
            schedule_id: workspace.optional_id(self.schedule).await?,
        };
        let mut report = Report { replay: None, cases: None, losses: Losses::default(), warnings: Vec::new() };
        if draft.workflow_assignment_id.is_none() && draft.schedule_id.is_none() {
            let today: Policy = workspace.client.get(&workspace.path("policy"), &()).await?;
            report.losses = losses(workspace, &today.approval_policy, &draft.approval_policy).await?;
            draft.spending_limit_credits = today.spending_limit_credits;
        }

        if self.since.is_some() || self.cases.is_none() {
            let baseline = self.baseline.map(|baseline| Draft { approval_policy: baseline.json, ..draft.clone() });
            let call = PolicyReplay { draft: draft.clone(), baseline, since: self.since, cursor: None };
            report.warnings = report.replay.insert(replay(workspace, call, self.limit.get()).await?).warnings.clone();
        }
        if let Some(examples) = self.cases {
            let (checked, warnings) = examples.check(workspace, &draft).await?;
            report.cases = Some(checked);
            if report.replay.is_none() {
                report.warnings = warnings;
            }
        }
        workspace.out.either(&report, || {
            let parts = [
                report.replay.as_ref().map(replayed),
                report.cases.as_deref().map(trial_cases::summary),
                report.losses.warnings().reduce(|all, next| format!("{all}\n{next}")),
                report.warnings.iter().map(warning).reduce(|all, next| format!("{all}\n{next}")),
            ];
            parts.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
        })?;
        ensure!(report.cases.iter().flatten().all(|case| case.passed), "the draft fails its cases");
        Ok(())
    }
}

/// What a policy would have the sweep remove, if it keeps requests for less long than today's.
pub async fn losses(workspace: &Workspace, today: &Json, policy: &Json) -> Result<Losses> {
    let mut losses = Losses::default();
    if let Some(age) = Age::shortened(today, policy) {
        losses.erasable = workspace.client.get(&workspace.path("policy/erasable"), &age).await?;
    }
    if let Some(ages) = Ages::shortened(today, policy) {
        losses.deletable = workspace.client.get(&workspace.path("policy/deletable"), &ages).await?;
    }
    Ok(losses)
}

/// Adds up the server's answers, of which a long history takes several.
pub async fn replay(workspace: &Workspace, mut call: PolicyReplay, limit: usize) -> Result<Replayed> {
    let mut all = Replayed::default();
    loop {
        let part: Replayed = workspace.client.post_repeatable(&workspace.path("policy/replay"), &call).await?;
        // A field counts as unseen only if no part has seen it.
        if all.total() == 0 {
            all.warnings.clone_from(&part.warnings);
        } else if part.total() > 0 {
            all.warnings.retain(|warning| part.warnings.contains(warning));
        }
        for shift in part.counts {
            match all.counts.iter_mut().find(|known| (known.before, known.after) == (shift.before, shift.after)) {
                Some(known) => known.requests += shift.requests,
                None => all.counts.push(shift),
            }
        }
        all.clicks_before += part.clicks_before;
        all.clicks_after += part.clicks_after;
        all.overruled += part.overruled;
        all.changed += part.changed;
        all.changes.extend(part.changes);
        all.changes.truncate(limit);
        call.cursor = part.next_cursor;
        if call.cursor.is_none() {
            return Ok(all);
        }
    }
}

pub fn replayed(replay: &Replayed) -> String {
    let total = replay.total();
    if total == 0 {
        return "The draft is valid. There are no requests in that time to try it on.".to_owned();
    }
    let mut lines = Vec::new();
    if !replay.changes.is_empty() {
        lines.push(table(&["ID", "WAS", "WOULD BE", "GATE", "ACTION", "WHY"], replay.changes.iter().map(cells)));
        let more = replay.changed.saturating_sub(replay.changes.len() as u64);
        lines.push(if more > 0 { format!("and {more} more\n") } else { String::new() });
    }
    lines.push(format!("{} of {total} requests would change.", replay.changed));
    let shifts = replay.counts.iter().filter(|shift| shift.before != shift.after);
    lines.extend(shifts.clone().map(|shift| format!("  {} from {} to {}", shift.requests, shift.before, shift.after)));
    let shifted: u64 = shifts.map(|shift| shift.requests).sum();
    lines.extend((replay.changed > shifted).then(|| format!("  {} to other approvers", replay.changed - shifted)));
    let (before, after) = (replay.clicks_before, replay.clicks_after);
    let verb = if after > before { "adds" } else { "saves" };
    lines.push(format!("Clicks: {after} in place of {before}, so it {verb} {}.", before.abs_diff(after)));
    if replay.overruled > 0 {
        lines.push(format!("Take care: it would let through {} that a person rejected or edited.", replay.overruled));
    }
    lines.join("\n")
}

fn cells(change: &Change) -> Vec<String> {
    let ruling = |ruling: Ruling, clicks| if clicks > 1 { format!("{ruling} {clicks}") } else { ruling.to_string() };
    let mut was = ruling(change.before, change.clicks_before);
    if change.before == Ruling::Ask {
        was = format!("{was} ({})", if change.was_edited { "edited" } else { change.approval_status.as_str() });
    }
    vec![
        change.id.short(),
        was,
        ruling(change.after, change.clicks_after),
        text::shorten(&or_dash(change.gate_kind.as_ref()), 24),
        credential::mask_and_shorten(&change.requested_action, 40),
        change.gate_explanation.clone(),
    ]
}

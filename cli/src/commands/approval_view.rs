//! A request in the terminal.

use anyhow::Result;
use approval_types::{
    approval::{Approval, RunStatus},
    audit::Event,
    credential,
    json::Json,
    record::{PastLayer, PastPolicy},
    rule::Finding,
    step::{Step, beside_steps},
    text,
    vote::Awaited,
};

use crate::output::{Output, Row, fields, note, or_dash, say};

impl Row for Approval {
    const HEADER: &[&str] = &["ID", "WORKSPACE", "STATUS", "GATE", "AGE", "LEFT", "ACTION", "INPUTS"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.id.short(),
            self.ai_lenser_handle.clone(),
            status(self) + if self.unattended_since().is_some() { ", nobody is listening" } else { "" },
            text::shorten(&or_dash(self.gate_kind.as_ref()), 24),
            text::since(self.created_at),
            or_dash(self.is_pending().then(|| text::until(self.expires_at))),
            credential::mask_and_shorten(&self.requested_action, 60),
            text::shorten(&or_dash(self.inputs_preview.as_ref()), 60),
        ]
    }
}

impl Row for Event {
    const HEADER: &[&str] = &["TIME", "EVENT", "BY", "REMARK", "MODIFICATIONS"];

    fn cells(&self) -> Vec<String> {
        let (actor, remark) = self.actor_and_remark();
        let modifications = approval_types::approval::Facts::of(&self.payload).decision_modifications;
        let time = self.occurred_at.format("%Y-%m-%d %H:%M:%S UTC").to_string();
        vec![
            time,
            self.event_type.clone(),
            or_dash(actor),
            or_dash(remark),
            or_dash(modifications.as_ref().map(Json::text)),
        ]
    }
}

fn status(approval: &Approval) -> String {
    match approval.quorum {
        quorum @ 2.. if approval.is_pending() => format!("pending {}/{quorum}", quorum - approval.votes_needed),
        _ if approval.was_edited => format!("{} (edited)", approval.approval_status),
        _ if approval.standing_approval_id.is_some() => format!("{} (ahead)", approval.approval_status),
        _ => approval.approval_status.to_string(),
    }
}

/// One line on where a request stands after a change.
pub fn tell(out: Output, approval: &Approval) -> Result<()> {
    let outcome = match approval.votes_needed {
        0 => approval.outcome(),
        needed => {
            let groups: String = approval.awaited.iter().map(|group| format!("; {}", group.described())).collect();
            let owner = if approval.needs_owner { "; one must be an owner's or a co-owner's" } else { "" };
            format!("Your vote is in; it needs {needed} more{groups}{owner}")
        }
    };
    if let (RunStatus::Queued, Some(time)) = (approval.status, approval.silent_since()) {
        note(format_args!("Its agent stopped waiting {} ago, so it runs only if that comes back.", text::since(time)));
    }
    out.line(approval, &format!("{}  {outcome}", approval.id.short()))
}

pub fn show(out: Output, approval: &Approval) -> Result<()> {
    out.either(approval, || summary(approval))?;
    if out.json || approval.erased_at.is_some() {
        return Ok(());
    }
    let (inputs, context) = (approval.inputs_as_written()?, approval.context_as_written()?);
    say(format!("\nInputs, as asked\n{}", inputs.pretty()))?;
    if let Some(edited) = approval.facts().decision_modifications.and(approval.effective_inputs.clone().flatten()) {
        say(format!("\nInputs, as approved\n{}", edited.tree()?.arranged_like(Some(&inputs)).pretty()))?;
    }
    if context.size() > 1 {
        say(format!("\nContext\n{}", context.pretty()))?;
    }
    if let Some(result) = &approval.result {
        let cut = if approval.facts().result_is_cut { ", cut to its start" } else { "" };
        say(format!("\nResult{cut}\n{}", result.tree()?.pretty()))?;
    }
    Ok(())
}

pub fn show_policy(out: Output, past: &PastPolicy) -> Result<()> {
    let mut layers = Vec::new();
    for layer in &past.layers {
        let facts = [
            ("Layer", Some(layer.layer.to_string())),
            ("Version", layer.policy_version.map(|version| version.to_string())),
            ("Set", layer.set_at.map(|time| format!("{} by {}", text::moment(time), layer.setter()))),
            ("Spending limit", layer.spending_limit_credits.as_ref().map(|limit| limit.text().to_owned())),
        ];
        let policy = match &layer.approval_policy {
            Some(policy) => policy.tree()?.pretty(),
            None => PastLayer::UNKNOWN.to_owned(),
        };
        let facts = fields(facts.into_iter().filter_map(|(name, value)| Some((name, value?))));
        layers.push(format!("{facts}\n{policy}"));
    }
    out.either(past, || layers.join("\n\n"))
}

fn summary(approval: &Approval) -> String {
    let facts = [
        ("Action", Some(approval.requested_action.clone())),
        ("Id", Some(approval.id.to_string())),
        ("Workspace", Some(approval.ai_lenser_handle.clone())),
        ("Status", Some(format!("{}, and the run is {}", status(approval), approval.status))),
        ("Outcome", (!approval.is_pending()).then(|| approval.outcome())),
        (if approval.status == RunStatus::Completed { "Remark" } else { "Failure" }, failure(approval)),
        ("Gate", approval.gate_kind.clone()),
        ("Why", Some(approval.gate_explanation.clone())),
        ("Target", approval.action_target.clone()),
        ("Tool", approval.facts().tool_description.map(|words| format!("Its server says: {words}"))),
        ("It says", approval.own_description()),
        ("Session", approval.session.clone()),
        ("Permission", approval.requested_permission.clone()),
        ("Workflow", approval.workflow_title.clone()),
        ("Asked", Some(format!("{} by {}", text::moment(approval.created_at), approval.requester()))),
        ("Calls itself", approval.alias().map(str::to_owned)),
        ("Times out", approval.is_pending().then(|| text::moment(approval.expires_at))),
        (
            "Agent",
            approval
                .unattended_since()
                .map(|time| format!("Nobody is listening: it stopped waiting {} ago", text::since(time))),
        ),
        ("Claim by", approval.claim_by.map(text::moment)),
        ("Erased", approval.erased_at.map(text::moment)),
    ];
    let principals = approval.on_behalf_of.iter().map(|principal| {
        ("For", format!("{}{}", principal.handle, if principal.may_approve { "" } else { ", who cannot approve it" }))
    });
    let votes = approval.votes.iter().map(|vote| {
        ("Vote", format!("{} approves {}", vote.handle, vote.modifications.as_ref().map_or("it as asked", Json::text)))
    });
    let facts = facts.into_iter().filter_map(|(name, value)| Some((name, value?)));
    fields(
        facts
            .chain(principals)
            .chain(rule_lines(&approval.rules, &approval.observed_rules, &approval.steps, &approval.awaited))
            .chain(votes),
    )
}

/// Why a run failed, and who said so if its agent did not.
fn failure(approval: &Approval) -> Option<String> {
    let facts = approval.facts();
    let marked = facts.failed_by_handle.map(|handle| format!("Marked as failed by {handle}"));
    marked.into_iter().chain(facts.error).reduce(|marked, reason| format!("{marked}: {reason}"))
}

/// The rules that applied, each above the values that set it off, then the steps, and then the groups that must
/// agree.
pub fn rule_lines(
    rules: &[Finding],
    observed: &[Finding],
    steps: &[Step],
    awaited: &[Awaited],
) -> Vec<(&'static str, String)> {
    let mut lines = Vec::new();
    let (rules, other_rules) = beside_steps(rules, steps);
    for rule in rules.into_iter().chain(observed) {
        let reason = rule.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
        lines.push(("Rule", format!("\"{}\" {}{reason}", rule.name, rule.effect())));
        lines.extend(rule.values.iter().map(|seen| ("", format!("  {} {}", seen.field, seen.described()))));
        lines.extend(rule.usage.as_ref().map(|usage| ("", format!("  Budget: {}", usage.described()))));
    }
    lines.extend(other_rules.map(|sentence| ("Rules", sentence)));
    for (place, step) in steps.iter().enumerate() {
        let mark = if step.is_allowed() { ' ' } else { '!' };
        lines.push((if place == 0 { "Steps" } else { "" }, format!("{mark} {}", step.text)));
        lines.push(("", format!("    {}", step.outcome())));
    }
    lines.extend(awaited.iter().map(|group| ("Awaits", group.described())));
    lines
}

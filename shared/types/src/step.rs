//! The steps of a shell line or a query, and what the rules made of each.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::{
    named_enum,
    rule::{FieldState, Finding, Ruling},
};

named_enum! {
    /// `run` starts a program. `read` and `write` are the files of redirections. `statement` is one of SQL. `unclear`
    /// is a part that is not understood, and could be any of them.
    StepKind { Run = "run", Read = "read", Write = "write", Statement = "statement", Unclear = "unclear" }
}

/// One thing that a shell line or a query may do. Steps are inputs, and are protected and erased as those are.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Step {
    /// The field that holds the line or the query, such as `inputs.command`.
    pub field: String,
    pub kind: StepKind,
    /// As it is written there, up to 300 characters. Only the field itself says exactly what will run.
    pub text: String,
    /// For a statement, what it does, such as `write`. For an unclear step, why it is not understood. For another step
    /// that is not allowed, what stands out about its paths.
    pub detail: Option<String>,
    /// What the gravest rule that applies to it says. Null if none does, so that no rule allows it.
    pub then: Option<Ruling>,
    /// That rule's name.
    pub rule: Option<String>,
    /// That rule is an `ask` or a `deny` that only may apply.
    pub in_doubt: bool,
    /// For a step that is not allowed, and does the same in any line: its arguments and its folder, as an opaque text.
    /// An approval for the session covers the steps with the same one.
    pub identity: Option<String>,
}

impl Step {
    pub fn is_allowed(&self) -> bool {
        self.then == Some(Ruling::Allow)
    }

    /// What the rules made of it, as the end of a sentence that starts with the step.
    pub fn outcome(&self) -> String {
        let rule = self.rule.as_deref().unwrap_or_default();
        let outcome = match (self.then, self.in_doubt) {
            (None, _) if self.kind == StepKind::Unclear => return self.detail.clone().unwrap_or_default(),
            (None, _) => "no rule allows it".to_owned(),
            (Some(Ruling::Allow), _) => format!("allowed by \"{rule}\""),
            (Some(_), true) => format!("\"{rule}\" may apply"),
            (Some(Ruling::Ask), false) => format!("\"{rule}\" asks"),
            (Some(Ruling::Deny), false) => format!("denied by \"{rule}\""),
        };
        match &self.detail {
            Some(detail) => format!("{detail}; {outcome}"),
            None => outcome,
        }
    }
}

/// The findings that say more than the steps do, and a sentence for the others that matter.
///
/// An `allow` for some steps is named beside those. And many rules may apply to a step that is not wholly known, so a
/// list of them would only hide the one that does.
pub fn beside_steps<'a>(findings: &'a [Finding], steps: &[Step]) -> (Vec<&'a Finding>, Option<String>) {
    let is_unclear = steps.iter().any(|step| step.kind == StepKind::Unclear);
    let is_about_a_step = |finding: &Finding| {
        finding
            .values
            .iter()
            .any(|seen| seen.state == FieldState::Unclear && steps.iter().any(|it| it.field == seen.field))
    };
    let is_named = |finding: &Finding| steps.iter().any(|step| step.rule.as_ref() == Some(&finding.name));
    let (mut listed, mut unlisted) = (Vec::new(), 0);
    for finding in findings {
        match finding.then {
            _ if steps.is_empty() || finding.budget.is_some() || finding.quorum.is_some() => listed.push(finding),
            Ruling::Allow if finding.is_partial || is_about_a_step(finding) => {}
            _ if finding.in_doubt && is_about_a_step(finding) && !is_named(finding) => unlisted += 1,
            _ => listed.push(finding),
        }
    }
    let rules = if unlisted == 1 { "rule" } else { "rules" };
    let sentence = match is_unclear {
        true => format!("A part of it is not understood, so {unlisted} {rules} that would hold it back may apply."),
        false => format!("{unlisted} more {rules} may apply to the marked steps."),
    };
    (listed, (unlisted > 0).then_some(sentence))
}

//! `lf export` and `lf apply`.

mod plan;
mod variables;

use anyhow::{Context, Error, Result, ensure};
use approval_types::{
    Time,
    json::{Json, Node},
    settings::{NewSettings, Plan, Section, Settings},
    sha256, text,
    trial::{Draft, PolicyReplay, Replayed},
    workflow::{Assignment, Schedule},
};
use lf_client::has_code;
use serde::Serialize;

use super::trial;
use crate::{
    exit::Exit,
    input,
    output::say,
    session::Workspace,
    yaml::{self, Document},
};

/// Postgres keeps no order of keys, so an export takes that of this model, in which a policy reads well.
const POLICY_ORDER: &str = r#"{
    "$schema": 0, "requiresApproval": 0, "gates": 0, "quorum": 0, "preventSelfApproval": 0, "approveOwn": 0,
    "timeoutMinutes": 0, "remindMinutes": 0, "validMinutes": 0, "maxPending": 0, "maxPerMinute": 0, "keepInputsDays": 0,
    "rules": [{"name": 0, "description": 0, "if": {"gate_kind": 0}, "only": 0, "then": 0, "approvers": 0, "quorum": 0}]
}"#;
const CHANGES_IN_A_REPLAY: usize = 20;

pub async fn export(workspace: &Workspace) -> Result<()> {
    let mut settings = current(workspace).await?;
    variables::put_in(&mut settings);
    let order: Node = POLICY_ORDER.parse()?;
    let layers = settings.assignments.iter_mut().map(|it| &mut it.policy);
    let layers = layers.chain(settings.schedules.iter_mut().map(|it| &mut it.policy)).chain([&mut settings.policy]);
    for policy in layers.flatten() {
        *policy = policy.tree()?.arranged_like(Some(&order)).to_string().parse()?;
    }
    let tree = Json::of(&settings).tree()?;
    workspace.out.either(&settings, || yaml::write(&tree))
}

async fn current(workspace: &Workspace) -> Result<Settings> {
    match workspace.client.get(&workspace.path("settings"), &()).await {
        // The workspace itself was found a moment ago.
        Err(error) if has_code(&error, "not_found") => {
            Err(Error::msg("this server knows no settings files: upgrade it"))
        }
        settings => settings,
    }
}

#[derive(clap::Args)]
pub struct Apply {
    /// YAML or JSON, as `lf export` prints it; - for standard input
    file: String,
    /// Only print the plan and the replay of each changed policy, and exit with 1 if applying would change anything
    #[arg(long)]
    check: bool,
    /// Also delete what the file does not list
    #[arg(long)]
    prune: bool,
    /// Refuse unless the workspace and the file are as they were when an earlier --check printed this version
    #[arg(long, value_name = "VERSION")]
    if_version: Option<String>,
    /// With --check, replay the requests since this time, date or age; 30d by default
    #[arg(long, value_name = "TIME", value_parser = input::time, requires = "check")]
    since: Option<Time>,
    /// Do not ask before applying the plan
    #[arg(long, conflicts_with = "check")]
    yes: bool,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    plan: Plan,
    applied: bool,
    replays: Vec<Replay>,
}

#[derive(Serialize)]
struct Replay {
    section: Section,
    name: String,
    replay: Replayed,
}

impl Apply {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let in_file = |problem: String| Error::msg(format!("{}: {problem}", self.file));
        let document = Document::from_file(&self.file).map_err(in_file)?;
        let mut settings: Settings = document.parse().map_err(in_file)?;
        let today = current(workspace).await?;
        let mut warnings = variables::fill_in(&mut settings, &today, &document).map_err(in_file)?;

        let mut new = NewSettings { settings, prune: self.prune, version: None };
        let plan = workspace.client.post_repeatable::<Plan>(&workspace.path("settings/plan"), &new).await;
        let mut plan = plan.map_err(|error| document.locate(error))?;
        // The server's version stands for the workspace alone.
        let asked = sha256(&format!("{} {}", self.prune, document.json.text()));
        new.version = Some(plan.version.clone());
        plan.version = format!("{}-{}", plan.version, &asked[..16]);
        let is_as_planned = self.if_version.as_ref().is_none_or(|version| *version == plan.version);
        ensure!(is_as_planned, "the workspace, the file or --prune changed after the plan of that version");
        if let Some((today, policy)) = today.policy.as_ref().zip(new.settings.policy.as_ref()) {
            warnings.extend(trial::losses(workspace, today, policy).await?.warnings());
        }
        plan.warnings.extend(warnings);
        if !workspace.out.json {
            plan::lines(&plan)?.into_iter().try_for_each(say)?;
        }

        let differs = !plan.changes.is_empty();
        let mut report = Report { plan, applied: false, replays: Vec::new() };
        if self.check {
            report.replays = self.replays(workspace, &report.plan, &new.settings).await?;
        } else if differs {
            ensure!(self.yes || workspace.out.json || !input::declines("Apply it?")?, "nothing was changed");
            let applied: Plan = workspace.client.post(&workspace.path("settings/apply"), &new).await?;
            (report.plan.changes, report.applied) = (applied.changes, true);
        }
        workspace.out.either(&report, || report.ending())?;
        if self.check && differs { Err(Exit::with(1, "")) } else { Ok(()) }
    }

    /// What each layer's new policy makes of past requests. A layer that is new has had none.
    async fn replays(&self, workspace: &Workspace, plan: &Plan, settings: &Settings) -> Result<Vec<Replay>> {
        let mut replays = Vec::new();
        for change in &plan.changes {
            let Some((before, after)) = change.before.as_ref().zip(change.after.as_ref()) else { continue };
            let (before, after) = (before.tree()?, after.tree()?);
            if ["policy", "spending_limit_credits"].iter().all(|field| before.get(field) == after.get(field)) {
                continue;
            }
            let field = |name| after.get(name).filter(|value| **value != Node::Null).map(Node::to_string);
            let mut draft = Draft {
                approval_policy: field("policy").as_deref().unwrap_or("{}").parse()?,
                spending_limit_credits: field("spending_limit_credits").map(|limit| limit.parse()).transpose()?,
                workflow_assignment_id: None,
                schedule_id: None,
                new_groups: Some(settings.groups.iter().map(|group| group.name.clone()).collect()),
            };
            match change.section {
                Section::Assignments => {
                    let all = workspace.all::<Assignment>().await?.into_iter();
                    draft.workflow_assignment_id = Some(id_of(all.map(|it| (it.name, it.id)), &change.name)?);
                }
                Section::Schedules => {
                    let all = workspace.all::<Schedule>().await?.into_iter();
                    draft.schedule_id = Some(id_of(all.map(|it| (it.name, it.id)), &change.name)?);
                }
                _ => {}
            }
            let call = PolicyReplay { draft, baseline: None, since: self.since, cursor: None };
            let replay = trial::replay(workspace, call, CHANGES_IN_A_REPLAY).await?;
            replays.push(Replay { section: change.section, name: change.name.clone(), replay });
        }
        Ok(replays)
    }
}

/// By the exact name, since two may differ only in case.
fn id_of<T>(mut all: impl Iterator<Item = (String, T)>, name: &str) -> Result<T> {
    all.find_map(|(own, id)| (own == name).then_some(id)).context("the workspace changed after the plan")
}

impl Report {
    fn ending(&self) -> String {
        let replays = self.replays.iter().map(|Replay { section, name, replay }| {
            format!("Replay of the {}:\n{}\n\n", plan::thing(*section, name), trial::replayed(replay))
        });
        let secrets = self.plan.changes.iter().filter_map(|change| {
            let secret = text::visible(change.secret.as_ref()?.expose());
            Some(format!("\n  {}: {secret}", plan::thing(change.section, &change.name)))
        });
        let secrets = String::from_iter(secrets);
        let sentence = match self.plan.changes.len() {
            0 => "Nothing to change: the workspace matches the file.".to_owned(),
            _ if !self.applied => format!("Nothing was applied. This plan's version is {}.", self.plan.version),
            _ if secrets.is_empty() => "Applied.".to_owned(),
            _ => format!("Applied. These secrets are shown only now:{secrets}"),
        };
        String::from_iter(replays) + &sentence
    }
}

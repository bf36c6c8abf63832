//! Workflows, assignments and schedules.

use anyhow::Result;
use approval_types::{
    json::Json,
    text,
    workflow::{
        Assignment, AssignmentChange, NewAssignment, NewSchedule, NewWorkflow, Schedule, ScheduleChange, Workflow,
    },
};
use clap::{Args, Subcommand};

use crate::{
    input,
    output::Row,
    session::{Read, Workspace},
    yaml::Document,
};

#[derive(Subcommand)]
pub enum WorkflowCommand {
    /// Create a workflow
    Create { title: String },
    /// Change its title
    Rename { id: String, title: String },
    /// Delete one that nothing refers to
    Delete { id: String },
    #[command(flatten)]
    Read(Read),
}

#[derive(Subcommand)]
pub enum AssignmentCommand {
    /// Create an assignment
    Create {
        /// The workflow that is assigned
        #[arg(long, value_name = "NAME")]
        workflow: String,
        #[command(flatten)]
        terms: AssignmentTerms,
    },
    /// Change what is given, and keep the rest
    Update {
        id: String,
        #[command(flatten)]
        terms: AssignmentTerms,
    },
    /// Delete one that nothing refers to
    Delete { id: String },
    #[command(flatten)]
    Read(Read),
}

#[derive(Args)]
pub struct AssignmentTerms {
    /// What commands and a settings file call it
    #[arg(long)]
    name: Option<String>,
    /// Its layer of policy
    #[arg(long, value_name = "JSON", value_parser = Document::from_argument)]
    policy: Option<Document>,
    /// A label, such as agent or team
    #[arg(long, value_name = "KIND")]
    assignee_kind: Option<String>,
}

#[derive(Subcommand)]
pub enum ScheduleCommand {
    /// Create a schedule; your engine fires it
    Create {
        /// The assignment that it runs under
        #[arg(long, value_name = "NAME")]
        assignment: String,
        #[command(flatten)]
        terms: ScheduleTerms,
    },
    /// Change what is given, and keep the rest
    Update {
        id: String,
        /// The assignment that it runs under
        #[arg(long, value_name = "NAME")]
        assignment: Option<String>,
        #[command(flatten)]
        terms: ScheduleTerms,
    },
    /// Delete one that nothing refers to
    Delete { id: String },
    #[command(flatten)]
    Read(Read),
}

#[derive(Args)]
pub struct ScheduleTerms {
    /// What commands and a settings file call it
    #[arg(long)]
    name: Option<String>,
    /// Whether its runs are accepted; a new one is active
    #[arg(long)]
    active: Option<bool>,
    /// Its layer of policy
    #[arg(long, value_name = "JSON", value_parser = Document::from_argument)]
    policy: Option<Document>,
    /// The inputs that each run starts from
    #[arg(long, value_name = "JSON", value_parser = input::json)]
    inputs_template: Option<Json>,
}

impl WorkflowCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::Create { title } => workspace.create::<Workflow>(&NewWorkflow { title }).await.map(drop),
            Self::Rename { id, title } => workspace.update::<Workflow>(&id, &NewWorkflow { title }).await,
            Self::Delete { id } => workspace.delete::<Workflow>(&id, "Deleted").await,
            Self::Read(read) => workspace.read::<Workflow>(read).await,
        }
    }
}

impl AssignmentCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::Create { workflow, terms: AssignmentTerms { name, policy, assignee_kind } } => {
                let (workflow_id, approval_policy) = (workspace.id(&workflow).await?, json_of(&policy));
                let new = NewAssignment { name, workflow_id, approval_policy, assignee_kind };
                located(&policy, workspace.create::<Assignment>(&new).await)
            }
            Self::Update { id, terms: AssignmentTerms { name, policy, assignee_kind } } => {
                let change = AssignmentChange { name, approval_policy: json_of(&policy), assignee_kind };
                located(&policy, workspace.update::<Assignment>(&id, &change).await)
            }
            Self::Delete { id } => workspace.delete::<Assignment>(&id, "Deleted").await,
            Self::Read(read) => workspace.read::<Assignment>(read).await,
        }
    }
}

impl ScheduleCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::Create { assignment, terms } => {
                let new = NewSchedule {
                    workflow_assignment_id: workspace.id(&assignment).await?,
                    is_active: terms.active,
                    name: terms.name,
                    approval_policy: json_of(&terms.policy),
                    inputs_template: terms.inputs_template,
                };
                located(&terms.policy, workspace.create::<Schedule>(&new).await)
            }
            Self::Update { id, assignment, terms } => {
                let change = ScheduleChange {
                    workflow_assignment_id: workspace.optional_id(assignment).await?,
                    is_active: terms.active,
                    name: terms.name,
                    approval_policy: json_of(&terms.policy),
                    inputs_template: terms.inputs_template,
                };
                located(&terms.policy, workspace.update::<Schedule>(&id, &change).await)
            }
            Self::Delete { id } => workspace.delete::<Schedule>(&id, "Deleted").await,
            Self::Read(read) => workspace.read::<Schedule>(read).await,
        }
    }
}

fn json_of(policy: &Option<Document>) -> Option<Json> {
    policy.as_ref().map(|policy| policy.json.clone())
}

fn located<T>(policy: &Option<Document>, outcome: Result<T>) -> Result<()> {
    outcome.map(drop).map_err(|error| Document::locate_in(policy.as_ref(), error))
}

impl Row for Workflow {
    const HEADER: &[&str] = &["ID", "CREATED", "TITLE"];

    fn cells(&self) -> Vec<String> {
        vec![self.id.short(), text::moment(self.created_at), self.title.clone()]
    }
}

impl Row for Assignment {
    const HEADER: &[&str] = &["ID", "NAME", "WORKFLOW", "ASSIGNEE", "POLICY"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.id.short(),
            self.name.clone(),
            self.workflow_id.short(),
            self.assignee_kind.clone(),
            self.approval_policy.text().into(),
        ]
    }
}

impl Row for Schedule {
    const HEADER: &[&str] = &["ID", "NAME", "ASSIGNMENT", "ACTIVE", "POLICY"];

    fn cells(&self) -> Vec<String> {
        let policy = self.approval_policy.text().into();
        vec![
            self.id.short(),
            self.name.clone(),
            self.workflow_assignment_id.short(),
            self.is_active.to_string(),
            policy,
        ]
    }
}

//! `lf`: a client of the API, the operator's tools, and the whole product in one process.

#[cfg(feature = "operator")]
pub mod dev;
#[cfg(feature = "operator")]
pub mod operator;

mod agent;
mod browser;
mod client;
mod commands;
mod credentials;
mod dev_servers;
mod exit;
mod finding;
mod hook;
mod input;
mod mcp;
mod output;
mod session;
mod signals;
mod store;
mod yaml;

use std::process::ExitCode;

use anyhow::Result;
use approval_types::env;
use clap::{CommandFactory, Parser, Subcommand};
use commands::{
    approval, audit, brake, delivery, deputy, endpoint, group, login, member, policy, settings, slack, sso, token,
    workflow,
};
use output::{Output, say};
use session::Session;

/// An approval gate for agents: they ask, you decide, and they get exactly what you approved, once.
///
/// The server and token come from LF_URL and LF_TOKEN (LF_AGENT_TOKEN for an agent's commands), else from
/// `lf login`, else from a running `lf dev`. An id may be shortened to a unique prefix, and a thing that has a
/// name may be given by it. A JSON argument may be @file, or - for standard input. A policy's file may be YAML.
#[derive(Parser)]
#[command(name = "lf", version)]
pub struct Cli {
    /// Print JSON, for programs
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,
    /// The workspace, by id or handle; needed when you belong to several
    #[arg(
        long,
        global = true,
        alias = "workspace",
        env = env::LF_AI_LENSER.name,
        value_name = "ID",
        help_heading = "Global options"
    )]
    ai_lenser: Option<String>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// See, decide and make requests
    #[command(subcommand)]
    Approval(approval::Command),
    /// Run a command only after a person approves it
    Gate(Box<agent::GateCommand>),
    /// Put a coding agent's tool calls to the gate; the agent runs this, once `lf hook install` has set it up
    Hook(hook::Hook),
    /// Stand between an MCP client and its server, and put every tool call to the gate
    Mcp(mcp::Mcp),
    /// Open the inbox, signed in
    Open(login::Open),
    /// Save a server and a token, sign in through the browser, or join by invitation
    Login(login::Login),
    /// Forget what `lf login` saved
    Logout,
    /// Show whose token is in use, and its workspaces
    Whoami,
    /// Set who is gated, or try a request or a draft
    #[command(subcommand)]
    Policy(policy::Command),
    /// Print the workspace's settings as one YAML file, without secrets
    Export,
    /// Make the workspace match a settings file, all or nothing; it prints its plan first
    Apply(settings::Apply),
    /// Stop every agent of the workspace from running anything; asking and deciding go on
    Pause(brake::Pause),
    /// Let the workspace's agents run again
    Resume,
    /// Name the jobs that agents do
    #[command(subcommand)]
    Workflow(workflow::WorkflowCommand),
    /// Give a workflow a policy of its own
    #[command(subcommand)]
    Assignment(workflow::AssignmentCommand),
    /// Set the policy and inputs of scheduled runs
    #[command(subcommand)]
    Schedule(workflow::ScheduleCommand),
    /// Make and revoke the tokens that agents use
    #[command(subcommand)]
    AgentToken(token::AgentTokenCommand),
    /// Make and revoke the tokens with which CI applies settings
    #[command(subcommand)]
    SettingsToken(token::SettingsTokenCommand),
    /// List and revoke your own tokens and browser sessions
    #[command(subcommand)]
    Token(token::TokenCommand),
    /// Invite people
    #[command(subcommand)]
    Invitation(member::InvitationCommand),
    /// List people, change their roles and remove them
    #[command(subcommand)]
    Member(member::MemberCommand),
    /// Name who votes for a member who is away
    #[command(subcommand)]
    Deputy(deputy::Command),
    /// Require single sign-on for the workspace, or unlink your own account
    #[command(subcommand)]
    Sso(sso::Command),
    /// Name the approvers whom a rule can ask for
    #[command(subcommand)]
    Group(group::Command),
    /// Send events to a webhook, Slack or email
    #[command(subcommand)]
    Endpoint(endpoint::Command),
    /// Make the Slack app, and see who is linked to it
    #[command(subcommand)]
    Slack(slack::Command),
    /// See what was sent, and send it again
    #[command(subcommand)]
    Delivery(delivery::Command),
    /// Read what owners changed
    #[command(subcommand)]
    ActionLog(audit::ActionLogCommand),
    /// Export the record, and check that nobody has changed it
    #[command(subcommand)]
    Audit(audit::Command),
    /// Run the whole product on this machine
    #[cfg(feature = "operator")]
    Dev(dev::Dev),
    /// Create or upgrade the schema in DATABASE_URL
    #[cfg(feature = "operator")]
    Migrate,
    /// Do the operator's work in DATABASE_URL
    #[cfg(feature = "operator")]
    #[command(subcommand)]
    Admin(operator::admin::Command),
    /// Check the deployment in DATABASE_URL, or the stack at a URL, and say how to fix what is wrong
    #[cfg(feature = "operator")]
    Doctor(operator::doctor::Doctor),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

impl Cli {
    pub fn run(self) -> ExitCode {
        // One thread: `lf` only waits, and waking a second thread costs more than the work between waits.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let outcome = runtime.map_err(Into::into).and_then(|runtime| {
            let outcome = runtime.block_on(self.dispatch());
            // A read from a terminal cannot be cancelled, and must not keep the process alive.
            runtime.shutdown_background();
            outcome
        });
        outcome.map_or_else(|error| exit::report(&error), |()| ExitCode::SUCCESS)
    }

    async fn dispatch(self) -> Result<()> {
        let out = Output { json: self.json };
        let session = &Session { out, workspace: self.ai_lenser };
        match self.command {
            Command::Approval(command) => command.run(session).await,
            Command::Gate(gate) => gate.run(session).await,
            Command::Hook(hook) => hook.run(session).await,
            Command::Mcp(mcp) => mcp.run().await,
            Command::Open(open) => open.run(session).await,
            Command::Login(login) => login.run(out).await,
            Command::Logout => credentials::Credentials::forget(),
            Command::Whoami => login::whoami(out).await,
            Command::Policy(command) => command.run(session).await,
            Command::Export => settings::export(&session.workspace().await?).await,
            Command::Apply(apply) => apply.run(&session.workspace().await?).await,
            Command::SettingsToken(command) => command.run(&session.workspace().await?).await,
            Command::Deputy(command) => command.run(&session.workspace().await?).await,
            Command::Pause(pause) => pause.run(&session.workspace().await?).await,
            Command::Resume => brake::resume(&session.workspace().await?).await,
            Command::Workflow(command) => command.run(&session.workspace().await?).await,
            Command::Assignment(command) => command.run(&session.workspace().await?).await,
            Command::Schedule(command) => command.run(&session.workspace().await?).await,
            Command::AgentToken(command) => command.run(&session.workspace().await?).await,
            Command::Token(command) => command.run(out).await,
            Command::Invitation(command) => command.run(&session.workspace().await?).await,
            Command::Member(command) => command.run(&session.workspace().await?).await,
            Command::Sso(command) => command.run(session).await,
            Command::Group(command) => command.run(&session.workspace().await?).await,
            Command::Endpoint(command) => command.run(&session.workspace().await?).await,
            Command::Slack(command) => command.run(session).await,
            Command::Delivery(command) => command.run(&session.workspace().await?).await,
            Command::ActionLog(command) => command.run(&session.workspace().await?).await,
            Command::Audit(command) => command.run(session).await,
            #[cfg(feature = "operator")]
            Command::Dev(dev) => dev.run(out).await,
            #[cfg(feature = "operator")]
            Command::Migrate => operator::migrate::run(out).await,
            #[cfg(feature = "operator")]
            Command::Admin(command) => command.run(out).await,
            #[cfg(feature = "operator")]
            Command::Doctor(doctor) => doctor.run(session).await,
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "lf", &mut script);
                say(String::from_utf8_lossy(&script))
            }
        }
    }
}

//! `lf admin setup`: all that the stack needs before `sam build` and `sam deploy`.
//!
//! It reads and checks everything first. Only then does it change the database, the secrets and the project's files,
//! in that order, so that the files never name what does not exist.

mod account;
mod audit_key;
mod ca_file;
mod concurrency;
mod credentials;
mod overrides;
mod samconfig;
mod secret;

use std::{collections::BTreeMap, fmt::Display, path::PathBuf};

use anyhow::{Error, Result, bail, ensure};
use approvals::{role::DatabaseRole, secrets::SecretStore, text};
use serde::Serialize;

use self::{
    account::{Account, Stack},
    ca_file::CaFile,
    samconfig::SamConfig,
    secret::{Owner, Proxy, User},
};
use super::migrate::migrate;
use crate::output::{Output, note};

const DEFAULT_PREFIX: &str = "lf";
const DEFAULT_ENV: &str = "default";
const SECOND_DEPLOYMENT: &str = "For a second deployment, add --config-env NAME. To move this one, add --repoint";

/// The stack's parameters, by the template's names.
type Parameters = BTreeMap<String, String>;

#[derive(clap::Args)]
pub struct Setup {
    /// The users are PREFIX_api and PREFIX_worker, and the secrets PREFIX-api, PREFIX-worker and PREFIX-audit-key
    #[arg(long, default_value = DEFAULT_PREFIX, value_parser = prefix)]
    prefix: String,
    /// Encrypt new secrets with this KMS key of your own
    #[arg(long, value_name = "ARN", value_parser = key_arn)]
    kms_key: Option<String>,
    /// Give a new password to a user whose secret is lost or elsewhere; whatever uses the old one is locked out
    #[arg(long)]
    take_over: bool,
    /// The functions reach the database through this proxy, such as an RDS Proxy
    #[arg(long, value_name = "HOST[:PORT]")]
    proxy: Option<Proxy>,
    /// The environment of SAM's settings to use, as for `sam deploy`; each deployment has its own
    #[arg(long, value_name = "NAME", default_value = DEFAULT_ENV, value_parser = environment)]
    config_env: String,
    /// The TOML file of SAM's settings, if it is not samconfig.toml
    #[arg(long, value_name = "FILE")]
    config_file: Option<PathBuf>,
    /// Point the stack at these secrets and this region, though it has others
    #[arg(long)]
    repoint: bool,
    /// Reserve concurrency again, and raise it toward the defaults as far as the Lambda quota allows
    #[arg(long)]
    reserve: bool,
}

#[derive(Serialize)]
struct Ready {
    schema_version: i32,
    region: String,
    /// What this run chose. The stack may have more, saved or deployed.
    parameters: Parameters,
    stack_name: String,
    /// Null if nothing is saved, and the command holds the parameters.
    config_file: Option<String>,
    changes: Vec<String>,
    warnings: Vec<String>,
    command: String,
}

impl Setup {
    pub async fn run(self, out: Output) -> Result<()> {
        let owner_url = approvals::env::DATABASE_URL.required(str::parse::<String>)?;
        let mut warnings = Vec::new();
        let mut config = SamConfig::find(self.config_file.as_deref(), &self.config_env)?;
        let saved = |key| config.as_ref().and_then(|config| config.setting(key));
        let owner = Owner::connect(owner_url).await?;
        let account = Account::open(self.region(saved("region"))?, saved("profile"), &mut warnings).await?;
        let store = SecretStore::new(&account.config).map_err(Error::msg)?;
        let api = User::find(DatabaseRole::Api, &self, &owner, &store).await?;
        let worker = User::find(DatabaseRole::Worker, &self, &owner, &store).await?;

        let stack_name = saved("stack_name").map_or_else(|| self.stack_name(config.is_some()), str::to_owned);
        let stack = account.stack(&stack_name, &mut warnings).await;
        // For a parameter that it is not given, SAM keeps the deployed value.
        let mut current = if let Stack::Deployed(deployed) = &stack { deployed.clone() } else { Parameters::new() };
        current.extend(config.iter().flat_map(|config| config.parameters.clone()));

        for (parameter, user) in [("ApiDatabaseSecretArn", &api), ("WorkerDatabaseSecretArn", &worker)] {
            let Some(other) = current.get(parameter).filter(|arn| self.would_repoint(arn, user, &store)) else {
                continue;
            };
            let conflict = text::visible(&format!(
                "the stack {stack_name} has the secret {other}, which is not {} in this account and {}",
                user.secret_name, store.region
            ));
            ensure!(config.is_none(), "{conflict}. Check --prefix and the AWS account. {SECOND_DEPLOYMENT}");
            warnings.push(format!("The command below replaces a secret: {conflict}."));
        }
        check_network(&current)?;
        if let Some(config) = &mut config {
            config.build_for(&current)?;
        }
        let ca_source = ca_source(&owner, [&api, &worker], &current, &mut warnings);
        let ca_file = CaFile::choose(ca_source, &current, config.is_some(), &mut warnings)?;
        let quota = account.quota().await;
        let mut parameters = concurrency::choose(&current, &stack, quota, self.reserve, &mut warnings)?;

        let schema_version = migrate(&owner.target).await?.schema_version;
        note(format_args!("The schema is at version {schema_version}."));
        let api = api.provide(&self, &owner, &store).await?;
        let worker = worker.provide(&self, &owner, &store).await?;
        let kms_key_arn = api.kms_key_arn.or(worker.kms_key_arn);
        // A key that the operator keeps in a secret of their own stays, since only it can go on with the logs.
        let name = format!("{}-audit-key", self.prefix.replace('_', "-"));
        let own = current.get(audit_key::PARAMETER).filter(|arn| !(arn.is_empty() || self.repoint));
        let audit_key_arn = match own.filter(|arn| !is_named(arn, &name, &store)) {
            Some(own) => own.clone(),
            None => audit_key::provide(&name, kms_key_arn.as_deref(), &store, &owner.database, &mut warnings).await?,
        };
        let mut changes = Vec::from_iter(ca_file.as_ref().map(CaFile::copy).transpose()?.flatten());
        let chosen = [
            ("ApiDatabaseSecretArn", api.secret_arn),
            ("WorkerDatabaseSecretArn", worker.secret_arn),
            (audit_key::PARAMETER, Some(audit_key_arn)),
            ("SecretsKmsKeyArn", kms_key_arn),
            ("DatabaseCaFile", ca_file.map(|file| file.name)),
        ];
        parameters.extend(chosen.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))));

        let (region, config_file) = (store.region, config.as_ref().map(SamConfig::name));
        let command = if let Some(config) = config {
            changes.extend(config.save(&stack_name, &region, &parameters, &mut warnings)?);
            self.saved_command()
        } else {
            whole_command(&stack_name, &region, &parameters)
        };
        let ready = Ready { schema_version, region, parameters, stack_name, config_file, changes, warnings, command };
        ready.report(out)
    }

    /// As in SAM, a saved region comes before the profile's. SAM also puts it before the environment's, but then the
    /// secrets would not be where they were asked for.
    fn region(&self, saved: Option<&str>) -> Result<Option<String>> {
        let asked = ["AWS_REGION", "AWS_DEFAULT_REGION"].into_iter().find_map(|name| Some((name, variable(name)?)));
        match (asked, saved) {
            (Some((name, asked)), Some(saved)) if asked != saved && !self.repoint => bail!(
                "the stack's saved region is {}, but {name} is {}. Check {name}. {SECOND_DEPLOYMENT}",
                text::visible(saved),
                text::visible(&asked)
            ),
            (asked, saved) => Ok(asked.map(|(_, region)| region).or(saved.map(str::to_owned))),
        }
    }

    /// For a stack with no saved name. A second deployment must not get the first one's.
    fn stack_name(&self, is_saved: bool) -> String {
        let own = Some(&self.config_env).filter(|name| *name != DEFAULT_ENV);
        match own.or(Some(&self.prefix).filter(|prefix| !is_saved && *prefix != DEFAULT_PREFIX)) {
            Some(own) => format!("approval-gate-{}", own.replace('_', "-")),
            None => "approval-gate".to_owned(),
        }
    }

    /// A lost secret that `--take-over` makes again is the same deployment's, though its ARN gets a new random end.
    fn would_repoint(&self, arn: &str, user: &User, store: &SecretStore) -> bool {
        let is_namesake = is_named(arn, &user.secret_name, store);
        !(arn.is_empty() || user.secret_arn() == Some(arn) || self.repoint || (self.take_over && is_namesake))
    }

    fn saved_command(&self) -> String {
        let file = self.config_file.iter().map(|file| format!(" --config-file {}", quoted(file.display())));
        let env = (self.config_env != DEFAULT_ENV).then(|| format!(" --config-env {}", self.config_env));
        format!("sam deploy{}", file.chain(env).collect::<String>())
    }
}

impl Ready {
    fn report(&self, out: Output) -> Result<()> {
        let say = |line: &str| note(text::visible(line));
        self.changes.iter().for_each(|change| say(change));
        match &self.config_file {
            Some(file) if self.changes.is_empty() => say(&format!("Nothing changed in {file}.")),
            Some(_) => {}
            None => say("This folder holds no project with its settings in samconfig.toml, so nothing is saved."),
        }
        self.warnings.iter().for_each(|warning| say(&format!("Warning: {warning}")));
        say("In the project's folder, run `sam build`, and then:");
        out.line(self, &self.command)
    }
}

/// Whether an ARN is that of a secret with this name, in the store's region.
fn is_named(arn: &str, secret_name: &str, store: &SecretStore) -> bool {
    matches!(Vec::from_iter(arn.splitn(7, ':'))[..], [_, _, _, region, _, _, name]
        if region == store.region && name.rsplit_once('-').is_some_and(|(name, _)| name == secret_name))
}

/// A command that needs no saved settings.
fn whole_command(stack_name: &str, region: &str, parameters: &Parameters) -> String {
    let parameters = parameters.iter().map(|(name, value)| format!(" {name}={}", quoted(value)));
    format!(
        "sam deploy --stack-name {stack_name} --region {} --capabilities CAPABILITY_IAM --resolve-s3 \
         --confirm-changeset --on-failure DELETE --parameter-overrides{}",
        quoted(region),
        parameters.collect::<String>()
    )
}

fn quoted(word: impl Display) -> String {
    let word = word.to_string();
    shlex::try_quote(&word).unwrap_or_default().into_owned()
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn check_network(current: &Parameters) -> Result<()> {
    let has = |name| current.get(name).is_some_and(|list: &String| !list.trim_matches([',', ' ']).is_empty());
    ensure!(
        !has("SubnetIds") || has("SecurityGroupIds"),
        "the stack has SubnetIds and no SecurityGroupIds: add those to parameter_overrides, since Lambda needs both"
    );
    Ok(())
}

/// The owner's CA file, if the functions need it too. They trust nothing else once they have one, and RDS Proxy's
/// certificate comes from a public CA.
fn ca_source(owner: &Owner, users: [&User; 2], current: &Parameters, warnings: &mut Vec<String>) -> Option<PathBuf> {
    if users.iter().any(|user| user.is_local) {
        warnings.push(
            "The secrets name this machine, which no function can reach. If that is a tunnel, put the database's own \
             host into both."
                .to_owned(),
        );
    }
    if !users.iter().all(|user| user.is_behind_rds_proxy()) {
        return owner.target.ca_file.clone();
    }
    if current.get(ca_file::PARAMETER).is_some_and(|name| !name.is_empty()) {
        warnings.push(
            "RDS Proxy's certificate comes from a public CA. Unless your bundle holds Amazon's roots, set \
             DatabaseCaFile=\"\" in parameter_overrides, or no function will connect."
                .to_owned(),
        );
    }
    None
}

fn environment(given: &str) -> Result<String, &'static str> {
    let is_plain = given.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    let fits = is_plain && given.starts_with(char::is_alphanumeric) && given.len() <= 50 && given != "version";
    fits.then(|| given.to_owned()).ok_or("it takes up to 50 letters, digits, - and _, and not version")
}

fn prefix(given: &str) -> Result<String, &'static str> {
    let is_plain = given.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
    let fits = is_plain
        && given.starts_with(char::is_lowercase)
        && given.len() <= 50
        && !format!("{given}_").starts_with("pg_");
    fits.then(|| given.to_owned())
        .ok_or("it takes up to 50 lower-case letters, digits and _, a letter first, and not pg")
}

/// The stack's policy needs the key's own ARN, and not its id or an alias.
fn key_arn(given: &str) -> Result<String, &'static str> {
    let is_plain = given.bytes().all(|byte| byte.is_ascii_alphanumeric() || b":/-_".contains(&byte));
    let fits = is_plain && given.starts_with("arn:") && given.contains(":key/");
    fits.then(|| given.to_owned()).ok_or("it must be a key's ARN, such as arn:aws:kms:REGION:ACCOUNT:key/ID")
}

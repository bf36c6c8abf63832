//! Judges a deployment from its database.

use approvals::{
    SCHEMA_VERSION,
    admin::{Setting, SettingSource},
    db::{Database, Source, Target, Tls},
    doctor::Diagnosis,
    role::DatabaseRole,
    text,
};

use crate::finding::{Finding, Level};
use crate::operator::{indexes, migrate::check_server};

/// Three sweeps missed.
const LATE_SWEEP_SECONDS: f64 = 180.0;
const LATE_DELIVERY_SECONDS: f64 = 300.0;

/// An error is a finding after which nothing more can be checked.
pub async fn examine(source: Source, findings: &mut Vec<Finding>) -> Result<(), Finding> {
    let fatal = |check, fix| move |cause: String| Finding::fail(check, cause, fix);
    let unreachable = fatal("connection", "Check the URL, the password, and that this machine may reach the host.");
    let connection = source.connect().await.map_err(unreachable)?;
    let target = source.target().await.map_err(unreachable)?;
    findings.extend([Finding::ok("connection", target.to_string()), tls(&target)]);
    let unfit = fatal("server", "Give DATABASE_URL a UTF-8 database on Postgres 15 or later.");
    check_server(connection.client()).await.map_err(|error| unfit(error.to_string()))?;
    let lacks_index = indexes::missing(connection.client()).await.is_ok_and(|missing| !missing.is_empty());
    drop(connection);

    let database = Database::new(source, 1);
    let unmigrated = fatal("schema", "Run `lf migrate`. Both commands need the URL of the database's owner.");
    let version = database.health().await.map_err(|error| unmigrated(error.to_string()))?.schema_version;
    let facts = database.diagnose().await.map_err(|error| unmigrated(error.to_string()))?;
    let schema = Finding::ok("schema", format!("version {version}"));
    let schema = schema.but(version > SCHEMA_VERSION, Level::Warn, "It is newer than this lf: upgrade lf.");
    findings.push(schema.but(
        lacks_index,
        Level::Warn,
        "An index is missing, so some calls are slow: run `lf migrate`.",
    ));
    findings.extend([roles(&facts), timeout(&facts), webhook(&facts), sweep(&facts), sealing(&facts), backlog(&facts)]);
    Ok(())
}

fn tls(target: &Target) -> Finding {
    let detail = match target.tls {
        Tls::Off => "off",
        Tls::Unverified => "encrypted, but the server is not verified",
        Tls::VerifyCa => "the certificate is verified, but not the host name",
        Tls::VerifyFull => "verified",
    };
    let fix = "Take sslmode out of the URL, and set DATABASE_CA_FILE if the provider has a CA of its own.";
    Finding::ok("tls", detail).but(target.tls != Tls::VerifyFull && !target.is_local(), Level::Warn, fix)
}

fn roles(facts: &Diagnosis) -> Finding {
    let users: Vec<_> = facts.users.iter().map(|user| format!("{} ({})", user.name, user.role)).collect();
    let has = |role| facts.users.iter().any(|user| user.role == role);
    let has_drifted = facts.open_functions > 0 || facts.users.iter().any(|user| !user.has_access || user.has_too_much);
    Finding::ok("roles", if users.is_empty() { "no restricted users".to_owned() } else { users.join(", ") })
        .but(
            has_drifted,
            Level::Fail,
            "Rights have drifted. Run `lf migrate`, and take these users out of other roles.",
        )
        .but(
            !has(DatabaseRole::Api) || !has(DatabaseRole::Worker),
            Level::Warn,
            "Give the functions users of their own: run `lf admin setup`.",
        )
}

fn setting(check: &'static str, name: &str, shown: String, setting: &Setting, facts: &Diagnosis) -> Finding {
    let source = match setting.source {
        SettingSource::Guc => format!("from app.{name}"),
        SettingSource::Table => "from `lf admin set`".to_owned(),
        SettingSource::Default => "the default".to_owned(),
    };
    Finding::ok(check, format!("{shown}, {source}")).but(
        facts.unreadable_settings.iter().any(|unreadable| unreadable == name),
        Level::Fail,
        "Another value is unreadable and is passed over. Correct it with ALTER DATABASE or `lf admin set`.",
    )
}

fn timeout(facts: &Diagnosis) -> Finding {
    let hours = format!("{} hours", facts.timeout_hours.value.as_deref().unwrap_or_default());
    setting("timeout", "approval_timeout_hours", hours, &facts.timeout_hours, facts)
}

/// The rest of the URL may be a secret, and this output gets pasted into tickets.
fn webhook(facts: &Diagnosis) -> Finding {
    let url = facts.webhook_url.value.as_deref().and_then(|url| url::Url::parse(url).ok());
    let shown = url.map_or("none".to_owned(), |url| format!("{}/…", url.origin().ascii_serialization()));
    let fix = "It answered 410 or failed for five days, and is disabled. `lf admin set webhook-url` enables it.";
    setting("webhook", "approval_webhook_url", shown, &facts.webhook_url, facts).but(
        facts.webhook_disabled.is_some(),
        Level::Fail,
        fix,
    )
}

fn sweep(facts: &Diagnosis) -> Finding {
    let last = facts.seconds_since_sweep.map(|seconds| format!("ran {} ago", text::duration(seconds as i64)));
    let detail = format!(
        "{}; {} overdue requests are not swept",
        last.as_deref().unwrap_or("has never run"),
        facts.overdue_requests
    );
    let is_late = facts.seconds_since_sweep.is_none_or(|seconds| seconds > LATE_SWEEP_SECONDS);
    Finding::ok("sweep", detail)
        .but(
            is_late,
            Level::Fail,
            "Deploy the stack, or read the sweep function's log and check that its schedule is enabled.",
        )
        .but(
            facts.overdue_requests > 0,
            Level::Warn,
            "They read as timed out already. The sweep's log says what holds them.",
        )
}

fn sealing(facts: &Diagnosis) -> Finding {
    let Some(seconds) = facts.seconds_since_seal else {
        let fix =
            "No sweep has had an audit key. Run `lf admin setup`, and deploy with the AuditKeySecretArn it saves.";
        return Finding::ok("sealing", "nothing is sealed").but(true, Level::Warn, fix);
    };
    let late = text::counted(facts.late_logs, "workspace");
    let detail = format!("ran {} ago; {late} more than five minutes behind", text::duration(seconds as i64));
    let has_stopped = seconds - facts.seconds_since_sweep.unwrap_or_default() > LATE_SWEEP_SECONDS;
    Finding::ok("sealing", detail)
        .but(has_stopped, Level::Fail, "The sweep runs without its key, so nothing is sealed. Check AuditKeySecretArn.")
        .but(
            facts.late_logs > 0,
            Level::Warn,
            "After an upgrade the sweep needs time to catch up. Otherwise its log says what it could not seal.",
        )
}

fn backlog(facts: &Diagnosis) -> Finding {
    let oldest = text::duration(facts.oldest_due_seconds as i64);
    Finding::ok("deliveries", format!("{} pending; the oldest has been due for {oldest}", facts.pending_deliveries))
        .but(
            facts.oldest_due_seconds > LATE_DELIVERY_SECONDS,
            Level::Fail,
            "Read the delivery function's log. In a VPC, check that the functions can reach SQS.",
        )
}

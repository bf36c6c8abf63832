//! Judges a deployment from outside: the order of the checks, and cleaning up however they end.

use std::{pin::pin, time::Duration};

use anyhow::Result;
use approvals::{Id, endpoint::Endpoint, token::AgentToken};
use lf_client::Client;
use nix::sys::signal::Signal;
use tokio::time::timeout;

use super::{access, delivery, probe::Probe, request};
use crate::finding::{Finding, report};
use crate::{exit::Exit, output::note, session::Session, signals::Signals};

/// After a signal, the time that the set-up has to end. A call that was dropped could make its webhook after the
/// clean-up has looked for it.
const GRACE: Duration = Duration::from_secs(10);
const READ_THE_LOG: &str = "Read the API's log. If it names the database, run `lf doctor` with DATABASE_URL.";

struct Parts {
    token: Id<AgentToken>,
    agent: Client,
    /// Or why there is none.
    endpoint: Result<Id<Endpoint>, Finding>,
}

pub async fn check(session: &Session, url: &str, patience: Duration) -> Result<()> {
    let mut findings = Vec::new();
    let probe = match access::enter(session, url, &mut findings).await {
        Ok(workspace) => Probe::new(workspace),
        Err(last) => {
            findings.push(last);
            return report(session.out, &findings);
        }
    };

    let signals = Signals::listen()?;
    let signal = examine(&probe, &signals, patience, &mut findings).await.err();
    if let Some(signal) = signal {
        note("Cleaning up. Interrupt again to skip that.");
        findings.push(Finding::fail("test", format!("interrupted by {signal}"), "Run it again."));
    }
    findings.push(tokio::select! {
        finding = probe.clean_up() => finding,
        signal = signals.next() => probe.left_behind(&format!("interrupted by {signal}")),
    });
    let outcome = report(session.out, &findings);
    signal.map_or(outcome, |signal| Err(Exit::with(128 + signal as u8, "")))
}

async fn examine(
    probe: &Probe,
    signals: &Signals,
    patience: Duration,
    findings: &mut Vec<Finding>,
) -> Result<(), Signal> {
    let mut setting_up = pin!(set_up(probe));
    let parts = tokio::select! {
        parts = &mut setting_up => parts,
        signal = signals.next() => {
            timeout(GRACE, setting_up).await.ok();
            return Err(signal);
        }
    };
    let testing = async {
        let parts = parts.map_err(Finding::of_error("setup", READ_THE_LOG))?;
        test(probe, parts, patience, findings).await
    };
    let outcome = tokio::select! {
        biased;
        signal = signals.next() => return Err(signal),
        outcome = testing => outcome,
    };
    findings.extend(outcome.err());
    Ok(())
}

async fn set_up(probe: &Probe) -> Result<Parts> {
    probe.remove_abandoned().await?;
    let (token, agent) = probe.make_agent().await?;
    let endpoint = match probe.make_endpoint().await {
        Ok(endpoint) => Ok(endpoint),
        Err(error) => Err(delivery::not_checked(error)?),
    };
    Ok(Parts { token, agent, endpoint })
}

/// An error is a finding after which nothing more can be checked.
async fn test(probe: &Probe, parts: Parts, patience: Duration, findings: &mut Vec<Finding>) -> Result<(), Finding> {
    let (Parts { token, agent, endpoint }, owner) = (parts, &probe.workspace.client);
    let not_stored = Finding::of_error("request", "Read the log of the agents' function. With none, it is throttled.");
    let asked = request::ask(&agent, owner).await.map_err(not_stored)?;
    findings.push(request::stored(&asked));

    // The webhook and the token are disarmed as soon as each has served, so that a kill leaves the least behind.
    if let Ok(endpoint) = endpoint {
        probe.mute(endpoint).await.map_err(Finding::of_error("setup", READ_THE_LOG))?;
    }
    findings.push(request::wake(&agent, owner, &asked).await);
    probe.revoke(token).await.map_err(Finding::of_error("setup", READ_THE_LOG))?;

    let deliveries = delivery::follow(&probe.workspace, endpoint?, asked.id, patience).await;
    findings.extend(deliveries.map_err(Finding::of_error("delivery", READ_THE_LOG))?);
    Ok(())
}

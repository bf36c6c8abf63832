//! Whether Codex will run a hook. It skips in silence one that nobody has told it to trust.

use std::path::Path;

use anyhow::Result;
use approval_types::sha256;
use serde_json::json;

use super::{Installed, Scope, Settings, toml};

/// How far Codex trusts a handler, in order from the least trust to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trust {
    SwitchedOff,
    /// Codex reads a project's hooks only if it trusts the project.
    UntrustedProject,
    Untrusted,
    /// It was trusted with another command or timeout.
    Changed,
    Trusted,
}

/// The least trust that Codex has in one of these handlers. `config` is the text of the user's `config.toml`.
/// Guarded by `test_doctor_agrees_with_codex_on_whether_the_hook_is_trusted`.
pub fn codex_trust(settings: &Settings, installed: &[Installed], config: &str) -> Result<Trust> {
    let config = toml::read(config)?;
    if settings.scope == Scope::Managed {
        return Ok(Trust::Trusted);
    } else if config["features"]["hooks"] == false || config["features"]["codex_hooks"] == false {
        return Ok(Trust::SwitchedOff);
    }
    let level_of = |folder: &Path| config["projects"][folder.to_str()?]["trust_level"].as_str();
    if settings.scope == Scope::Project && settings.path.ancestors().find_map(level_of) != Some("trusted") {
        return Ok(Trust::UntrustedProject);
    }
    let trust = |one: &Installed| {
        let (event, (group, place)) = (snake_case(&one.event), one.place);
        let state = &config["hooks"]["state"][format!("{}:{event}:{group}:{place}", settings.path.display())];
        match state["trusted_hash"].as_str() {
            _ if state["enabled"] == false => Trust::SwitchedOff,
            None => Trust::Untrusted,
            Some(trusted) if trusted == hash(&event, one) => Trust::Trusted,
            Some(_) => Trust::Changed,
        }
    };
    Ok(installed.iter().map(trust).min().unwrap_or(Trust::Trusted))
}

/// Codex hashes a handler with its defaults filled in, as compact JSON with sorted keys.
fn hash(event: &str, one: &Installed) -> String {
    let mut handler = one.handler.clone();
    for (key, default) in [("async", json!(false)), ("timeout", json!(600))] {
        handler.as_object_mut().map(|handler| handler.entry(key).or_insert(default));
    }
    let mut identity = json!({"event_name": event, "hooks": [handler]});
    one.matcher.iter().for_each(|matcher| identity["matcher"] = matcher.as_str().into());
    identity.sort_all_objects();
    format!("sha256:{}", sha256(&identity.to_string()))
}

fn snake_case(event: &str) -> String {
    let spelt = |letter: char| letter.is_uppercase().then_some('_').into_iter().chain(letter.to_lowercase());
    event.chars().flat_map(spelt).collect::<String>().trim_start_matches('_').to_owned()
}

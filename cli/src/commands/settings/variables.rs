//! The `${VARIABLE}`s that stand for an endpoint's secrets and destination in a settings file. Nothing else in a file
//! is read that way, since a rule may well be about a shell line that holds one.

use std::collections::HashSet;

use approval_types::{
    Secret,
    channel::Channel,
    settings::{EndpointEntry, Section, Settings},
};

use crate::yaml::Document;

/// Each field that may hold a secret, and whether an endpoint of this entry has it.
fn secret_fields(entry: &mut EndpointEntry) -> [(&'static str, &mut Option<Secret>, bool); 4] {
    let is_app = entry.kind == Channel::SlackApp;
    [
        ("url", &mut entry.url, matches!(entry.kind, Channel::Webhook | Channel::SlackWebhook)),
        ("bot_token", &mut entry.bot_token, is_app),
        ("signing_secret", &mut entry.signing_secret, is_app),
        ("header_value", &mut entry.header_value, entry.header_name.is_some()),
    ]
}

/// Names a variable for each secret that an export left out, such as `${OPS_BOT_TOKEN}`.
pub fn put_in(settings: &mut Settings) {
    let mut taken = HashSet::new();
    for entry in &mut settings.endpoints {
        let words =
            Vec::from_iter(entry.name.split(|it: char| !it.is_ascii_alphanumeric()).filter(|word| !word.is_empty()));
        let mut stem = words.join("_").to_ascii_uppercase();
        if !is_variable(&format!("{stem}_")) || stem.is_empty() {
            stem = format!("ENDPOINT_{stem}");
        }
        while !taken.insert(stem.clone()) {
            stem.push_str("_2");
        }
        for (field, value, _) in secret_fields(entry).into_iter().filter(|(.., is_needed)| *is_needed) {
            value.get_or_insert_with(|| format!("${{{stem}_{}}}", field.to_ascii_uppercase()).into());
        }
    }
}

/// Replaces each variable with its value. A secret whose variable is not set is left as the endpoint has it, with a
/// warning, so that a file can be checked by someone who does not hold its secrets.
pub fn fill_in(settings: &mut Settings, today: &Settings, document: &Document) -> Result<Vec<String>, String> {
    let mut warnings = Vec::new();
    for (at, entry) in settings.endpoints.iter_mut().enumerate() {
        let (place, is_webhook) = (Section::Endpoints.place(at, &entry.name), entry.kind == Channel::Webhook);
        let exists = today.endpoints.iter().any(|old| old.name == entry.name && old.kind == entry.kind);
        let refuse = |field: &str, problem: &str| {
            document.at(&format!(".endpoints[{at}].{field}"), &format!("{place}: {field} {problem}"))
        };
        for (field, value) in [("address", &mut entry.address), ("channel", &mut entry.slack_channel_id)] {
            *value = value.as_deref().map(expand).transpose().map_err(|gap| refuse(field, &gap.to_string()))?;
        }
        for (field, value, _) in secret_fields(entry) {
            let Some(written) = value.take() else { continue };
            if !written.expose().contains("${") && (field != "url" || !is_webhook) {
                return Err(refuse(field, "is a secret, so name a variable in its place, as in ${VARIABLE}"));
            }
            match expand(written.expose()) {
                Ok(expanded) => *value = Some(expanded.into()),
                Err(gap @ Gap::Unset(_)) if exists => {
                    warnings.push(format!("{place}: {field} {gap}, so it stays as it is"))
                }
                Err(gap) => return Err(refuse(field, &gap.to_string())),
            }
        }
    }
    Ok(warnings)
}

enum Gap {
    Unset(String),
    Malformed,
}

impl std::fmt::Display for Gap {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Unset(name) => write!(f, "needs the variable {name}, which is not set"),
            Self::Malformed => {
                f.write_str("must name a variable as ${NAME}, in letters, digits and _, and not as LF_…")
            }
        }
    }
}

/// An empty variable counts as not set, since that is how a CI job sees a secret that it is not given.
fn expand(text: &str) -> Result<String, Gap> {
    let mut pieces = text.split("${");
    let mut expanded = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (name, rest) = piece.split_once('}').filter(|(name, _)| is_variable(name)).ok_or(Gap::Malformed)?;
        let value = std::env::var(name).ok().filter(|value| !value.trim().is_empty());
        expanded.extend([value.ok_or_else(|| Gap::Unset(name.to_owned()))?.trim(), rest]);
    }
    Ok(expanded)
}

/// Whether a file may name this variable. It may not name `lf`'s own, or it could have `LF_TOKEN` sent to a webhook.
fn is_variable(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_')
        && !name.starts_with("LF_")
}

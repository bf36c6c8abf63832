//! What a check found, and the report of them all.

use anyhow::{Result, ensure};
use approval_types::{causes, text};
use serde::Serialize;

use crate::output::Output;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    Warn,
    Fail,
}

#[derive(Serialize)]
pub struct Finding {
    check: &'static str,
    level: Level,
    detail: String,
    fix: Option<&'static str>,
}

impl Finding {
    pub fn ok(check: &'static str, detail: impl Into<String>) -> Self {
        Self { check, level: Level::Ok, detail: detail.into(), fix: None }
    }

    pub fn warn(check: &'static str, detail: impl Into<String>, fix: &'static str) -> Self {
        Self::ok(check, detail).but(true, Level::Warn, fix)
    }

    pub fn fail(check: &'static str, detail: impl Into<String>, fix: &'static str) -> Self {
        Self::ok(check, detail).but(true, Level::Fail, fix)
    }

    /// Turns a call's error into the failure of a check.
    pub fn of_error(check: &'static str, fix: &'static str) -> impl Fn(anyhow::Error) -> Self + Copy {
        move |error| Self::fail(check, causes(&*error), fix)
    }

    /// The first call whose condition holds sets the level.
    pub fn but(self, is_wrong: bool, level: Level, fix: &'static str) -> Self {
        if is_wrong && self.level == Level::Ok { Self { level, fix: Some(fix), ..self } } else { self }
    }

    fn shown(&self) -> String {
        let level = ["ok", "WARN", "FAIL"][self.level as usize];
        let fix = self.fix.map(|fix| format!("\n{:18}{fix}", "")).unwrap_or_default();
        format!("{level:6}{:12}{}{fix}", self.check, text::visible(&self.detail))
    }
}

/// Prints the findings, and fails if one of them did.
pub fn report(out: Output, findings: &[Finding]) -> Result<()> {
    let failed = findings.iter().filter(|finding| finding.level == Level::Fail).count();
    let report = serde_json::json!({"ok": failed == 0, "checks": findings});
    out.either(&report, || findings.iter().map(Finding::shown).collect::<Vec<_>>().join("\n"))?;
    ensure!(failed == 0, "{failed} of {} checks failed", findings.len());
    Ok(())
}

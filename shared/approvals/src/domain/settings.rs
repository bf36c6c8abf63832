//! A workspace's settings as one file.

pub use approval_types::settings::*;

use crate::{Error, Refusal, Result, Workspace, db::Call, json::Json, text};

impl Workspace {
    pub async fn export_settings(&self) -> Result<Settings> {
        self.run(Call::once("agents_api.export_settings", &[])).await
    }

    pub async fn plan_settings(&self, new: &NewSettings) -> Result<Plan> {
        self.with_checked_rules(new, Call::once("agents_api.plan_settings", &[&Json::of(&new.settings), &new.prune]))
            .await
    }

    pub async fn apply_settings(&self, new: &NewSettings) -> Result<Plan> {
        let NewSettings { settings, prune, version } = new;
        self.with_checked_rules(new, Call::once("agents_api.apply_settings", &[&Json::of(settings), prune, version]))
            .await
    }

    async fn with_checked_rules(&self, new: &NewSettings, call: Call) -> Result<Plan> {
        let mut warnings = Vec::new();
        for (place, policy) in new.settings.policies() {
            let (_, found) = self.check_rules(policy).await.map_err(|error| match error {
                Error::Refused(refusal) if refusal.status == 422 => {
                    Refusal::invalid(format!("{place}: {}", refusal.detail)).into()
                }
                other => other,
            })?;
            let line = |rule: &str, detail| format!("{place}: the rule \"{}\": {detail}", text::shorten(rule, 100));
            warnings.extend(found.into_iter().map(|warning| line(&warning.rule, warning.detail)));
        }
        let mut plan: Plan = self.run(call).await?;
        plan.warnings.extend(warnings);
        Ok(plan)
    }
}

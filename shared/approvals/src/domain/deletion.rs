//! Deleting ended requests by their age. The sweep does that, so all that a caller can do is count.

pub use approval_types::deletion::*;

use crate::{Result, Workspace, db::Call, erasure::Age, json::Json};

impl Workspace {
    pub async fn losses(&self, old_policy: &Json, new_policy: &Json) -> Result<Losses> {
        let mut losses = Losses::default();
        if let Some(age) = Age::shortened(old_policy, new_policy) {
            losses.erasable = Some(self.erasable(&age).await?);
        }
        if let Some(ages) = Ages::shortened(old_policy, new_policy) {
            losses.deletable = Some(self.deletable(&ages).await?);
        }
        Ok(losses)
    }

    pub async fn deletable(&self, ages: &Ages) -> Result<Deletable> {
        self.run(Call::once("agents_api.count_deletable", &[&ages.allowed_days, &ages.requests_days])).await
    }
}

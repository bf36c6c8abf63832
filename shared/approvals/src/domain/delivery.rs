//! The delivery log, as members see it. The worker's side is in [`crate::attempt`].

pub use approval_types::delivery::*;

use crate::{
    Id, Result, Workspace,
    db::Call,
    json::Json,
    page::{Page, Paging},
};

impl Workspace {
    pub async fn deliveries(&self, query: DeliveryQuery) -> Result<Page<Delivery>> {
        let DeliveryQuery { status, endpoint_id, team_run_id, limit, cursor } = query;
        let filter = serde_json::json!({"status": status, "endpoint_id": endpoint_id, "team_run_id": team_run_id});
        self.list_where(Some(Json::of(&filter)), &Paging { limit, cursor }).await
    }

    pub async fn replay_delivery(&self, id: Id<Delivery>) -> Result<Delivery> {
        self.run(Call::once("agents_api.replay_delivery", &[&id])).await
    }

    pub async fn replay_failed(&self, replay: &Replay) -> Result<Replayed> {
        self.run(Call::once("agents_api.replay_failed_deliveries", &[&replay.since, &replay.endpoint_id])).await
    }
}

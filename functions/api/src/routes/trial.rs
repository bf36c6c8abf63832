use approvals::{
    ask::Ask,
    trial::{Asker, CaseResultPage, Explanation, PolicyReplay, PolicyTest, Replayed},
};
use axum::Json;

use crate::{
    body::Body,
    extract::{In, Query},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST ~/policy/explain", Who::READS_SETTINGS, "Say what asking would do, and write nothing", explain)
            .conflicts(&["run_ended", "schedule_inactive"]),
        route("POST ~/policy/test", Who::READS_SETTINGS, "Judge examples by a draft, and write nothing", test),
        route("POST ~/policy/replay", Who::READS_SETTINGS, "Judge past requests by a draft, and write nothing", replay),
    ]
}

async fn explain(In(workspace): In, Query(asker): Query<Asker>, Body(ask): Body<Ask>) -> Result<Json<Explanation>> {
    ok(workspace.explain(&ask, &asker).await)
}

async fn test(In(workspace): In, Body(test): Body<PolicyTest>) -> Result<Json<CaseResultPage>> {
    ok(workspace.test_policy(&test).await)
}

async fn replay(In(workspace): In, Body(replay): Body<PolicyReplay>) -> Result<Json<Replayed>> {
    ok(workspace.replay_policy(&replay).await)
}

//! `World::at_once` lines the calls up inside Postgres, so that each round is a real race.

use futures_util::future::join_all;
use tokio::join;

use crate::harness::*;

const ROUNDS: usize = 8;

fn count(replies: &[Reply], code: &str) -> usize {
    replies.iter().filter(|reply| reply.code() == code).count()
}

async fn people(world: &World, count: usize) -> Vec<User> {
    join_all((0..count).map(async |place| world.join(&format!("person{place}"), "co_owner").await)).await
}

#[tokio::test]
async fn of_many_deciders_one_wins() {
    let world = World::new().await;
    let people = people(&world, 8).await;
    for _ in 0..ROUNDS {
        let id = world.ask(json!({})).await;
        let decisions = people.iter().enumerate().map(async |(place, person)| match place % 3 {
            0 => person.approve(&id).await,
            1 => person.reject(&id).await,
            _ => person.modify(&id, json!({"by": place})).await,
        });
        let replies = world.at_once(8, join_all(decisions)).await;
        assert_eq!((count(&replies, "ok"), count(&replies, "already_decided")), (1, 7));
        assert_eq!(replies.iter().find(|reply| reply.status == 200).unwrap().json(), world.read(&id).await);
        assert_eq!(world.events(&id).await.len(), 2);
    }
}

#[tokio::test]
async fn a_decision_and_the_sweep_at_the_deadline_have_one_winner() {
    let world = World::new().await;
    for round in 0..3 * ROUNDS {
        let id = world.ask(json!({})).await;
        world.age(&id, "23:59:59").await;
        let due = format!("created_at = clock_timestamp() - interval '24 hours' + interval '{} ms'", round * 4);
        world.sql(&format!("update agents.team_runs set {due} where id = '{id}'")).await;
        let (reply, _) = world.at_once(2, async { join!(world.owner.approve(&id), world.sweep()) }).await;
        world.sweep().await;
        let last = if reply.code() == "expired" { "approval_timed_out" } else { "approval_granted" };
        assert_eq!(world.events(&id).await, ["approval_pending", last]);
    }
}

#[tokio::test]
async fn two_sweeps_time_out_each_request_once() {
    let world = World::new().await;
    let runs: Vec<_> = (0..20).map(|_| json!(uuid())).chain([Value::Null]).collect();
    for run in runs.iter().cycle().take(63) {
        world.ask(json!({"workflow_run_id": run})).await;
    }
    world.sql("update agents.team_runs set created_at = created_at - interval '2 days'").await;
    let (first, second) = world.at_once(2, async { join!(world.sweep(), world.sweep()) }).await;
    assert_eq!(first.expired + second.expired, 63);
    let events = "select count(*) from agents.agent_run_events where event_type <> 'approval_pending'";
    assert_eq!(world.sql(events).await, ["63"]);
}

#[tokio::test]
async fn of_many_claimers_by_id_and_by_polling_one_gets_the_run() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    for _ in 0..ROUNDS {
        let id = world.ask(json!({"detached": true})).await;
        let claims =
            (0..8).map(
                async |place| {
                    if place % 2 == 0 { world.agent.claim(&id).await } else { world.agent.claim_next().await }
                },
            );
        let replies = world.at_once(8, join_all(claims)).await;
        assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 1);
        assert_eq!(world.events(&id).await, ["approval_not_required", "run_claimed"]);
    }
}

#[tokio::test]
async fn a_claim_and_a_withdrawal_have_one_winner() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    for _ in 0..ROUNDS {
        let id = world.ask(json!({})).await;
        let replies = world.at_once(2, async { join!(world.agent.claim(&id), world.owner.withdraw(&id)) }).await;
        assert_eq!((count(&<[_; 2]>::from(replies), "ok"), world.events(&id).await.len()), (1, 2));
    }
}

#[tokio::test]
async fn siblings_rejected_at_once_have_one_rejection_and_no_deadlock() {
    let world = World::new().await;
    for _ in 0..ROUNDS {
        let in_run = json!({"workflow_run_id": uuid()});
        let ids = join_all((0..6).map(|_| world.ask(in_run.clone()))).await;
        let replies = world.at_once(6, join_all(ids.iter().map(|id| world.owner.reject(id)))).await;
        assert_eq!((count(&replies, "ok"), count(&replies, "withdrawn")), (1, 5));
        for id in &ids {
            assert_eq!(world.events(id).await.len(), 2);
        }
    }
}

#[tokio::test]
async fn bulk_decisions_in_opposite_orders_decide_each_request_once() {
    let world = World::new().await;
    let second = world.join("second", "co_owner").await;
    let ids = join_all((0..30).map(|_| world.ask(json!({"workflow_run_id": uuid()})))).await;
    let reversed: Vec<_> = ids.iter().rev().collect();
    let yes = world.owner.post("/v1/decisions", json!({"ids": ids, "decision": "approved"}));
    let no = second.post("/v1/decisions", json!({"ids": reversed, "decision": "rejected"}));
    let (yes, no) = world.at_once(2, async { join!(yes, no) }).await;
    assert_eq!([yes.items(), no.items()].concat().iter().filter(|outcome| outcome["ok"] == true).count(), 30);
}

#[tokio::test]
async fn asks_with_one_key_make_one_request() {
    let world = World::new().await;
    let agent = world.agent.with_key("k");
    let replies = world.at_once(8, join_all((0..8).map(|_| agent.ask(json!({}))))).await;
    assert_eq!((count(&replies, "ok"), replies.iter().filter(|reply| reply.status == 201).count()), (8, 1));
    assert_eq!(world.sql("select count(*) from agents.team_runs").await, ["1"]);
}

#[tokio::test]
async fn the_last_two_votes_at_once_grant_once() {
    let world = World::new().await;
    let people = people(&world, 2).await;
    world.set_policy(json!({"quorum": 3})).await;
    for _ in 0..ROUNDS {
        let id = world.ask(json!({})).await;
        world.owner.approve(&id).await.ok();
        let replies = world.at_once(2, join_all(people.iter().map(|person| person.approve(&id)))).await;
        assert_eq!(count(&replies, "ok"), 2);
        assert_eq!(
            world.events(&id).await[1..],
            ["approval_vote", "approval_vote", "approval_vote", "approval_granted"]
        );
    }
}

#[tokio::test]
async fn a_vote_that_races_its_voters_removal_never_counts_afterwards() {
    let world = World::new().await;
    let leavers = people(&world, ROUNDS + 1).await;
    world.set_policy(json!({"quorum": 2})).await;
    for leaver in &leavers[..ROUNDS] {
        let (id, path) = (world.ask(json!({})).await, format!("~/members/{}", leaver.id));
        let (_, removal) = world.at_once(2, async { join!(leaver.approve(&id), world.owner.delete(&path)) }).await;
        removal.ok();
        assert_eq!(world.owner.approve(&id).await.ok()["votes_needed"], 1);
    }
}

#[tokio::test]
async fn two_owners_cannot_remove_each_other() {
    let world = World::new().await;
    let second = world.join("second", "owner").await;
    let paths = [&second.id, &world.owner.id].map(|id| format!("~/members/{id}"));
    let replies = world.at_once(2, async { join!(world.owner.delete(&paths[0]), second.delete(&paths[1])) }).await;
    assert_eq!(count(&<[_; 2]>::from(replies), "ok"), 1);
}

#[tokio::test]
async fn a_standing_approval_is_used_exactly_as_often_as_it_allows() {
    let world = World::new().await;
    for _ in 0..ROUNDS {
        let ask = json!({"workflow_id": world.workflow().await, "gate_kind": "refund"});
        let grant = json!({"workflow_id": ask["workflow_id"], "gate_kind": "refund", "max_uses": 3});
        world.create("standing-approvals", grant).await;
        let replies = world.at_once(10, join_all((0..10).map(|_| world.agent.ask(ask.clone())))).await;
        assert_eq!(replies.iter().filter(|reply| reply.ok()["approval_status"] == "approved").count(), 3);
    }
}

#[tokio::test]
async fn a_use_that_races_a_revocation_leaves_nothing_to_claim() {
    let world = World::new().await;
    for _ in 0..ROUNDS {
        let ask = json!({"workflow_id": world.workflow().await, "gate_kind": "refund"});
        let path = format!("~/standing-approvals/{}", world.create("standing-approvals", ask.clone()).await);
        let asks = || join_all((0..3).map(|_| world.ask(ask.clone())));
        let (early, revoked, late) = world.at_once(7, async { join!(asks(), world.owner.delete(&path), asks()) }).await;
        revoked.ok();
        for id in [early, late].concat() {
            assert_eq!(world.agent.claim(&id).await.status, 409);
        }
    }
}

#[tokio::test]
async fn two_budgets_let_through_exactly_what_the_tighter_one_holds() {
    let budgets =
        [("sum", json!({"sum": "inputs.cents", "max": 1000, "hours": 1})), ("count", json!({"max": 5, "hours": 1}))];
    let world = World::new().await;
    for round in 0..ROUNDS {
        let rule = |(name, budget): &(&str, Value)| json!({"name": format!("{name} {round}"), "if": {"gate_kind": "refund"}, "then": "allow", "budget": budget});
        world.set_policy(json!({"rules": budgets.iter().map(rule).collect::<Vec<_>>()})).await;
        let (cents, passes) = if round % 2 == 0 { (300, 3) } else { (1, 5) };
        let asks = (0..10).map(|_| world.born(json!({"gate_kind": "refund", "inputs": {"cents": cents}})));
        let states = world.at_once(10, join_all(asks)).await;
        assert_eq!(states.iter().filter(|state| *state == "not_required").count(), passes);
    }
}

#[tokio::test]
async fn a_token_gets_exactly_its_max_pending() {
    let world = World::with_policy(json!({"maxPending": 3})).await;
    for _ in 0..ROUNDS {
        let agent = world.another_agent(json!({"name": "loop"})).await;
        let replies = world.at_once(10, join_all((0..10).map(|_| agent.ask(json!({}))))).await;
        assert_eq!((count(&replies, "ok"), count(&replies, "too_many_pending")), (3, 7));
    }
}

#[tokio::test]
async fn no_run_starts_after_the_pause_that_it_raced() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    for _ in 0..ROUNDS {
        let ids = join_all((0..6).map(|_| world.ask(json!({})))).await;
        let claims = |ids| join_all(<[String]>::iter(ids).map(|id| world.agent.claim(id)));
        let race = async { join!(claims(&ids[..3]), world.owner.post("~/pause", json!({})), claims(&ids[3..])) };
        let (early, pause, late) = world.at_once(7, race).await;
        pause.ok();
        assert_eq!(
            [early, late].iter().map(|replies| count(replies, "ok") + count(replies, "paused")).sum::<usize>(),
            6
        );
        let after = "select from agents.team_runs, agents.ai_lensers where started_at > paused_at";
        assert_eq!(world.sql(after).await.len(), 0);
        world.owner.delete("~/pause").await.ok();
    }
}

#[tokio::test]
async fn an_ask_that_races_its_tokens_revocation_leaves_nothing_waiting() {
    let world = World::new().await;
    for _ in 0..ROUNDS {
        let agent = world.another_agent(json!({"name": "rogue"})).await;
        let path = format!("~/agent-tokens/{}?withdraw=true", agent.id);
        let asks = || join_all((0..3).map(|_| agent.ask(json!({}))));
        let (early, revoked, late) = world.at_once(7, async { join!(asks(), world.owner.delete(&path), asks()) }).await;
        assert_eq!(revoked.ok()["withdrawn"], count(&early, "ok") + count(&late, "ok"));
        assert_eq!(world.owner.get("/v1/approvals").await.items().len(), 0);
    }
}

#[tokio::test]
async fn a_vote_that_races_its_voters_leaving_the_group_never_counts_afterwards() {
    let world = World::new().await;
    let people = people(&world, ROUNDS + 1).await;
    let group = world.group("finance", &people.iter().chain([&world.owner]).collect::<Vec<_>>()).await;
    let rule = json!({"name": "r", "if": {"gate_kind": "refund"}, "then": "ask", "approvers": "finance", "quorum": 2});
    world.set_policy(json!({"rules": [rule]})).await;
    for leaver in &people[..ROUNDS] {
        let (id, path) = (world.ask(json!({"gate_kind": "refund"})).await, format!("~/groups/{group}"));
        let removal = world.owner.patch(&path, json!({"remove_members": [leaver.id]}));
        world.at_once(2, async { join!(leaver.approve(&id), removal) }).await.1.ok();
        assert_eq!(world.owner.approve(&id).await.ok()["votes_needed"], 1);
    }
}

//! Rules that name who must agree.

use crate::harness::{receiver::Receiver, *};

/// The owner is in no group. `both` is in finance and in legal.
struct Firm {
    world: World,
    clerk: User,
    both: User,
    lawyer: User,
    finance: String,
    legal: String,
}

fn policy() -> Value {
    json!({"rules": [
        {"name": "large", "if": {"inputs.cents": {"gt": 100}}, "then": "ask", "approvers": "finance", "quorum": 2},
        {"name": "abroad", "if": {"inputs.abroad": true}, "then": "ask", "approvers": "legal"},
    ]})
}

impl Firm {
    async fn new() -> Self {
        let world = World::new().await;
        let join = |handle| world.join(handle, "co_owner");
        let (clerk, both, lawyer) = (join("clerk").await, join("both").await, join("lawyer").await);
        let (finance, legal) =
            (world.group("finance", &[&clerk, &both]).await, world.group("legal", &[&lawyer, &both]).await);
        world.set_policy(policy()).await;
        Self { world, clerk, both, lawyer, finance, legal }
    }

    async fn ask(&self, cents: u32, abroad: bool) -> String {
        self.world.ask(json!({"inputs": {"cents": cents, "abroad": abroad}})).await
    }

    async fn change(&self, group: &str, change: Value) -> Reply {
        self.world.owner.patch(&format!("~/groups/{group}"), change).await
    }

    /// Whether it awaits the owner, the clerk, `both` and the lawyer.
    async fn awaits(&self, id: &String) -> Vec<bool> {
        let mut awaits = Vec::new();
        for person in [&self.world.owner, &self.clerk, &self.both, &self.lawyer] {
            awaits.push(person.awaiting_me().await.contains(id));
        }
        awaits
    }
}

#[tokio::test]
async fn each_rule_is_met_by_its_own_group() {
    let firm = Firm::new().await;
    let id = firm.ask(101, true).await;
    assert_eq!(firm.awaits(&id).await, [false, true, true, true]);
    firm.world.owner.approve(&id).await.refused(403, "not_eligible");
    firm.world.owner.modify(&id, json!({"cents": 1, "abroad": false})).await.refused(403, "not_eligible");

    firm.lawyer.approve(&id).await.ok();
    let waiting = firm.clerk.approve(&id).await.ok();
    assert_eq!(
        waiting["awaited"],
        json!([{"group_id": firm.finance, "group": "finance", "votes_needed": 1, "handles": ["both"], "deputies": [], "expected": []}])
    );
    assert_eq!(firm.clerk.approve(&id).await.ok()["votes_needed"], 1);
    firm.world.agent.claim(&id).await.refused(409, "pending");
    assert_eq!(firm.both.approve(&id).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn one_yes_counts_for_each_group_of_its_giver_and_any_member_can_reject() {
    let firm = Firm::new().await;
    let id = firm.ask(101, true).await;
    assert_eq!(firm.both.approve(&id).await.ok()["votes_needed"], 1);
    assert_eq!(firm.awaits(&id).await, [false, true, false, false]);
    assert_eq!(firm.clerk.approve(&id).await.ok()["approval_status"], "approved");
    assert_eq!(firm.world.owner.reject(&firm.ask(101, true).await).await.ok()["approval_status"], "rejected");
}

#[tokio::test]
async fn an_outsiders_yes_counts_only_while_a_larger_quorum_needs_it() {
    let firm = Firm::new().await;
    let mut policy = policy();
    policy["quorum"] = 3.into();
    firm.world.set_policy(policy).await;
    let id = firm.ask(101, false).await;
    assert_eq!(firm.awaits(&id).await, [true; 4]);
    assert_eq!(firm.world.owner.approve(&id).await.ok()["votes_needed"], 2);
    assert_eq!(firm.awaits(&id).await, [false, true, true, false]);
    firm.lawyer.approve(&id).await.refused(403, "not_eligible");
    firm.clerk.approve(&id).await.ok();
    assert_eq!(firm.both.approve(&id).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn a_rule_in_doubt_or_without_a_group_needs_its_quorum_too() {
    let firm = Firm::new().await;
    let unreadable = firm.world.ask(json!({"inputs": {"cents": "a lot"}})).await;
    firm.world.owner.approve(&unreadable).await.refused(403, "not_eligible");
    let any_two = json!({"name": "two", "if": {"inputs.cents": {"gt": 1}}, "then": "ask", "quorum": 2});
    firm.world.set_policy(json!({"rules": [any_two]})).await;
    let id = firm.ask(2, false).await;
    assert_eq!(firm.world.owner.approve(&id).await.ok()["votes_needed"], 1);
    assert_eq!(firm.lawyer.approve(&id).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn a_late_joiner_has_no_say_and_a_leaver_takes_their_vote_for_good() {
    let firm = Firm::new().await;
    let (owner, id) = (&firm.world.owner, firm.ask(101, false).await);
    firm.clerk.approve(&id).await.ok();
    firm.change(&firm.finance, json!({"members": [owner.id, firm.both.id]})).await.ok();
    assert_eq!(firm.world.events(&id).await.last().unwrap(), "approval_vote_voided");
    firm.change(&firm.finance, json!({"add_members": [firm.clerk.id]})).await.ok();
    assert_eq!(firm.awaits(&id).await, [false, false, true, false]);
    for person in [owner, &firm.clerk] {
        person.approve(&id).await.refused(403, "not_eligible");
    }
    assert_eq!(firm.both.approve(&id).await.ok()["votes_needed"], 1);
    owner.approve(&firm.ask(101, false).await).await.ok();
}

#[tokio::test]
async fn a_group_stays_whole_enough_for_the_rules_and_the_requests_that_need_it() {
    let firm = Firm::new().await;
    let (owner, legal) = (&firm.world.owner, format!("~/groups/{}", firm.legal));
    firm.change(&firm.finance, json!({"remove_members": [firm.clerk.id]})).await.refused(409, "quorum_unreachable");
    owner.delete(&format!("~/members/{}", firm.clerk.id)).await.refused(409, "quorum_unreachable");
    firm.change(&firm.legal, json!({"members": []})).await.refused(409, "quorum_unreachable");
    firm.change(&firm.legal, json!({"name": "law"})).await.refused(409, "in_use");
    owner.post("~/groups", json!({"name": "Legal", "members": []})).await.refused(409, "name_taken");
    owner.delete(&legal).await.refused(409, "in_use");

    owner.delete(&format!("~/members/{}", firm.lawyer.id)).await.ok();
    assert_eq!(owner.get(&legal).await.ok()["members"], json!([firm.both.id]));
    let id = firm.ask(1, true).await;
    firm.world.set_policy(json!({})).await;
    owner.approve(&id).await.refused(403, "not_eligible");
    owner.delete(&legal).await.refused(409, "in_use");
    owner.reject(&id).await.ok();
    owner.delete(&legal).await.ok();
    assert_eq!(firm.world.action_logs().await[0], "group_deleted");
}

#[tokio::test]
async fn an_edit_that_brings_in_a_rule_needs_that_rules_approvers_too() {
    let firm = Firm::new().await;
    let (id, raise) = (firm.ask(1, true).await, json!({"cents": 500}));
    let edited = firm.lawyer.modify(&id, raise.clone()).await.ok();
    assert_eq!(
        (&edited["approval_status"], &edited["votes"][0]["rules"]),
        (&json!("pending"), &json!(["abroad", "large"]))
    );
    assert_eq!(firm.awaits(&id).await, [false, true, true, false]);
    assert_eq!(firm.clerk.modify(&id, raise.clone()).await.ok()["votes_needed"], 1);
    firm.both.modify(&id, raise).await.ok();
    let run = firm.world.agent.claim(&id).await.ok();
    assert_eq!(run["effective_inputs"]["cents"], 500);
    let large = &run["rules"][2];
    assert_eq!(json!([large["name"], large["stage"], large["values"][0]["value"]]), json!(["large", "edit", 500]));
}

#[tokio::test]
async fn an_edit_gives_no_say_to_someone_who_joined_after_the_request() {
    let firm = Firm::new().await;
    let (world, id) = (&firm.world, firm.ask(1, false).await);
    let late = world.join("late", "co_owner").await;
    firm.change(&firm.legal, json!({"add_members": [late.id, firm.clerk.id]})).await.ok();
    late.modify(&id, json!({"abroad": true})).await.refused(403, "not_eligible");
    let edited = firm.clerk.modify(&id, json!({"abroad": true})).await.ok();
    assert_eq!(edited["awaited"][0]["handles"], json!(["both", "lawyer"]));

    world.group("new", &[&late, &firm.clerk]).await;
    let rule = |cents: u32, key: &str, value: Value| json!({"name": key, "if": {"inputs.cents": cents}, "then": "ask", key: value});
    world.set_policy(json!({"rules": [rule(2, "quorum", 2.into()), rule(3, "approvers", "new".into())]})).await;
    for cents in [2, 3] {
        late.modify(&id, json!({"cents": cents})).await.refused(403, "not_eligible");
    }
    assert_eq!(firm.clerk.modify(&id, json!({"cents": 3})).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn a_plain_request_can_still_be_approved_as_asked_after_such_an_edit() {
    let firm = Firm::new().await;
    let id = firm.ask(1, false).await;
    assert_eq!(firm.world.owner.modify(&id, json!({"cents": 500})).await.ok()["approval_status"], "pending");
    assert_eq!(firm.lawyer.approve(&id).await.ok()["effective_inputs"]["cents"], 1);
}

#[tokio::test]
async fn a_standing_approval_covers_only_what_its_giver_alone_could_approve() {
    let firm = Firm::new().await;
    let (world, workflow) = (&firm.world, firm.world.workflow().await);
    world.create("standing-approvals", json!({"workflow_id": workflow, "gate_kind": "refund"})).await;
    let born = |inputs| world.born(json!({"workflow_id": workflow, "gate_kind": "refund", "inputs": inputs}));
    assert_eq!([born(json!({"cents": 1})).await, born(json!({"abroad": true})).await], ["approved", "pending"]);
    for group in [&firm.finance, &firm.legal] {
        firm.change(group, json!({"add_members": [world.owner.id]})).await.ok();
    }
    assert_eq!([born(json!({"abroad": true})).await, born(json!({"cents": 101})).await], ["approved", "pending"]);
}

#[tokio::test]
async fn an_endpoint_that_is_tied_to_a_group_hears_only_of_its_requests() {
    let (firm, receiver) = (Firm::new().await, Receiver::ok().await);
    let world = &firm.world;
    let endpoint =
        world.create("endpoints", json!({"kind": "webhook", "url": receiver.url, "group_id": firm.legal})).await;
    let (theirs, edited) = (firm.ask(1, true).await, firm.ask(1, false).await);
    world.owner.reject(&firm.ask(101, false).await).await.ok();
    firm.lawyer.approve(&theirs).await.ok();
    world.owner.modify(&edited, json!({"abroad": true})).await.ok();
    world.owner.patch(&format!("~/endpoints/{endpoint}"), json!({"group_id": null})).await.ok();
    let later = firm.ask(1, false).await;

    let heard: Vec<_> =
        world.deliveries().await.iter().rev().map(|one| json!([one["team_run_id"], one["event"]])).collect();
    let pending = "approval_pending";
    assert_eq!(
        json!(heard),
        json!([[theirs, pending], [theirs, "approval_granted"], [edited, pending], [later, pending]])
    );
}

//! A workspace in which everything has happened that can happen to a request.

use std::collections::BTreeMap;

use super::*;

impl World {
    /// Returns its requests by name. Each text that an erasure must remove holds `xyzzy`.
    pub async fn busy() -> (Self, BTreeMap<&'static str, String>) {
        let world = Self::new().await;
        let (owner, agent) = (&world.owner, &world.agent);
        let [ana, ben, cy] = [("ana", "co_owner"), ("ben", "approver"), ("cy", "approver")];
        let (ana, ben, cy) =
            (world.join(ana.0, ana.1).await, world.join(ben.0, ben.1).await, world.join(cy.0, cy.1).await);
        world.group("dba", &[&ana, &ben]).await;
        world.deputy(&ben, &cy).await;
        let leaver = world.join("leaver", "co_owner").await;
        world
            .create(
                "endpoints",
                json!({"kind": "webhook", "url": "http://127.0.0.1:1/?key=hidden", "events": ["approval_reminder"]}),
            )
            .await;
        let rule =
            |kind, then| json!({"name": kind, "if": {"gate_kind": kind, "inputs.to": {"ne": "me"}}, "then": then});
        let mut rules = vec![rule("two", "ask"), rule("dba", "ask"), rule("no", "deny"), rule("free", "allow")];
        rules.push(json!({"name": "ls", "if": {"inputs.command": {"runs": ["ls"]}}, "then": "allow"}));
        (rules[0]["quorum"], rules[1]["approvers"], rules[1]["quorum"]) = (2.into(), "dba".into(), 2.into());
        rules.push(json!({"name": "watch", "if": {"inputs.cents": 7}, "then": "deny", "observe": true}));
        world.set_policy(json!({"rules": rules, "remindMinutes": [60], "timeoutMinutes": 600})).await;
        let workflow = world.workflow().await;
        world.create("standing-approvals", json!({"workflow_id": workflow, "gate_kind": "ahead"})).await;

        let mut ids = BTreeMap::new();
        let kinds = [
            ("allowed", "free"),
            ("shell", "shell"),
            ("denied", "no"),
            ("ahead", "ahead"),
            ("edited", "one"),
            ("voted", "two"),
            ("by a deputy", "dba"),
            ("voided", "two"),
            ("rejected", "two"),
            ("timed out", "one"),
            ("reminded", "one"),
            ("withdrawn", "one"),
            ("taken back", "one"),
            ("crashed", "one"),
            ("queued", "one"),
            ("running", "free"),
            ("pending", "one"),
            ("denied late", "late"),
        ];
        for (name, kind) in kinds {
            let mut ask = json!({
                "gate_kind": kind, "requested_action": "Pay xyzzy é", "action_target": "xyzzy", "session": "xyzzy",
                "requested_permission": "xyzzy", "tool_description": "It pays xyzzy", "requester_agent_id": "payer",
                "inputs": {"to": "xyzzy 😀", "cents": 7, "a": [1.5]}, "context": {"xyzzy": 1},
                "on_behalf_of": owner.id, "workflow_id": workflow, "workflow_run_id": uuid(),
            });
            if kind == "shell" {
                ask["inputs"] = json!({"command": "ls xyzzy"});
            }
            ids.insert(name, agent.with_key(&format!("xyzzy {name}")).asked(ask).await);
        }
        let path = |name, rest| format!("/v1/approvals/{}/{rest}", ids[name]);
        let say = |decision| json!({"decision": decision, "reason": "xyzzy"});
        let edit = |to| json!({"decision": "modified", "reason": "xyzzy", "modifications": {"inputs": {"to": to}}});

        owner.decide(&ids["edited"], edit("xyzzy 1")).await.ok();
        for (person, to) in [(&ana, "xyzzy 1"), (&ana, "xyzzy 2"), (owner, "xyzzy 2")] {
            person.decide(&ids["voted"], edit(to)).await.ok();
        }
        for person in [&cy, &ben, &ana] {
            person.decide(&ids["by a deputy"], say("approved")).await.ok();
        }
        leaver.approve(&ids["voided"]).await.ok();
        owner.delete(&format!("~/members/{}", leaver.id)).await.ok();
        for name in ["voided", "rejected", "taken back", "crashed", "queued", "denied late"] {
            ana.decide(&ids[name], say("approved")).await.ok();
        }
        owner.decide(&ids["rejected"], say("rejected")).await.ok();
        agent.post(&path("withdrawn", "withdraw"), json!({"reason": "xyzzy"})).await.ok();
        ana.post(&path("taken back", "withdraw"), json!({"reason": "xyzzy"})).await.ok();
        for name in ["allowed", "shell", "ahead", "edited", "voted", "by a deputy", "crashed", "running"] {
            agent.claim(&ids[name]).await.ok();
        }
        for name in ["allowed", "shell", "ahead", "by a deputy"] {
            let finish = json!({"status": "completed", "result": {"rows": ["xyzzy"]}, "result_is_cut": true});
            agent.post(&path(name, "finish"), finish).await.ok();
        }
        for name in ["edited", "voted"] {
            agent.post(&path(name, "finish"), json!({"status": "failed", "error": "xyzzy broke"})).await.ok();
        }
        owner.fail(&ids["crashed"], "xyzzy").await.ok();
        rules.push(rule("late", "deny"));
        world.set_policy(json!({"rules": rules})).await;
        agent.claim(&ids["denied late"]).await.refused(409, "withdrawn");
        world.age(&ids["timed out"], "11 hours").await;
        world.age(&ids["reminded"], "2 hours").await;
        world.sweep().await;
        (world, ids)
    }

    /// The requests that have ended.
    pub async fn ended(&self) -> Vec<String> {
        self.sql("select id from agents.team_runs where completed_at is not null order by created_at").await
    }
}

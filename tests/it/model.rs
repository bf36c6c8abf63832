//! Random operations, each checked against a small model of the five promises. A failure names its seed.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::harness::{receiver::Receiver, *};

const SEEDS: u64 = 6;
const STEPS: usize = 250;

#[derive(Default)]
struct Request {
    id: String,
    /// The audit trail that it must have, without votes. The last entry is its state.
    events: Vec<&'static str>,
    quorum: usize,
    voters: Vec<String>,
    /// Each person's latest value for the input `n`. 0 is as asked.
    votes: BTreeMap<String, u8>,
    approved: Option<u8>,
    grant: Option<String>,
    workflow_run: Option<String>,
}

impl Request {
    fn state(&self) -> &'static str {
        self.events.last().unwrap()
    }

    fn is_pending(&self) -> bool {
        self.state() == "approval_pending"
    }

    fn is_claimable(&self) -> bool {
        matches!(self.state(), "approval_granted" | "approval_modified" | "approval_not_required")
    }

    fn withdraw(&mut self) {
        if self.is_pending() || self.is_claimable() {
            self.events.push("approval_withdrawn");
            self.approved = None;
        }
    }
}

struct Model {
    world: World,
    rng: Rng,
    workflow: String,
    workflow_run: String,
    quorum: usize,
    /// The first is the owner, who stays.
    members: Vec<User>,
    outsiders: Vec<User>,
    /// Its id, and the uses left.
    grant: Option<(String, u8)>,
    requests: Vec<Request>,
}

impl Model {
    async fn step(&mut self) {
        let Some(last) = self.requests.len().checked_sub(1) else { return self.ask().await };
        let place = self.rng.usize(last.saturating_sub(3)..=last);
        match self.rng.u8(..24) {
            0..4 => self.ask().await,
            4..12 => self.approve(place).await,
            12 => self.reject(place).await,
            13..17 => self.claim(place).await,
            17 => self.withdraw(place).await,
            18 => self.let_expire(place).await,
            19 => self.intrude(place).await,
            20 => self.change_members().await,
            21 => self.change_quorum().await,
            22 => self.grant_or_revoke().await,
            _ => drop(self.world.sweep().await),
        }
        self.check(&self.requests[place]).await;
    }

    async fn ask(&mut self) {
        let kind = self.rng.choice(["read", "delete_data", "external_message", "external_message"]).unwrap();
        let workflow_run = (self.rng.u8(..3) == 0).then(|| self.workflow_run.clone());
        let ask = json!({"gate_kind": kind, "inputs": {"n": 0}, "workflow_id": self.workflow, "workflow_run_id": workflow_run});
        let mut request = Request {
            id: self.world.ask(ask).await,
            quorum: self.quorum,
            voters: self.members.iter().map(|member| member.id.clone()).collect(),
            workflow_run,
            ..Request::default()
        };
        let event = match (kind, &mut self.grant) {
            ("read", _) => "approval_not_required",
            ("external_message", Some((id, uses_left @ 1..))) if self.quorum == 1 => {
                *uses_left -= 1;
                request.grant = Some(id.clone());
                "approval_granted"
            }
            _ => "approval_pending",
        };
        request.events.push(event);
        request.approved = request.is_claimable().then_some(0);
        self.requests.push(request);
    }

    async fn approve(&mut self, place: usize) {
        let (person, value) = (self.rng.choice(&self.members).unwrap(), self.rng.u8(..4).saturating_sub(2));
        let request = &mut self.requests[place];
        let reply = match value {
            0 => person.approve(&request.id).await,
            _ => person.modify(&request.id, json!({"n": value})).await,
        };
        if !request.is_pending() {
            return;
        } else if request.quorum > 1 && !request.voters.contains(&person.id) {
            return reply.refused(403, "not_eligible");
        }
        reply.ok();
        request.votes.insert(person.id.clone(), value);
        if request.votes.values().filter(|vote| **vote == value).count() >= request.quorum {
            request.events.push(if value == 0 { "approval_granted" } else { "approval_modified" });
            request.approved = Some(value);
        }
    }

    async fn reject(&mut self, place: usize) {
        let request = &mut self.requests[place];
        let reply = self.rng.choice(&self.members).unwrap().reject(&request.id).await;
        if request.is_pending() {
            reply.ok();
            request.events.push("approval_rejected");
            if let ended @ Some(_) = request.workflow_run.clone() {
                self.requests.iter_mut().filter(|other| other.workflow_run == ended).for_each(Request::withdraw);
                self.workflow_run = uuid();
            }
        }
    }

    async fn claim(&mut self, place: usize) {
        let request = &mut self.requests[place];
        let reply = self.world.agent.claim(&request.id).await;
        if request.is_claimable() {
            assert_eq!(reply.ok()["effective_inputs"], json!({"n": request.approved}));
            request.events.push("run_claimed");
        } else {
            assert_eq!(reply.status, 409);
        }
    }

    async fn withdraw(&mut self, place: usize) {
        let request = &mut self.requests[place];
        let reply = self.world.agent.withdraw(&request.id).await;
        request.withdraw();
        assert_eq!(reply.status == 200, request.state() == "approval_withdrawn");
    }

    async fn let_expire(&mut self, place: usize) {
        let request = &mut self.requests[place];
        if request.workflow_run.is_none() {
            self.world.age(&request.id, "25 hours").await;
            request.events.extend(request.is_pending().then_some("approval_timed_out"));
        }
    }

    async fn intrude(&mut self, place: usize) {
        let (outsider, id) = (self.rng.choice(&self.outsiders).unwrap(), &self.requests[place].id);
        assert!(matches!(outsider.approve(id).await.status, 403 | 404));
        assert!(matches!(outsider.put("~/policy", json!({"approval_policy": {}})).await.status, 403 | 404));
    }

    async fn change_members(&mut self) {
        if self.members.len() < self.rng.usize(2..5) {
            return self.members.push(self.world.join(&uuid(), "co_owner").await);
        }
        let place = self.rng.usize(1..self.members.len());
        let reply = self.world.owner.delete(&format!("~/members/{}", self.members[place].id)).await;
        if self.members.len() == self.quorum {
            return reply.refused(409, "quorum_unreachable");
        }
        reply.ok();
        let leaver = self.members.remove(place);
        self.requests.iter_mut().for_each(|request| _ = request.votes.remove(&leaver.id));
        self.outsiders.push(leaver);
    }

    async fn change_quorum(&mut self) {
        self.quorum = self.rng.usize(1..=self.members.len());
        self.world.set_policy(json!({"requiresApproval": false, "quorum": self.quorum})).await;
    }

    async fn grant_or_revoke(&mut self) {
        if let Some((id, uses_left)) = self.grant.take() {
            let revoked = self.world.owner.delete(&format!("~/standing-approvals/{id}")).await.ok();
            assert_eq!(revoked["uses_left"], uses_left);
            self.requests.iter_mut().filter(|request| request.grant.as_ref() == Some(&id)).for_each(Request::withdraw);
        } else {
            let grant = json!({"workflow_id": self.workflow, "gate_kind": "external_message", "max_uses": 2});
            self.grant = Some((self.world.create("standing-approvals", grant).await, 2));
        }
    }

    async fn check(&self, request: &Request) {
        let found = self.world.read(&request.id).await;
        assert_eq!(found["approval_status"] == "pending", request.is_pending(), "{found}");
        assert_eq!(found["effective_inputs"]["n"], json!(request.approved), "{found}");
    }

    /// Each request has exactly its events, and the subscriber got each of them.
    async fn check_the_record(&self, receiver: &Receiver) {
        self.world.sweep().await;
        let worker = self.world.worker(|_| ());
        for batch in self.world.wakeups().await.chunks(10) {
            assert_eq!(worker.deliver(batch).await, []);
        }
        let posts: Vec<_> = receiver.posts().iter().map(|post| post.json()).collect();
        for request in &self.requests {
            self.check(request).await;
            let mut events = self.world.events(&request.id).await;
            events.retain(|event| !event.starts_with("approval_vote"));
            assert_eq!(events, request.events);
            for event in
                events.iter().filter(|event| !["run_claimed", "approval_not_required"].contains(&event.as_str()))
            {
                assert!(posts.iter().any(|post| post["team_run_id"] == request.id && post["event"] == *event));
            }
        }
    }
}

#[tokio::test]
async fn random_operations_keep_the_five_promises() {
    let mut seen = std::collections::BTreeSet::new();
    for seed in 0..SEEDS {
        println!("seed {seed}");
        let (world, receiver) = (World::with_policy(json!({"requiresApproval": false})).await, Receiver::ok().await);
        world.create("endpoints", json!({"kind": "webhook", "url": receiver.url})).await;
        let stranger = User { workspace: world.owner.workspace.clone(), ..world.neighbour().await.0 };
        let mut model = Model {
            rng: Rng::with_seed(seed),
            workflow: world.workflow().await,
            workflow_run: uuid(),
            quorum: 1,
            members: vec![world.owner.clone(), world.join("second", "co_owner").await],
            outsiders: vec![world.agent.clone(), stranger],
            grant: None,
            requests: Vec::new(),
            world,
        };
        for _ in 0..STEPS {
            model.step().await;
        }
        model.check_the_record(&receiver).await;
        model.world.seal_and_verify().await;
        seen.extend(model.world.sql("select distinct event_type from agents.agent_run_events").await);
    }
    assert_eq!(seen.len(), 10, "the seeds must reach every event but a run's end: {seen:?}");
}

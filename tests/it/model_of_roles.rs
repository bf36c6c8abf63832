//! Random changes of roles, groups and deputies between random votes, held against the manual's account of who sees and
//! decides what. A failure names its seed.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::harness::*;

const SEEDS: u64 = 8;
const STEPS: usize = 200;
const ROLES: [&str; 5] = ["co_owner", "auditor", "approver", "approver", "approver"];

/// People are known by their place in `Model::people`.
struct Person {
    user: User,
    agent: User,
    role: &'static str,
    deputy: Option<usize>,
    /// The step at which they last joined the group, while they are in it.
    in_group_since: Option<usize>,
}

impl Person {
    fn manages(&self) -> bool {
        matches!(self.role, "owner" | "co_owner")
    }
}

struct Request {
    id: String,
    step: usize,
    asker: usize,
    /// How many of the group must agree. With 0 it names no group.
    quorum: usize,
    is_mandatory: bool,
    approves_own: bool,
    bars_asker: bool,
}

struct Model {
    world: World,
    rng: Rng,
    step: usize,
    group: String,
    people: Vec<Person>,
    pending: Vec<Request>,
    seen: BTreeMap<String, u32>,
}

impl Model {
    fn someone(&mut self) -> usize {
        self.rng.usize(..self.people.len())
    }

    fn may_decide(&self, place: usize, request: &Request) -> bool {
        let person = &self.people[place];
        let is_theirs = match request.quorum {
            0 => request.asker == place && request.approves_own && !request.bars_asker,
            _ => person.in_group_since.is_some(),
        };
        person.manages() || (person.role == "approver" && is_theirs)
    }

    fn places(&self, who: usize, request: &Request) -> Vec<usize> {
        let places = (0..self.people.len()).filter(|place| *place == who || self.people[*place].deputy == Some(who));
        places.filter(|place| self.may_decide(*place, request)).collect()
    }

    fn sees(&self, who: usize, request: &Request) -> bool {
        self.people[who].role != "approver" || request.asker == who || !self.places(who, request).is_empty()
    }

    fn is_barred(&self, who: usize, request: &Request) -> bool {
        let asker = request.asker;
        request.bars_asker
            && (who == asker || self.people[asker].deputy == Some(who) || self.people[who].deputy == Some(asker))
    }

    fn named(&self, id: &Value) -> Option<usize> {
        self.people.iter().position(|person| *id == person.user.id)
    }

    /// Whether these votes approve a request. It also checks that each is another person's, in another place.
    fn are_enough(&self, votes: &[Value], request: &Request) -> bool {
        let voters = BTreeSet::from_iter(votes.iter().map(|vote| self.named(&vote["lenser_id"]).unwrap()));
        let place = |vote: &Value| self.named(&vote["in_place_of"]).or(self.named(&vote["lenser_id"])).unwrap();
        let places = BTreeSet::from_iter(votes.iter().map(place));
        assert_eq!([voters.len(), places.len()], [votes.len(); 2], "{votes:?}");
        assert!(voters.iter().all(|voter| !self.is_barred(*voter, request) && self.people[*voter].role != "auditor"));
        let counts = |place: &&usize| self.people[**place].in_group_since.is_some_and(|since| since < request.step);
        places.iter().filter(counts).count() >= request.quorum
            && (!request.is_mandatory || voters.iter().any(|voter| self.people[*voter].manages()))
    }

    async fn ask(&mut self) {
        let in_group = self.people.iter().filter(|person| person.in_group_since.is_some()).count();
        let (asker, quorum) = (self.someone(), self.rng.usize(..=in_group.min(2)));
        let (is_mandatory, approves_own, bars_asker) = (self.rng.u8(..3) == 0, self.rng.bool(), self.rng.u8(..4) == 0);
        let rules = Vec::from_iter((quorum > 0).then(|| for_group("finance", quorum as u32)));
        self.world
            .set_policy(json!({"approveOwn": approves_own, "preventSelfApproval": bars_asker, "rules": rules}))
            .await;
        let ask = json!({"inputs": {"for": "finance"}, "gate_kind": is_mandatory.then_some("delete_data")});
        let id = self.people[asker].agent.asked(ask).await;
        // Without the rule, no change of people is refused for its quorum.
        self.world.set_policy(json!({})).await;
        self.pending.push(Request { id, step: self.step, asker, quorum, is_mandatory, approves_own, bars_asker });
    }

    async fn decide(&mut self) {
        let (who, at, rejects) = (self.someone(), self.rng.usize(..self.pending.len()), self.rng.u8(..12) == 0);
        let (user, request) = (&self.people[who].user, &self.pending[at]);
        let (places, is_awaited) = (self.places(who, request), user.awaiting_me().await.contains(&request.id));
        let reply = if rejects { user.reject(&request.id).await } else { user.approve(&request.id).await };
        let codes: &[&str] = match self.people[who].role {
            _ if !self.sees(who, request) => &["not_found"],
            "auditor" => &["forbidden"],
            _ if places.is_empty() || (!rejects && self.is_barred(who, request)) => &["not_eligible"],
            _ if rejects || is_awaited => &["ok"],
            _ => &["ok", "not_eligible"],
        };
        assert!(codes.contains(&reply.code().as_str()) && (reply.status == 200 || !is_awaited), "{reply:?}");

        let (answer, mut outcome) = (reply.json(), reply.code());
        if reply.status == 200 {
            let votes = answer["votes"].as_array().unwrap();
            let vote = votes.iter().find(|vote| vote["lenser_id"] == user.id && !rejects);
            let place = self.named(vote.map_or(&answer["metadata"]["decision_for_lenser_id"], |it| &it["in_place_of"]));
            assert!(places.contains(&place.unwrap_or(who)), "{answer}");
            let alone = [json!({"lenser_id": user.id})];
            let status = match rejects {
                true => "rejected",
                false if self.are_enough(if votes.is_empty() { &alone } else { votes }, request) => "approved",
                false => "pending",
            };
            // A yes counts with the role that its voter had, so one who was promoted since must say it again.
            let was_promoted = answer["needs_owner"] == true && !self.people[who].manages();
            assert!(answer["approval_status"] == status || was_promoted, "{status}: {answer}");
            outcome =
                format!("{status} by {}{}", self.people[who].role, if place.is_some() { " as a deputy" } else { "" });
            if answer["approval_status"] != "pending" {
                self.pending.remove(at);
            }
        }
        *self.seen.entry(outcome).or_default() += 1;
    }

    async fn look(&mut self) {
        let who = self.someone();
        let visible = self.pending.iter().rev().filter(|request| self.sees(who, request));
        let listed = self.people[who].user.get("/v1/approvals?limit=200").await.column("id");
        assert_eq!(listed, Vec::from_iter(visible.map(|request| request.id.clone())));
    }

    async fn change_role(&mut self) {
        let (who, role) = (self.someone().max(1), self.rng.choice(ROLES).unwrap());
        self.world.set_role(&self.people[who].user, role).await.ok();
        self.people[who].role = role;
        if role == "auditor" {
            (self.people[who].deputy, self.people[who].in_group_since) = (None, None);
            self.people.iter_mut().for_each(|person| person.deputy = person.deputy.filter(|deputy| *deputy != who));
        }
    }

    async fn change_group(&mut self) {
        let who = self.someone();
        let person = &mut self.people[who];
        let field = if person.in_group_since.is_some() { "remove_members" } else { "add_members" };
        let reply = self.world.owner.patch(&format!("~/groups/{}", self.group), json!({field: [person.user.id]})).await;
        assert_eq!(reply.status == 200, person.role != "auditor");
        person.in_group_since = person.in_group_since.xor(Some(self.step)).filter(|_| reply.status == 200);
    }

    async fn name_deputy(&mut self) {
        let (away, deputy) = (self.someone(), self.someone());
        if away != deputy && [away, deputy].iter().all(|who| self.people[*who].role != "auditor") {
            self.world.deputy(&self.people[away].user, &self.people[deputy].user).await;
            self.people[away].deputy = Some(deputy);
        }
    }
}

#[tokio::test]
async fn people_see_and_decide_as_the_model_says() {
    let mut seen = BTreeMap::new();
    for seed in 0..SEEDS {
        println!("seed {seed}");
        let (world, mut people) = (World::new().await, Vec::new());
        for role in ["owner"].into_iter().chain(ROLES) {
            let user = if role == "owner" { world.owner.clone() } else { world.join(&uuid(), role).await };
            let agent = world.another_agent(json!({"name": "bot", "on_behalf_of": user.id})).await;
            people.push(Person { user, agent, role, deputy: None, in_group_since: (people.len() > 3).then_some(0) });
        }
        let group = world.group("finance", &[&people[4].user, &people[5].user]).await;
        let mut model = Model { world, rng: Rng::with_seed(seed), step: 0, group, people, pending: Vec::new(), seen };
        for step in 1..=STEPS {
            model.step = step;
            match model.rng.u8(..20) {
                _ if model.pending.len() < 3 => model.ask().await,
                0 => model.ask().await,
                1 => model.change_role().await,
                2 => model.change_group().await,
                3..6 => model.name_deputy().await,
                6..8 => model.look().await,
                _ => model.decide().await,
            }
        }
        model.world.seal_and_verify().await;
        seen = model.seen;
    }
    for outcome in ["approved by approver as a deputy", "pending by approver", "not_found", "forbidden", "not_eligible"]
    {
        assert!(seen.get(outcome) > Some(&5), "{outcome}: {seen:?}");
    }
}

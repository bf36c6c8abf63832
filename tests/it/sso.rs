//! What follows once the provider has vouched for someone. The trip to it is in `tests/e2e/inbox/test_sso.py`.

use approvals::{Error, sso::Identity};

use crate::harness::*;

/// A workspace that requires it, and its owner with a single sign-on.
async fn requiring() -> (World, User) {
    let world = World::new().await;
    let owner = world.signed_on(&world.owner).await;
    owner.put("~/sso", json!({"required": true})).await.ok();
    (world, owner)
}

async fn pass(world: &World, time: &str) {
    let earlier = format!("vouched_at = vouched_at - interval '{time}', expires_at = expires_at - interval '{time}'");
    world.sql(&format!("update agents.tokens set {earlier}")).await;
}

fn code<T>(outcome: approvals::Result<T>) -> String {
    match outcome {
        Ok(_) => "ok".to_owned(),
        Err(Error::Refused(refusal)) => refusal.code,
        Err(error) => panic!("{error}"),
    }
}

async fn link(world: &World, person: &User, identity: &Identity) -> String {
    code(world.api.caller(person.token.clone().unwrap().into()).link_identity(identity, "browser").await)
}

#[tokio::test]
async fn a_person_is_their_issuer_and_subject_and_never_their_address() {
    let world = World::new().await;
    world.signed_on(&world.owner).await;
    let known = identity(&world.owner.id);
    let elsewhere = Identity { issuer: format!("{}/", known.issuer), ..identity(&world.owner.id) };
    let before = world.all_rows().await;
    for stranger in [elsewhere, identity("another"), identity(&world.owner.id.to_uppercase())] {
        assert!(world.api.sign_in_by_provider(&stranger, "browser").await.unwrap().is_none());
    }
    assert_eq!(world.all_rows().await, before);

    let renamed = Identity { label: Some("new@example.com".into()), ..known };
    let session = world.api.sign_in_by_provider(&renamed, "browser").await.unwrap().unwrap();
    let me = world.redeem(session).await.get("/v1/me").await.ok();
    assert_eq!([&me["name"], &me["identity"]["label"]], ["owner", "new@example.com"]);
    assert_eq!(code(world.api.sign_in_by_provider(&identity(""), "browser").await), "invalid_value");
}

#[tokio::test]
async fn a_token_can_neither_swap_its_persons_identity_nor_take_anothers() {
    let world = World::new().await;
    let second = world.join("second", "co_owner").await;
    world.signed_on(&world.owner).await;
    assert_eq!(link(&world, &world.owner, &identity("private")).await, "already_linked");
    assert_eq!(link(&world, &second, &identity(&world.owner.id)).await, "identity_taken");
    assert_eq!(link(&world, &world.agent, &identity("agent")).await, "forbidden");
    assert_eq!(world.owner.get("~/sso").await.ok()["unlinked_handles"], json!(["second"]));
    assert_eq!(world.action_logs().await[..2], ["identity_linked", "member_joined"]);

    let moved = Identity { issuer: "https://new.example".into(), ..identity("new") };
    assert_eq!(link(&world, &second, &identity("second")).await, "ok");
    assert_eq!(link(&world, &world.owner, &moved).await, "ok");
    assert_eq!(world.owner.get("~/sso").await.ok()["unlinked_handles"], json!(["second"]));
}

#[tokio::test]
async fn a_sign_on_works_for_twelve_hours_or_as_long_as_the_owner_says() {
    let (world, owner) = requiring().await;
    let id = world.ask(json!({})).await;
    pass(&world, "11 hours 59 minutes").await;
    owner.approve(&id).await.ok();
    world.agent.claim(&id).await.ok();
    pass(&world, "2 minutes").await;
    owner.get("/v1/approvals").await.refused(401, "unauthorized");

    let owner = world.signed_on(&world.owner).await;
    for hours in [0, 721] {
        owner.put("~/sso", json!({"required": true, "session_hours": hours})).await.invalid("1 to 720");
    }
    owner.put("~/sso", json!({"required": true, "session_hours": 1})).await.ok();
    assert_eq!(owner.put("~/sso", json!({"required": true})).await.ok()["session_hours"], 1);
    pass(&world, "61 minutes").await;
    owner.get("/v1/approvals").await.refused(403, "sso_required");

    world.signed_on(&world.owner).await.put("~/sso", json!({"required": true, "session_hours": 48})).await.ok();
    let owner = world.signed_on(&world.owner).await;
    pass(&world, "47 hours").await;
    owner.get("/v1/approvals").await.ok();
}

#[tokio::test]
async fn what_a_sign_on_passes_on_is_no_younger_and_ends_with_it() {
    let (world, owner) = requiring().await;
    pass(&world, "6 hours").await;
    let mut holder = world.api.caller(owner.token.clone().unwrap().into());
    for _ in 0..2 {
        let code = holder.create_sign_in_code().await.unwrap().code;
        holder = world.api.caller(world.api.caller(code).sign_in("phone").await.unwrap());
    }
    holder.workspace(owner.workspace.parse().unwrap()).queue_status().await.unwrap();
    let kinds = "select count(*) from agents.tokens where vouched_at is not null group by vouched_at, expires_at";
    assert_eq!(world.sql(kinds).await, ["4"]);

    holder.create_sign_in_code().await.unwrap();
    owner.delete(&format!("/v1/me/tokens/{}", text(&owner.get("/v1/me").await.ok()["token_id"]))).await.ok();
    assert_eq!(code(holder.me().await), "unauthorized");
    // One at a time, and the oldest first: each takes with it what it made.
    world.sql("update agents.tokens set expires_at = now() where vouched_at is not null and parent_id is null").await;
    for _ in 0..2 {
        world.sql("select agents_worker.prune(1, '{}')").await;
    }
    assert_eq!(world.sql("select kind from agents.tokens order by 1").await, ["agent", "human"]);
}

#[tokio::test]
async fn a_code_gives_a_token_once_and_only_straight_after_a_single_sign_on() {
    let (world, owner) = requiring().await;
    let redeem =
        async |code: &Value| world.owner.post("/v1/sign-in-codes/redeem", json!({"code": code, "name": "lf"})).await;
    let plain = world.owner.post("/v1/me/sign-in-codes", json!({})).await.ok();
    for code in [&plain["code"], &json!(owner.token)] {
        redeem(code).await.refused(401, "unauthorized");
    }
    let session = world.api.caller(text(&plain["code"]).into()).sign_in("browser").await.unwrap();
    assert_eq!(
        code(world.api.caller(session).workspace(owner.workspace.parse().unwrap()).queue_status().await),
        "sso_required"
    );

    let sign_on = async || world.api.sign_in_by_provider(&identity(&owner.id), "browser").await.unwrap().unwrap();
    let link_from = async |token| json!(world.api.caller(token).create_sign_in_code().await.unwrap().code);
    let (browser, token) = (sign_on().await, owner.token.clone().unwrap().into());
    let phone = world.api.caller(text(&link_from(browser.clone()).await).into()).sign_in("phone").await.unwrap();
    for second_hand in [phone, token] {
        redeem(&link_from(second_hand).await).await.refused(401, "unauthorized");
    }
    let fresh = link_from(browser.clone()).await;
    redeem(&fresh).await.ok();
    redeem(&fresh).await.refused(401, "unauthorized");
    pass(&world, "16 minutes").await;
    redeem(&link_from(browser).await).await.refused(401, "unauthorized");
}

#[tokio::test]
async fn a_token_still_reaches_its_other_workspaces_and_lists_only_those() {
    let (world, _) = requiring().await;
    let closed = world.ask(json!({})).await;
    let other = world.admin.create_workspace("other", "owner").await.unwrap();
    let open = world.agent.with_token(&json!(other.agent_token)).ask(json!({})).await.ok();
    assert_eq!(world.owner.get("/v1/approvals").await.column("id"), [text(&open["id"])]);
    assert_eq!(world.owner.get(&format!("/v1/approval-ids?prefix={closed}")).await.items().len(), 0);
    let named = format!("/v1/approvals?ai_lenser_id={}", world.owner.workspace);
    world.owner.get(&named).await.refused(403, "sso_required");
    let workspaces = &world.owner.get("/v1/me").await.ok()["workspaces"];
    assert_eq!([&workspaces[0]["needs_sso"], &workspaces[1]["needs_sso"]], [true, false]);
    assert_eq!(world.agent.get("/v1/me").await.ok()["workspaces"][0]["needs_sso"], false);
}

#[tokio::test]
async fn an_owner_cannot_lock_themselves_out_and_the_operator_can_let_them_in() {
    let world = World::new().await;
    let require = async |owner: &User| owner.put("~/sso", json!({"required": true, "session_hours": 2})).await;
    require(&world.owner).await.refused(409, "would_lock_out");
    let owner = world.signed_on(&world.owner).await;
    require(&world.owner).await.refused(409, "would_lock_out");
    pass(&world, "3 hours").await;
    require(&owner).await.refused(409, "would_lock_out");
    let owner = world.signed_on(&world.owner).await;
    require(&owner).await.ok();
    for person in [&owner, &world.owner] {
        person.delete("/v1/me/identity").await.refused(409, "would_lock_out");
    }

    world.admin.unlink_identity("OWNER").await.unwrap();
    owner.get("/v1/me").await.refused(401, "unauthorized");
    assert_eq!(
        [code(world.admin.unlink_identity("owner").await), code(world.admin.lift_sso("x").await)],
        ["not_found"; 2]
    );
    world.admin.lift_sso("acme").await.unwrap();
    assert_eq!(
        world.action_logs().await[..3],
        ["single_sign_on_lifted", "identity_unlinked", "single_sign_on_required"]
    );
}

#[tokio::test]
async fn where_it_is_required_an_invitation_is_taken_only_through_the_provider() {
    let (world, owner) = requiring().await;
    let (stranger, _) = world.neighbour().await;
    let invite = async || text(&owner.post("~/invitations", json!({"role": "co_owner"})).await.ok()["code"]);
    let join = async |code: &str, handle, subject| {
        world.api.join_by_provider(&code.into(), handle, &identity(subject), "browser").await
    };
    let (first, nobody) = (invite().await, owner.with_token(&Value::Null));
    let before = world.all_rows().await;
    nobody.post("/v1/invitations/accept", json!({"code": first, "handle": "new"})).await.refused(403, "sso_required");
    stranger.post("/v1/invitations/accept", json!({"code": first})).await.refused(403, "sso_required");
    assert_eq!(code(join(&first, "owner", "new").await), "handle_taken");
    assert_eq!(code(join(&first, "new", &world.owner.id).await), "already_member");
    assert_eq!(code(join("lf_invite_0", "new", "new").await), "not_found");
    assert_eq!(world.all_rows().await, before);

    let new = world.redeem(join(&first, "new", "new").await.unwrap().session).await;
    assert_eq!(new.get("/v1/me/tokens").await.items().iter().filter(|token| token["via_sso"] == false).count(), 0);
    assert_eq!(code(join(&first, "late", "late").await), "not_found");
    world.signed_on(&stranger).await;
    join(&invite().await, "ignored", &stranger.id).await.unwrap();
    assert_eq!(new.get("~/members").await.column("handle"), ["stranger", "new", "owner"]);

    owner.put("~/sso", json!({"required": false})).await.ok();
    new.delete("/v1/me/identity").await.refused(409, "would_lock_out");
    owner.delete("/v1/me/identity").await.ok();
    owner.get("/v1/me").await.refused(401, "unauthorized");
    assert_eq!(world.owner.get("~/sso").await.ok()["unlinked_handles"], json!(["owner"]));
}

#[tokio::test]
async fn a_decision_that_waits_behind_the_switch_is_refused() {
    let world = World::new().await;
    let (id, operator) = (world.ask(json!({})).await, server::connect("postgres", &world.database).await);
    let workspace = &world.owner.workspace;
    let switch =
        format!("begin; select agents.lock_workspace('{workspace}', true), agents.require_sso('{workspace}', 12)");
    operator.batch_execute(&switch).await.unwrap();
    let commit = async {
        let waiting = "select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'";
        world.until(2, waiting).await;
        operator.batch_execute("commit").await.unwrap();
    };
    let change = world.owner.put("~/policy", json!({"approval_policy": {}}));
    let (decision, change, ()) = tokio::join!(world.owner.approve(&id), change, commit);
    assert_eq!([decision.code(), change.code()], ["sso_required"; 2]);
}

#[tokio::test]
async fn replacing_a_stolen_token_ends_all_that_it_led_to_even_in_mid_call() {
    let operator_waits = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    for step in ["link", "sign on", "redeem", "pass on"] {
        let world = World::new().await;
        let (account, token) = (json!(identity(&world.owner.id)), world.owner.token.clone().unwrap());
        let call = if step == "link" {
            format!("link_identity(sha256('{token}'), '{account}', 'browser')")
        } else {
            let session = world.api.caller(token.into()).link_identity(&identity(&world.owner.id), "b").await.unwrap();
            let link = world.api.caller(session).create_sign_in_code().await.unwrap().code;
            match step {
                "sign on" => format!("sign_in_by_provider('{account}', 'browser')"),
                "redeem" => format!("redeem_sign_in_code(sha256('{}'), 'lf')", link.expose()),
                _ => format!("sign_in(sha256('{}'), 'phone')", link.expose()),
            }
        };
        let thief = server::connect("api", &world.database).await;
        thief.batch_execute(&format!("begin; select agents_api.{call}")).await.unwrap();
        let commit = async {
            world.until(1, operator_waits).await;
            thief.batch_execute("commit").await.unwrap();
        };
        tokio::join!(world.admin.create_personal_token("owner", true), commit).0.unwrap();
        let live = "select name from agents.tokens t where kind <> 'agent' and agents.token_is_live(t)
            union all select subject from agents.identities";
        assert_eq!(world.sql(live).await, ["lf admin"], "{step}");
    }
}

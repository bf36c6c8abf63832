//! A database of its own for each test, with one workspace in it.

pub mod receiver;
pub mod releases;
pub mod server;

mod audit;
mod bulk;
mod busy;
mod contract;
mod user;

use std::time::{Duration, Instant};

pub use approvals::sweep::Job;
use approvals::{
    Backend, Secret,
    address::AddressGuard,
    admin::NewWorkspace,
    audit_key::Keyring,
    db::Database,
    queue::{Queue, Wakeup},
    sso::Identity,
    sweep::Batch,
};
pub use audit::{differences, verified};
use axum::Router;
pub use serde_json::{Value, json};
use tokio::sync::{Mutex, mpsc};
use tokio_postgres::{Client, SimpleQueryMessage};
pub use user::{Reply, User};
use webhook_delivery::{Settings, Worker};

pub struct World {
    pub owner: User,
    pub agent: User,
    /// The operator's calls, as the schema's owner.
    pub admin: Database,
    /// The API's side, for what only a page calls.
    pub api: Backend,
    /// The sweep's and the worker's side.
    pub workers: Backend,
    pub database: String,
    /// What `seal` signs with.
    pub keyring: Keyring,
    router: Router,
    sql: Client,
    wakeups: Mutex<mpsc::UnboundedReceiver<Wakeup>>,
}

impl World {
    pub async fn new() -> Self {
        Self::on(server::migrated_database().await, "acme").await
    }

    /// A dump, migrated, with one more workspace.
    pub async fn restored(dump: &str) -> Self {
        Self::on(server::restored_database(dump).await, "after-the-restore").await
    }

    async fn on(database: String, workspace: &str) -> Self {
        let (sender, wakeups) = mpsc::unbounded_channel();
        let backend = |user| Backend::new(server::pool(user, &database), Queue::Channel(sender.clone()));
        let api = backend("api");
        let router = api::App::new(api.clone(), AddressGuard::default().allowing_loopback()).unwrap().router();
        let admin = server::pool("postgres", &database);
        let (owner, agent) = users(&router, admin.create_workspace(workspace, "owner").await.unwrap());
        let (workers, sql) = (backend("worker"), server::connect("postgres", &database).await);
        Self {
            owner,
            agent,
            admin,
            api,
            workers,
            database,
            keyring: Keyring::generate(),
            router,
            sql,
            wakeups: Mutex::new(wakeups),
        }
    }

    /// The agent, calling another process of the API, which remembers nothing.
    pub fn agent_after_a_restart(&self) -> User {
        let backend = Backend::new(server::pool("api", &self.database), self.api.queue.clone());
        User { router: api::App::new(backend, AddressGuard::default()).unwrap().router(), ..self.agent.clone() }
    }

    pub async fn with_policy(policy: Value) -> Self {
        let world = Self::new().await;
        world.set_policy(policy).await;
        world
    }

    pub async fn set_policy(&self, policy: Value) {
        self.owner.put("~/policy", json!({"approval_policy": policy})).await.ok();
    }

    /// The owner and the agent of another workspace.
    pub async fn neighbour(&self) -> (User, User) {
        users(&self.router, self.admin.create_workspace("other", "stranger").await.unwrap())
    }

    pub async fn join(&self, handle: &str, role: &str) -> User {
        let code = &self.owner.post("~/invitations", json!({"role": role})).await.ok()["code"];
        let nobody = self.owner.with_token(&Value::Null);
        let joined = nobody.post("/v1/invitations/accept", json!({"code": code, "handle": handle})).await.ok();
        User { id: text(&joined["lenser_id"]), ..self.owner.with_token(&joined["token"]) }
    }

    /// The same person after a single sign-on, as `lf login --sso` leaves them.
    pub async fn signed_on(&self, person: &User) -> User {
        let caller = self.api.caller(person.token.clone().unwrap().into());
        let session = caller.link_identity(&identity(&person.id), "browser").await.unwrap();
        User { id: person.id.clone(), ..self.redeem(session).await }
    }

    /// A session's own secret is good only as a cookie.
    pub async fn redeem(&self, session: Secret) -> User {
        let code = self.api.caller(session).create_sign_in_code().await.unwrap().code;
        let redeemed =
            self.owner.post("/v1/sign-in-codes/redeem", json!({"code": code, "name": "lf login"})).await.ok();
        self.owner.with_token(&redeemed["token"])
    }

    /// Makes an object of the workspace, and returns its id.
    pub async fn create(&self, collection: &str, body: Value) -> String {
        text(&self.owner.post(&format!("~/{collection}"), body).await.ok()["id"])
    }

    pub async fn workflow(&self) -> String {
        self.create("workflows", json!({"title": "Newsletter"})).await
    }

    pub async fn assignment(&self, policy: Value) -> String {
        self.create("assignments", json!({"workflow_id": self.workflow().await, "approval_policy": policy})).await
    }

    pub async fn group(&self, name: &str, members: &[&User]) -> String {
        let members: Vec<_> = members.iter().map(|member| &member.id).collect();
        self.create("groups", json!({"name": name, "members": members})).await
    }

    /// An agent with a token of its own, whose id is the token's.
    pub async fn another_agent(&self, token: Value) -> User {
        let token = self.owner.post("~/agent-tokens", token).await.ok();
        User { id: text(&token["id"]), ..self.agent.with_token(&token["token"]) }
    }

    /// An agent whose token this person has made, and whose id is the token's.
    pub async fn agent_of(&self, person: &User) -> User {
        let token = person.post("~/agent-tokens", json!({"name": "laptop"})).await.ok();
        User { id: text(&token["id"]), ..self.agent.with_token(&token["token"]) }
    }

    pub async fn settings_token(&self) -> User {
        let token = self.owner.post("~/settings-tokens", json!({"name": "ci"})).await.ok();
        User { id: text(&token["id"]), ..self.owner.with_token(&token["token"]) }
    }

    /// Names a deputy for a week, and returns the id of that.
    pub async fn deputy(&self, away: &User, deputy: &User) -> String {
        self.create("deputies", json!({"lenser_id": away.id, "deputy_id": deputy.id, "until": in_days(7)})).await
    }

    pub async fn set_role(&self, member: &User, role: &str) -> Reply {
        self.owner.patch(&format!("~/members/{}", member.id), json!({"role": role})).await
    }

    /// Asks, and gives the `approval_status` with which the request is born.
    pub async fn born(&self, fields: Value) -> String {
        text(&self.agent.ask(fields).await.ok()["approval_status"])
    }

    /// Asks with these fields beside a `requested_action`, and returns the id.
    pub async fn ask(&self, fields: Value) -> String {
        text(&self.agent.ask(fields).await.ok()["id"])
    }

    pub async fn read(&self, id: &str) -> Value {
        self.owner.get(&format!("/v1/approvals/{id}")).await.ok()
    }

    /// As `approval_status/status`.
    pub async fn state(&self, id: &str) -> String {
        let approval = self.read(id).await;
        format!("{}/{}", text(&approval["approval_status"]), text(&approval["status"]))
    }

    pub async fn events(&self, id: &str) -> Vec<String> {
        self.owner.get(&format!("/v1/approvals/{id}/events")).await.column("event_type")
    }

    pub async fn action_logs(&self) -> Vec<String> {
        self.owner.get("~/action-logs").await.column("action_type")
    }

    /// Runs SQL as the schema's owner, and returns the first column of what it selects.
    pub async fn sql(&self, sql: &str) -> Vec<String> {
        select(&self.sql, sql).await.unwrap()
    }

    /// The SQLSTATE with which it fails.
    pub async fn sql_error(&self, sql: &str) -> String {
        select(&self.sql, sql).await.unwrap_err()
    }

    /// Moves the clock on for one request.
    pub async fn age(&self, id: &str, by: &str) {
        let earlier = |column| format!("{column} = {column} - interval '{by}'");
        let times = ["created_at", "policy_deadline", "decided_at", "lapses_at"].map(earlier).join(", ");
        self.sql(&format!("update agents.team_runs set {times} where id = '{id}'")).await;
    }

    /// Every row of every table.
    pub async fn all_rows(&self) -> Vec<String> {
        let query = "select string_agg(format('select %L || r::text from %I.%I r', tablename, schemaname, tablename),
            ' union all ') || ' order by 1' from pg_tables where schemaname in ('agents', 'lenses')";
        self.sql(&self.sql(query).await[0]).await
    }

    /// The database as `pg_dump` writes it, with these options.
    pub fn dump(&self, options: &[&str]) -> String {
        let url = server::url("postgres", &self.database);
        let dump = std::process::Command::new("pg_dump").args(options).arg(url).output().unwrap();
        assert!(dump.status.success(), "{dump:?}");
        String::from_utf8(dump.stdout).unwrap()
    }

    pub async fn sweep(&self) -> expiry_sweep::Summary {
        let summary = expiry_sweep::sweep(&self.workers, None, in_a_minute()).await.unwrap();
        assert_eq!(summary.failed_jobs, []);
        summary
    }

    /// One batch of one of the sweep's jobs.
    pub async fn batch(&self, job: Job) -> Batch {
        self.workers.database.run_batch(job, &[]).await.unwrap()
    }

    /// Takes what was sent to the queue.
    pub async fn wakeups(&self) -> Vec<Wakeup> {
        let mut wakeups = self.wakeups.lock().await;
        std::iter::from_fn(|| wakeups.try_recv().ok()).collect()
    }

    pub fn worker(&self, adjust: impl FnOnce(&mut Settings)) -> Worker {
        let mut settings = Settings {
            guard: AddressGuard::default().allowing_loopback(),
            timeout: Duration::from_secs(30),
            retry_seconds: None,
            public_url: "https://gate.example".parse().ok(),
            slack_api_url: "http://127.0.0.1:1/".parse().unwrap(),
            email_from: None,
            prints_mail: false,
        };
        adjust(&mut settings);
        Worker::new(self.workers.clone(), settings)
    }

    /// Hands the queue to a worker, once.
    pub async fn deliver(&self) {
        assert_eq!(self.worker(|_| ()).deliver(&self.wakeups().await).await, []);
    }

    /// Moves the clock on to every delivery's next attempt, and makes it.
    pub async fn retry(&self) {
        self.sql("update agents.deliveries set next_attempt_at = now(), relay_at = now() where status = 'pending'")
            .await;
        self.sql("update agents.endpoints set next_send_at = null").await;
        self.sweep().await;
        self.deliver().await;
    }

    /// Newest first.
    pub async fn deliveries(&self) -> Vec<Value> {
        self.owner.get("~/deliveries?limit=200").await.items()
    }

    /// Waits until the query gives at least `count` rows.
    pub async fn until(&self, count: usize, sql: &str) {
        let looking = async {
            while self.sql(sql).await.len() < count {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), looking).await.expect(sql);
    }

    /// Holds all `count` calls in Postgres until the last has arrived, then lets them go together.
    pub async fn at_once<T>(&self, count: usize, calls: impl Future<Output = T>) -> T {
        let barrier = server::connect("postgres", &self.database).await;
        barrier.batch_execute("begin; lock agents.team_runs, agents.tokens").await.unwrap();
        let release = async {
            let waiting =
                "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
            self.until(count, waiting).await;
            barrier.batch_execute("commit").await.unwrap();
        };
        let both = tokio::time::timeout(Duration::from_secs(60), async { tokio::join!(calls, release).0 });
        both.await.expect("every call reaches the barrier")
    }
}

fn users(router: &Router, workspace: NewWorkspace) -> (User, User) {
    let user = |token: Secret| User {
        router: router.clone(),
        token: Some(token.expose().to_owned()),
        workspace: workspace.ai_lenser_id.to_string(),
        id: workspace.owner_id.to_string(),
        headers: Default::default(),
    };
    (user(workspace.owner_token), user(workspace.agent_token))
}

pub fn identity(subject: &str) -> Identity {
    Identity { issuer: "https://id.example".into(), subject: subject.into(), label: Some("same@example.com".into()) }
}

/// The first column of each row, or the SQLSTATE.
pub async fn select(client: &Client, sql: &str) -> Result<Vec<String>, String> {
    let messages = client.simple_query(sql).await.map_err(|error| error.code().unwrap().code().to_owned())?;
    let cell = |message| match message {
        SimpleQueryMessage::Row(row) => Some(row.try_get(0).ok().flatten().unwrap_or_default().to_owned()),
        _ => None,
    };
    Ok(messages.into_iter().filter_map(cell).collect())
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string")).to_owned()
}

pub fn in_a_minute() -> Instant {
    Instant::now() + Duration::from_secs(60)
}

pub fn in_days(days: i64) -> String {
    (approvals::Time::from(std::time::SystemTime::now()) + chrono::TimeDelta::days(days)).to_rfc3339()
}

/// A rule that sends a request to the group that its input `for` names.
pub fn for_group(name: &str, quorum: u32) -> Value {
    json!({"name": name, "if": {"inputs.for": name}, "then": "ask", "approvers": name, "quorum": quorum})
}

pub fn uuid() -> String {
    uuid::Uuid::new_v4().to_string()
}

/// The minutes from an approval's creation to its deadline.
pub fn minutes_to_decide(approval: &Value) -> i64 {
    let time = |field: &str| text(&approval[field]).parse::<approvals::Time>().unwrap();
    (time("expires_at") - time("created_at")).num_minutes()
}

//! The one Postgres that all tests share.

use std::{
    process::{Child, Command, Stdio},
    sync::atomic::{AtomicU32, Ordering},
};

use approvals::{
    db::{Database, Target},
    role::DatabaseRole,
};
use lf::{dev::postgres::Postgres, operator::migrate::migrate};
use tokio::sync::OnceCell;
use tokio_postgres::{Client, NoTls};

const PASSWORD: &str = "test";

static SERVER: OnceCell<(Postgres, Child)> = OnceCell::const_new();
static TEMPLATE: OnceCell<String> = OnceCell::const_new();

async fn start() -> (Postgres, Child) {
    let dir = tempfile::tempdir().unwrap().keep();
    std::fs::set_permissions(&dir, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    let postgres = Postgres::start(&dir).await.unwrap();
    // A static is never dropped, so a shell waits for this process to close its pipe, and then clears up.
    let script = r#"cat; kill -QUIT "$(head -1 "$0/postgres/data/postmaster.pid")"; sleep 1; rm -rf "$0""#;
    let mut janitor = Command::new("sh");
    janitor.args(["-c", script]).arg(&dir).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    let janitor = std::os::unix::process::CommandExt::process_group(&mut janitor, 0).spawn().unwrap();
    let client = connect_to(&postgres.url("postgres")).await;
    for sql in ["alter system set fsync = off", "select pg_reload_conf()"] {
        client.batch_execute(sql).await.unwrap();
    }
    (postgres, janitor)
}

pub fn url(user: &str, database: &str) -> String {
    let mut url: url::Url = SERVER.get().expect("a database was made first").0.url(database).parse().unwrap();
    if user != "postgres" {
        url.set_username(user).and(url.set_password(Some(PASSWORD))).unwrap();
    }
    url.into()
}

pub fn target(user: &str, database: &str) -> Target {
    Target::from_url(&url(user, database), None).unwrap()
}

pub fn pool(user: &str, database: &str) -> Database {
    Database::new(target(user, database).into(), 12)
}

pub async fn connect(user: &str, database: &str) -> Client {
    connect_to(&url(user, database)).await
}

async fn connect_to(url: &str) -> Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

async fn copy_of(template: &str) -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    SERVER.get_or_init(start).await;
    let name = format!("test_{}", COUNT.fetch_add(1, Ordering::Relaxed));
    let create = format!("create database {name} template {template}");
    connect("postgres", "postgres").await.batch_execute(&create).await.unwrap();
    name
}

pub async fn empty_database() -> String {
    copy_of("template0").await
}

/// Migrated, with each of the three roles given to a user of the same name.
async fn make_template() -> String {
    let name = empty_database().await;
    migrate(&target("postgres", &name)).await.unwrap();
    for role in DatabaseRole::ALL {
        pool("postgres", &name).add_database_user(role.as_str(), *role, Some(PASSWORD.to_owned())).await.unwrap();
    }
    name
}

pub async fn migrated_database() -> String {
    copy_of(TEMPLATE.get_or_init(make_template).await).await
}

/// A dump as it is.
pub async fn loaded_database(dump: &str) -> String {
    // Users belong to the server and not to a dump.
    TEMPLATE.get_or_init(make_template).await;
    let name = empty_database().await;
    connect("postgres", &name).await.batch_execute(dump).await.unwrap();
    name
}

pub async fn restored_database(dump: &str) -> String {
    let name = loaded_database(dump).await;
    migrate(&target("postgres", &name)).await.unwrap_or_else(|error| panic!("{error:#}"));
    name
}

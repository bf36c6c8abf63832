//! The functions' database users, and the secrets that hold their passwords.
//!
//! A password is written to its secret first, and the database is then made to agree. So no password is ever lost,
//! and a second run finishes whatever the first left.

use std::{fmt, str::FromStr};

use anyhow::{Context, Error, Result, bail, ensure};
use approvals::{
    db::{Connection, Database, Target, connect},
    role::{DatabaseRole, SecretNote},
    secrets::{SecretStore, StoredSecret},
    text,
};
use serde_json::json;
use tokio_postgres::types::Type;

use super::Setup;
use crate::{
    operator::user::{new_password, set_password, url_for},
    output::note,
};

#[derive(Clone)]
pub struct Proxy {
    host: String,
    port: u16,
}

impl FromStr for Proxy {
    type Err = &'static str;

    fn from_str(given: &str) -> Result<Self, Self::Err> {
        let (host, port) = given.split_once(':').unwrap_or((given, "5432"));
        let is_host =
            !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
        let port = port.parse().ok().filter(|_| is_host).ok_or("it takes a host's name, and perhaps :PORT")?;
        Ok(Self { host: host.to_owned(), port })
    }
}

/// As a `Target` shows itself.
impl fmt::Display for Proxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

/// One function's user and secret, as they were found.
pub struct User {
    role: DatabaseRole,
    name: String,
    existed: bool,
    pub secret_name: String,
    secret: Option<StoredSecret>,
    /// The host and port that the secret names, or will.
    address: String,
    pub is_local: bool,
}

impl User {
    /// Changes nothing, and fails if the user or the secret looks like another deployment's.
    pub async fn find(role: DatabaseRole, setup: &Setup, owner: &Owner, store: &SecretStore) -> Result<Self> {
        let name = format!("{}_{role}", setup.prefix);
        let secret_name = format!("{}-{role}", setup.prefix.replace('_', "-"));
        // Read before the secret: another run that has made the user has made its secret too.
        let existed = owner.has_user(&name).await?;
        let secret = store.get(&secret_name).await.map_err(Error::msg)?;
        ensure!(
            secret.is_some() || !existed || setup.take_over,
            "the database user {name} exists, but {} has no secret {secret_name}. Check the AWS account and region; or \
             choose another --prefix; or give it a new password with --take-over",
            text::visible(&store.region)
        );
        let text = match &secret {
            Some(secret) => secret.text.expose().to_owned(),
            None => owner.new_secret(&name, setup.proxy.as_ref())?,
        };
        let (target, password) = owner.read(&text, &name, &secret_name)?;
        let (address, is_local) = (target.to_string(), target.is_local());
        let user = Self { role, name, existed, secret_name, secret, address, is_local };
        // A secret for another host shows that it is this database's by opening it.
        if setup.proxy.is_some() || !owner.is_at(&target) && owner.signs_in(&user.name, &password).await.is_err() {
            user.check_host(&target, setup, owner)?;
        }
        Ok(user)
    }

    pub fn secret_arn(&self) -> Option<&str> {
        self.secret.as_ref().map(|secret| secret.arn.as_str())
    }

    /// Such a host is NAME.proxy-ID.REGION.rds.amazonaws.com.
    pub fn is_behind_rds_proxy(&self) -> bool {
        self.address.contains(".proxy-") && self.address.contains(".rds.")
    }

    /// Leaves a secret whose user can sign in and has the role. Returns where it is.
    pub async fn provide(mut self, setup: &Setup, owner: &Owner, store: &SecretStore) -> Result<SecretNote> {
        let secret = match self.secret.take() {
            Some(secret) => secret,
            None => {
                let text = owner.new_secret(&self.name, setup.proxy.as_ref())?;
                store.create(&self.secret_name, &text, setup.kms_key.as_deref()).await.map_err(Error::msg)?
            }
        };
        let (user, name, role) = (&self.name, &self.secret_name, self.role);
        let (target, password) = owner.read(secret.text.expose(), user, name)?;
        if owner.signs_in(user, &password).await.is_ok() {
            owner.database.add_database_user(user, role, None).await?;
            note(format_args!("{user} and its secret {name} are in place."));
        } else {
            self.check_host(&target, setup, owner)?;
            let noted = owner.database.note_secret(user, None, None).await?.secret_arn;
            if let Some(other) = noted.filter(|noted| *noted != secret.arn && !setup.take_over) {
                let other = text::visible(&other);
                bail!("{user} has the password in {other}. Check the AWS account and region, or use --take-over");
            } else if self.existed && setup.take_over {
                owner.database.add_database_user(user, role, None).await?;
            }
            set_password(&owner.database, &owner.url, user, role, &password).await?;
            note(format_args!("{user} now has the password in the secret {name}."));
            if let Err(cause) = owner.signs_in(user, &password).await {
                bail!("{user} cannot sign in: {cause}. Let it in at the pooler or in pg_hba.conf, and run this again");
            }
        }
        Ok(owner.database.note_secret(user, Some(&secret.arn), setup.kms_key.as_deref()).await?)
    }

    /// Only the operator can say that another host leads to this database. Its secret may be another deployment's,
    /// whose password must not come to open this one.
    fn check_host(&self, target: &Target, setup: &Setup, owner: &Owner) -> Result<()> {
        let (name, address) = (&self.secret_name, text::visible(&target.to_string()));
        match &setup.proxy {
            Some(proxy) => ensure!(
                proxy.to_string() == address,
                "the secret {name} is for {address}, and not for the proxy. If it is this deployment's, change it to \
                 JSON with the proxy as host, and with username, password and dbname. If not, choose another --prefix"
            ),
            None => ensure!(
                owner.is_at(target),
                "the secret {name} is for another host, {address}, and does not open this one. If that host is a proxy \
                 for this database, add --proxy {address}. If not, choose another --prefix"
            ),
        }
        Ok(())
    }
}

/// The database, as its owner reaches it.
pub struct Owner {
    url: String,
    pub target: Target,
    connection: Connection,
    pub database: Database,
}

impl Owner {
    pub async fn connect(url: String) -> Result<Self> {
        let (database, target) = (Database::from_env(1)?, Target::from_url(&url, Target::ca_file_from_env()?));
        let target = target.map_err(Error::msg)?;
        // Without one, each user would look for a database of its own name.
        ensure!(target.config.get_dbname().is_some(), "DATABASE_URL must name the database, after the host and a /");
        Ok(Self { connection: connect(&target).await.map_err(Error::msg)?, url, target, database })
    }

    async fn has_user(&self, user: &str) -> Result<bool> {
        let found = "select from pg_roles where rolname = $1";
        Ok(!self.connection.client().query_typed(found, &[(&user, Type::TEXT)]).await?.is_empty())
    }

    /// Where this user would connect, beside the owner.
    fn target_for(&self, user: &str, password: &str) -> Result<Target, String> {
        let url = url_for(&self.url, user, "").ok_or("DATABASE_URL must name a host")?;
        let mut target = Target::from_url(&url, self.target.ca_file.clone())?;
        target.config.password(password);
        Ok(target)
    }

    async fn signs_in(&self, user: &str, password: &str) -> Result<(), String> {
        connect(&self.target_for(user, password)?).await.map(drop)
    }

    fn is_at(&self, target: &Target) -> bool {
        target.to_string() == self.target.to_string()
    }

    /// With a new password. RDS Proxy reads the secret too, and only as JSON.
    fn new_secret(&self, user: &str, proxy: Option<&Proxy>) -> Result<String> {
        let Some(Proxy { host, port }) = proxy else {
            return url_for(&self.url, user, &new_password()).context("DATABASE_URL must name a host");
        };
        let config = self.target_for(user, "").map_err(Error::msg)?.config;
        let (user, dbname, password) = (config.get_user(), config.get_dbname(), new_password());
        Ok(json!({"host": host, "port": port, "username": user, "password": password, "dbname": dbname}).to_string())
    }

    /// Where a secret leads, and its password. It must name this user and database, but may name another host.
    fn read(&self, secret: &str, user: &str, secret_name: &str) -> Result<(Target, String)> {
        let ours = self.target_for(user, "").map_err(Error::msg)?;
        let names = |target: &Target| {
            [target.config.get_user(), target.config.get_dbname()].map(|name| name.map(str::to_owned))
        };
        let theirs = Target::from_secret(secret, None).ok().filter(|theirs| names(theirs) == names(&ours));
        let password =
            theirs.as_ref().and_then(|theirs| String::from_utf8(theirs.config.get_password()?.to_vec()).ok());
        theirs.zip(password).with_context(|| {
            format!(
                "the secret {secret_name} is not for {user} in this database: choose another --prefix. If you made it \
                 for this one, it must be a URL, or JSON with host, username, password and dbname"
            )
        })
    }
}

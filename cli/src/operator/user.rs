//! A database user's password, and the URL by which it connects.

use approvals::{Result, db::Database, role::DatabaseRole};

pub fn new_password() -> String {
    uuid::Uuid::new_v4().simple().to_string()
}

/// Makes the user if need be. Postgres gets only a verifier, so that its log cannot hold the password; but Neon takes
/// nothing but the password itself.
pub async fn set_password(
    database: &Database,
    owner_url: &str,
    name: &str,
    role: DatabaseRole,
    password: &str,
) -> Result<()> {
    let is_neon =
        url::Url::parse(owner_url).is_ok_and(|url| url.domain().is_some_and(|host| host.ends_with(".neon.tech")));
    let sent =
        if is_neon { password.to_owned() } else { postgres_protocol::password::scram_sha_256(password.as_bytes()) };
    database.add_database_user(name, role, Some(sent)).await
}

/// The owner's URL with another user in it. Supabase's pooler finds the project in the user's name, after a dot.
/// A CA file's path is left out, since it means nothing inside a function.
pub fn url_for(owner_url: &str, name: &str, password: &str) -> Option<String> {
    let mut url = url::Url::parse(owner_url).ok()?;
    let is_supabase = url.host_str()?.ends_with(".pooler.supabase.com");
    let project = url.username().split_once('.').filter(|_| is_supabase).map(|(_, project)| format!(".{project}"));
    url.set_username(&format!("{name}{}", project.unwrap_or_default())).ok()?;
    url.set_password(Some(password)).ok()?;
    let is_portable = |pair: &&str| !["sslrootcert=", "user=", "password="].iter().any(|name| pair.starts_with(name));
    let query = url.query().unwrap_or_default().split('&').filter(is_portable).collect::<Vec<_>>().join("&");
    url.set_query(Some(query.as_str()).filter(|query| !query.is_empty()));
    Some(url.into())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_new_users_url_keeps_the_supabase_project_and_drops_a_local_path() {
        let owner =
            "postgresql://postgres.abc:secret@eu.pooler.supabase.com:6543/postgres?sslrootcert=ca.pem&pgbouncer=true";
        let expected = "postgresql://lf_api.abc:pw@eu.pooler.supabase.com:6543/postgres?pgbouncer=true";
        assert_eq!(super::url_for(owner, "lf_api", "pw").unwrap(), expected);
    }
}

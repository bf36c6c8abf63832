//! Reading a database's address as its provider prints it, and deciding how far to trust the other end.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    fmt,
    net::IpAddr,
    path::{Path, PathBuf},
    sync::{Mutex, OnceLock, PoisonError},
};

use native_tls::{Certificate, TlsConnector};
use percent_encoding::percent_decode_str;
use postgres_native_tls::MakeTlsConnector;
use serde::Deserialize;
use tokio_postgres::{
    Config,
    config::{Host, SslMode},
};

use crate::{
    causes,
    env::{self, BadSetting},
};

/// Parameters that providers add for other drivers.
const IGNORED: &[&str] = &["pgbouncer", "supa", "connection_limit", "pool_timeout", "schema", "gssencmode"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tls {
    Off,
    Unverified,
    /// The chain is checked, but not the host name.
    VerifyCa,
    VerifyFull,
}

pub struct Target {
    pub config: Config,
    pub tls: Tls,
    pub ca_file: Option<PathBuf>,
    /// Making one parses every root, so it is done once.
    connector: OnceLock<Result<MakeTlsConnector, String>>,
}

impl Target {
    pub fn ca_file_from_env() -> Result<Option<PathBuf>, BadSetting> {
        env::DATABASE_CA_FILE.optional(|path| std::fs::metadata(path).map(|_| PathBuf::from(path)))
    }

    pub fn from_url(url: &str, mut ca_file: Option<PathBuf>) -> Result<Self, String> {
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err("it must start with postgres:// or postgresql://".to_owned());
        } else if url.contains("[YOUR-PASSWORD]") {
            return Err("put the password in place of [YOUR-PASSWORD]".to_owned());
        }
        let host_start = url.find('@').unwrap_or(0);
        let (address, query) = url.split_at(url[host_start..].find('?').map_or(url.len(), |place| host_start + place));

        let mut mode = None;
        let mut kept = Vec::new();
        for parameter in query.trim_start_matches('?').split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=').unwrap_or((parameter, "")) {
                ("sslmode", value) => mode = Some(value),
                ("sslrootcert", "system") => mode = mode.or(Some("verify-full")),
                ("sslrootcert", path) => {
                    ca_file.get_or_insert_with(|| percent_decode_str(path).decode_utf8_lossy().as_ref().into());
                }
                (name, _) if IGNORED.contains(&name) => {}
                _ => kept.push(parameter),
            }
        }
        let config = format!("{address}?{}", kept.join("&")).parse();
        let config =
            config.map_err(|error| format!("{}; special characters must be percent-encoded", causes(&error)))?;
        Self::new(config, mode, ca_file)
    }

    /// Reads a URL, or the JSON that RDS keeps.
    pub fn from_secret(secret: &str, ca_file: Option<PathBuf>) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Fields {
            host: String,
            port: Option<serde_json::Value>,
            username: String,
            password: String,
            dbname: Option<String>,
            sslmode: Option<String>,
        }

        let secret = secret.trim();
        if !secret.starts_with('{') {
            return Self::from_url(secret, ca_file);
        }
        let fields: Fields =
            serde_json::from_str(secret).map_err(|_| "its JSON must have host, username and password, as strings")?;
        let port = fields.port.map_or(Ok(5432), |port| port.to_string().trim_matches('"').parse());
        let mut config = Config::new();
        config.host(fields.host).port(port.map_err(|_| "its port is not a number")?);
        config.user(fields.username).password(fields.password).dbname(fields.dbname.as_deref().unwrap_or("postgres"));
        Self::new(config, fields.sslmode.as_deref(), ca_file)
    }

    fn new(mut config: Config, mode: Option<&str>, ca_file: Option<PathBuf>) -> Result<Self, String> {
        if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
            return Err("it names no host".to_owned());
        }
        // Unlike in libpq, `require` verifies a remote host: providers print it, and it would let anyone pose as them.
        let is_lenient = is_local(&config) && ca_file.is_none();
        let tls = match mode.unwrap_or("prefer") {
            "disable" => Tls::Off,
            "allow" | "prefer" if is_lenient => Tls::Off,
            "require" if is_lenient => Tls::Unverified,
            "no-verify" => Tls::Unverified,
            "verify-ca" => Tls::VerifyCa,
            "allow" | "prefer" | "require" | "verify-full" => Tls::VerifyFull,
            _ => return Err("sslmode must be verify-full, verify-ca, require, no-verify or disable".to_owned()),
        };
        config.ssl_mode(if tls == Tls::Off { SslMode::Disable } else { SslMode::Require });
        if config.get_application_name().is_none() {
            config.application_name("lf");
        }
        Ok(Self { config, tls, ca_file, connector: OnceLock::new() })
    }

    pub fn is_local(&self) -> bool {
        is_local(&self.config)
    }

    pub(super) fn tls_connector(&self) -> Result<Option<MakeTlsConnector>, String> {
        let build = || {
            let mut builder = TlsConnector::builder();
            builder.danger_accept_invalid_certs(self.tls == Tls::Unverified);
            builder.danger_accept_invalid_hostnames(self.tls != Tls::VerifyFull);
            if let Some(path) = &self.ca_file {
                builder.disable_built_in_roots(true);
                for certificate in read_bundle(path)? {
                    builder.add_root_certificate(certificate);
                }
            }
            builder.build().map(MakeTlsConnector::new).map_err(|error| causes(&error))
        };
        (self.tls != Tls::Off).then(|| self.connector.get_or_init(build).clone()).transpose()
    }
}

/// The host and port, and nothing secret.
impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let port = self.config.get_ports().first().unwrap_or(&5432);
        match self.config.get_hosts().first() {
            // An unescaped @ in the password leaves the rest of it in front of the host.
            Some(Host::Tcp(host)) => write!(f, "{}:{port}", host.rsplit('@').next().unwrap_or_default()),
            Some(Host::Unix(path)) => write!(f, "{}", path.display()),
            None => write!(f, "port {port}"),
        }
    }
}

fn is_local(config: &Config) -> bool {
    let is_local_host = |host: &Host| match host {
        Host::Tcp(name) => name == "localhost" || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback()),
        Host::Unix(_) => true,
    };
    config.get_hosts().iter().all(is_local_host) && config.get_hostaddrs().iter().all(IpAddr::is_loopback)
}

/// Parsing a system's roots takes as long as fetching a secret, so a cold start does both at once.
pub(super) fn read_bundle_ahead(path: PathBuf) {
    std::thread::spawn(move || read_bundle(&path));
}

fn read_bundle(path: &Path) -> Result<Vec<Certificate>, String> {
    static KNOWN: Mutex<BTreeMap<PathBuf, Vec<Certificate>>> = Mutex::new(BTreeMap::new());
    match KNOWN.lock().unwrap_or_else(PoisonError::into_inner).entry(path.to_owned()) {
        Entry::Occupied(known) => Ok(known.get().clone()),
        Entry::Vacant(place) => Ok(place.insert(parse_bundle(path)?).clone()),
    }
}

fn parse_bundle(path: &Path) -> Result<Vec<Certificate>, String> {
    let bad = |problem: &dyn fmt::Display| format!("the CA file {} cannot be used: {problem}", path.display());
    let bundle = Certificate::stack_from_pem(&std::fs::read(path).map_err(|error| bad(&error))?);
    Some(bundle.map_err(|error| bad(&error))?)
        .filter(|bundle| !bundle.is_empty())
        .ok_or_else(|| bad(&"it has no PEM certificate"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_as_providers_print_them_are_accepted_and_verified() {
        for url in [
            "postgresql://postgres:pw@mydb.abc123.eu-west-1.rds.amazonaws.com:5432/postgres",
            "postgresql://app:pw@proxy.proxy-abc.eu-west-1.rds.amazonaws.com/app?sslmode=verify-full&sslrootcert=system",
            "postgresql://postgres.ref:pw@aws-0-eu-west-1.pooler.supabase.com:6543/postgres?pgbouncer=true&connection_limit=1",
            "postgres://postgres.ref:pw@aws-0-eu-west-1.pooler.supabase.com:6543/postgres?sslmode=require&supa=base-pooler.x",
            "postgresql://owner:pw@ep-a-pooler.eu-central-1.aws.neon.tech/neondb?sslmode=require&channel_binding=require",
            "postgresql://owner:p?w@ep-a.aws.neon.tech/neondb?options=endpoint%3Dep-a&sslmode=prefer",
            "postgresql://app@localhost/app?hostaddr=203.0.113.5",
        ] {
            assert_eq!(Target::from_url(url, None).unwrap().tls, Tls::VerifyFull, "{url}");
        }
    }

    #[test]
    fn only_a_local_host_or_a_plain_request_goes_unverified() {
        let tls = |url: &str| Target::from_url(&format!("postgres://app@{url}"), None).unwrap().tls;
        assert_eq!([tls("localhost/a"), tls("[::1]/a"), tls("db.example/a?sslmode=disable")], [Tls::Off; 3]);
        assert_eq!([tls("127.0.0.1/a?sslmode=require"), tls("db.example/a?sslmode=no-verify")], [Tls::Unverified; 2]);
    }

    #[test]
    fn an_rds_secret_keeps_a_password_that_is_not_url_safe() {
        let secret = r#"{"engine":"postgres","host":"db.example","port":6543,"username":"app","password":"a@/?#%:b"}"#;
        let target = Target::from_secret(secret, None).unwrap();
        assert_eq!(target.config.get_password(), Some(&b"a@/?#%:b"[..]));
        assert_eq!((target.to_string().as_str(), target.tls), ("db.example:6543", Tls::VerifyFull));
    }

    #[test]
    fn a_bad_url_is_refused_without_its_password() {
        for url in ["mysql://a:hunter2@h/d", "postgres://a:hunter2@h:port/d", "postgres://a:hunter2@h/d?sslmode=verify"]
        {
            assert!(!Target::from_url(url, None).err().unwrap().contains("hunter2"));
        }
        assert_eq!(Target::from_url("postgres://a:x@hunter2@h/d", None).unwrap().to_string(), "h:5432");
    }
}

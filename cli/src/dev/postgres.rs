//! A private Postgres in a folder, on loopback and behind a password.

use std::{
    net::Ipv4Addr,
    os::unix::{fs::chown, process::CommandExt},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use anyhow::{Context, Result, ensure};
use approvals::db::{Target, connect};
use nix::unistd::{Uid, User};
use serde::{Deserialize, Serialize};
use tokio::net::TcpSocket;

use crate::store::{read, write_private};

const MISSING: &str = "no Postgres 15 or later is installed. Install one (`apt install postgresql`, \
    `brew install postgresql@17`), name the folder of its programs in LF_POSTGRES_BIN, or give --database-url";

/// Stops when it is dropped.
pub struct Postgres {
    tools: Tools,
    data: PathBuf,
    access: Access,
}

#[derive(Serialize, Deserialize)]
struct Access {
    password: String,
    port: u16,
}

impl Postgres {
    pub async fn start(dir: &Path) -> Result<Self> {
        let (home, access_file) = (dir.join("postgres"), dir.join("postgres.json"));
        let data = home.join("data");
        let major = std::fs::read_to_string(data.join("PG_VERSION")).ok().and_then(|text| text.trim().parse().ok());
        let tools = Tools::new(find(major)?, &home)?;
        let new = || Access { password: uuid::Uuid::new_v4().simple().to_string(), port: 0 };
        let mut postgres = Self { tools, data, access: read(&access_file)?.unwrap_or_else(new) };

        // One that takes our password is our own, left running by an `lf dev` that was killed.
        let target = Target::from_url(&postgres.url("postgres"), None).map_err(anyhow::Error::msg)?;
        if postgres.data.join("postmaster.pid").exists() && connect(&target).await.is_ok() {
            return Ok(postgres);
        }
        let held = hold(postgres.access.port).or_else(|_| hold(0))?;
        postgres.access.port = held.local_addr()?.port();
        write_private(&access_file, &postgres.access)?;
        if major.is_none() {
            postgres.create(&home)?;
        }
        // Only Linux lets Postgres listen on a port that is still held.
        let _held = cfg!(target_os = "linux").then_some(held);
        let options = format!("-p {} -c listen_addresses=127.0.0.1 -c unix_socket_directories=", postgres.access.port);
        let log = home.join("log");
        let mut start = postgres.tools.command("pg_ctl");
        start.args(["start", "--wait", "--options", &options, "--pgdata"]).arg(&postgres.data).arg("--log").arg(&log);
        run(&mut start).with_context(|| format!("Postgres did not start; see {}", log.display()))?;
        Ok(postgres)
    }

    pub fn url(&self, database: &str) -> String {
        format!("postgres://postgres:{}@127.0.0.1:{}/{database}", self.access.password, self.access.port)
    }

    /// The cluster gets its name only when it is whole, so an interrupted start leaves nothing in the way.
    fn create(&self, home: &Path) -> Result<()> {
        let unfinished = home.join("unfinished");
        std::fs::remove_dir_all(&unfinished).ok();
        let password = tempfile::NamedTempFile::new_in(home)?;
        std::fs::write(&password, &self.access.password)?;
        self.tools.hand_over(password.path())?;

        let mut initdb = self.tools.command("initdb");
        initdb.args(["--username=postgres", "--auth=scram-sha-256", "--encoding=UTF8", "--no-locale"]);
        run(initdb.arg("--pwfile").arg(password.path()).arg(&unfinished)).context("initdb failed")?;
        Ok(std::fs::rename(unfinished, &self.data)?)
    }
}

impl Drop for Postgres {
    /// After a failed start, a stale pid file may name some other process, which must not be signalled.
    fn drop(&mut self) {
        if std::net::TcpStream::connect((Ipv4Addr::LOCALHOST, self.access.port)).is_ok()
            && let Err(error) =
                run(self.tools.command("pg_ctl").args(["stop", "--mode=fast", "--pgdata"]).arg(&self.data))
        {
            eprintln!("Postgres did not stop: {error}");
        }
    }
}

/// Postgres's programs, and the user to run them as, since they refuse root.
struct Tools {
    bin: PathBuf,
    user: Option<User>,
    /// What lets that user into a folder such as /root.
    capability: Option<&'static str>,
}

impl Tools {
    fn new(bin: PathBuf, home: &Path) -> Result<Self> {
        std::fs::create_dir_all(home)?;
        let mut tools = Self { bin, user: None, capability: None };
        if !Uid::effective().is_root() {
            return Ok(tools);
        }
        let user = User::from_name("postgres")?.or(User::from_name("nobody")?);
        tools.user = Some(user.context("Postgres refuses root, and there is no user postgres or nobody")?);
        tools.hand_over(home)?;
        for capability in [None, Some("dac_read_search"), Some("dac_override")] {
            tools.capability = capability;
            let mut probe = tools.as_user(Path::new("ls"));
            if run(probe.arg(home).arg(&tools.bin)).is_ok() {
                return Ok(tools);
            }
        }
        anyhow::bail!(
            "Postgres refuses root, and no other user can reach {}: choose a --dir such as /var/tmp/lf",
            home.display()
        )
    }

    fn hand_over(&self, path: &Path) -> std::io::Result<()> {
        self.user.as_ref().map_or(Ok(()), |user| chown(path, Some(user.uid.as_raw()), Some(user.gid.as_raw())))
    }

    fn command(&self, name: &str) -> Command {
        self.as_user(&self.bin.join(name))
    }

    fn as_user(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        match (&self.user, self.capability) {
            (Some(user), Some(capability)) => {
                command = Command::new("setpriv");
                command.args([format!("--reuid={}", user.uid), format!("--regid={}", user.gid)]);
                command.args([format!("--inh-caps=+{capability}"), format!("--ambient-caps=+{capability}")]);
                command.args(["--clear-groups", "--securebits=+no_setuid_fixup"]).arg(program);
            }
            (Some(user), None) => _ = command.uid(user.uid.as_raw()).gid(user.gid.as_raw()),
            (None, _) => {}
        }
        // In a group of its own, Ctrl-C does not cut it short.
        command.current_dir("/").env("LC_ALL", "C").stdin(Stdio::null()).process_group(0);
        command
    }
}

/// Binds a port without listening on it, so that the kernel gives it to nobody else while `initdb` runs.
fn hold(port: u16) -> std::io::Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    socket.set_reuseaddr(true)?;
    socket.bind((Ipv4Addr::LOCALHOST, port).into())?;
    Ok(socket)
}

fn run(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr).trim().replace('\n', " "));
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// The folder of the first Postgres that fits. Data can be opened only by the major version that made it.
fn find(major: Option<u32>) -> Result<PathBuf> {
    let folders: Vec<PathBuf> = match approvals::env::LF_POSTGRES_BIN.raw() {
        Some(folder) => vec![std::path::absolute(folder)?],
        None => {
            let places =
                ["/usr/lib/postgresql/", "/usr/pgsql-", "/opt/homebrew/opt/postgresql@", "/usr/local/opt/postgresql@"];
            let packaged = (15..30).rev().flat_map(|major| places.map(|place| format!("{place}{major}/bin").into()));
            packaged.chain(std::env::split_paths(&approvals::env::PATH.raw().unwrap_or_default())).collect()
        }
    };
    let version = |folder: &Path| {
        let line = run(Command::new(folder.join("initdb")).arg("--version")).ok()?;
        line.split(|character: char| !character.is_ascii_digit()).find_map(|digits| digits.parse::<u32>().ok())
    };
    let fits =
        |folder: &PathBuf| version(folder).is_some_and(|found| major.map_or(found >= 15, |major| found == major));
    folders.into_iter().find(fits).with_context(|| match major {
        Some(major) => format!("this data was made by Postgres {major}: install it, or choose another --dir"),
        None => MISSING.to_owned(),
    })
}

//! A server that is a command. It runs in a process group of its own, all of which ends with the proxy.

use std::{
    ffi::OsStr,
    os::unix::process::ExitStatusExt,
    process::{ExitStatus, Stdio},
    time::Duration,
};

use anyhow::{Context, Result};
use nix::{
    sys::signal::{Signal, killpg},
    unistd::Pid,
};
use tokio::{
    process::{Child, Command},
    task::spawn_local,
    time::timeout,
};

use super::{Incoming, Link};
use crate::wire::{frame::Lines, stdio::write_line};

/// For each step on the way out. The official Python client kills its server two seconds after SIGTERM.
const GRACE: Duration = Duration::from_secs(1);

/// A shell in the server's process group, which ends that group when its own input closes. The input closes even if the
/// proxy is killed, so no server outlives its proxy.
const WATCHDOG: &str = "trap '' TERM; read _; kill -TERM 0; sleep 1; kill -KILL 0";

/// The server ended of its own accord, and not with success.
#[derive(Debug, thiserror::Error)]
#[error("the server ended ({status})")]
pub struct ServerExit {
    /// As a shell would give it.
    pub code: u8,
    status: ExitStatus,
}

pub struct Process {
    child: Child,
    /// An image without a shell has none.
    watchdog: Option<Child>,
    group: Pid,
}

impl Process {
    pub fn start(command: &[String]) -> Result<Self> {
        // Otherwise the server could read our tokens in /proc.
        #[cfg(target_os = "linux")]
        nix::sys::prctl::set_dumpable(false)?;

        let watchdog =
            in_group("/bin/sh", 0).args(["-c", WATCHDOG]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok();
        let leader = watchdog.as_ref().and_then(Child::id);
        let child = in_group(&command[0], leader.unwrap_or(0)).args(&command[1..]).stdout(Stdio::piped()).spawn();
        let child = child.with_context(|| format!("cannot start {}", command[0]))?;
        let group = Pid::from_raw(leader.or(child.id()).context("the server has no process id")? as i32);
        Ok(Self { child, watchdog, group })
    }

    pub async fn run(mut self, Link { mut outgoing, incoming, stop }: Link) -> Result<()> {
        let (mut input, output) =
            self.child.stdin.take().zip(self.child.stdout.take()).context("the server has no pipes")?;
        let writer = spawn_local(async move {
            while let Some(message) = outgoing.next().await {
                write_line(&mut input, message.text).await?;
            }
            std::io::Result::Ok(())
        });
        let mut reader = spawn_local(async move {
            let mut lines = Lines::new(output);
            while let Some(frame) = lines.next().await {
                incoming.send(Incoming::Message(frame.without_bom())).await.ok();
            }
        });
        let stops_reading = async {
            if !matches!(writer.await, Ok(Err(_))) {
                std::future::pending().await
            }
        };
        let is_stopped = tokio::select! {
            _ = self.child.wait() => false,
            _ = &mut reader => false,
            () = stops_reading => false,
            () = stop.notified() => true,
        };
        if !is_stopped {
            timeout(GRACE, self.child.wait()).await.ok();
        }

        // The output stays open for as long as anything that the server started still holds it.
        for signal in [Signal::SIGTERM, Signal::SIGKILL] {
            killpg(self.group, signal).ok();
            let all_gone = async {
                self.child.wait().await.ok();
                if !reader.is_finished() {
                    (&mut reader).await.ok();
                }
            };
            timeout(GRACE, all_gone).await.ok();
        }
        reader.abort();
        for process in self.watchdog.iter_mut().chain([&mut self.child]) {
            process.kill().await.ok();
        }
        let status = self.child.wait().await?;
        match status.code().or(status.signal().map(|signal| 128 + signal)) {
            Some(code @ 1..) if !is_stopped => Err(ServerExit { code: code as u8, status }.into()),
            _ => Ok(()),
        }
    }
}

/// Group 0 is a new one.
fn in_group(program: &str, group: u32) -> Command {
    let mut command = Command::new(program);
    let variables = std::env::vars_os().filter(|(name, value)| !is_ours(name, value));
    command.env_clear().envs(variables).process_group(group as i32).stdin(Stdio::piped());
    command
}

/// Our own settings, and any other variable that holds one of our tokens.
fn is_ours(name: &OsStr, value: &OsStr) -> bool {
    let value = value.to_string_lossy();
    let after_a_prefix = ["lf_agent_", "lf_human_"].into_iter().flat_map(|prefix| value.split(prefix).skip(1));
    ["LF_URL", "LF_TOKEN", "LF_AGENT_TOKEN", "LF_AI_LENSER"].iter().any(|ours| name == *ours)
        || after_a_prefix.map(|rest| rest.bytes().take_while(u8::is_ascii_hexdigit).count()).any(|digits| digits >= 32)
}

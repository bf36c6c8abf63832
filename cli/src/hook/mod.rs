//! `lf hook`: the process around `lf_hook`, which must never end in a way that lets a tool run unasked.

mod doctor;
mod install;

use std::{
    io::{IsTerminal, Read},
    os::fd::AsFd,
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context, Result, anyhow, ensure};
use approval_types::text;
use lf_client::{describe, not_authorized::FUTILE};
use lf_hook::{
    LARGEST_PAYLOAD, Payload,
    settings::{DEFAULT_HOLD, LONGEST_HOLD, TIME_TO_ANSWER},
};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::{
    client,
    exit::Exit,
    output::{note, say},
    session::Session,
    signals::Signals,
    store::config_dir,
};

/// The one status after which every agent blocks the tool, and shows standard error to the model.
const BLOCKS: u8 = 2;
const LOOK_FOR_THE_AGENT_EVERY: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Hook {
    #[command(subcommand)]
    command: Option<Command>,
    /// How long a call waits for a person before the model is told to make it again; keep it 30 seconds under the
    /// timeout in the agent's settings
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_HOLD, value_parser = hold())]
    hold: u32,
    /// Keep what each tool returns with its request; past 16 KiB only its start is kept
    #[arg(long)]
    record_results: bool,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Put the hook into an agent's settings
    Install(install::Install),
    /// Take the hook out of an agent's settings
    Uninstall(install::Target),
    /// Send a trial call, and warn of what would let an agent past the gate
    Doctor,
}

fn hold() -> clap::builder::RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(..=i64::from(LONGEST_HOLD))
}

impl Hook {
    pub async fn run(self, session: &Session) -> Result<()> {
        match self.command {
            Some(Command::Install(install)) => install.run(session).await,
            Some(Command::Uninstall(target)) => target.uninstall(session.out),
            Some(Command::Doctor) => doctor::run(session.out).await,
            None => {
                let hold = Duration::from_secs(self.hold.into());
                block_on_a_panic_or_after(hold + Duration::from_secs(TIME_TO_ANSWER.into()) * 2 / 3);
                handle(hold, self.record_results).await.map_err(|error| Exit::with(BLOCKS, denial(&describe(&error))))
            }
        }
    }
}

async fn handle(hold: Duration, records_results: bool) -> Result<()> {
    let hint = "an agent starts it, with JSON on standard input. To set that up, run `lf hook install claude`";
    ensure!(!std::io::stdin().is_terminal(), hint);
    let signals = Signals::listen()?;
    let payload = signals.unless(async { tokio::task::spawn_blocking(read_payload).await? }).await?;
    let gates_a_call = payload.gates_a_call();

    let interrupt = async {
        tokio::select! {
            _ = signals.next() => {}
            () = agent_is_gone() => {}
        }
    };
    let hook = lf_hook::Hook { connect: &client::of_the_hook, folder: &ledger_folder()?, hold, records_results };
    match hook.handle(payload, interrupt).await {
        // A closed pipe must block too, which its usual status would not.
        Ok(answer) => answer.map_or(Ok(()), say).map_err(|error| anyhow!("{error}")),
        Err(error) if gates_a_call => Err(error),
        Err(error) => {
            note(format_args!("lf: the approval gate was not told: {}", text::visible(&describe(&error))));
            Ok(())
        }
    }
}

fn read_payload() -> Result<Payload> {
    let mut bytes = Vec::new();
    std::io::stdin().take(LARGEST_PAYLOAD as u64 + 1).read_to_end(&mut bytes)?;
    Payload::read(&bytes).context("the agent's payload is not understood")
}

/// The ledger lies in `lf`'s own folder, because the coding preset keeps an agent out of that.
fn ledger_folder() -> Result<PathBuf> {
    Ok(config_dir()?.join("calls"))
}

fn denial(cause: &str) -> String {
    format!("This call did not run, because the hook of the approval gate failed ({cause}). {FUTILE}")
}

/// An agent runs the tool after a panic's usual status, and after its own timeout. The limit has a thread of its own,
/// so that it also holds while a disk or standard input blocks.
/// Guarded by `a_panic_blocks_the_tool_and_quotes_nothing` and `test_a_payload_that_never_ends_is_denied_in_time`.
fn block_on_a_panic_or_after(limit: Duration) {
    fn block(cause: &str) -> ! {
        note(format_args!("lf: {}", denial(cause)));
        std::process::exit(BLOCKS.into())
    }
    // A panic's message may quote the inputs.
    std::panic::set_hook(Box::new(|panic| {
        block(&format!("it panicked{}", panic.location().map(|place| format!(" at {place}")).unwrap_or_default()))
    }));
    std::thread::spawn(move || {
        std::thread::sleep(limit);
        block("it ran out of time")
    });
}

/// Ends once nobody reads standard output. An agent that is killed sends its hooks no signal.
async fn agent_is_gone() {
    let output = std::io::stdout();
    loop {
        tokio::time::sleep(LOOK_FOR_THE_AGENT_EVERY).await;
        // With no event asked for, only an error or a hang-up counts.
        if poll(&mut [PollFd::new(output.as_fd(), PollFlags::empty())], PollTimeout::ZERO) == Ok(1) {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The handler ends its process, so the test starts itself again, with a mark among the filters for tests.
    #[test]
    fn a_panic_blocks_the_tool_and_quotes_nothing() {
        const MARK: &str = "in-a-process-of-its-own";
        if std::env::args().any(|argument| argument == MARK) {
            block_on_a_panic_or_after(Duration::from_secs(600));
            panic!("the inputs");
        }
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        let ended = again.args(["a_panic_blocks_the_tool", MARK, "--nocapture"]).output().unwrap();
        let told = String::from_utf8(ended.stderr).unwrap();
        assert_eq!(ended.status.code(), Some(2));
        assert!(told.contains("did not run") && told.contains("panicked") && !told.contains("the inputs"), "{told}");
    }
}

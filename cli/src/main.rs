use std::process::ExitCode;

use clap::Parser;

// One thread: `lf` only waits, and waking a second thread costs more than the work between waits.
#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    lf::Cli::parse().run().await
}

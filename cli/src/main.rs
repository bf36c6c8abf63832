use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    lf::Cli::parse().run()
}

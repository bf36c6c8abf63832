//! The reader against bash itself, and against hostile text. What rules make of steps is in `tests/it/rule/shell.rs`.

mod bash;
mod grammar;
mod hostile;

use fastrand::Rng;

use crate::{Action, Step};

/// `SEED` and `CASES` give a longer or another run.
fn cases(default: u64) -> impl Iterator<Item = Rng> {
    let setting = |name| std::env::var(name).ok().map(|value: String| value.parse::<u64>().unwrap());
    let first = setting("SEED").unwrap_or(1) << 32;
    (first..first + setting("CASES").unwrap_or(default)).map(Rng::with_seed)
}

fn is_in_doubt(steps: &[Step]) -> bool {
    steps.iter().any(|step| matches!(step.action, Action::Unclear(_)))
}

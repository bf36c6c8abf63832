//! Which variables are harmless to set. Any other could change what a program does, as `PATH` and `GIT_SSH` do.

use approval_types::text::is_made_of;

/// A name, in which `*` stands for any text, or `NAME=value` for a variable that is harmless with that value alone.
const HARMLESS: &str = "
    CI DEBUG VERBOSE LOG_LEVEL LOGLEVEL TZ LANG LANGUAGE LC_* TERM NO_COLOR FORCE_COLOR CLICOLOR
    CLICOLOR_FORCE COLORTERM DEBIAN_FRONTEND PORT
    IFS= PAGER= PAGER=cat GIT_PAGER= GIT_PAGER=cat GH_PAGER= GH_PAGER=cat AWS_PAGER= GIT_EDITOR=true GIT_EDITOR=:
    GIT_TERMINAL_PROMPT GIT_OPTIONAL_LOCKS GIT_AUTHOR_NAME GIT_AUTHOR_EMAIL GIT_AUTHOR_DATE GIT_COMMITTER_NAME
    GIT_COMMITTER_EMAIL GIT_COMMITTER_DATE
    NODE_ENV=test NODE_ENV=development NODE_NO_WARNINGS NEXT_TELEMETRY_DISABLED RAILS_ENV=test RACK_ENV=test
    MIX_ENV=test APP_ENV=test
    PYTHONUNBUFFERED PYTHONDONTWRITEBYTECODE PYTHONHASHSEED PYTHONIOENCODING PYTHONUTF8 PYTHONFAULTHANDLER
    RUST_LOG RUST_BACKTRACE RUST_MIN_STACK RUST_TEST_THREADS CARGO_TERM_COLOR CARGO_INCREMENTAL CARGO_BUILD_JOBS
    CGO_ENABLED GOOS GOARCH GOMAXPROCS OMP_NUM_THREADS CUDA_VISIBLE_DEVICES TOKENIZERS_PARALLELISM
";

/// By custom, a name in lower case belongs to a script, and no program reads it. These are the exceptions: zsh ties the
/// first of them to `PATH` and its like.
const READ_IN_LOWER_CASE: &str = "
    path cdpath fpath manpath mailpath module_path fignore psvar prompt argv status pipestatus signals watch aliases
    commands functions options parameters nameddirs dirstack histchars auto_resume *_proxy *_config_* yarn_* uv_* pip_*
";

/// Whether a program may be started with this in its environment. `value` is None if it is not known.
pub fn may_be_exported(name: &str, value: Option<&str>) -> bool {
    // `make` evaluates a `$(…)` in any variable, and a script may put one into a line without quotes.
    let is_plain = |value: &&str| value.chars().all(|it| it.is_alphanumeric() || " _-+.,:=/@*".contains(it));
    let Some(value) = value.filter(is_plain) else { return false };
    HARMLESS.split_whitespace().any(|entry| match entry.split_once('=') {
        Some(pair) => pair == (name, value),
        None => is_made_of(name, entry.split('*')),
    })
}

/// Whether the shell may set this for itself. If the variable was exported before, programs see the new value.
pub fn may_be_set(name: &str, value: Option<&str>) -> bool {
    let is_read = || READ_IN_LOWER_CASE.split_whitespace().any(|entry| is_made_of(name, entry.split('*')));
    let is_private = name.len() == 1 || (!name.contains(|it: char| it.is_ascii_uppercase()) && !is_read());
    is_private || may_be_exported(name, value)
}

/// The name of a variable with which a text starts, which may be empty.
pub fn name_at(text: &str) -> &str {
    let name = text.split(|it: char| !it.is_ascii_alphanumeric() && it != '_').next().unwrap_or_default();
    if name.starts_with(|it: char| it.is_ascii_digit()) { "" } else { name }
}

/// The name in `NAME=value` or `NAME+=value`. The value is None in the second, since it is only a part.
pub fn assignment(word: &str) -> Option<(&str, Option<&str>)> {
    let name = name_at(word);
    let rest = &word[name.len()..];
    (!name.is_empty() && (rest.starts_with('=') || rest.starts_with("+="))).then(|| (name, rest.strip_prefix('=')))
}

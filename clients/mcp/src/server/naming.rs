//! The name under which rules know a server. It must be the same at each start, or a `deny` on it stops matching.

use std::path::Path;

use approval_types::text;

use super::Address;
use crate::wire::{
    raw::{self, Members},
    spelling::shown,
};

/// What the official Python SDK's two versions call every server that has no name.
const SHARED_NAMES: [&str; 2] = ["FastMCP", "mcp-server"];
/// Programs whose own name says nothing about the server that they start.
const LAUNCHERS: [&str; 6] = ["docker", "pipx", "podman", "poetry", "uv", "uvx"];

pub struct Naming {
    for_the_nameless: String,
    in_place_of_random: String,
}

impl Naming {
    /// No name holds a URL's path or an option's value, since those may be secrets.
    pub fn of(address: &Address) -> Self {
        let (for_the_nameless, more_exact) = match address {
            Address::Command(command) => (last_part(&command[0]).to_owned(), started_by(command)),
            Address::Url(url, _) => {
                let host = url.host_str().unwrap_or_default();
                (host.to_owned(), url.port().map(|port| format!("{host}:{port}")))
            }
        };
        Self { in_place_of_random: more_exact.unwrap_or_else(|| for_the_nameless.clone()), for_the_nameless }
    }

    pub fn without_a_name(&self) -> String {
        let name = &self.for_the_nameless;
        log::info!(
            "lf: the server gives no name, so rules know it as {}. Pin that with {}",
            shown(name),
            name_flag(name)
        );
        name.clone()
    }

    /// `result` is the one in which the server gave the name.
    pub fn given(&self, name: String, result: &Members) -> String {
        let called = format!("lf: the server calls itself {}", shown(&name));
        if is_random(&name, result) {
            let name = &self.in_place_of_random;
            let change = format!("which changes at each start, so rules know it as {}", shown(name));
            log::info!("{called}, {change}. Pin that with {}", name_flag(name));
            return name.clone();
        } else if SHARED_NAMES.contains(&name.as_str()) {
            log::info!("{called}, as every unnamed server of its SDK does. Set --name to tell them apart.");
        } else if class_and_ending(&name).is_some() {
            log::info!("{called}. If that changes at each start, rules on it will not hold: set --name.");
        }
        name
    }
}

/// As it is typed in a shell.
pub fn name_flag(name: &str) -> String {
    format!("--name={}", shlex::try_quote(&text::visible(name)).unwrap_or_default())
}

/// fastmcp calls an unnamed server by its class and four random hex digits. A subclass may have any name, so that
/// counts only beside a mark of fastmcp's, and not with an ending that reads as a year.
fn is_random(name: &str, result: &Members) -> bool {
    class_and_ending(name).is_some_and(|(class, ending)| {
        class.starts_with("FastMCP") || (may_be_fastmcp(result) && !matches!(ending.parse(), Ok(2000..2100)))
    })
}

/// fastmcp always declares this extension. A client of the newer generation may list the tools first, though.
fn may_be_fastmcp(result: &Members) -> bool {
    let mut tools = result.get("tools").and_then(raw::items).into_iter().flatten().filter_map(Members::of);
    result.inside("capabilities").inside("extensions").get("io.modelcontextprotocol/ui").is_some()
        || tools.any(|tool| tool.inside("_meta").get("fastmcp").is_some())
}

fn class_and_ending(name: &str) -> Option<(&str, &str)> {
    name.rsplit_once('-').filter(|(class, ending)| {
        class.starts_with(char::is_uppercase)
            && class.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
            && ending.len() == 4
            && ending.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'))
    })
}

/// The Python script, module or package that a command starts.
fn started_by(command: &[String]) -> Option<String> {
    let words = Vec::from_iter(command.iter().flat_map(|argument| argument.split_whitespace()));
    let follows =
        |test: fn(&str, &str) -> bool| words.windows(2).find(|pair| test(pair[0], pair[1])).map(|pair| pair[1]);
    let script = words.iter().filter_map(|word| word.split(':').next()).find(|word| word.ends_with(".py"));
    if let Some(script) = script {
        // Most scripts are called server.py, so the folder tells more than the file.
        let path = Path::new(script).canonicalize().unwrap_or_else(|_| script.into());
        let folder = path.parent().and_then(Path::file_name).map(|folder| format!("{}/", folder.display()));
        return Some(folder.unwrap_or_default() + last_part(script));
    }
    let package =
        follows(|before, word| !before.starts_with('-') && !word.starts_with('-') && !matches!(word, "run" | "tool"));
    let package = package.filter(|word| LAUNCHERS.contains(&last_part(&command[0])) && !word.contains("://"));
    let name = follows(|before, _| before == "-m").or(package)?;
    name.split(['@', '=', ':']).next().filter(|name| !name.is_empty()).map(str::to_owned)
}

fn last_part(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_is_named_by_what_it_starts_and_never_by_an_option() {
        for (command, name) in [
            ("/usr/bin/python3 -u /no/such/shop/server.py --key secret", "shop/server.py"),
            ("fastmcp run shop.py:app", "shop.py"),
            ("python -m shop.server secret", "shop.server"),
            ("uvx --index secret shop@1.2", "shop"),
            ("docker run -e KEY=secret shop:latest", "shop"),
            ("/opt/bin/shop secret", "shop"),
        ] {
            let address = Address::Command(command.split(' ').map(str::to_owned).collect());
            assert_eq!(Naming::of(&address).in_place_of_random, name);
        }
    }

    #[test]
    fn only_a_name_that_fastmcp_made_up_counts_as_random() {
        let fastmcp = Members::of(r#"{"capabilities": {"extensions": {"io.modelcontextprotocol/ui": {}}}}"#).unwrap();
        let other = Members::default();
        assert!(["FastMCP-2024", "FastMCPProxy-0a1f"].iter().all(|name| is_random(name, &other)));
        assert!(is_random("Shop-6194", &fastmcp) && !is_random("Shop-6194", &other));
        assert!(!["FastMCP-prod", "FastMCP", "shop-1a2b", "Shop-2024"].iter().any(|name| is_random(name, &fastmcp)));
    }
}

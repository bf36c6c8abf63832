//! Random payloads and patches. `SEED` and `CASES` make a longer run.

use std::{os::unix::fs::symlink, path::PathBuf};

use fastrand::Rng;
use serde_json::{Value, json};

use crate::{
    action::Action,
    agent::Agent,
    answer::Answer,
    folders::{Folders, resolved},
    patch,
    payload::{Event, Payload},
};

fn cases() -> impl Iterator<Item = Rng> {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let seed = number("SEED", 1);
    (0..number("CASES", 3000)).map(move |case| Rng::with_seed(seed << 32 | case))
}

fn one_of<'a>(rng: &mut Rng, words: &'a str) -> &'a str {
    rng.choice(Vec::from_iter(words.split('|'))).unwrap()
}

fn random_text(rng: &mut Rng) -> String {
    let pieces =
        "/|..|.|~|a|é| |\n|\r|\0|*|**|{|,|}|__|mcp__|MCP:|*** Add File: |apply_patch <<'E'\n|\nE|\u{202e}|\"|\\";
    (0..rng.usize(..8)).map(|_| one_of(rng, pieces)).collect()
}

fn random_value(rng: &mut Rng, depth: u8) -> Value {
    let keys = "command|file_path|path|pattern|glob|include|url|cwd|dir_path|description|name|exitCode|error";
    match rng.u8(..if depth == 0 { 8 } else { 12 }) {
        0 => Value::Null,
        1 => rng.i64(..).into(),
        2..8 => random_text(rng).into(),
        8 => (0..rng.u8(..3)).map(|_| random_value(rng, depth - 1)).collect(),
        _ => (0..rng.u8(..5)).map(|_| (one_of(rng, keys).to_owned(), random_value(rng, depth - 1))).collect(),
    }
}

fn random_payload(rng: &mut Rng) -> Vec<u8> {
    let events = "PreToolUse|PreToolUse|PreToolUse|BeforeTool|preToolUse|PostToolUse|PermissionRequest|Stop|Other";
    let tools = "Bash|Shell|run_shell_command|Read|Edit|Glob|Grep|read_many_files|apply_patch|WebFetch|mcp__a__b|MCP:a";
    let input =
        (0..rng.u8(..5)).map(|_| (one_of(rng, "command|file_path|path|pattern|include|cwd|url"), random_value(rng, 1)));
    let mut payload = json!({
        "session_id": "s", "cwd": "/no/such/project", "tool_input": Value::from_iter(input),
        "hook_event_name": one_of(rng, events), "tool_name": one_of(rng, tools),
    });
    let keys =
        "turn_id|turn_id|cwd|tool_name|tool_input|tool_response|mcp_server|mcp_context|workspace_roots|timestamp";
    for _ in 0..rng.u8(..3) {
        payload[one_of(rng, keys)] = random_value(rng, 2);
    }
    let mut bytes = payload.to_string().into_bytes();
    match (rng.u8(..10), rng.usize(..bytes.len())) {
        (0, at) => bytes.truncate(at),
        (1, at) => bytes[at] = rng.u8(..),
        _ => {}
    }
    bytes
}

#[test]
fn a_random_payload_is_refused_or_asked_whole_and_never_taken_for_an_event_that_gates_nothing() {
    let (mut asked, mut refused) = (0, 0);
    for mut rng in cases() {
        let bytes = random_payload(&mut rng);
        let shown = String::from_utf8_lossy(&bytes);
        let Ok(payload) = Payload::read(&bytes) else {
            refused += 1;
            continue;
        };
        let written: Value = serde_json::from_str(&shown).unwrap_or_default();
        let event = written["hook_event_name"].as_str();
        let is_before = event.map(|event| ["PreToolUse", "BeforeTool", "preToolUse"].contains(&event));
        assert!(is_before.is_none_or(|is_before| is_before == payload.gates_a_call()), "{shown}");

        let Event::Before(call) = &payload.event else { continue };
        let action = Folders::find(payload.agent, call).and_then(|folders| Action::of(payload.agent, call, &folders));
        let Ok(action) = action else { continue };
        let ask = serde_json::to_value(action.into_ask(payload.agent, &payload.session)).unwrap();
        assert!(event.is_none() || ask["inputs"] == written["tool_input"], "{shown}");
        for path in ask["context"]["paths"].as_array().into_iter().flatten().map(|path| path.as_str().unwrap()) {
            assert!(path.starts_with('/') && !path.split('/').any(|name| name == ".."), "{shown}");
        }
        asked += 1;
    }
    assert!(asked > refused / 5 && refused > asked / 5, "{asked} asked, {refused} refused");
}

#[test]
fn a_denial_is_json_with_its_reason_whatever_the_words() {
    for mut rng in cases().take(200) {
        let words = random_text(&mut rng);
        for agent in Agent::ALL {
            let answer: Value = serde_json::from_str(&Answer::Deny(words.clone()).for_agent(*agent).unwrap()).unwrap();
            let reasons = [
                &answer["hookSpecificOutput"]["permissionDecisionReason"],
                &answer["reason"],
                &answer["agent_message"],
            ];
            assert!(reasons.contains(&&json!(words)));
        }
    }
}

#[test]
fn no_file_of_a_random_patch_is_missed() {
    let blanks = "||| |\t|\r|\u{a0}|\u{2028}";
    for mut rng in cases() {
        let (mut text, mut files) = ("*** Begin Patch\n".to_owned(), Vec::new());
        for _ in 0..rng.u8(1..6) {
            let file = format!("f{}", random_text(&mut rng).replace('\n', "")).trim().to_owned();
            let header = one_of(&mut rng, "Add File|Update File|Delete File|Move to");
            text += &format!("{}*** {header}: {file}{}\n", one_of(&mut rng, blanks), one_of(&mut rng, blanks));
            text += &format!("{}{}\n", one_of(&mut rng, "+|-|@@ | "), random_text(&mut rng));
            files.push(file);
        }
        let found = Vec::from_iter(patch::read(&text).changes.into_iter().map(|(_, file)| file));
        assert!(files.iter().all(|file| found.contains(&file.as_str())), "{text:?}");
    }
}

#[test]
fn a_header_that_is_not_known_is_noticed() {
    assert!(patch::read("*** Begin Patch\n*** Copy File: a\n*** End Patch").has_unknown_header);
    assert!(!patch::read("*** Begin Patch\n*** Add File: a\n+*** Bold\n*** End Patch\r\n").has_unknown_header);
}

#[test]
fn a_shell_line_is_a_patch_only_if_it_can_do_nothing_else() {
    assert_eq!(patch::in_a_shell_line("apply_patch <<'EOF'\n+$(x)\nEOF\n"), Some("+$(x)"));
    for line in [
        "apply_patch <<EOF\n+$(x)\nEOF",
        "apply_patch <<'EOF' && x\n+a\nEOF",
        "apply_patch <<'EOF'; x 'EOF'\n+a\nEOF",
        "apply_patch <<'EOF'\n+a\nEOF\nx",
        "apply_patch <<'EOF'\n+a\nEOF\nx\nEOF",
        "apply_patch > /etc/motd <<'EOF'\n+a\nEOF",
        "cd / && apply_patch <<'EOF'\n+a\nEOF",
    ] {
        assert_eq!(patch::in_a_shell_line(line), None, "{line}");
    }
}

/// The system is the judge: a file is made through the path, and must then lie at one of its places.
#[test]
fn a_random_path_through_random_links_is_followed_to_where_the_system_writes() {
    let scratch = tempfile::tempdir().unwrap();
    let mut written = 0;
    for (case, mut rng) in cases().take(300).enumerate() {
        // Deep enough that no run of `..` leaves the scratch folder.
        let top = resolved(scratch.path()).join(case.to_string()).join("deep/".repeat(50));
        std::fs::create_dir_all(top.join("a/b")).unwrap();
        let path = |rng: &mut Rng| PathBuf::from_iter((0..rng.u8(1..4)).map(|_| one_of(rng, "a|b|l|m|..|new")));
        for link in ["l", "a/l", "a/b/m"] {
            let target = one_of(&mut rng, "a|b|../b|../a|new|l|m");
            symlink(if rng.bool() { target.into() } else { top.join(target) }, top.join(link)).unwrap();
        }
        let (folders, given) = (Folders { cwd: top.clone(), project: top.clone(), home: None }, path(&mut rng));
        let places = folders.places(given.to_str().unwrap());
        if std::fs::write(top.join(&given), "").is_ok() {
            assert!(places.contains(&top.join(&given).canonicalize().unwrap()), "{case}: {given:?}");
            written += 1;
        }
    }
    assert!(written > 30, "{written}");
}

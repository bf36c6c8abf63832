//! How a run ended, as the gate is told.

use approval_types::{
    claim::{Finish, FinishStatus},
    json::{Json, Node},
    limits::{self, LARGEST_RESULT},
};

pub fn completed() -> Finish {
    Finish { status: FinishStatus::Completed, error: None, outcome_unknown: false, result: None, result_is_cut: false }
}

pub fn failed(error: &str) -> Finish {
    let error = Some(limits::fit(error)).filter(|error| !error.is_empty());
    Finish { status: FinishStatus::Failed, error, ..completed() }
}

/// For a run that may have started, and of which nothing more is known.
pub fn unknown(cause: &str) -> Finish {
    Finish { outcome_unknown: true, ..failed(&format!("the outcome is unknown: {cause}")) }
}

/// For a run that was claimed, and then did not go ahead.
pub fn never_started(cause: &str) -> Finish {
    failed(&format!("it never started: {cause}"))
}

/// Adds what the action returned. JSON that the gate would refuse goes as text, of which only the start may fit.
pub fn with_result(outcome: Finish, result: &Json) -> Finish {
    let text = result.text();
    // Postgres writes a space after each comma and colon, and cannot store a NUL.
    let fits = text.len() + text.matches([',', ':']).count() <= LARGEST_RESULT && !text.contains(r"\u0000");
    if fits && result.tree().is_ok_and(|tree| depth(&tree) <= 64) {
        return Finish { result: Some(result.clone()), ..outcome };
    }
    let whole = serde_json::from_str(text).unwrap_or_else(|_| text.to_owned());
    let mut size = r#""""#.len();
    let has_room = |character: &char| {
        size += Json::of(character).text().len() - r#""""#.len();
        size <= LARGEST_RESULT
    };
    let start: String = whole.chars().map(|it| if it == '\0' { '\u{fffd}' } else { it }).take_while(has_room).collect();
    Finish { result: Some(Json::of(&start)), result_is_cut: size > LARGEST_RESULT, ..outcome }
}

fn depth(node: &Node) -> usize {
    match node {
        Node::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        Node::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

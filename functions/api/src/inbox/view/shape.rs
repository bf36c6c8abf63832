//! Telling what a value is from its shape and its field's name. Nothing inside a text is ever read as markup.

use approvals::{
    disguise,
    json::{Members, Node},
};

const COMMAND_NAMES: [&str; 4] = ["command", "cmd", "argv", "cmdline"];
const CODE_NAMES: [&str; 6] = ["code", "script", "sql", "query", "statement", "source"];
const WHOLE_TEXT_NAMES: [&str; 4] = ["content", "text", "body", "stdin"];
/// Two fields are an old and a new text if their names differ only in these.
const OLD_AND_NEW: [(&str, &str); 7] = [
    ("old", "new"),
    ("Old", "New"),
    ("before", "after"),
    ("Before", "After"),
    ("original", "modified"),
    ("search", "replace"),
    ("find", "replace"),
];
const MOST_COLUMNS: usize = 8;

pub fn is_scalar(node: &Node) -> bool {
    match node {
        Node::Object(members) => members.is_empty(),
        Node::Array(items) => items.is_empty(),
        Node::String(text) => !text.contains('\n') && text.len() <= 200,
        _ => true,
    }
}

fn is_named_as_code(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    CODE_NAMES.iter().chain(&COMMAND_NAMES).any(|known| name.strip_suffix('s').unwrap_or(&name).ends_with(known))
}

/// A `query` may also be a question in Arabic, which has no operators to put in the wrong order.
pub fn is_code(name: &str, text: &str) -> bool {
    is_named_as_code(name) && text.contains(|it: char| it.is_ascii_punctuation() && !".,?!:".contains(it))
}

/// Whether a text that reads as a unified diff may be shown as one. Red on a line would say that it does not run, or
/// is not written.
pub fn may_be_patch(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    !CODE_NAMES.iter().chain(&COMMAND_NAMES).chain(&WHOLE_TEXT_NAMES).any(|known| name.contains(known))
}

/// Whether a text is shown preformatted: it has lines, or white space that counts, or it is more code than a postcode.
pub fn is_preformatted(name: &str, text: &str) -> bool {
    text.contains(['\n', '\t']) || (is_named_as_code(name) && text.contains(' ') && text.len() > 8)
}

/// Whether a name would be mistaken for another unless it is quoted.
pub fn needs_quotes(name: &str) -> bool {
    name.is_empty() || name.trim() != name || name.contains(['"', '\n', '\t'])
}

/// The words of a list that is a program and its arguments.
pub fn command<'a>(name: &str, items: &'a [Node]) -> Option<Vec<&'a str>> {
    let word = |item: &'a Node| if let Node::String(word) = item { Some(word.as_str()) } else { None };
    let words: Vec<_> = items.iter().map(word).collect::<Option<_>>()?;
    let (program, arguments) = words.split_first()?;
    let is_option =
        |word: &&str| word.starts_with('-') && word.trim_start_matches('-').starts_with(char::is_alphabetic);
    let reads_as_one = !program.starts_with('-') && !program.contains(' ') && arguments.iter().any(is_option);
    (reads_as_one || COMMAND_NAMES.iter().any(|known| name.eq_ignore_ascii_case(known))).then_some(words)
}

/// Every key of a list of like objects, if they make a table.
pub fn columns(items: &[Node]) -> Option<Vec<&str>> {
    let is_flat = |node: &Node| match node {
        Node::Array(items) => items.iter().all(is_scalar),
        Node::Object(members) => members.len() <= 3 && members.values().all(is_scalar),
        _ => is_scalar(node),
    };
    let (mut columns, mut cells) = (Vec::new(), 0);
    for item in items {
        let Node::Object(members) = item else { return None };
        // A pair is better read as a diff.
        (members.len() <= MOST_COLUMNS && members.values().all(is_flat) && pairs(members).is_empty()).then_some(())?;
        let new = Vec::from_iter(members.keys().map(String::as_str).filter(|key| !columns.contains(key)));
        columns.extend(new);
        cells += members.len();
        (columns.len() <= MOST_COLUMNS).then_some(())?;
    }
    // A narrow screen repeats each heading from an attribute, where nothing can be flagged.
    let is_label = |key: &&str| key.len() <= 40 && !needs_quotes(key) && disguise::is_plain(key);
    (items.len() > 1 && 2 * cells > items.len() * columns.len() && columns.iter().all(is_label)).then_some(columns)
}

/// The places of each old text and its new one. No field is in two pairs.
pub fn pairs(members: &Members) -> Vec<(usize, usize)> {
    let (mut pairs, mut taken) = (Vec::new(), vec![false; members.len()]);
    for (old, (name, _)) in members.iter().enumerate().filter(|(_, (_, node))| matches!(node, Node::String(_))) {
        let twins = OLD_AND_NEW.iter().filter(|(word, _)| name.contains(word));
        let mut twins = twins.filter_map(|(word, twin)| members.get_index_of(&name.replacen(word, twin, 1)));
        if let Some(new) = twins.find(|new| !taken[old] && !taken[*new] && is_pair(name, &members[old], &members[*new]))
        {
            (taken[old], taken[new]) = (true, true);
            pairs.push((old, new));
        }
    }
    pairs
}

/// A search's `before` and `after` are two bounds, and not two versions.
fn is_pair(name: &str, old: &Node, new: &Node) -> bool {
    let (Node::String(old), Node::String(new)) = (old, new) else { return false };
    !name.to_ascii_lowercase().contains("before") || [old, new].iter().any(|text| text.contains([' ', '\n']))
}

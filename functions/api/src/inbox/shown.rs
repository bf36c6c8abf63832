//! An agent's text and JSON as HTML: whole, escaped, and with nothing invisible.

use approvals::{
    json::{Json, Node},
    text,
};
use askama::{Template, filters::HtmlSafe};

use crate::size::{Room, sent_size};

// Past this many values or bytes, a document is shown as compact JSON, which is under 2 MB whatever it holds.
const LARGEST_TREE: usize = 2000;
const HEAVIEST_TREE: usize = 1_000_000;

#[derive(Template)]
#[template(
    ext = "html",
    source = "<bdi>{% for (is_hidden, run) in runs %}\
              {% if is_hidden %}<mark>{{ run }}</mark>{% else %}{{ run }}{% endif %}\
              {% endfor %}</bdi>"
)]
pub struct Shown {
    runs: Vec<(bool, String)>,
}

impl HtmlSafe for Shown {}

impl Shown {
    pub fn text(text: impl AsRef<str>) -> Self {
        let mut runs: Vec<(bool, String)> = Vec::new();
        for character in text.as_ref().chars() {
            let is_hidden = character != '\n' && text::is_hidden(character);
            if runs.last().is_none_or(|(kind, _)| *kind != is_hidden) {
                runs.push((is_hidden, String::new()));
            }
            if let Some((_, run)) = runs.last_mut() {
                if is_hidden {
                    run.push_str(&text::name_of(character).replace(['<', '>'], " "))
                } else {
                    run.push(character)
                }
            }
        }
        Self { runs }
    }

    pub fn start(text: impl AsRef<str>, longest: usize) -> Self {
        Self::text(text::shorten(text.as_ref(), longest))
    }

    /// A remark: whole while the page has room, and else its start.
    pub fn within(room: &Room, text: impl AsRef<str>) -> Self {
        Some(Self::text(&text)).filter(|whole| room.take(whole)).unwrap_or_else(|| Self::start(text, 100))
    }

    /// A refusal's detail, which starts in lower case and has no full stop.
    pub fn sentence(text: impl AsRef<str>) -> Self {
        let mut characters = text.as_ref().trim_end_matches('.').chars();
        Self::text(format!("{}{}.", characters.next().unwrap_or(' ').to_ascii_uppercase(), characters.as_str()))
    }
}

#[derive(Template)]
#[template(path = "tree.html")]
pub struct Tree {
    steps: Vec<Step>,
}

impl HtmlSafe for Tree {}

/// A tree laid flat, so that the template needs no recursion.
enum Step {
    Open(&'static str),
    Key(Shown),
    Value(&'static str, Shown),
    EndOfEntry,
    Close,
}

impl Tree {
    pub fn of(node: &Node) -> Self {
        let mut tree = Self { steps: Vec::new() };
        if node.size() <= LARGEST_TREE {
            tree.add(node);
        }
        if tree.steps.is_empty() || sent_size(&tree) > HEAVIEST_TREE {
            tree.steps = vec![Step::Value("json", Shown::text(node.to_string()))];
        }
        tree
    }

    fn add(&mut self, node: &Node) {
        let (kind, entries): (_, Vec<_>) = match node {
            Node::Object(members) if !members.is_empty() => {
                ("object", members.iter().map(|(key, node)| (key.clone(), node)).collect())
            }
            Node::Array(items) if !items.is_empty() => {
                ("array", items.iter().enumerate().map(|(place, node)| (format!("[{place}]"), node)).collect())
            }
            Node::String(text) => return self.steps.push(Step::Value("string", Shown::text(text))),
            literal => return self.steps.push(Step::Value("literal", Shown::text(literal.to_string()))),
        };
        self.steps.push(Step::Open(kind));
        for (key, node) in entries {
            self.steps.push(Step::Key(Shown::text(key)));
            self.add(node);
            self.steps.push(Step::EndOfEntry);
        }
        self.steps.push(Step::Close);
    }
}

/// A stored document. If it could not be read, no page may offer to approve it.
pub fn document(json: Option<&Json>) -> approvals::Result<Node> {
    let node = json.and_then(|json| json.tree().ok());
    node.ok_or_else(|| approvals::Error::Internal("a stored document cannot be read".to_owned()))
}

//! Editing a request's inputs field by field, and previewing the change before it is approved.

use approvals::{
    Error, Refusal,
    approval::Approval,
    disguise,
    json::{Json, Node},
    step::Step,
    trial::{Asker, Case},
};
use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};

use super::{
    approval::page,
    patch::{self, Diff},
    queue::Place,
    steps::Steps,
};
use crate::{
    body::{check_storable, check_typed},
    extract::Named,
    inbox::{
        form::{Fields, Form},
        page::render_with,
        view::Shown,
        visit::Visit,
    },
    problem::Result,
    size::Room,
};

// Past this many fields, or bytes in their names together, the inputs are edited as one JSON text.
const MOST_FIELDS: usize = 100;
const LONGEST_NAMES: usize = 20_000;

struct Field {
    path: Vec<String>,
    /// A string is edited as plain text, unless it holds something that a text box would change or hide.
    is_text: bool,
    original: String,
    typed: String,
    is_removed: bool,
}

impl Field {
    fn new(path: &[&str], node: &Node) -> Self {
        let path = path.iter().map(|key| key.to_string()).collect();
        let (is_text, original) = match node {
            Node::String(text) if disguise::is_plain(text) => (true, text.clone()),
            node if node.size() <= 2000 => (false, node.by_item()),
            node => (false, node.to_string()),
        };
        Self { path, is_text, typed: original.clone(), original, is_removed: false }
    }

    fn name(&self) -> String {
        patch::name(&self.path)
    }

    fn rows(&self) -> usize {
        self.typed.split('\n').map(|line| line.len() / 60 + 1).sum::<usize>().min(16)
    }

    /// A field that was not touched is never parsed back, so it cannot come out different.
    fn apply_to(&self, inputs: &mut Node) -> std::result::Result<(), String> {
        if !self.is_removed && self.typed == self.original {
            return Ok(());
        }
        let value = match (self.is_removed, self.is_text) {
            (true, _) => None,
            (false, true) => Some(Node::String(self.typed.clone())),
            (false, false) => Some(self.typed.parse().map_err(|error| format!("{} {error}", self.name()))?),
        };
        replace(inputs, &self.path, value);
        Ok(())
    }
}

fn replace(node: &mut Node, path: &[String], value: Option<Node>) {
    match (path, node, value) {
        ([], node, Some(value)) => *node = value,
        ([key], Node::Object(members), None) => drop(members.shift_remove(key)),
        ([key, rest @ ..], Node::Object(members), value) => {
            if let Some(member) = members.get_mut(key) {
                replace(member, rest, value);
            }
        }
        _ => {}
    }
}

fn fields_of(inputs: &Node, form: &Fields) -> Vec<Field> {
    fn leaves<'a>(node: &'a Node, path: Vec<&'a str>) -> Vec<(Vec<&'a str>, &'a Node)> {
        match node {
            Node::Object(members) if !members.is_empty() || path.is_empty() => {
                members.iter().flat_map(|(key, node)| leaves(node, [&path[..], &[key]].concat())).collect()
            }
            leaf => vec![(path, leaf)],
        }
    }
    let mut leaves = leaves(inputs, Vec::new());
    let names = leaves.iter().flat_map(|(path, _)| path).map(|key| key.len());
    if leaves.len() > MOST_FIELDS || names.sum::<usize>() > LONGEST_NAMES {
        leaves = vec![(Vec::new(), inputs)];
    }
    let mut fields: Vec<_> = leaves.into_iter().map(|(path, leaf)| Field::new(&path, leaf)).collect();
    for (place, field) in fields.iter_mut().enumerate() {
        field.typed = form.get(&format!("value{place}")).unwrap_or(&field.original).to_owned();
        field.is_removed = form.get(&format!("remove{place}")).is_some();
    }
    fields
}

/// The `modifications` that the form asks for, and the inputs that they make.
fn modifications(inputs: &Node, fields: &[Field], added: Option<String>) -> std::result::Result<(Json, Node), String> {
    let mut edited = inputs.clone();
    fields.iter().try_for_each(|field| field.apply_to(&mut edited))?;
    let added =
        added.as_deref().unwrap_or("{}").parse().map_err(|error| format!("the text of the new fields {error}"))?;
    let (Node::Object(members), Node::Object(added)) = (&mut edited, added) else {
        return Err(r#"the inputs and the new fields must each be a JSON object, such as {"limit": 10}"#.to_owned());
    };
    members.extend(added);
    if edited == *inputs {
        return Err("nothing is changed yet".to_owned());
    }
    let patch = patch::between(Some(inputs), &edited, &[])?;
    let modifications = format!(r#"{{"inputs": {patch}}}"#).parse();
    Ok((modifications.map_err(|error| format!("the edit is not valid JSON: {error}"))?, edited))
}

/// What today's rules make of the edited line or query. If they cannot say, the decision itself will give the reason.
async fn steps_of(visit: &Visit, approval: &Approval, edited: &Node) -> Result<Vec<Step>> {
    if approval.steps.is_empty() {
        return Ok(Vec::new());
    }
    let Case { agent, ask } = Case::like(approval, edited.to_string().parse().ok());
    match visit.workspace().explain(&ask, &Asker { agent }).await {
        Err(Error::Refused(_)) => Ok(Vec::new()),
        explained => Ok(explained?.steps),
    }
}

#[derive(Template)]
#[template(path = "triage/edit.html")]
struct EditPage<'a> {
    visit: &'a Visit,
    approval: &'a Approval,
    place: &'a Place,
    fields: Vec<Field>,
    form: &'a Fields,
    /// The patch to confirm, and what it does.
    preview: Option<(Json, Diff)>,
    steps: Option<Steps<'a>>,
    refusal: Option<&'a Refusal>,
}

impl EditPage<'_> {
    fn link(&self, below: &str) -> String {
        self.place.link(self.visit.request_link(&self.approval.id) + below, "")
    }
}

pub async fn show(visit: Visit, Named(id): Named<Approval>, query: Fields) -> Result<Response> {
    let approval = visit.approval(id).await?;
    let is_masked = query.get("reveal").is_none() && approval.masked()?.is_some();
    if !approval.is_pending() || is_masked {
        return Ok(Redirect::to(&visit.request_link(&id)).into_response());
    }
    form_page(&visit, &approval, &Place::of(&query)?, &Fields::default(), None)
}

pub async fn preview(visit: Visit, Named(id): Named<Approval>, query: Fields, Form(form): Form) -> Result<Response> {
    let (approval, place) = (visit.approval(id).await?, &Place::of(&query)?);
    if !approval.is_pending() {
        let refusal = Refusal::new(409, "already_decided", "the request was settled while you were editing it");
        return page(&visit, approval, &query, form.typed("reason"), Some(&refusal)).await;
    } else if form.get("back").is_some() {
        return form_page(&visit, &approval, place, &form, None);
    }
    let inputs = approval.inputs_as_written()?;
    let fields = fields_of(&inputs, &form);
    let changed = fields.iter().filter(|field| field.typed != field.original).map(|field| field.typed.as_str());
    let typed: Vec<_> = changed.chain(form.get("added")).collect();
    let checked = check_typed(typed.iter().copied()).and_then(|()| {
        let edit = modifications(&inputs, &fields, form.filled("added")).map_err(Refusal::invalid)?;
        check_storable("the edit", &edit.0).map(|()| edit).map_err(|problem| problem.0)
    });
    let (modifications, edited) = match checked {
        Ok(edit) => edit,
        Err(refusal) => return form_page(&visit, &approval, place, &form, Some(&refusal)),
    };
    let steps = steps_of(&visit, &approval, &edited).await?;
    let room = Room::new();
    let is_typing_kept = typed.iter().all(|typed| room.take_text(typed));
    let diff = Diff::of(&inputs, &modifications, &room)?;
    if !is_typing_kept || !diff.is_whole {
        let advice = "the edit is too long to check here: make it with `lf approval approve --modifications`";
        return form_page(&visit, &approval, place, &form, Some(&Refusal::too_large(advice)));
    }
    let (preview, steps) = (Some((modifications, diff)), Steps::of("Steps of the edit", &steps, false, &room));
    render_with(
        None,
        &EditPage { visit: &visit, approval: &approval, place, fields, form: &form, preview, steps, refusal: None },
    )
}

/// The form, holding whatever was typed.
pub fn form_page(
    visit: &Visit,
    approval: &Approval,
    place: &Place,
    form: &Fields,
    refusal: Option<&Refusal>,
) -> Result<Response> {
    let fields = fields_of(&approval.inputs_as_written()?, form);
    render_with(refusal, &EditPage { visit, approval, place, fields, form, preview: None, steps: None, refusal })
}

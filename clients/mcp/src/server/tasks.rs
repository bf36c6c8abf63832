//! Edited calls that run as tasks. A task's result comes later, in another message than the call's answer, and is all
//! that most clients show the model. So the note on the edit must go into that message.

use std::{cell::RefCell, collections::HashMap, rc::Rc};

use memchr::memmem;

use crate::wire::{
    annotation::Annotation,
    message::{self, RequestId},
    raw::{self, Members},
};

/// By a task's id. A result can be fetched again and again, so each is kept; it took a person's edit.
#[derive(Default)]
pub struct Tasks(RefCell<HashMap<String, Rc<Annotation>>>);

/// A request of the client's about an edited task.
pub struct Fetch {
    annotation: Rc<Annotation>,
    /// The older generation's `tasks/result` is answered with the tool's result, and every other with the task.
    is_for_result: bool,
}

impl Tasks {
    /// Annotates the answer to an edited call, and if that is a task's handle, all that will be said of the task.
    pub fn annotate_answer(&self, answer: &str, annotation: Annotation) -> Option<String> {
        let Some((task, id)) = handle_in(answer) else { return annotation.on_answer(answer) };
        let annotated = annotation.on_task(answer, task);
        self.0.borrow_mut().insert(id, annotation.into());
        annotated
    }

    /// A server that has restarted may answer a call with an earlier task's id, whose edit is not this call's.
    pub fn forget_if_reused(&self, answer: &str) {
        let mut tasks = self.0.borrow_mut();
        if !tasks.is_empty()
            && let Some((_, id)) = handle_in(answer)
        {
            tasks.remove(&id);
        }
    }

    pub fn fetch_in(&self, text: &str, id: &RequestId, method: &str) -> Option<Fetch> {
        if !method.starts_with("tasks/") {
            return None;
        }
        let mut requests = message::unbatch(text).into_iter().filter_map(Members::of);
        let request = requests.find(|request| request.get("id") == Some(&id.text))?;
        Some(Fetch { annotation: self.of(&request.inside("params"))?, is_for_result: method == "tasks/result" })
    }

    pub fn annotate_notification(&self, text: &str) -> Option<String> {
        if self.0.borrow().is_empty() || memmem::find(text.as_bytes(), b"taskId").is_none() {
            return None;
        }
        let text = raw::finite(text);
        let message = Members::of(&text)?;
        message.string("method").filter(|method| method.starts_with("notifications/tasks"))?;
        self.of(&message.inside("params"))?.on_task(&text, message.get("params")?)
    }

    fn of(&self, holder: &Members) -> Option<Rc<Annotation>> {
        self.0.borrow().get(&holder.string("taskId")?).cloned()
    }
}

/// The task and its id, if the answer to a call is a task's handle.
fn handle_in(answer: &str) -> Option<(&str, String)> {
    let message = Members::of(answer)?;
    let result = message.inside("result");
    let task = match result.string("resultType") {
        Some(kind) if kind == "task" => message.get("result"),
        _ => result.get("task").filter(|_| result.get("content").and_then(raw::items).is_none_or(|it| it.is_empty())),
    }?;
    Some((task, Members::of(task)?.string("taskId")?))
}

impl Fetch {
    pub fn annotate(&self, answer: &str) -> Option<String> {
        let answer = raw::finite(answer);
        let message = Members::of(&answer)?;
        match message.given("result").filter(|_| !self.is_for_result) {
            Some(task) => message.inside("result").get("taskId").and_then(|_| self.annotation.on_task(&answer, task)),
            None => self.annotation.on_answer(&answer),
        }
    }
}

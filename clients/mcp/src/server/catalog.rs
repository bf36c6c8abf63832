//! What the server has said about itself and its tools, as overheard in its answers. None of it opens anything.

use std::{
    cell::{OnceCell, RefCell},
    collections::BTreeMap,
    rc::Rc,
};

use memchr::memmem;

use super::{Tool, naming::Naming};
use crate::wire::raw::{self, Members};

pub struct Catalog {
    /// The first one stays, so a server cannot move from under one rule to another.
    pub name: OnceCell<String>,
    naming: Naming,
    tools: RefCell<BTreeMap<String, Rc<Tool>>>,
}

impl Catalog {
    pub fn new(name: Option<String>, naming: Naming) -> Self {
        Self { name: name.map(OnceCell::from).unwrap_or_default(), naming, tools: RefCell::default() }
    }

    /// For a server that has had its chance to give one.
    pub fn settle_name(&self) -> &str {
        self.name.get_or_init(|| self.naming.without_a_name())
    }

    pub fn overhear(&self, answer: &str) {
        if self.name.get().is_some() && memmem::find(answer.as_bytes(), br#""tools""#).is_none() {
            return;
        }
        let result = Members::of(answer).unwrap_or_default().inside("result");
        let about = [result.inside("serverInfo"), result.inside("_meta").inside("io.modelcontextprotocol/serverInfo")];
        if let Some(name) = about.iter().find_map(|about| about.string("name")).filter(|name| !name.trim().is_empty()) {
            self.name.get_or_init(|| self.naming.given(name, &result));
        }
        for tool in result.get("tools").and_then(raw::items).into_iter().flatten() {
            if let Some(name) = Members::of(tool).and_then(|tool| tool.string("name")) {
                self.tools.borrow_mut().insert(name, Tool::new(tool).into());
            }
        }
    }

    pub fn tool(&self, name: &str) -> Option<Rc<Tool>> {
        self.tools.borrow().get(name).cloned()
    }

    pub fn tools(&self) -> BTreeMap<String, Rc<Tool>> {
        self.tools.borrow().clone()
    }
}

//! Adding words for the model to a server's answer, wherever that has a place for them.

use super::{
    message,
    raw::{self, Members},
};

pub struct Annotation {
    pub words: String,
    /// Some clients show the model only a structured result, so that gets the words too if its schema is open.
    pub is_schema_open: bool,
}

impl Annotation {
    /// `answer` is an object with a tool's `result` or an `error`.
    pub fn on_answer(&self, answer: &str) -> Option<String> {
        let message = Members::of(answer)?;
        if let Some(error) = message.inside("error").get("message") {
            return Some(raw::replace(answer, error, &self.after(&raw::string(error)?)));
        }
        let (result, block) = (message.get("result")?, message::text_block(&self.words));
        let mut noted = match Members::of(result)?.get("content").filter(|content| content.starts_with('[')) {
            Some(content) => raw::append(result, content, &block),
            None => raw::set(result, result, "content", &format!("[{block}]")),
        };
        let fields = Members::of(&noted)?.get("structuredContent");
        if let Some(fields) = fields.filter(|fields| self.is_schema_open && fields.starts_with('{')) {
            noted = raw::set(&noted, fields, "lf_edit", &raw::quote(&self.words));
        }
        Some(raw::replace(answer, result, &noted))
    }

    /// `task` is a slice of `message`. In the newer generation, a task that has ended holds its result or its error.
    pub fn on_task(&self, message: &str, task: &str) -> Option<String> {
        let status = Members::of(task)?.string("statusMessage").unwrap_or_default();
        let noted = self.on_answer(task).unwrap_or_else(|| raw::set(task, task, "statusMessage", &self.after(&status)));
        Some(raw::replace(message, task, &noted))
    }

    fn after(&self, text: &str) -> String {
        raw::quote(format!("{text}\n{}", self.words).trim_start_matches('\n'))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn noted(answer: &str, is_schema_open: bool) -> String {
        Annotation { words: "Edited".to_owned(), is_schema_open }.on_answer(answer).unwrap()
    }

    #[test]
    fn a_structured_result_gets_the_words_only_if_it_is_open() {
        let answer = r#"{"result":{"structuredContent":{"n":1.0}}}"#;
        assert!(noted(answer, true).contains(r#"{"n":1.0,"lf_edit":"Edited"}"#));
        assert!(noted(answer, false).contains(r#"{"n":1.0}"#));
    }

    #[test]
    fn every_form_of_an_answer_gets_the_words() {
        for (answer, place) in [
            (r#"{"result":{"content":[ ]}}"#, "/result/content/0/text"),
            (r#"{"result":{}}"#, "/result/content/0/text"),
            (r#"{"error":{"code":1,"message":"no"}}"#, "/error/message"),
        ] {
            let answer: serde_json::Value = noted(answer, true).parse().unwrap();
            assert!(answer.pointer(place).unwrap().as_str().unwrap().ends_with("Edited"), "{answer}");
        }
    }
}

//! What every page of the settings does with its forms: a change leads on, and a refusal leads back with all that was
//! typed.

use approvals::{
    Error, Refusal, Secret,
    page::{Page, Paging},
    resource::Resource,
};
use axum::{
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{MethodRouter, get},
};

use crate::{
    App,
    inbox::{
        form::{Fields, Form},
        visit::Visit,
    },
    problem::Result,
};

pub trait Section: 'static {
    fn page(visit: &Visit, reply: &Reply) -> impl Future<Output = Result<Response>> + Send;

    /// Does what the form's `do` says.
    fn act(visit: &Visit, app: &App, form: &Fields) -> impl Future<Output = approvals::Result<Done>> + Send;
}

pub enum Done {
    /// Leads to this page of the workspace, which says so.
    Saved(String),
    /// Stays, with a sentence.
    Told(String),
    /// Stays, with a secret that is shown this once. No redirect could carry it safely.
    Made(Secret),
    /// Stays, with the form as it was sent.
    Unfinished,
    Shown(Response),
}

/// What a page is drawn with, beside the workspace's own state.
#[derive(Default)]
pub struct Reply {
    pub query: Fields,
    /// Empty unless it is to be filled in again.
    pub form: Fields,
    pub refusal: Option<Refusal>,
    pub news: Option<String>,
    pub secret: Option<Secret>,
}

impl Reply {
    pub fn secret(&self) -> Option<&str> {
        self.secret.as_ref().map(Secret::expose)
    }

    pub fn paging(&self, limit: i32) -> Paging {
        Paging { limit: Some(limit), cursor: self.query.filled("cursor") }
    }

    pub fn is_returned(&self) -> bool {
        self.form.get("do").is_some()
    }
}

impl Done {
    pub fn saved(page: &str) -> Self {
        Self::Saved(format!("settings/{page}"))
    }
}

pub fn route<S: Section>() -> MethodRouter<App> {
    get(show::<S>).post(act::<S>)
}

async fn show<S: Section>(visit: Visit, query: Fields) -> Result<Response> {
    let news = query.get("saved").map(|_| "Saved.".to_owned());
    S::page(&visit, &Reply { query, news, ..Reply::default() }).await
}

async fn act<S: Section>(
    mut visit: Visit,
    State(app): State<App>,
    query: Fields,
    Form(form): Form,
) -> Result<Response> {
    let reply = Reply { query, ..Reply::default() };
    let reply = match S::act(&visit, &app, &form).await {
        Ok(Done::Saved(page)) => {
            let joint = if page.contains('?') { '&' } else { '?' };
            return Ok(Redirect::to(&format!("{}{joint}saved", visit.link(&page))).into_response());
        }
        Ok(Done::Shown(response)) => return Ok(response),
        Ok(Done::Told(news)) => {
            // The page shows the pause and the queue's count from `visit`, which was read before the change. The change
            // may have ended the pause or withdrawn requests.
            visit.queue_status = visit.workspace().queue_status().await?;
            Reply { news: Some(news), ..reply }
        }
        Ok(Done::Made(secret)) => Reply { secret: Some(secret), ..reply },
        Ok(Done::Unfinished) => Reply { form, ..reply },
        Err(Error::Refused(refusal)) => Reply { form, refusal: Some(refusal), ..reply },
        Err(error) => return Err(error.into()),
    };
    S::page(&visit, &reply).await
}

pub fn unknown_action() -> Error {
    Refusal::invalid("the form does not say what to do").into()
}

/// For what a workspace has few of.
pub async fn all<R: Resource>(visit: &Visit) -> Result<Vec<R>> {
    Ok(every_page(|paging| async move { visit.workspace().list(&paging).await }).await?)
}

pub async fn every_page<T, F>(list: impl Fn(Paging) -> F) -> approvals::Result<Vec<T>>
where
    F: Future<Output = approvals::Result<Page<T>>>,
{
    let (mut all, mut cursor) = (Vec::new(), None);
    loop {
        let Page { items, next_cursor } = list(Paging { limit: Some(200), cursor }).await?;
        all.extend(items);
        cursor = next_cursor;
        if cursor.is_none() {
            return Ok(all);
        }
    }
}

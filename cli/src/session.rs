//! The global flags, and the workspace that a command works in.

use anyhow::{Result, bail};
use approval_types::{
    Id,
    page::Page,
    resource::Resource,
    token::{Me, Membership},
};
use lf_client::Client;
use reqwest::Method;
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    client::{self, only},
    output::{Output, Row},
};

pub struct Session {
    pub out: Output,
    /// As the user typed it.
    pub workspace: Option<String>,
}

impl Session {
    pub async fn workspace(&self) -> Result<Workspace> {
        self.workspace_of(client::person()?).await
    }

    pub async fn workspace_of(&self, client: Client) -> Result<Workspace> {
        let mut mine = client.get::<Me>("/v1/me", &()).await?.workspaces;
        let handles = mine.iter().map(|workspace| workspace.handle.as_str()).collect::<Vec<_>>().join(", ");
        if let Some(given) = &self.workspace {
            let is_handle = mine.iter().any(|workspace| workspace.handle == *given);
            mine.retain(|one| if is_handle { one.handle == *given } else { starts_with(one.ai_lenser_id, given) });
        }
        match <[_; 1]>::try_from(mine) {
            Ok([here]) => Ok(Workspace { client, out: self.out, here }),
            Err(_) if handles.is_empty() => bail!("you belong to no workspace: ask an owner for an invitation"),
            Err(_) => bail!("choose one of your workspaces with --ai-lenser: {handles}"),
        }
    }
}

pub fn starts_with<T>(id: Id<T>, prefix: &str) -> bool {
    id.to_string().starts_with(&prefix.to_lowercase())
}

/// The subcommands that every resource has.
#[derive(clap::Subcommand)]
pub enum Read {
    /// List them, newest first
    List(Limit),
    /// Show one
    Inspect { id: String },
}

#[derive(clap::Args)]
pub struct Limit {
    /// The most to show
    #[arg(long, value_name = "N", default_value = "50")]
    limit: std::num::NonZeroUsize,
}

impl Limit {
    pub fn get(&self) -> usize {
        self.limit.get()
    }
}

pub struct Workspace {
    pub client: Client,
    pub out: Output,
    pub here: Membership,
}

impl Workspace {
    pub fn path(&self, rest: &str) -> String {
        format!("/v1/workspaces/{}/{rest}", self.here.ai_lenser_id)
    }

    pub async fn all<R: Resource>(&self) -> Result<Vec<R>> {
        Ok(self.client.list(&self.path(R::PATH), &(), usize::MAX).await?.items)
    }

    pub async fn id<R: Resource>(&self, given: &str) -> Result<Id<R>> {
        self.find(given, &mut None).await
    }

    pub async fn ids<R: Resource>(&self, given: &[String]) -> Result<Vec<Id<R>>> {
        let (mut ids, mut listed) = (Vec::new(), None);
        for one in given {
            ids.push(self.find(one, &mut listed).await?);
        }
        Ok(ids)
    }

    /// Fetches the list only if it is needed, and not in `listed` already.
    async fn find<R: Resource>(&self, given: &str, listed: &mut Option<Vec<R>>) -> Result<Id<R>> {
        // A whole id comes first, so that nobody can stand in for a member by taking their id as a handle.
        if let Ok(id) = given.parse() {
            return Ok(id);
        }
        if listed.is_none() {
            *listed = Some(self.all().await?);
        }
        let is_meant = |one: &&R| one.is_called(given) || starts_with(one.id(), given);
        only(listed.iter().flatten().filter(is_meant).map(R::id), R::NAME, given)
    }

    pub async fn optional_id<R: Resource>(&self, given: Option<String>) -> Result<Option<Id<R>>> {
        let Some(given) = given else { return Ok(None) };
        self.id(&given).await.map(Some)
    }

    pub async fn item<R: Resource>(&self, given: &str) -> Result<String> {
        Ok(self.path(&format!("{}/{}", R::PATH, self.id::<R>(given).await?)))
    }

    pub async fn get<R: Resource>(&self, given: &str) -> Result<R> {
        self.client.get(&self.item::<R>(given).await?, &()).await
    }

    pub async fn read<R: Resource + Row>(&self, command: Read) -> Result<()> {
        match command {
            Read::List(limit) => self.list::<R>(&(), &limit).await,
            Read::Inspect { id } => self.out.object(&self.get::<R>(&id).await?),
        }
    }

    pub async fn list<R: Resource + Row>(&self, query: &impl Serialize, limit: &Limit) -> Result<()> {
        let page: Page<R> = self.client.list(&self.path(R::PATH), query, limit.get()).await?;
        self.out.list(&page)
    }

    pub async fn create<R: Resource>(&self, body: &impl Serialize) -> Result<R> {
        let created = self.client.post(&self.path(R::PATH), body).await?;
        self.out.object(&created).map(|()| created)
    }

    pub async fn update<R: Resource>(&self, given: &str, body: &impl Serialize) -> Result<()> {
        let request = self.client.with_body(Method::PATCH, &self.item::<R>(given).await?, body);
        self.out.object(&self.client.send::<R>(request).await?)
    }

    /// `verb` is what to tell a person, such as `Revoked`.
    pub async fn delete<R: Resource>(&self, given: &str, verb: &str) -> Result<()> {
        let deleted: R = self.client.send(self.client.request(Method::DELETE, &self.item::<R>(given).await?)).await?;
        self.out.line(&deleted, &format!("{verb} the {} {}.", R::NAME, deleted.id().short()))
    }

    /// Posts to a route under one object, such as `test`.
    pub async fn post<R: Resource, T: DeserializeOwned>(
        &self,
        given: &str,
        action: &str,
        body: &impl Serialize,
    ) -> Result<T> {
        self.client.post(&format!("{}/{action}", self.item::<R>(given).await?), body).await
    }

    /// The same, and shows the object as it then stands.
    pub async fn act<R: Resource>(&self, given: &str, action: &str, body: &impl Serialize) -> Result<()> {
        self.out.object(&self.post::<R, R>(given, action, body).await?)
    }
}

//! The objects of a workspace, which are all listed and read in one way.

pub use approval_types::resource::*;

use crate::{
    Id, Result, Workspace,
    db::Call,
    json::Json,
    page::{Page, Paging},
};

impl Workspace {
    pub async fn get<R: Resource>(&self, id: Id<R>) -> Result<R> {
        self.run(Call::repeatable("agents_api.get_resource", &[&R::NAME, &id])).await
    }

    pub async fn list<R: Resource>(&self, paging: &Paging) -> Result<Page<R>> {
        self.list_where(None, paging).await
    }

    /// `filter` maps columns to the values that they must have.
    pub(crate) async fn list_where<R: Resource>(&self, filter: Option<Json>, paging: &Paging) -> Result<Page<R>> {
        self.run(Call::repeatable("agents_api.list_resources", &[&R::NAME, &filter, &paging.limit, &paging.cursor]))
            .await
    }
}

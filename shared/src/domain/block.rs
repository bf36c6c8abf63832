//! The sweep's summaries of a long history, which keep search and analytics quick.

use crate::{
    Result,
    db::{Call, Database},
};

impl Database {
    /// Works for about a second, and returns whether more may be left.
    pub async fn build_blocks(&self) -> Result<bool> {
        self.run(Call::once("agents_worker.build_blocks", &[])).await
    }
}

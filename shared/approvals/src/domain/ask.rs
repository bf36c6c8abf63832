//! An agent asks, or takes its request back.

pub use approval_types::ask::*;

use crate::{
    Caller, Id, Result,
    approval::{Approval, logged},
    db::Call,
    json::{Json, Members, Node},
};

/// Past this many bytes of keys, a request's fields stand in the order that Postgres gives them.
const LONGEST_FIELD_ORDER: usize = 65_536;

/// See [`Approval::field_order`].
fn field_order(ask: &Ask) -> Option<String> {
    let documents = [("inputs", &ask.inputs), ("context", &ask.context)].into_iter();
    let outlines: Members =
        documents.filter_map(|(name, json)| Some((name.to_owned(), json.as_ref()?.tree().ok()?.outline()))).collect();
    let has_order = outlines.values().any(|outline| outline.size() > 2);
    has_order.then(|| Node::Object(outlines).to_string()).filter(|order| order.len() <= LONGEST_FIELD_ORDER)
}

impl Caller {
    /// An ask is sent again if its connection fails, and the first try may have committed. The request's id is chosen
    /// here, so that the second try finds that request even if the agent sent no idempotency key. Guarded by
    /// `test_a_broken_connection_costs_one_reconnect_and_doubles_no_write`.
    pub async fn ask(&self, ask: &Ask, key: Option<String>, claim_key: Option<String>) -> Result<Asked> {
        let (id, body, order) = (Id::<Approval>::random(), Json::of(ask), field_order(ask));
        let call =
            |judgments: &Json| Call::repeatable("agents_api.ask", &[&id, &key, &claim_key, &body, &order, judgments]);
        let Asked { created, approval } = self.run_ask(ask, call).await?;
        Ok(Asked { created, approval: logged(approval, "asked") })
    }

    pub async fn abandon(&self, abandonment: &Abandonment) -> Result<Abandoned> {
        let Abandonment { id, idempotency_key, claim_key, withdraw, reason, error } = abandonment;
        let call = Call::repeatable("agents_api.abandon", &[id, idempotency_key, claim_key, withdraw, reason, error]);
        let Abandoned { outcome, approval } = self.run(call).await?;
        Ok(Abandoned { outcome, approval: approval.map(|approval| logged(approval, "abandoned")) })
    }

    pub async fn acknowledge(&self, id: Id<Approval>) -> Result<Approval> {
        self.run(Call::repeatable("agents_api.acknowledge_approval", &[&id])).await
    }

    pub async fn withdraw(&self, id: Id<Approval>, withdrawal: &Withdrawal) -> Result<Approval> {
        let call = Call::repeatable("agents_api.withdraw_approval", &[&id, &withdrawal.reason]);
        Ok(logged(self.run(call).await?, "withdrawn"))
    }
}

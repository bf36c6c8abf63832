use std::time::Duration;

use bytes::BytesMut;
use serde::de::DeserializeOwned;
use tokio_postgres::{
    Client, Row,
    types::{Format, IsNull, ToSql, Type, to_sql_checked},
};
use uuid::Uuid;

use crate::{Error, Id, Result, Secret, Time, json::Json};

// API Gateway gives up on a call after 29 seconds, and its answer then names no cause. These deadlines are short enough
// that two tries of a repeatable call, or one try of any other, are over and cancelled before that.
const REPEATABLE_DEADLINE: Duration = Duration::from_secs(4);
const ONCE_DEADLINE: Duration = Duration::from_secs(18);
/// A batch of the sweep ends itself after a second, so one that takes this long hangs. Even if a batch of every job
/// hangs, the sweep then ends within its minute. Guarded by `a_job_that_hangs_is_given_up_and_stops_no_other`.
const BATCH_DEADLINE: Duration = Duration::from_secs(6);

/// One call of a SQL function that returns `jsonb` or `json`.
pub struct Call {
    pub(super) function: &'static str,
    pub(super) is_repeatable: bool,
    pub(super) deadline: Duration,
    arguments: Vec<Parameter>,
}

impl Call {
    /// A quick call that is idempotent. When a connection fails, nobody knows whether the call committed, so only such
    /// a call may be sent again on a new connection. Guarded by
    /// `test_a_broken_connection_costs_one_reconnect_and_doubles_no_write`.
    pub fn repeatable(function: &'static str, arguments: &[&dyn Argument]) -> Self {
        let arguments = arguments.iter().map(|argument| Parameter(argument.to_sql())).collect();
        Self { function, is_repeatable: true, deadline: REPEATABLE_DEADLINE, arguments }
    }

    /// A call that must not run twice, or may take long. It is sent only once, so its connection is probed first: a
    /// connection that died while it was idle would otherwise fail a call that cannot be retried. Guarded by
    /// `test_a_broken_connection_costs_one_reconnect_and_doubles_no_write`.
    pub fn once(function: &'static str, arguments: &[&dyn Argument]) -> Self {
        Self { is_repeatable: false, deadline: ONCE_DEADLINE, ..Self::repeatable(function, arguments) }
    }

    /// One batch of a job of the sweep. It is sent once, with a short deadline, so that a job that hangs leaves time
    /// for the others.
    pub fn batch(function: &'static str, arguments: &[&dyn Argument]) -> Self {
        Self { deadline: BATCH_DEADLINE, ..Self::once(function, arguments) }
    }

    /// Postgres's text cannot hold a NUL. JSON that escapes one is refused where it is read, with its field's name.
    pub(super) fn holds_nul(&self) -> bool {
        self.arguments.iter().filter_map(|argument| argument.0.as_ref()).any(|text| text.contains('\0'))
    }

    pub(crate) fn prepend(mut self, argument: &dyn Argument) -> Self {
        self.arguments.insert(0, Parameter(argument.to_sql()));
        self
    }

    /// Sends the call as one unnamed statement, which takes one round trip and one transaction. It is never prepared
    /// under a name, because a transaction pooler may give the next call to a backend that does not know that name.
    /// Guarded by `test_a_usual_call_is_one_round_trip_with_its_authentication` and
    /// `test_several_functions_share_a_transaction_pooler`.
    pub(super) async fn send(&self, client: &Client) -> Result<Answer, tokio_postgres::Error> {
        let values = Vec::from_iter(self.arguments.iter().map(|value| (value as &(dyn ToSql + Sync), Type::UNKNOWN)));
        let row = client.query_typed_one(&self.sql(), &values).await?;
        Ok(Answer { function: self.function, row })
    }

    fn sql(&self) -> String {
        let placeholders: Vec<_> = (1..=self.arguments.len()).map(|place| format!("${place}")).collect();
        format!(
            "select coalesce(answer::text, 'null'), current_setting('app.due_deliveries', true) from {}({}) answer",
            self.function,
            placeholders.join(", ")
        )
    }
}

pub(crate) struct Answer {
    function: &'static str,
    row: Row,
}

impl Answer {
    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        // Serde's own message is left out, since it may quote the answer.
        serde_json::from_str(self.row.get(0)).map_err(|error| {
            Error::Internal(format!("the answer of {} is not understood at column {}", self.function, error.column()))
        })
    }

    /// The ids that the function left in `app.due_deliveries`, each with the seconds after which it is due.
    pub fn due(&self) -> impl Iterator<Item = (Uuid, u16)> {
        self.row.get::<_, Option<&str>>(1).unwrap_or_default().split(',').filter_map(|entry| {
            let (id, seconds) = entry.split_once(':').unwrap_or((entry, "0"));
            Some((id.parse().ok()?, seconds.parse().ok()?))
        })
    }
}

/// A value in Postgres's text form. The function's signature gives it its type.
pub trait Argument: Sync {
    fn to_sql(&self) -> Option<String>;
}

/// For types whose `Display` is what Postgres reads, such as every `named_enum!`.
macro_rules! arguments_as_displayed {
    ($($type:ty),+) => {$(
        impl $crate::db::Argument for $type {
            fn to_sql(&self) -> Option<String> {
                Some(self.to_string())
            }
        }
    )+};
}
pub(crate) use arguments_as_displayed;

arguments_as_displayed!(&str, String, bool, i32, u32, u64, f64, Uuid);

impl<T> Argument for Id<T> {
    fn to_sql(&self) -> Option<String> {
        Some(self.to_string())
    }
}

impl Argument for Time {
    fn to_sql(&self) -> Option<String> {
        Some(self.to_rfc3339())
    }
}

impl Argument for Json {
    fn to_sql(&self) -> Option<String> {
        Some(self.text().to_owned())
    }
}

/// A secret goes as its hash, in `bytea`.
impl Argument for Secret {
    fn to_sql(&self) -> Option<String> {
        Some(format!("\\x{}", self.digest()))
    }
}

impl<T: Argument> Argument for Option<T> {
    fn to_sql(&self) -> Option<String> {
        self.as_ref()?.to_sql()
    }
}

impl<T: Argument> Argument for Vec<T> {
    fn to_sql(&self) -> Option<String> {
        let quote = |text: String| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
        let items: Vec<_> = self.iter().map(|item| item.to_sql().map_or("null".to_owned(), quote)).collect();
        Some(format!("{{{}}}", items.join(",")))
    }
}

#[derive(Debug)]
struct Parameter(Option<String>);

impl ToSql for Parameter {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn std::error::Error + Send + Sync>> {
        let Some(text) = &self.0 else { return Ok(IsNull::Yes) };
        out.extend_from_slice(text.as_bytes());
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}

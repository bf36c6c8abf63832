//! What each of Slack's error codes means for a delivery. The Web API, an incoming webhook and a click's response URL
//! share most of them.

use approvals::{
    attempt::{AttemptOutcome, Report},
    text,
};

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    /// The same message may get through later. So may one with a code that is not known here.
    Temporary,
    Throttled,
    /// The message to update is no longer there, so the retry posts a new one.
    MessageLost,
    /// This message will never be taken, though others may be.
    BadMessage,
    /// No message is taken until someone changes a setting in Slack.
    Forbidden,
    /// The endpoint will not work again as it is.
    Gone,
}

/// With advice for the owner, which follows the code.
fn meaning(code: &str) -> (Meaning, &'static str) {
    use Meaning::{BadMessage, Forbidden, Gone, MessageLost, Temporary, Throttled};
    match code {
        "ratelimited" | "rate_limited" => (Throttled, ""),
        "message_not_found" | "cant_update_message" | "edit_window_closed" => (MessageLost, ""),
        // Inviting the app is a step of the set-up, and may come after the endpoint is made.
        "not_in_channel" => (Temporary, ": invite the app to the channel"),

        "token_revoked" | "account_inactive" | "token_expired" => (Gone, ": make the endpoint again, with a new token"),
        "is_archived" | "is_inactive" | "channel_is_archived" => (Gone, ": the channel is archived"),
        "invalid_token" | "no_active_hooks" | "no_service" | "no_service_id" | "no_team" | "team_disabled" => {
            (Gone, ": make the endpoint again, with a new URL")
        }

        "cannot_reply_to_message"
        | "restricted_action_non_threadable_channel"
        | "restricted_action_thread_locked"
        | "invalid_thread_ts"
        | "thread_locked"
        | "thread_not_found" => (BadMessage, ": its thread takes no replies"),
        "expired_url" | "invalid_url" | "used_url" => (BadMessage, ": the click can no longer be answered"),
        "invalid_arg_name"
        | "invalid_arguments"
        | "invalid_array_arg"
        | "invalid_attachments"
        | "invalid_blocks"
        | "invalid_blocks_format"
        | "invalid_charset"
        | "invalid_form_data"
        | "invalid_json"
        | "invalid_payload"
        | "invalid_post_type"
        | "missing_post_type"
        | "msg_blocks_too_long"
        | "msg_too_long"
        | "no_text"
        | "too_many_attachments"
        | "too_many_blocks" => (BadMessage, ""),

        "invalid_auth" | "not_authed" | "not_allowed_token_type" => (Forbidden, ": check the bot token"),
        "missing_scope" => (Forbidden, ": the app needs chat:write"),
        "channel_not_found" | "user_not_found" => (Forbidden, ": invite the app to the channel, and check the id"),
        "access_denied"
        | "accesslimited"
        | "app_access_restricted"
        | "deprecated_endpoint"
        | "ekm_access_denied"
        | "enterprise_is_restricted"
        | "message_limit_exceeded"
        | "method_deprecated"
        | "no_permission"
        | "team_access_not_granted"
        | "team_not_found"
        | "two_factor_setup_required"
        | "unknown_method" => (Forbidden, ""),
        "action_prohibited" | "messages_tab_disabled" | "posting_to_general_channel_denied" => (Forbidden, LET_IT_POST),
        _ if code.starts_with("restricted_action") || code.starts_with("slack_connect_") => (Forbidden, LET_IT_POST),
        _ => (Temporary, ""),
    }
}

const LET_IT_POST: &str = ": let the app post in the channel, and then replay this";

pub fn report(code: &str) -> Report {
    let (meaning, advice) = meaning(code);
    let outcome = if meaning == Meaning::Gone { AttemptOutcome::Gone } else { AttemptOutcome::Refused };
    Report {
        is_throttled: meaning == Meaning::Throttled,
        is_message_lost: meaning == Meaning::MessageLost,
        is_message_bad: meaning == Meaning::BadMessage,
        is_permanent: is_permanent(code),
        may_have_arrived: matches!(code, "internal_error" | "fatal_error"),
        ..Report::new(outcome, Some(format!("Slack says {}{advice}", text::shorten(&text::visible(code), 100))))
    }
}

pub fn is_permanent(code: &str) -> bool {
    matches!(meaning(code).0, Meaning::BadMessage | Meaning::Forbidden | Meaning::Gone)
}

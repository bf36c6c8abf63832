-- The webhook channel: what a program receives.
--
-- A body holds ids and facts, and never `inputs`. The types in `shared/types/src/webhook.rs` describe the bodies for
-- the OpenAPI document. Guarded by `test_every_delivered_webhook_matches_its_schema`.


-- Internal ----------------------------------------------------------------------------------------------------

-- The body for an event of a request. `approval_pending` has exactly the keys of version 1, and the other events add to
-- them.
create or replace function agents.webhook_body(p_run agents.team_runs, p_event text, p_at timestamptz)
returns text language sql stable as $$
    select (jsonb_build_object(
        'webhook_version', 1,
        'event', p_event,
        'team_run_id', p_run.id,
        'ai_lenser_id', p_run.ai_lenser_id,
        'team_id', p_run.team_id,
        'workflow_id', p_run.workflow_id,
        'workflow_run_id', p_run.workflow_run_id,
        'workflow_assignment_id', p_run.workflow_assignment_id,
        'gate_kind', p_run.gate_kind,
        'requested_action', p_run.requested_action,
        'pending_since', to_char(p_run.created_at at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"')
    ) || case when p_event = 'approval_pending' then '{}' when p_event = 'approval_reminder' then jsonb_build_object(
        'occurred_at', agents.rfc3339(p_at),
        'reminder', p_run.reminders_sent
    ) else jsonb_build_object(
        'approval_status', p_run.approval_status,
        'occurred_at', agents.rfc3339(p_at),
        'decision_by_lenser_id', p_run.metadata -> 'decision_by_lenser_id',
        'standing_approval_id', p_run.standing_approval_id,
        'reason', p_run.metadata -> case p_event
            when 'approval_withdrawn' then 'withdrawal_reason' else 'decision_reason' end
    ) end)::text
$$;

create or replace function agents.webhook_test_body(p_endpoint agents.endpoints)
returns text language sql stable as $$
    select jsonb_build_object(
        'webhook_version', 1, 'event', 'endpoint_test', 'endpoint_id', p_endpoint.id,
        'ai_lenser_id', p_endpoint.ai_lenser_id, 'occurred_at', agents.rfc3339(now()))::text
$$;

-- A webhook's part of `agents.prepare_message`: its URL, its credential, and its signing secrets with the newest first.
create or replace function agents.prepare_webhook(p_endpoint agents.endpoints)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'target', case p_endpoint.kind
            when 'operator' then (agents.setting('approval_webhook_url')).value else p_endpoint.target end,
        'header', case when p_endpoint.header_name is not null
            then jsonb_build_object('name', p_endpoint.header_name, 'value', p_endpoint.header_value) end,
        'secrets', array_remove(array[
            p_endpoint.secret,
            case when p_endpoint.rotated_at > now() - interval '24 hours' then p_endpoint.old_secret end], null))
$$;

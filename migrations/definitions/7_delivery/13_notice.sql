-- Notices: the facts from which the worker words a message to a person. Slack and email share them, and they never hold
-- `inputs`. The worker reads them in `notice.rs`.


-- Internal ----------------------------------------------------------------------------------------------------

-- The notice for an event of a request.
create or replace function agents.notice_body(p_run agents.team_runs, p_event text, p_payload jsonb)
returns text language sql stable as $$
    select jsonb_build_object(
        'event', p_event,
        'workspace', (select handle from agents.ai_lensers where id = p_run.ai_lenser_id),
        'reminder', case when p_event = 'approval_reminder' then p_payload end,
        'request', jsonb_build_object(
            'id', p_run.id,
            'requester', concat(p_run.metadata ->> 'requester_token_name', ', which calls itself "'
                || nullif(p_run.metadata ->> 'requester_agent_id', p_run.metadata ->> 'requester_token_name') || '"'),
            'action', p_run.requested_action,
            'gate_kind', p_run.gate_kind,
            'gate_explanation', p_run.gate_explanation,
            'expires_at', agents.deadline(p_run, agents.timeout_hours()),
            'given_ahead', p_run.standing_approval_id is not null,
            'by', p_run.metadata -> case p_event
                when 'approval_withdrawn' then 'withdrawn_by_handle' else 'decision_by_handle' end,
            'for', case when p_event <> 'approval_withdrawn' then p_run.metadata -> 'decision_for_handle' end,
            'reason', p_run.metadata -> case p_event
                when 'approval_withdrawn' then 'withdrawal_reason' else 'decision_reason' end)
    )::text
$$;

-- The notice for `endpoint_test` or `email_confirmation`.
create or replace function agents.test_notice_body(p_endpoint agents.endpoints, p_event text)
returns text language sql stable as $$
    select jsonb_build_object(
        'event', p_event, 'endpoint_id', p_endpoint.id,
        'workspace', (select handle from agents.ai_lensers where id = p_endpoint.ai_lenser_id))::text
$$;

-- The facts from which the worker words a message to a person.
create or replace function agents.notice_body(p_run agents.team_runs, p_event text)
returns text language sql stable as $$
    select jsonb_build_object(
        'event', p_event,
        'workspace', (select handle from agents.ai_lensers where id = p_run.ai_lenser_id),
        'request', jsonb_build_object(
            'id', p_run.id,
            'requester', coalesce(p_run.metadata -> 'requester_agent_id', p_run.metadata -> 'requester_token_name'),
            'action', p_run.requested_action,
            'gate_kind', p_run.gate_kind,
            'gate_explanation', p_run.gate_explanation,
            'expires_at', agents.deadline(p_run, agents.timeout_hours()),
            'given_ahead', p_run.standing_approval_id is not null,
            'by', p_run.metadata -> case p_event when 'approval_withdrawn' then 'withdrawn_by_handle' else 'decision_by_handle' end,
            'reason', p_run.metadata -> case p_event when 'approval_withdrawn' then 'withdrawal_reason' else 'decision_reason' end)
    )::text
$$;

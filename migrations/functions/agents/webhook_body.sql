-- What a program receives. It holds ids and facts, never inputs. `approval_pending` has exactly the
-- keys of version 1; the later events add the outcome.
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
    ) || case when p_event = 'approval_pending' then '{}' else jsonb_build_object(
        'approval_status', p_run.approval_status,
        'occurred_at', agents.rfc3339(p_at),
        'decision_by_lenser_id', p_run.metadata -> 'decision_by_lenser_id',
        'standing_approval_id', p_run.standing_approval_id,
        'reason', p_run.metadata -> case p_event when 'approval_withdrawn' then 'withdrawal_reason' else 'decision_reason' end
    ) end)::text
$$;

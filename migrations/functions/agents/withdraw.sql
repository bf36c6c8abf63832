-- Withdraws those of these requests that are not yet claimed or settled. The caller holds the locks.
create or replace function agents.withdraw(p_ids uuid[], p_reason text, p_cause jsonb)
returns void language plpgsql as $$
declare
    v_now timestamptz := clock_timestamp();
    v_facts jsonb := jsonb_strip_nulls(
        p_cause || jsonb_build_object('withdrawn_at', agents.rfc3339(v_now), 'withdrawal_reason', p_reason));
begin
    with withdrawn as (
        update agents.team_runs
        set approval_status = 'withdrawn', status = 'cancelled', metadata = metadata || v_facts, completed_at = v_now
        where id = any (p_ids) and status in ('blocked', 'queued')
        returning ai_lenser_id, id
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select ai_lenser_id, id, 'approval_withdrawn', v_facts from withdrawn;
end
$$;

create or replace function agents_api.withdraw_approval(p_token bytea, p_id uuid, p_reason text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'anyone');
    v_run agents.team_runs;
begin
    perform agents.check_text('reason', p_reason, 4000);
    v_run := agents.lock_request(agents.visible_request(v_caller, p_id));
    if v_run.status in ('blocked', 'queued') then
        perform agents.withdraw(array[p_id], p_reason, jsonb_build_object(
            'withdrawn_by_lenser_id', v_caller.lenser_id,
            'withdrawn_by_handle', (select handle from agents.lensers where id = v_caller.lenser_id),
            'withdrawn_by_agent_token_id', case v_caller.kind when 'agent' then v_caller.id end));
    elsif v_run.approval_status <> 'withdrawn' then
        perform agents.refuse_state(v_run);
    end if;
    return agents.approval(p_id);
end
$$;

-- The caller's requests, newest first. The plan is made for each call, so that filters which are not
-- used drop out and the right index is chosen.
create or replace function agents_api.list_approvals(p_token bytea, p_query jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_custom_plan set enable_bitmapscan = off set jit = off as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_size integer := agents.page_size((p_query ->> 'limit')::integer);
    v_after record := agents.read_cursor(p_query ->> 'cursor');
    v_hours numeric := agents.timeout_hours();
    v_run_status text := p_query ->> 'run_status';
    -- Asking for running or finished runs among the pending ones could only ever find nothing.
    v_status text := coalesce(p_query ->> 'status', case when v_run_status is null then 'pending' else 'all' end);
    v_ai_lenser_id uuid := p_query ->> 'ai_lenser_id';
    v_gate_kind text := agents.normal_kind(p_query ->> 'gate_kind');
    v_team_id uuid := p_query ->> 'team_id';
    v_workflow_id uuid := p_query ->> 'workflow_id';
    v_since timestamptz := p_query ->> 'since';
    v_words text := lower(nullif(trim(p_query ->> 'q'), ''));
    v_awaiting_me boolean := coalesce((p_query ->> 'awaiting_me')::boolean, false);
    v_ids uuid[];
begin
    perform agents.check_text('q', v_words, 200);
    if v_ai_lenser_id is not null and not agents.can_manage_ai_lenser(v_ai_lenser_id) then
        perform agents.refuse_missing('ai_lenser_id');
    end if;

    v_ids := array(
        select found.id
        from agents.ownerships me
        cross join lateral (
            select r.id, r.created_at
            from agents.team_runs r
            cross join lateral (
                select r.status = 'blocked' and agents.deadline(r, v_hours) <= statement_timestamp() as is_past
            ) as due
            where r.ai_lenser_id = me.ai_lenser_id
              and (r.created_at, r.id) < (v_after.created_at, v_after.id)
              and case v_status
                  when 'all' then true
                  when 'pending' then r.approval_status = 'pending' and not due.is_past
                  when 'timed_out' then r.approval_status = 'timed_out' or due.is_past
                  else r.approval_status = v_status end
              and case v_run_status
                  when 'blocked' then r.status = 'blocked' and not due.is_past
                  when 'cancelled' then r.status = 'cancelled' or due.is_past
                  else v_run_status is null or r.status = v_run_status end
              and (v_gate_kind is null or r.gate_kind = v_gate_kind)
              and (v_team_id is null or r.team_id = v_team_id)
              and (v_workflow_id is null or r.workflow_id = v_workflow_id)
              and (v_since is null or r.created_at >= v_since)
              and (v_words is null or strpos(lower(concat_ws(' ',
                  r.requested_action, r.gate_kind, r.metadata ->> 'action_target', r.metadata ->> 'requester_agent_id')),
                  v_words) > 0)
              and (not v_awaiting_me or (
                  r.status = 'blocked' and not due.is_past
                  and (r.quorum = 1 or me.id = any (r.voters))
                  and not exists (select from agents.votes v where v.team_run_id = r.id and v.lenser_id = me.lenser_id)))
            order by r.created_at desc, r.id desc
            limit v_size + 1
        ) as found
        where me.lenser_id = v_caller.lenser_id and (v_ai_lenser_id is null or me.ai_lenser_id = v_ai_lenser_id)
        order by found.created_at desc, found.id desc
        limit v_size + 1);
    return agents.page(agents.summaries(v_ids), v_size);
end
$$;

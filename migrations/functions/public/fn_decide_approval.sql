-- Approves, rejects, or modifies and approves, as the person in `app.lenser_id`. Under a quorum a yes
-- is a vote. This is the only way to decide: the API and the inbox call it too.
create or replace function public.fn_decide_approval(
    p_team_run_id uuid, p_decision text, p_reason text default null, p_modifications jsonb default null)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs;
begin
    if agents.current_lenser_id() is null then
        perform agents.refuse(401, 'unauthorized', 'say who decides first: SET LOCAL app.lenser_id = ''<your id>''');
    end if;
    perform agents.check_decision(p_decision, p_reason, p_modifications);

    -- Membership is read again under the lock, since a removal may have been waited for.
    v_run := agents.visible_request(null, p_team_run_id);
    perform agents.lock_workspace(v_run.ai_lenser_id, p_exclusive => false);
    if not agents.can_manage_ai_lenser(v_run.ai_lenser_id) then
        perform agents.refuse_missing('the approval');
    end if;

    v_run := agents.lock_request(v_run);
    if v_run.approval_status = 'pending' then
        perform agents.decide(v_run, p_decision = 'rejected', p_reason, p_modifications);
    elsif v_run.approval_status in ('timed_out', 'withdrawn') then
        perform agents.refuse_state(v_run);
    elsif not agents.repeats_decision(v_run, p_decision = 'rejected', p_modifications) then
        perform agents.refuse(409, 'already_decided', case v_run.approval_status
            when 'not_required' then 'the request needed no approval'
            else format('the request was already %s by %s', v_run.approval_status, v_run.metadata ->> 'decision_by_handle')
        end);
    end if;
    return agents.approval(p_team_run_id);
end
$$;

-- Decides each id on its own, in lock order, and answers in the order given.
create or replace function agents_api.decide_approvals(p_token bytea, p_ids uuid[], p_decision text, p_reason text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid;
    v_approval jsonb;
    v_outcomes jsonb := '{}';
    v_code text;
begin
    perform agents.authenticate(p_token, 'human');
    if cardinality(p_ids) not between 1 and 100 then
        perform agents.refuse_value(format('ids has %s items; it takes 1 to 100', cardinality(p_ids)));
    elsif p_decision not in ('approved', 'rejected') then
        perform agents.refuse_value('decision must be approved or rejected: an edit is for one request');
    end if;
    perform agents.check_decision(p_decision, p_reason, null);

    for v_id in
        select id from (select distinct unnest(p_ids) as id) as wanted left join agents.team_runs r using (id)
        order by r.ai_lenser_id, r.workflow_run_id, id
    loop
        begin
            v_approval := public.fn_decide_approval(v_id, p_decision, p_reason);
            v_outcomes := v_outcomes || jsonb_build_object(v_id, jsonb_build_object(
                'id', v_id, 'ok', true, 'status', 200,
                'approval_status', v_approval -> 'approval_status', 'votes_needed', v_approval -> 'votes_needed'));
        exception when sqlstate 'LF000' then -- the whole class of refusals
            get stacked diagnostics v_code = pg_exception_detail;
            v_outcomes := v_outcomes || jsonb_build_object(v_id, jsonb_build_object(
                'id', v_id, 'ok', false, 'status', right(sqlstate, 3)::integer, 'code', v_code, 'detail', sqlerrm));
        end;
    end loop;

    return jsonb_build_object('items', (
        select jsonb_agg(v_outcomes -> id::text order by place) from unnest(p_ids) with ordinality as given (id, place)));
end
$$;

create or replace function agents_api.remove_member(p_token bytea, p_ai_lenser_id uuid, p_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
    v_quorum integer;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, 'member', p_lenser_id, 'removed');
    perform agents.end_ownership(p_ai_lenser_id, p_lenser_id);
    delete from agents.ownerships where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;

    select max((approval_policy ->> 'quorum')::numeric) into v_quorum from (
        select ai_lenser_id, approval_policy from agents.policies
        union all select ai_lenser_id, approval_policy from agents.workflow_assignments
        union all select ai_lenser_id, approval_policy from agents.schedules
    ) as layers where ai_lenser_id = p_ai_lenser_id;
    if v_quorum > (select count(*) from agents.ownerships where ai_lenser_id = p_ai_lenser_id) then
        perform agents.refuse(409, 'quorum_unreachable', format(
            'a policy asks for a quorum of %s, which the other members could not reach: lower it or invite someone first',
            v_quorum));
    end if;

    with voided as (
        delete from agents.votes v using agents.team_runs r
        where v.lenser_id = p_lenser_id and r.id = v.team_run_id and r.ai_lenser_id = p_ai_lenser_id and r.status = 'blocked'
        returning v.team_run_id
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select p_ai_lenser_id, team_run_id, 'approval_vote_voided',
           jsonb_build_object('lenser_id', p_lenser_id, 'handle', v_item -> 'handle')
    from voided;
    return v_item;
end
$$;

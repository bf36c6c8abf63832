-- The request with this id, if the token may see it. A bound token sees only its own assignment's.
create or replace function agents.visible_request(p_caller agents.tokens, p_id uuid)
returns agents.team_runs language plpgsql stable as $$
declare
    v_run agents.team_runs;
    v_visible boolean;
begin
    select * into v_run from agents.team_runs where id = p_id;
    if p_caller.kind = 'agent' then
        v_visible := v_run.ai_lenser_id = p_caller.ai_lenser_id
            and (p_caller.workflow_assignment_id is null or p_caller.workflow_assignment_id = v_run.workflow_assignment_id);
    else
        v_visible := agents.can_manage_ai_lenser(v_run.ai_lenser_id);
    end if;
    if v_visible is not true then
        perform agents.refuse_missing('the approval');
    end if;
    return v_run;
end
$$;

-- Stores a drafted request with its first event. A standing approval that covers it is used up by one.
create or replace function agents.file_request(p_run agents.team_runs, p_token_id uuid)
returns void language plpgsql as $$
declare
    v_grant agents.standing_approvals;
    v_event text := 'approval_' || p_run.approval_status;
    v_decision jsonb := '{}';
begin
    if p_run.workflow_run_id is not null then
        insert into lenses.workflow_runs (id, ai_lenser_id, workflow_id)
        values (p_run.workflow_run_id, p_run.ai_lenser_id, p_run.workflow_id)
        on conflict do nothing;
        perform agents.lock_workflow_run(p_run);
        perform agents.check_workflow_run_is_open(p_run);
    end if;

    -- Another request may take a grant's last use while this one waits for the row; then look again.
    while v_grant.id is null loop
        p_run.standing_approval_id := agents.covering_grant(p_run);
        exit when p_run.standing_approval_id is null;
        update agents.standing_approvals set uses = uses + 1
        where id = p_run.standing_approval_id and (uses < max_uses) is not false
        returning * into v_grant;
    end loop;

    if v_grant.id is not null then
        v_event := 'approval_granted';
        v_decision := agents.decision_metadata(v_grant.granted_by, p_run.created_at, null, null) || jsonb_build_object(
            'standing_approval_id', v_grant.id,
            'standing_approval_granted_at', agents.rfc3339(v_grant.created_at));
        p_run.approval_status := 'approved';
        p_run.status := 'queued';
        p_run.metadata := p_run.metadata || v_decision;
    end if;

    insert into agents.team_runs select p_run.*;
    perform agents.record_event(p_run, v_event, v_decision || jsonb_build_object(
        'gate_kind', p_run.gate_kind, 'gate_reason', p_run.gate_reason, 'quorum', p_run.quorum,
        'agent_token_id', p_token_id));
end
$$;

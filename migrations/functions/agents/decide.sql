-- Applies the caller's answer to a locked, pending request.
create or replace function agents.decide(p_run agents.team_runs, p_reject boolean, p_reason text, p_modifications jsonb)
returns void language plpgsql as $$
declare
    v_now timestamptz := clock_timestamp();
    v_decision jsonb := agents.decision_metadata(agents.current_lenser_id(), v_now, p_reason, p_modifications);
    v_inputs jsonb;
    v_approvers jsonb;
begin
    if p_reject then
        update agents.team_runs
        set approval_status = 'rejected', status = 'failed', metadata = metadata || v_decision,
            decided_at = v_now, completed_at = v_now
        where id = p_run.id;
        perform agents.record_event(p_run, 'approval_rejected', v_decision);
        if p_run.workflow_run_id is not null then
            perform agents.end_workflow_run(p_run.ai_lenser_id, p_run.workflow_run_id, 'failed');
        end if;
        return;
    end if;

    if p_modifications is not null then
        v_inputs := agents.merge_patch(p_run.inputs, p_modifications -> 'inputs');
        perform agents.check_document('inputs with the modifications', v_inputs);
    end if;

    if p_run.quorum > 1 then
        v_approvers := agents.cast_vote(p_run, p_reason, p_modifications);
        if jsonb_array_length(v_approvers) < p_run.quorum then
            return;
        end if;
        v_decision := v_decision || jsonb_build_object('approved_by_lenser_ids', v_approvers);
    end if;

    update agents.team_runs
    set approval_status = 'approved', status = 'queued', metadata = metadata || v_decision,
        modified_inputs = v_inputs, decided_at = v_now
    where id = p_run.id;
    perform agents.record_event(
        p_run, case when p_modifications is null then 'approval_granted' else 'approval_modified' end, v_decision);
end
$$;

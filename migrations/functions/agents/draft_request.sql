-- Works out the row that a request would become, and writes nothing. Asking and the dry run share it.
create or replace function agents.draft_request(p_ai_lenser_id uuid, p_bound_assignment_id uuid, p_body jsonb)
returns agents.team_runs language plpgsql as $$
declare
    v_run agents.team_runs;
    v_workspace agents.policies;
    v_place record;
    v_policy record;
    v_verdict record;
begin
    v_run.ai_lenser_id := p_ai_lenser_id;
    v_run.created_at := clock_timestamp();
    v_run.team_id := p_body ->> 'team_id';
    v_run.workflow_run_id := p_body ->> 'workflow_run_id';
    v_run.requested_action := p_body ->> 'requested_action';
    v_run.inputs := coalesce(p_body -> 'inputs', '{}');
    v_run.context := coalesce(p_body -> 'context', '{}');

    perform
        agents.check_text('requested_action', v_run.requested_action, 4000, p_required => true),
        agents.check_text('gate_kind', p_body ->> 'gate_kind', 200),
        agents.check_text('requester_agent_id', p_body ->> 'requester_agent_id', 200),
        agents.check_text('requested_permission', p_body ->> 'requested_permission', 1000),
        agents.check_text('action_target', p_body ->> 'action_target', 2000),
        agents.check_document('inputs', v_run.inputs),
        agents.check_document('context', v_run.context);
    v_run.gate_kind := agents.normal_kind(p_body ->> 'gate_kind');

    v_place := agents.place_request(p_ai_lenser_id, p_bound_assignment_id, p_body);
    v_run.schedule_id := (v_place.schedule).id;
    v_run.workflow_assignment_id := (v_place.assignment).id;
    v_run.workflow_id := v_place.workflow_id;
    v_run.detached := coalesce((p_body ->> 'detached')::boolean, v_run.schedule_id is not null);
    if v_run.schedule_id is not null then
        v_run.inputs := agents.merge_patch((v_place.schedule).inputs_template, v_run.inputs, p_keep_nulls => true);
        perform agents.check_document('inputs over inputs_template', v_run.inputs);
    end if;
    v_run.action_hash := jsonb_hash_extended(jsonb_build_array(p_ai_lenser_id, v_run.requested_action, v_run.inputs), 0);

    select * into strict v_workspace from agents.policies where ai_lenser_id = p_ai_lenser_id;
    v_policy := agents.fold_policy(jsonb_build_object(
        'workspace', v_workspace.approval_policy,
        'assignment', (v_place.assignment).approval_policy,
        'schedule', (v_place.schedule).approval_policy));
    v_verdict := agents.judge(
        v_run.gate_kind, v_run.context, v_workspace.spending_limit_credits,
        v_policy.gates, v_policy.requires_approval, v_policy.requires_approval_layer);

    v_run.gate_reason := v_verdict.reason;
    v_run.gate_layer := v_verdict.layer;
    v_run.gate_explanation := v_verdict.explanation;
    v_run.quorum := v_policy.quorum;
    v_run.timeout_minutes := v_policy.timeout_minutes;
    v_run.policy_deadline := v_run.created_at + v_policy.timeout_minutes * interval '1 minute';
    v_run.approval_status := case v_verdict.reason when 'not_gated' then 'not_required' else 'pending' end;
    v_run.status := case v_verdict.reason when 'not_gated' then 'queued' else 'blocked' end;
    if v_run.quorum > 1 then
        v_run.voters := array(select id from agents.ownerships where ai_lenser_id = p_ai_lenser_id);
    end if;
    v_run.metadata := jsonb_strip_nulls(jsonb_build_object(
        'gate_kind', v_run.gate_kind,
        'requested_action', v_run.requested_action,
        'requester_agent_id', p_body -> 'requester_agent_id',
        'requested_permission', p_body -> 'requested_permission',
        'action_target', p_body -> 'action_target'));
    return v_run;
end
$$;

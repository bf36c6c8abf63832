-- The dry run: what asking would do now, by the same functions.
create or replace function agents_api.explain_policy(p_token bytea, p_ai_lenser_id uuid, p_body jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs;
    v_grant_id uuid;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_run := agents.draft_request(p_ai_lenser_id, null, p_body);
    perform agents.check_workflow_run_is_open(v_run);
    v_grant_id := agents.covering_grant(v_run);
    return jsonb_build_object(
        'gated', v_run.approval_status = 'pending',
        'approval_status', case when v_grant_id is null then v_run.approval_status else 'approved' end,
        'gate_kind', v_run.gate_kind,
        'gate_reason', v_run.gate_reason,
        'gate_layer', v_run.gate_layer,
        'gate_explanation', v_run.gate_explanation,
        'quorum', v_run.quorum,
        'standing_approval_id', v_grant_id,
        'expires_at', case when v_run.approval_status = 'pending' and v_grant_id is null
            then agents.deadline(v_run, agents.timeout_hours()) end);
end
$$;

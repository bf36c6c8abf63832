-- Asks. `p_id` is chosen by the API, so that its own retry on a new connection finds the first
-- try's row. Answers {created, approval}.
create or replace function agents_api.create_approval(p_token bytea, p_id uuid, p_key text, p_body jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_digest bytea;
    v_run agents.team_runs;
begin
    perform agents.check_idempotency_key(p_key);
    perform pg_advisory_xact_lock(hashtextextended(v_agent.ai_lenser_id || coalesce(p_key, p_id::text), 0));

    if p_key is null then
        select * into v_run from agents.team_runs where id = p_id and ai_lenser_id = v_agent.ai_lenser_id;
    else
        v_digest := sha256(convert_to(concat(v_agent.workflow_assignment_id, p_body), 'UTF8'));
        select * into v_run from agents.team_runs
        where idempotency_key = p_key and ai_lenser_id = v_agent.ai_lenser_id;
    end if;

    if not found then
        perform agents.lock_workspace(v_agent.ai_lenser_id, p_exclusive => false);
        v_run := agents.draft_request(v_agent.ai_lenser_id, v_agent.workflow_assignment_id, p_body);
        v_run.id := p_id;
        v_run.idempotency_key := p_key;
        v_run.body_digest := v_digest;
        v_run.metadata := v_run.metadata || jsonb_build_object('requester_token_name', v_agent.name);
        perform agents.file_request(v_run, v_agent.id);
    elsif v_run.body_digest <> v_digest then
        perform agents.refuse(409, 'idempotency_conflict', 'this Idempotency-Key was used with a different body');
    end if;

    return jsonb_build_object('created', v_run.id = p_id, 'approval', agents.approval(v_run.id));
end
$$;

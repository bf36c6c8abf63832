-- The ten latest requests before this one with the same action and inputs.
create or replace function agents_api.list_repeats(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
begin
    return agents.page(agents.summaries(array(
        select id from agents.team_runs
        where action_hash = v_run.action_hash and created_at < v_run.created_at
          and (ai_lenser_id, requested_action, inputs) is not distinct from (v_run.ai_lenser_id, v_run.requested_action, v_run.inputs)
        order by created_at desc
        limit 10)), 10);
end
$$;

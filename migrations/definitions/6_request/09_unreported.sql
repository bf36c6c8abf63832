-- Runs whose agent never reports, because it was killed or its machine went away.
--
-- An ask may say how long its run can take. After that the sweep ends the run as failed, with an outcome that is
-- unknown. It is not handed out again.


-- The worker role may call ------------------------------------------------------------------------------------

-- Ends up to `p_limit` runs, passing over any that someone else holds.
create or replace function agents_worker.end_unreported_batch(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set enable_seqscan = off set jit = off as $$
declare
    v_ids uuid[] := array(
        select overdue.id from unnest(agents.shuffled_workspaces()) as w (id), lateral (
            select id from agents.team_runs
            where ai_lenser_id = w.id and status = 'running'
              and started_at + report_minutes * interval '1 minute' <= now() and id <> all (p_skip)
            for no key update skip locked) as overdue
        limit p_limit);
begin
    return agents.run_batch('agents.end_unreported', v_ids, p_has_more => cardinality(v_ids) = p_limit);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Ends locked, running runs. Their claims' keys are forgotten, so that not even a claimer is handed its run again.
create or replace function agents.end_unreported(p_ids uuid[])
returns integer language plpgsql as $$
declare
    v_facts jsonb := '{"outcome_unknown": true, "error": "the outcome is unknown: its agent never reported one"}';
begin
    with ended as (
        update agents.team_runs
        set status = 'failed', completed_at = clock_timestamp(), metadata = metadata || v_facts, claim_key = null
        where id = any (p_ids)
        returning ai_lenser_id, id
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select ai_lenser_id, id, 'run_failed', v_facts from ended;
    return cardinality(p_ids);
end
$$;

-- The rate limit: how many requests one agent token may make in any minute.
--
-- It counts the token's stored requests, whatever became of them. So an ask that finds an earlier request is free, and
-- so is one that is refused.


-- Internal ----------------------------------------------------------------------------------------------------

-- Refuses a request that would be one more than `maxPerMinute`. An ask cannot see another that has not committed, so it
-- holds an advisory lock on the token from the count to its own commit. Guarded by
-- `asks_that_come_at_once_get_exactly_the_limit`.
create or replace function agents.check_rate(p_run agents.team_runs, p_max_per_minute integer)
returns void language plpgsql set enable_sort = off set enable_bitmapscan = off set jit = off as $$
declare
    v_oldest timestamptz;
    v_seconds integer;
begin
    perform pg_advisory_xact_lock(uuid_hash_extended(p_run.agent_token_id, 1));
    select created_at into v_oldest from agents.team_runs
    where agent_token_id = p_run.agent_token_id and created_at > p_run.created_at - interval '1 minute'
      and gate_layer <> '' -- always true, and named by `team_runs_by_token`
    order by created_at desc offset p_max_per_minute - 1 limit 1;
    if found then
        v_seconds := least(greatest(60 - floor(date_part('epoch', clock_timestamp() - v_oldest)), 1), 60);
        perform agents.refuse(429, 'rate_limited', format(
            'this token has reached the policy''s maxPerMinute of %s requests: ask again in %s s',
            p_max_per_minute, v_seconds), p_retry_after => v_seconds);
    end if;
end
$$;

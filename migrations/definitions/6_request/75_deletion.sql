-- Deletion by age: `keepAllowedDays` deletes ended requests that no person saw, and `keepRequestsDays` all ended ones.
--
-- Of a deleted request there stay its leaves in the sealed log, its part in the analytics, its charges to budgets, and
-- a digest of its key if the caller chose that. Each batch writes the numbers of the events that it deleted into the
-- action log, by which a verifier tells this from tampering.


-- The api role may call ---------------------------------------------------------------------------------------

-- How many requests the sweep would delete now under these two ages, either of which may be null.
create or replace function agents_api.count_deletable(
    p_token bytea, p_ai_lenser_id uuid, p_allowed_days integer, p_requests_days integer)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    v_policy jsonb := jsonb_strip_nulls(
        jsonb_build_object('keepAllowedDays', p_allowed_days, 'keepRequestsDays', p_requests_days));
begin
    perform agents.enter_to_read_settings(p_token, p_ai_lenser_id);
    if v_policy = '{}' or exists (select from jsonb_each(v_policy) where not agents.is_days_to_keep(value)) then
        perform agents.refuse_value('allowed_days, requests_days or both must be a whole number from 1 to 36500');
    end if;
    return jsonb_build_object(
        'allowed_days', p_allowed_days, 'requests_days', p_requests_days,
        'requests', (select count(*) from agents.deletable(p_ai_lenser_id, v_policy)));
end
$$;


-- The worker role may call ------------------------------------------------------------------------------------

-- Deletes up to `p_limit` requests of one workspace, passing over any that someone else holds.
create or replace function agents_worker.delete_batch(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set enable_seqscan = off set enable_bitmapscan = off set jit = off as $$
declare
    v_ai_lenser_id uuid;
    v_policy jsonb;
    v_ids uuid[];
    v_numbers bigint[];
    v_batch jsonb;
begin
    -- The workspace is taken by chance, so that the backlog of one holds up no other.
    select ai_lenser_id into v_ai_lenser_id from agents.policies p
    where outline ?| '{keepAllowedDays,keepRequestsDays}'
      and (select true from agents.deletable(p.ai_lenser_id, outline) where id <> all (p_skip) limit 1)
    order by random() limit 1;
    if not found then
        return agents.run_batch('agents.delete_requests', '{}', p_has_more => false);
    end if;

    -- As for an erasure, the ages are read again under the workspace's lock. Guarded by
    -- `an_age_that_is_raised_while_the_sweep_waits_saves_the_requests`.
    perform agents.wait_for_rollup_build();
    perform agents.lock_workspace(v_ai_lenser_id, p_exclusive => false);
    select outline into v_policy from agents.policies where ai_lenser_id = v_ai_lenser_id;
    v_ids := array(select id from agents.deletable(v_ai_lenser_id, v_policy) where id <> all (p_skip) limit p_limit);
    v_ids := array(select id from agents.team_runs where id = any (v_ids) order by created_at for update skip locked);
    v_numbers := array(select id from agents.agent_run_events where team_run_id = any (v_ids));

    v_batch := agents.run_batch('agents.delete_requests', v_ids, p_has_more => v_ids <> '{}');
    if v_batch -> 'done' > '0' then
        v_numbers := array(
            select unnest(v_numbers) except select id from agents.agent_run_events where team_run_id = any (v_ids));
        perform agents.drop_commitments(v_ai_lenser_id, v_numbers);
        perform agents.log_action(v_ai_lenser_id, 'requests_deleted', jsonb_strip_nulls(jsonb_build_object(
            'requests', v_batch -> 'done', 'numbers', agents.as_ranges(v_numbers),
            'keep_allowed_days', v_policy -> 'keepAllowedDays', 'keep_requests_days', v_policy -> 'keepRequestsDays')));
    end if;
    return v_batch;
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- A request that ended before this time is past the age. It moves once an hour, so that a busy workspace gets a few
-- entries an hour in its action log, and not one each minute.
create or replace function agents.deletion_cutoff(p_days jsonb)
returns timestamptz language sql stable as $$
    select date_trunc('hour', now(), 'UTC') - p_days::integer * interval '24 hours'
$$;

-- A rule or the policy let it through or denied it, or a standing approval covered it. This must stay the condition of
-- the index `team_runs_unseen`. It never changes after the ask, so the sealed log can hold it.
create or replace function agents.was_never_seen(r agents.team_runs)
returns boolean language sql immutable as $$
    select r.gate_reason = 'not_gated' or r.standing_approval_id is not null
        or (r.approval_status = 'rejected' and r.decided_at is null)
$$;

-- The requests that a policy's ages no longer keep. The age counts from a request's end, so that its agent has time to
-- learn of that. One whose event is still to be delivered stays until it has arrived or failed.
create or replace function agents.deletable(p_ai_lenser_id uuid, p_policy jsonb)
returns table (id uuid) language sql stable as $$
    select id from (
        select id from agents.team_runs r
        where ai_lenser_id = p_ai_lenser_id and agents.was_never_seen(r)
          and created_at < agents.deletion_cutoff(p_policy -> 'keepAllowedDays')
          and completed_at < agents.deletion_cutoff(p_policy -> 'keepAllowedDays')
        union all
        select id from agents.team_runs r
        where ai_lenser_id = p_ai_lenser_id
          and created_at < agents.deletion_cutoff(p_policy -> 'keepRequestsDays')
          and completed_at < agents.deletion_cutoff(p_policy -> 'keepRequestsDays')
          and (agents.was_never_seen(r)
               and completed_at < agents.deletion_cutoff(p_policy -> 'keepAllowedDays')) is not true
    ) as due
    where not exists (select from agents.deliveries where team_run_id = due.id and status = 'pending')
$$;

-- Deletes locked requests of one workspace, with all that belongs to them.
create or replace function agents.delete_requests(p_ids uuid[])
returns integer language plpgsql as $$
declare
    v_ai_lenser_id uuid := (select ai_lenser_id from agents.team_runs where id = p_ids[1]);
    v_description_ids uuid[];
begin
    perform agents.keep_aggregates(v_ai_lenser_id, p_ids), agents.forget_words(v_ai_lenser_id, p_ids);
    insert into agents.rollup_changes select ai_lenser_id, created_at from agents.team_runs where id = any (p_ids);
    insert into agents.spent_keys
    select agents.spent_digest(ai_lenser_id, idempotency_key) from agents.team_runs
    where id = any (p_ids) and not agents.is_single_use(idempotency_key)
    on conflict do nothing;

    delete from agents.deliveries
    where id = any (array(select id from agents.deliveries where team_run_id = any (p_ids) order by id for update));
    delete from agents.slack_messages where team_run_id = any (p_ids);
    delete from agents.votes where team_run_id = any (p_ids);
    perform set_config('app.is_deleting_by_age', 'true', true);
    delete from agents.agent_run_events where team_run_id = any (p_ids);
    perform set_config('app.is_deleting_by_age', '', true);
    with deleted as (delete from agents.team_runs where id = any (p_ids) returning tool_description_id)
    select array_agg(distinct tool_description_id) into v_description_ids from deleted;
    perform agents.release_tool_descriptions(v_description_ids);
    return cardinality(p_ids);
end
$$;

-- Adds these requests to the aggregates of the hours in which they were made.
create or replace function agents.keep_aggregates(p_ai_lenser_id uuid, p_ids uuid[])
returns void language plpgsql as $$
begin
    insert into agents.deleted_aggregates as kept
    select p_ai_lenser_id, hour, part.*
    from (select date_trunc('hour', created_at, 'UTC') as hour, min(created_at) as first, max(created_at) as last
          from agents.team_runs where id = any (p_ids) group by 1) as hours,
         agents.aggregates_between(p_ai_lenser_id, first, last + interval '1 microsecond', null, null, p_ids) as part
    on conflict (ai_lenser_id, hour, grouped_by, key, outcome) do update
    set requests = kept.requests + excluded.requests, clicks = kept.clicks + excluded.clicks,
        oldest = least(kept.oldest, excluded.oldest),
        seconds = (select array_agg(one order by one) from unnest(kept.seconds || excluded.seconds) as one);
end
$$;

-- Frees the space of these events' commitments in the sealed log. Their leaves are all that the tree still needs.
create or replace function agents.drop_commitments(p_ai_lenser_id uuid, p_numbers bigint[])
returns void language plpgsql set plan_cache_mode = force_custom_plan as $$
declare
    v_lowest bigint := (select min(number) from unnest(p_numbers) as number);
    v_highest bigint := (select max(number) from unnest(p_numbers) as number);
begin
    update agents.tiles
    set commitments = array(
        select case when number <> all (p_numbers) then commitment end
        from unnest(numbers, commitments) as leaves (number, commitment))
    where ai_lenser_id = p_ai_lenser_id and highest >= v_lowest and lowest <= v_highest
      and exists (select from unnest(numbers) as number where number = any (p_numbers));
end
$$;

-- Such as `1..3,7..7`.
create or replace function agents.as_ranges(p_numbers bigint[])
returns text language sql immutable as $$
    select coalesce(string_agg(first || '..' || last, ',' order by first), '')
    from (
        select min(number), max(number)
        from (select number, number - dense_rank() over (order by number) from unnest(p_numbers) as number)
            as runs (number, run)
        group by run) as ranges (first, last)
$$;

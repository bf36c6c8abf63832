-- Rollups: how search and analytics pass over most of a long history.
--
-- The sweep cuts each workspace's history into stretches of 4,096 requests. A rollup holds the words and the aggregates
-- of one stretch. It is used only while it is fresh, which means that no request in it has changed or reached a
-- deadline. All else is read from the requests, so an answer is the same with rollups as without. Guarded by
-- `a_rollup_is_used_only_until_a_request_in_it_changes` and `a_rollup_is_not_used_past_a_deadline_in_it`.


-- Internal: using them ----------------------------------------------------------------------------------------

create or replace function agents.is_past_a_deadline(ru agents.rollups, p_hours numeric)
returns boolean language sql stable as $$
    select (least(ru.fixed_until, ru.oldest_open + p_hours * interval '1 hour') <= statement_timestamp()) is true
$$;

-- All of time in stretches, newest first: what follows the last rollup, and then each rollup.
create or replace function agents.spans(p_ai_lenser_id uuid, p_hours numeric)
returns table (starts_at timestamptz, ends_at timestamptz, is_fresh boolean, words text)
language plpgsql stable set plan_cache_mode = auto rows 10 as $$
begin
    return query
    select coalesce(max(ru.ends_at), '-infinity'), 'infinity'::timestamptz, false, null
    from agents.rollups ru where ai_lenser_id = p_ai_lenser_id;

    return query
    select ru.starts_at, ru.ends_at, change is null and not agents.is_past_a_deadline(ru, p_hours),
           case when change is null then ru.words end
    from agents.rollups ru
    left join lateral (
        select true as change from agents.rollup_changes c
        where c.ai_lenser_id = ru.ai_lenser_id and c.created_at >= ru.starts_at and c.created_at < ru.ends_at limit 1
    ) as changes on true
    where ru.ai_lenser_id = p_ai_lenser_id
    order by ru.starts_at desc;
end
$$;

-- What a search looks through.
create or replace function agents.searched_text(r agents.team_runs)
returns text language sql stable as $$
    select concat_ws(' ',
        r.requested_action, r.gate_kind, r.metadata ->> 'action_target', r.metadata ->> 'requester_agent_id',
        r.metadata ->> 'requester_token_name')
$$;

-- Whether a casefolded text can be in a rollup that has these words.
create or replace function agents.may_hold(p_words text, p_casefolded text)
returns boolean language sql immutable as $$
    select p_words is null or not exists (
        select from string_to_table(p_casefolded, ' ') as part where strpos(p_words collate "C", part) = 0)
$$;


-- Internal: keeping them --------------------------------------------------------------------------------------

create or replace function agents.note_rollup_change()
returns trigger language plpgsql as $$
begin
    insert into agents.rollup_changes select old.ai_lenser_id, old.created_at
    union select new.ai_lenser_id, new.created_at;
    return null;
end
$$;

-- A change to a request marks its rollup as stale. No rollup holds a request from the last minute (see
-- `agents.rollup_horizon`), so the trigger skips those, and a request that is decided quickly costs no extra write.
create or replace trigger note_rollup_change
after update of approval_status, created_at, decided_at, policy_deadline, erased_at on agents.team_runs
for each row when (new.created_at < clock_timestamp() - interval '1 minute')
execute function agents.note_rollup_change();

-- The time before which requests may go into a rollup. A request gets its `created_at` before it commits, so a rollup
-- that reached up to the present could miss a request, or a change that the trigger skipped, and still count as fresh.
--
-- A call of the API ends within seconds, which a margin of five minutes covers. An operator's transaction may stay open
-- for longer, so the horizon also stays before the start of any that has written events. Where Postgres hides that
-- start from this user, the horizon is `-infinity`, and no new rollup is built. Guarded by
-- `no_rollup_closes_over_an_ask_that_may_not_be_committed`.
create or replace function agents.rollup_horizon()
returns timestamptz language sql as $$
    select least(now(), min(coalesce(xact_start, '-infinity'))) - interval '5 minutes'
    from pg_stat_activity
    where backend_xid::text in (select unnest(agents.open_event_writers()))
      and usename not in (select name from agents.database_users)
$$;

-- An erasure calls this first, to wait for any rollup that is being built and to keep new builds out until it commits.
-- A build that had read a request before the erasure would otherwise store the erased words after it.
create or replace function agents.wait_for_rollup_build()
returns void language sql as $$
    select pg_advisory_xact_lock_shared(hashtextextended('rollups', 0))
$$;

-- Each word once, casefolded. Null where they are too many, or one is too long to be casefolded in one piece.
create or replace function agents.words_in(p_texts text[])
returns text language sql immutable as $$
    select case when bool_and(agents.is_ascii(word) or length(word) <= 1000)
        then string_agg(case when agents.is_ascii(word) then lower(word) else agents.casefold(word) end, ' ') end
    from (select distinct string_to_table(text, ' ') collate "C" from unnest(p_texts) as text
          where pg_column_size(p_texts) <= 2000000) as words (word)
$$;

-- Builds one rollup. It deletes the rows of `agents.rollup_changes` before it reads the requests, so that no change is
-- lost. A change that commits before the delete is seen by the statements after it. One that commits later keeps its
-- row, which marks the new rollup as stale.
create or replace function agents.build_rollup(p_ai_lenser_id uuid, p_starts_at timestamptz, p_ends_at timestamptz)
returns void language plpgsql as $$
begin
    delete from agents.rollup_changes
    where ai_lenser_id = p_ai_lenser_id and created_at >= p_starts_at and created_at < p_ends_at;
    delete from agents.rollups where ai_lenser_id = p_ai_lenser_id and starts_at = p_starts_at;

    insert into agents.rollups (ai_lenser_id, starts_at, ends_at, built_at, fixed_until, oldest_open, words)
    select p_ai_lenser_id, p_starts_at, p_ends_at, now(),
           min(case status when 'blocked' then policy_deadline else agents.claim_by(r) end),
           min(created_at) filter (where status = 'blocked' and policy_deadline is null),
           agents.words_in(array_agg(agents.searched_text(r)))
    from agents.team_runs r
    where ai_lenser_id = p_ai_lenser_id and created_at >= p_starts_at and created_at < p_ends_at;

    -- The global timeout may yet be raised, so the aggregates are stored as if no request had reached it.
    -- `agents.is_past_a_deadline` keeps the rollup out of use once one has.
    insert into agents.rollup_aggregates
    select p_ai_lenser_id, p_starts_at, *
    from agents.aggregates_between(p_ai_lenser_id, p_starts_at, p_ends_at, p_hours => null, p_reach => null);
end
$$;

-- The end of the rollup that would start here, if enough requests from before the horizon are there to fill it.
create or replace function agents.end_of_rollup(p_ai_lenser_id uuid, p_starts_at timestamptz, p_horizon timestamptz)
returns timestamptz language plpgsql stable as $$
begin
    return (
        select created_at + interval '1 microsecond' from agents.team_runs
        where ai_lenser_id = p_ai_lenser_id and created_at >= p_starts_at and created_at < p_horizon
        order by created_at offset 4095 limit 1);
end
$$;

-- The next rollup that a workspace needs: a new one, or else the one that has been out of date for longest. A rollup
-- that keeps changing is built once a sweep, so that the sweep ends.
create or replace function agents.due_rollup(p_ai_lenser_id uuid, p_horizon timestamptz)
returns table (starts_at timestamptz, ends_at timestamptz) language sql stable as $$
    select last.ends_at, next.ends_at
    from (select coalesce(max(ends_at), '-infinity') from agents.rollups where ai_lenser_id = p_ai_lenser_id)
            as last (ends_at),
         agents.end_of_rollup(p_ai_lenser_id, last.ends_at, p_horizon) as next (ends_at)
    where next.ends_at is not null
    union all
    (select ru.starts_at, ru.ends_at from agents.rollups ru
     where ru.ai_lenser_id = p_ai_lenser_id and ru.built_at < now() - interval '30 seconds'
       and (ru.fixed_until <= now() or (
           select true from agents.rollup_changes c
           where c.ai_lenser_id = ru.ai_lenser_id and c.created_at >= ru.starts_at and c.created_at < ru.ends_at
           limit 1))
     order by ru.built_at)
    limit 1
$$;

-- Builds the next rollup of each of these workspaces.
create or replace function agents.build_due_rollups(p_ai_lenser_ids uuid[])
returns integer language plpgsql as $$
declare
    v_horizon timestamptz := agents.rollup_horizon();
begin
    perform agents.build_rollup(id, starts_at, ends_at)
    from unnest(p_ai_lenser_ids) as id, agents.due_rollup(id, v_horizon);
    return cardinality(p_ai_lenser_ids);
end
$$;


-- The worker role may call ------------------------------------------------------------------------------------

-- Builds a rollup for each of up to four workspaces, chosen at random. `p_skip` and `failed` hold the ids of
-- workspaces. The function keeps the name under which it was released, when a rollup was called a block.
create or replace function agents_worker.build_blocks(p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set work_mem = '64MB' set jit = off set enable_seqscan = off set enable_bitmapscan = off as $$
declare
    v_horizon timestamptz := agents.rollup_horizon();
    v_ids uuid[] := '{}';
begin
    if pg_try_advisory_xact_lock(hashtextextended('rollups', 0)) then
        -- A change to a request that no rollup holds yet needs no note.
        delete from agents.rollup_changes c where created_at >= coalesce(
            (select ends_at from agents.rollups where ai_lenser_id = c.ai_lenser_id order by starts_at desc limit 1),
            '-infinity');
        v_ids := array(
            select w.id from (select id from unnest(agents.shuffled_workspaces()) as id where id <> all (p_skip)) as w,
                 agents.due_rollup(w.id, v_horizon)
            limit 4);
    end if;
    return agents.run_batch('agents.build_due_rollups', v_ids, p_has_more => v_ids <> '{}');
end
$$;

-- As 0.2.0 calls it.
create or replace function agents_worker.build_blocks()
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select to_jsonb(agents_worker.build_blocks('{}') -> 'done' > '0')
$$;

-- What a verifier reads, in this order: the checkpoint, an inventory of the rows, the sealed entries, and those that
-- are not sealed yet. Whatever is in the inventory must turn up in one of the last two.
--
-- Nothing here judges. The verifier runs elsewhere, since it does not trust this database.


-- The api role may call ---------------------------------------------------------------------------------------

-- A page of the numbers that the workspace's events and action log have, and of its requests that lack a first event.
-- The cursor holds the last number and, after a slash, the cursor of the requests while there are more of those.
create or replace function agents_api.list_inventory(p_token bytea, p_ai_lenser_id uuid, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_custom_plan set enable_seqscan = off set enable_bitmapscan = off
set work_mem = '32MB' set jit = off as $$
declare
    v_most_numbers constant integer := 60000;
    v_most_requests constant integer := 20000;
    v_after bigint;
    v_before record;
    v_numbers bigint[];
    v_requests record;
    v_next text;
begin
    perform agents.enter_as_auditor(p_token, p_ai_lenser_id);
    if p_cursor !~ '^-?[0-9]{1,18}/' then
        perform agents.refuse_value('cursor is not the next_cursor of an earlier page');
    end if;
    v_after := split_part(p_cursor, '/', 1);
    v_before := agents.read_cursor(nullif(split_part(p_cursor, '/', 2), ''));

    v_numbers := array(
        (select id from agents.agent_run_events
         where ai_lenser_id = p_ai_lenser_id and (v_after is null or id > v_after)
         order by id fetch first (v_most_numbers) rows with ties)
        union all
        (select number from agents.action_logs
         where ai_lenser_id = p_ai_lenser_id and (v_after is null or number > v_after)
         order by number fetch first (v_most_numbers) rows with ties)
        order by 1 fetch first (v_most_numbers) rows with ties);

    select (array_agg(id) filter (where has_event is null))[:100] as strays,
           max(agents.cursor_at(created_at, id) ->> 'cursor') filter (where place = v_most_requests) as cursor
    into v_requests
    from (
        select id, created_at, row_number() over (order by created_at desc, id desc) as place, (
            select true from agents.agent_run_events e
            where team_run_id = r.id and e.ai_lenser_id is not distinct from r.ai_lenser_id and agents.is_first_event(e)
            limit 1) as has_event
        from agents.team_runs r
        where ai_lenser_id = p_ai_lenser_id and (created_at, id) < (v_before.created_at, v_before.id)
          and p_cursor not like '%/' is not false
        order by created_at desc, id desc limit v_most_requests) as requests;

    if cardinality(v_numbers) >= v_most_numbers or v_requests.cursor is not null then
        v_next := concat(coalesce(v_numbers[cardinality(v_numbers)], v_after, 0), '/', v_requests.cursor);
    end if;
    return jsonb_build_object(
        'numbers', agents.as_ranges(v_numbers), 'requests_without_events', coalesce(v_requests.strays, '{}'),
        'repeated_numbers', array(select n from unnest(v_numbers) as n group by n having count(*) > 1 limit 100),
        'next_cursor', v_next);
end
$$;

create or replace function agents_api.get_checkpoint(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_log agents.sealed_logs := agents.open_log(p_token, p_ai_lenser_id);
begin
    return to_jsonb(v_log) - '{first_facts,frontier,announced_at}'::text[];
end
$$;

-- The leaves from an index on, as {first_facts, leaves, entries, stopped_at}. Each of `leaves` is
-- [index, [leaf, commitment]], and a leaf is the list of its values in the order of their names.
--
-- The entries come by number, and a leaf whose writer committed late can have a lower number than the one before it. So
-- a page ends before such a leaf. Otherwise `stopped_at` could fall before the first leaf's number, and no page would
-- ever give that one.
create or replace function agents_api.list_sealed(p_token bytea, p_ai_lenser_id uuid, p_from bigint, p_limit integer)
returns json language plpgsql security definer set search_path = pg_catalog, pg_temp
set enable_seqscan = off set jit = off as $$
declare
    v_log agents.sealed_logs := agents.open_log(p_token, p_ai_lenser_id);
    v_leaves json;
    v_numbers bigint[];
    v_found record;
begin
    if p_from not between 0 and 1e18 or p_limit not between 1 and 2000 then
        perform agents.refuse_value('from must not be negative, and limit must be from 1 to 2000');
    end if;
    -- Appending nothing unpacks a tile's digests once, and not for each leaf. They are cut apart before the sort.
    with found as materialized (
        select first_index + place - 1 as index, listed.*,
               substr(unpacked, place::integer * 32 - 31, 32) as digest
        from (select *, digests || '' as unpacked from agents.tiles
              where ai_lenser_id = p_ai_lenser_id and first_index > p_from - 256 and first_index < p_from + p_limit
              offset 0) as tiles,
             unnest(numbers, sealed_hours, asked_hours, were_seen, commitments)
                 with ordinality as listed (number, sealed_hour, asked_hour, was_seen, commitment, place)
        where first_index + place - 1 between p_from and p_from + p_limit - 1
    ), leaves as (
        select *, number <= lag(number) over (order by index) as is_late from found
    )
    select coalesce(json_agg(
               json_build_array(index, json_build_array(
                   json_build_array(asked_hour, encode(digest, 'hex'), number, sealed_hour, was_seen),
                   encode(commitment, 'hex')))
               order by index), '[]'),
           array_agg(number order by index)
    into v_leaves, v_numbers
    from leaves where (index >= (select min(index) from leaves where is_late)) is not true;

    v_found := agents.entries(p_ai_lenser_id, v_numbers, p_with_state => true);
    return json_build_object(
        'first_facts', v_log.first_facts, 'leaves', v_leaves,
        'entries', v_found.entries::json, 'stopped_at', v_found.stopped_at);
end
$$;

-- The entries after a cursor, as `agents.entries_after` gives them. The first cursor is that of a checkpoint.
create or replace function agents_api.list_unsealed(p_token bytea, p_ai_lenser_id uuid, p_cursor text, p_limit integer)
returns json language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_newest bigint;
    v_reading agents.reading;
begin
    perform agents.enter_as_auditor(p_token, p_ai_lenser_id);
    v_newest := agents.newest_number(p_ai_lenser_id);
    v_reading := agents.read_from(p_cursor, v_newest);
    return agents.entries_after(
        p_ai_lenser_id, v_reading, agents.unread_numbers(p_ai_lenser_id, v_reading, p_limit), p_limit,
        p_with_state => true);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.open_log(p_token bytea, p_ai_lenser_id uuid)
returns agents.sealed_logs language plpgsql as $$
declare
    v_log agents.sealed_logs;
begin
    perform agents.enter_as_auditor(p_token, p_ai_lenser_id);
    select * into v_log from agents.sealed_logs where ai_lenser_id = p_ai_lenser_id;
    if not found then
        perform agents.refuse(409, 'not_sealed',
            'nothing of this workspace is sealed: the sweep has not run yet, or has no key. `lf doctor` says which');
    end if;
    return v_log;
end
$$;

-- Sealing: the sweep reads what follows a log's cursor, hashes and signs it with a key that the database never sees,
-- and stores the result.
--
-- Those are two calls, and no lock is held between them. No call of the API reads or locks what they write.


-- The worker role may call ------------------------------------------------------------------------------------

-- The workspaces that may have something to seal, or whose checkpoint other keys have signed, in a random order.
create or replace function agents_worker.logs_to_seal(p_keys text[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off as $$
begin
    insert into agents.heartbeats (job, beat_at) values ('seal', now())
    on conflict (job) do update set beat_at = excluded.beat_at;
    return to_jsonb(array(
        select w.id from unnest(agents.shuffled_workspaces()) as w (id)
        left join agents.sealed_logs l on l.ai_lenser_id = w.id
        -- A cursor that is more than a number is owed the events of a writer.
        where l.keys is distinct from p_keys or l.cursor <> agents.newest_number(w.id)::text));
end
$$;

-- {log, newest, page}: the head of a workspace's log if it has one, and up to `p_limit` entries that follow it.
create or replace function agents_worker.read_unsealed(p_ai_lenser_id uuid, p_limit integer)
returns json language plpgsql security definer set search_path = pg_catalog, pg_temp
set lock_timeout = '300ms' set enable_seqscan = off set jit = off as $$
declare
    v_log agents.sealed_logs;
    v_newest bigint;
    v_reading agents.reading;
    v_numbers bigint[];
begin
    select * into v_log from agents.sealed_logs where ai_lenser_id = p_ai_lenser_id;
    v_newest := agents.newest_number(p_ai_lenser_id);
    v_reading := agents.read_from(v_log.cursor, v_newest);
    -- After a move to another server, an old entry's `writer` can be the id of a transaction that is open now. The page
    -- ends before such an entry, or newer ones would be sealed first. Guarded by
    -- `an_old_entry_whose_writers_id_is_in_use_again_is_not_overtaken`.
    select least(min(id) - 1, v_reading.newest) into v_reading.newest
    from ((select id, writer from agents.agent_run_events
           where ai_lenser_id = p_ai_lenser_id and id > v_reading.reached order by id limit p_limit)
          union all
          (select number, writer from agents.action_logs
           where ai_lenser_id = p_ai_lenser_id and number > v_reading.reached order by number limit p_limit)) as next
    where writer::text = any (v_reading.open);
    v_numbers := agents.unread_numbers(p_ai_lenser_id, v_reading, p_limit);
    -- A request from before the upgrade has no salt. These rows are not locked in the common order, so the wait is
    -- short: this call then fails before a decision could be taken for the cause of a deadlock.
    update agents.team_runs set salt = gen_random_uuid()
    where salt is null and erased_at is null and id = any (array(
        select team_run_id from agents.agent_run_events where ai_lenser_id = p_ai_lenser_id and id = any (v_numbers)));
    return json_build_object(
        'log', case when v_log.size is not null then to_json(v_log) end, 'newest', coalesce(v_newest, 0),
        'page', agents.entries_after(p_ai_lenser_id, v_reading, v_numbers, p_limit, p_with_state => false));
end
$$;

-- Stores a log's new head and the leaves that led to it, each as [leaf, commitment]. It does nothing and
-- answers false if the log no longer has the size that was read, as when two sweeps run at once. Guarded by
-- `two_sweeps_seal_each_entry_once`.
--
-- While a backlog lasts, endpoints get one checkpoint a minute, and not one for each batch.
create or replace function agents_worker.store_seal(
    p_ai_lenser_id uuid, p_head jsonb, p_leaves jsonb, p_has_more boolean)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set enable_seqscan = off set jit = off as $$
declare
    v_new agents.sealed_logs := jsonb_populate_record(null::agents.sealed_logs, p_head);
    v_old_size bigint := v_new.size - jsonb_array_length(p_leaves);
    v_old agents.sealed_logs;
begin
    perform pg_advisory_xact_lock(hashtextextended('seal ' || p_ai_lenser_id, 0));
    select * into v_old from agents.sealed_logs where ai_lenser_id = p_ai_lenser_id;
    if coalesce(v_old.size, 0) <> v_old_size then
        return 'false';
    end if;

    v_new.ai_lenser_id := p_ai_lenser_id;
    v_new.sealed_at := now();
    v_new.announced_at := v_old.announced_at;
    if v_new.checkpoint is distinct from v_old.checkpoint
        and (p_has_more and v_old.announced_at > now() - interval '1 minute') is not true
    then
        perform agents.announce_checkpoint(v_new);
        v_new.announced_at := now();
    end if;
    delete from agents.sealed_logs where ai_lenser_id = p_ai_lenser_id;
    insert into agents.sealed_logs select v_new.*;

    insert into agents.tiles as tile
    select p_ai_lenser_id, index / 256 * 256, min(number), max(number), array_agg(number order by index),
           string_agg(decode(digest, 'hex'), '' order by index), array_agg(sealed_hour order by index),
           array_agg(asked_hour order by index), array_agg(was_seen order by index),
           array_agg(decode(stored ->> 1, 'hex') order by index)
    from jsonb_array_elements(p_leaves) with ordinality as given (stored, place),
         lateral (select v_old_size + place - 1 as index) as placed,
         jsonb_to_record(stored -> 0)
             as leaf (number bigint, digest text, sealed_hour integer, asked_hour integer, was_seen boolean)
    group by 2
    on conflict (ai_lenser_id, first_index) do update
    set lowest = least(tile.lowest, excluded.lowest), highest = greatest(tile.highest, excluded.highest),
        numbers = tile.numbers || excluded.numbers, digests = tile.digests || excluded.digests,
        sealed_hours = tile.sealed_hours || excluded.sealed_hours,
        asked_hours = tile.asked_hours || excluded.asked_hours, were_seen = tile.were_seen || excluded.were_seen,
        commitments = tile.commitments || excluded.commitments;
    return 'true';
end
$$;


-- Only the schema's owner may call ----------------------------------------------------------------------------

-- How many logs this public key has not signed yet.
create or replace function agents_admin.count_logs_without_key(p_key text)
returns jsonb language sql as $$
    select to_jsonb(count(*)) from agents.sealed_logs where p_key <> all (keys)
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Queues the checkpoint for each endpoint that subscribes. A disabled one gets nothing to replay, since the next
-- checkpoint covers all that this one does.
create or replace function agents.announce_checkpoint(p_log agents.sealed_logs)
returns void language sql as $$
    with written as (
        insert into agents.deliveries (ai_lenser_id, endpoint_id, event, body)
        select p_log.ai_lenser_id, id, 'audit_checkpoint', jsonb_build_object(
            'webhook_version', 1, 'event', 'audit_checkpoint', 'ai_lenser_id', p_log.ai_lenser_id,
            'occurred_at', agents.rfc3339(p_log.sealed_at), 'size', p_log.size, 'checkpoint', p_log.checkpoint)::text
        from agents.endpoints
        where ai_lenser_id = p_log.ai_lenser_id and 'audit_checkpoint' = any (events) and disabled_reason is null
        returning id
    )
    select agents.request_wakeups(array(table written))
$$;

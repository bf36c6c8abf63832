-- The cursor of a list of events: whoever follows it sees each event once, however the commits interleave.
--
-- Events are listed by id, but a transaction takes its id before it commits. If one transaction takes id 7, and another
-- takes id 8 and commits first, a reader sees 8 without 7. A cursor that held only "8" would skip 7 for ever.
--
-- So a cursor holds the highest id that the reader has reached, and also the transactions that were writing events at
-- that time, which are called writers. Their events are owed to the reader, and come first on the page after they
-- commit. Neither side waits for the other: each event merely stores its transaction's id in the column `writer`.
-- Guarded by `a_decision_that_commits_late_comes_on_the_next_page_and_holds_up_no_other` and
-- `any_interleaving_of_writers_and_a_reader_gives_each_event_once`.
--
-- The action log takes its numbers from the same sequence, so all of this holds for its entries too.
--
-- As text it is `REACHED`, then `_WRITER-AFTER` for each transaction whose events above the id AFTER are owed.


-- Internal ----------------------------------------------------------------------------------------------------

-- The open transactions that have written events, as `pg_locks` shows them. An insert locks the table before it takes
-- an id. So a transaction that is not listed here has either ended, or will take only ids above all that exist now, and
-- a reader cannot miss its events.
create or replace function agents.open_event_writers()
returns text[] language sql as $$
    with locks as materialized (select * from pg_locks where granted)
    select array(
        select own.transactionid::text
        from locks own join locks on_events using (virtualtransaction)
        where own.locktype = 'transactionid' and own.mode = 'ExclusiveLock'
          and on_events.mode = 'RowExclusiveLock'
          and on_events.relation in ('agents.agent_run_events'::regclass, 'agents.action_logs'::regclass)
          and on_events.database = (select oid from pg_database where datname = current_database()))
$$;

-- Starts to read a page. `owed` maps each writer to the id above which its events are still owed, `open` holds the
-- writers that are open now, and no event at or below `floor` is wanted.
--
-- The caller reads the newest id before this, and the events after it, each in a statement with its own snapshot. Every
-- id up to the newest then belongs to an open writer, or to a transaction that ended before the events are read. In
-- another order, a writer could be missing from both the list and the page, and its event would be skipped. Guarded by
-- `a_reader_at_the_end_of_a_busy_trail_misses_nothing`.
create or replace function agents.read_from(p_cursor text, p_newest bigint)
returns agents.reading language plpgsql as $$
declare
    v_reading agents.reading;
begin
    if p_cursor !~ '^[0-9]{1,18}(_[0-9]{1,10}-[0-9]{1,18})*$' or length(p_cursor) > 20000 then
        perform agents.refuse_value('cursor is not the next_cursor of an earlier page');
    end if;
    v_reading.newest := coalesce(p_newest, 0);
    v_reading.reached := coalesce(split_part(p_cursor, '_', 1)::bigint, 0);
    v_reading.owed := (
        select coalesce(jsonb_object_agg(split_part(debt, '-', 1), split_part(debt, '-', 2)::bigint), '{}')
        from unnest((string_to_array(p_cursor, '_'))[2:]) as debt);
    v_reading.open := agents.open_event_writers();
    v_reading.floor := (
        select least(min(value::bigint), v_reading.reached) from jsonb_each(v_reading.owed)
        where key <> all (v_reading.open));
    return v_reading;
end
$$;

create or replace function agents.is_unread(p_id bigint, p_writer xid, p_reading agents.reading)
returns boolean language sql stable as $$
    select p_id > p_reading.floor and p_id <= p_reading.newest
        and p_id > coalesce((p_reading.owed -> p_writer::text)::bigint, p_reading.reached)
        and (p_writer::text = any (p_reading.open)) is not true
$$;

-- The cursor that follows a page which has given every unread event up to `p_id`, or with null all of them. An open
-- writer is owed from where it was owed before, or else from where the reader was. A writer that has ended is owed only
-- above that id, and leaves the cursor once the reader has caught up.
create or replace function agents.cursor_after(p_id bigint, p_reading agents.reading)
returns text language sql stable as $$
    select concat(reached, (
        select string_agg(format('_%s-%s', writer, after), '' order by writer)
        from (
            select writer, coalesce((p_reading.owed -> writer)::bigint, p_reading.reached)
            from unnest(p_reading.open) as writer
            union all
            select key, greatest(value::bigint, id) from jsonb_each(p_reading.owed) where key <> all (p_reading.open)
        ) as debts (writer, after)
        where after < reached))
    from coalesce(p_id, p_reading.newest) as id, greatest(id, p_reading.reached) as reached
$$;

-- Makes a page as `agents.page` does, of items whose `cursor` is their id. Its `resume_cursor` is there on the last
-- page too.
create or replace function agents.resumable_page(p_items jsonb[], p_size integer, p_reading agents.reading)
returns jsonb language plpgsql stable as $$
declare
    v_page jsonb := agents.page(p_items, p_size);
    v_cursor text := agents.cursor_after((v_page ->> 'next_cursor')::bigint, p_reading);
begin
    return v_page || jsonb_build_object(
        'next_cursor', case when v_page ->> 'next_cursor' is not null then v_cursor end, 'resume_cursor', v_cursor);
end
$$;

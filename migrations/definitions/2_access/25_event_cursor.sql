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
-- As text it is `REACHED`, then `_WRITER-AFTER` for each transaction whose events above the id AFTER are owed.


-- Internal ----------------------------------------------------------------------------------------------------

-- `owed` maps each writer to the id above which its events are still owed.
create or replace function agents.parse_event_cursor(p_cursor text, out reached bigint, out owed jsonb)
language plpgsql as $$
begin
    if p_cursor !~ '^[0-9]{1,18}(_[0-9]{1,10}-[0-9]{1,18})*$' or length(p_cursor) > 20000 then
        perform agents.refuse_value('cursor is not the next_cursor of an earlier page');
    end if;
    reached := coalesce(split_part(p_cursor, '_', 1)::bigint, 0);
    select coalesce(jsonb_object_agg(split_part(debt, '-', 1), split_part(debt, '-', 2)::bigint), '{}') into owed
    from unnest((string_to_array(p_cursor, '_'))[2:]) as debt;
end
$$;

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
          and on_events.mode = 'RowExclusiveLock' and on_events.relation = 'agents.agent_run_events'::regclass
          and on_events.database = (select oid from pg_database where datname = current_database()))
$$;

-- The cursor that follows a page. `p_reached` and `p_owed` are the cursor before it, `p_open` holds the writers that
-- are open now, and the page has given every event up to `p_id` that the reader lacked, except those of open writers.
-- An open writer is owed from where it was owed before, or else from `p_reached`. A writer that has ended is owed only
-- above `p_id`, and leaves the cursor once the reader has caught up.
create or replace function agents.event_cursor_at(p_id bigint, p_reached bigint, p_owed jsonb, p_open text[])
returns text language sql immutable as $$
    select concat(greatest(p_id, p_reached), string_agg(format('_%s-%s', writer, after), '' order by writer))
    from (
        select writer, coalesce((p_owed -> writer)::bigint, p_reached) from unnest(p_open) as writer
        union all
        select key, greatest(value::bigint, p_id) from jsonb_each(p_owed) where key <> all (p_open)
    ) as debts (writer, after)
    where after < greatest(p_id, p_reached)
$$;

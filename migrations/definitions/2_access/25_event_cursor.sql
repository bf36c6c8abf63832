-- The cursor of a list of events: whoever follows it sees each event once, however the commits interleave.
--
-- Events go by id, but an id is taken before its commit, so a reader can pass one that it cannot see yet. A cursor
-- therefore holds the highest id that was reached, and the transactions that were writing events at the time. Their
-- events are owed, and come first once they commit. Nobody waits, and a writer does nothing for it but sign its rows.
--
-- As text it is `REACHED`, then `_WRITER-AFTER` for each transaction whose events above the id AFTER are owed.


-- Internal ----------------------------------------------------------------------------------------------------

-- `owed` is {writer: after}.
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

-- The open transactions that have written events. A transaction locks the table before it takes an id, so one that is
-- not listed here has either ended, or will take ids above all that exist now.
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

-- The cursor of a reader that has been given all that it lacked up to `p_id`, but for the events of the open writers.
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

-- Pages: every list answers {items, next_cursor}. A cursor holds the sort key of the last item and never an offset,
-- because rows that come or go between two calls would shift an offset, and the reader would miss an item or see it
-- twice. Guarded by `pages_hold_each_request_once_while_the_queue_changes`.
--
-- A list selects one item more than its size, which tells whether another page follows. It puts a `cursor` in each
-- item, and hands them to `agents.page`.


-- Internal ----------------------------------------------------------------------------------------------------

-- A page ends once it is this large as it is sent, because Lambda refuses a response of more than 6 MB, and a full page
-- of the largest items would exceed that. Guarded by `test_lists_of_the_heaviest_requests_come_in_pages_that_fit`.
create or replace function agents.page_bytes()
returns integer language sql immutable as $$
    select 1000000
$$;

-- Makes a page from up to `p_size + 1` items that each hold their `cursor`.
create or replace function agents.page(p_items jsonb[], p_size integer)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'items', coalesce(jsonb_agg(item - 'cursor' order by place), '[]'),
        'next_cursor', case when count(*) < cardinality(p_items) then p_items[count(*)::integer] -> 'cursor' end)
    from (
        select item, place,
               sum(agents.sent_size(item)) over (order by place rows between unbounded preceding and 1 preceding)
                   as bytes_before
        from unnest(p_items) with ordinality as given (item, place)
    ) as sized
    where place <= p_size and coalesce(bytes_before, 0) < agents.page_bytes()
$$;

create or replace function agents.page_size(p_limit integer)
returns integer language plpgsql as $$
begin
    if p_limit not between 1 and 200 then
        perform agents.refuse_value('limit must be from 1 to 200');
    end if;
    return coalesce(p_limit, 50);
end
$$;

-- The cursor of a list that goes by time and id.
create or replace function agents.cursor_at(p_created_at timestamptz, p_id uuid)
returns jsonb language sql stable as $$
    select jsonb_build_object('cursor', (extract(epoch from p_created_at) * 1000000)::bigint || '_' || p_id)
$$;

-- Reads the time and the id that `agents.cursor_at` wrote. Lists go newest first, so with no cursor it answers a time
-- and an id that are greater than those of every row.
create or replace function agents.read_cursor(p_cursor text, out created_at timestamptz, out id uuid)
language plpgsql as $$
begin
    if p_cursor !~ '^[0-9]{1,16}_[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' then
        perform agents.refuse_value('cursor is not the next_cursor of an earlier page');
    end if;
    created_at := coalesce(to_timestamp(0) + (split_part(p_cursor, '_', 1) || ' microseconds')::interval, 'infinity');
    id := coalesce(split_part(p_cursor, '_', 2)::uuid, 'ffffffff-ffff-ffff-ffff-ffffffffffff');
end
$$;

-- Makes a page from up to `p_size + 1` items that each hold their `cursor`. A page also ends at 1 MB,
-- so that even the largest items fit in a Lambda response.
create or replace function agents.page(p_items jsonb[], p_size integer)
returns jsonb language sql immutable as $$
    select jsonb_build_object(
        'items', coalesce(jsonb_agg(item - 'cursor' order by place), '[]'),
        'next_cursor', case when count(*) < cardinality(p_items) then p_items[count(*)::integer] -> 'cursor' end)
    from (
        select item, place,
               sum(pg_column_size(item)) over (order by place rows between unbounded preceding and 1 preceding) as bytes_before
        from unnest(p_items) with ordinality as given (item, place)
    ) as sized
    where place <= p_size and coalesce(bytes_before, 0) < 1000000
$$;

-- The place that `agents.cursor_at` wrote. With no cursor it is after every row, as lists go newest first.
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

create or replace function agents.read_event_cursor(p_cursor text)
returns bigint language plpgsql as $$
begin
    if p_cursor !~ '^[0-9]{1,18}$' then
        perform agents.refuse_value('cursor is not the next_cursor of an earlier page');
    end if;
    return coalesce(p_cursor::bigint, 0);
end
$$;

create or replace function agents.page_size(p_limit integer)
returns integer language plpgsql as $$
begin
    if p_limit not between 1 and 200 then
        perform agents.refuse_value('limit must be from 1 to 200');
    end if;
    return coalesce(p_limit, 50);
end
$$;

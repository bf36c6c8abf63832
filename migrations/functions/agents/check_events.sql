create or replace function agents.check_events(p_events text[])
returns void language plpgsql as $$
begin
    if cardinality(p_events) not between 1 and 6 or not p_events <@ agents.subscribable_events() then
        perform agents.refuse_value('events must be one or more of ' || array_to_string(agents.subscribable_events(), ', '));
    end if;
end
$$;

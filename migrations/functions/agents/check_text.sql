create or replace function agents.check_text(
    p_field text, p_value text, p_longest integer, p_required boolean default false)
returns void language plpgsql as $$
begin
    if p_required and coalesce(p_value, '') !~ '\S' then
        perform agents.refuse_value(p_field || ' must not be empty');
    elsif length(p_value) > p_longest then
        perform agents.refuse_value(
            format('%s has %s characters; the limit is %s', p_field, length(p_value), p_longest));
    end if;
end
$$;

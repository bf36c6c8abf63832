-- The limits on a user's JSON. They hold for the stored form, where 1e9 is ten digits long.
create or replace function agents.check_document(p_field text, p_value jsonb)
returns void language plpgsql as $$
begin
    if jsonb_typeof(p_value) is distinct from 'object' then
        perform agents.refuse_value(p_field || ' must be a JSON object');
    elsif p_value @? 'strict $.**{64} ? (@.type() == "object" || @.type() == "array")' then
        perform agents.refuse_value(p_field || ' is nested too deeply; the limit is 64 levels');
    elsif octet_length(p_value::text) > 262144 then
        perform agents.refuse(413, 'too_large', p_field || ' is over the limit of 256 KiB once stored');
    end if;
end
$$;

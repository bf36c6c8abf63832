-- JSON: the limits on a user's document, how one is patched, and how a time is written into one.
--
-- A document stays `jsonb` from end to end, so no number passes through a float.


-- Internal ----------------------------------------------------------------------------------------------------

-- The limits on a user's JSON. They hold for the stored form, where 1e9 is ten digits long.
create or replace function agents.check_size(p_field text, p_value jsonb, p_kibibytes integer)
returns void language plpgsql as $$
begin
    if p_value @? 'strict $.**{64} ? (@.type() == "object" || @.type() == "array")' then
        perform agents.refuse_value(p_field || ' is nested too deeply; the limit is 64 levels');
    elsif octet_length(p_value::text) > p_kibibytes * 1024 then
        perform agents.refuse(
            413, 'too_large', format('%s is over the limit of %s KiB once stored', p_field, p_kibibytes));
    end if;
end
$$;

create or replace function agents.check_document(p_field text, p_value jsonb)
returns void language sql as $$
    select case when jsonb_typeof(p_value) = 'object' then agents.check_size(p_field, p_value, p_kibibytes => 256)
        else agents.refuse_value(p_field || ' must be a JSON object') end
$$;

create or replace function agents.is_whole_number(p_value jsonb, p_largest numeric)
returns boolean language sql immutable as $$
    select case when jsonb_typeof(p_value) = 'number'
        then p_value::numeric between 1 and p_largest and p_value::numeric % 1 = 0 else false end
$$;

-- The bytes that a value takes in a Lambda's answer, where it is JSON text inside a JSON string.
create or replace function agents.sent_size(p_value jsonb)
returns integer language sql stable as $$
    select octet_length(to_json(p_value::text)::text)
$$;

-- RFC 7396. With `p_keep_nulls` a null is a value like any other, and deletes nothing.
create or replace function agents.merge_patch(p_target jsonb, p_patch jsonb, p_keep_nulls boolean default false)
returns jsonb language plpgsql immutable as $$
begin
    if jsonb_typeof(p_patch) <> 'object' then
        return p_patch;
    end if;
    if jsonb_typeof(p_target) is distinct from 'object' then
        p_target := '{}';
    end if;
    return (
        select coalesce(jsonb_object_agg(key, case
            when patch.value is null then target.value
            else agents.merge_patch(target.value, patch.value, p_keep_nulls)
        end), '{}')
        from jsonb_each(p_target) as target
        full join jsonb_each(p_patch) as patch using (key)
        where p_keep_nulls or patch.value is distinct from 'null'
    );
end
$$;

create or replace function agents.each_without(p_objects jsonb, p_key text)
returns jsonb language plpgsql immutable as $$
begin
    return (select jsonb_agg(object - p_key) from jsonb_array_elements(p_objects) as object);
end
$$;

-- A time in UTC, whatever the session's zone is.
create or replace function agents.rfc3339(p_time timestamptz)
returns text language sql stable as $$
    select to_char(p_time at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')
$$;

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

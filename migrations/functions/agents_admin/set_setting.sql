-- Sets a row of the settings table, or clears it with null. Answers what is now in effect.
create or replace function agents_admin.set_setting(p_name text, p_value text)
returns jsonb language plpgsql as $$
begin
    if not agents.setting_is_readable(p_name, p_value) then
        perform agents.refuse_value(case p_name
            when 'approval_timeout_hours' then 'the timeout must be a number of hours above 0 and below 100000, such as 12 or 0.5'
            else 'the webhook URL must start with https:// or http:// and hold no spaces' end);
    end if;

    if p_name = 'approval_timeout_hours' then
        -- What already reads as timed out must not come back to life under a longer timeout.
        perform public.fn_expire_stale_approvals();
    else
        update agents.endpoints set disabled_reason = null, failing_since = null, stalled = false where kind = 'operator';
    end if;
    delete from agents.settings where name = p_name;
    insert into agents.settings (name, value) select p_name, p_value where p_value is not null;
    return to_jsonb(agents.setting(p_name));
end
$$;

-- Settings: the operator's timeout and webhook URL.
--
-- A setting is the `app.*` parameter, else the row in `agents.settings`, else the default. One that cannot be
-- read never fails a call.


-- Internal ----------------------------------------------------------------------------------------------------

-- The value in effect, and where it comes from. An unreadable one is reported and passed over; it is not
-- quoted, since a URL may hold a credential.
create or replace function agents.setting(p_name text, out value text, out source text)
language plpgsql stable as $$
begin
    value := nullif(trim(current_setting('app.' || p_name, true)), '');
    source := 'guc';
    if value is not null then
        if agents.setting_is_readable(p_name, value) then
            return;
        end if;
        raise warning 'app.% is unreadable and is ignored', p_name;
    end if;

    select s.value, 'table' into value, source from agents.settings s where s.name = p_name;
    if found then
        if agents.setting_is_readable(p_name, value) then
            return;
        end if;
        raise warning '% in agents.settings is unreadable and is ignored', p_name;
    end if;

    value := case p_name when 'approval_timeout_hours' then '24' end;
    source := 'default';
end
$$;

-- Null when there is no value.
create or replace function agents.setting_is_readable(p_name text, p_value text)
returns boolean language sql immutable as $$
    select case p_name
        when 'approval_timeout_hours' then p_value ~ '^[0-9]{1,5}(\.[0-9]{1,20})?$' and p_value ~ '[1-9]'
        when 'approval_webhook_url' then
            p_value collate "C" ~* '^https?://[^/]' and p_value !~ ('[' || agents.spaces() || ']')
    end
$$;

create or replace function agents.timeout_hours()
returns numeric language sql stable as $$
    select (agents.setting('approval_timeout_hours')).value::numeric
$$;

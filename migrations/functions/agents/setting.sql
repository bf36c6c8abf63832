-- Reads `app.NAME`, else the settings table. A value that cannot be read is reported
-- and passed over; it is not quoted, since a URL may hold a credential.
create or replace function agents.setting(p_name text, out value text, out source text)
language plpgsql stable as $$
begin
    value := nullif(trim(current_setting('app.' || p_name, true)), '');
    source := 'guc';
    if agents.setting_is_readable(p_name, value) then
        return;
    elsif value is not null then
        raise warning 'app.% is unreadable and is ignored', p_name;
    end if;

    select s.value, 'table' into value, source from agents.settings s where s.name = p_name;
    if agents.setting_is_readable(p_name, value) then
        return;
    elsif value is not null then
        raise warning '% in agents.settings is unreadable and is ignored', p_name;
    end if;

    value := case p_name when 'approval_timeout_hours' then '24' end;
    source := 'default';
end
$$;

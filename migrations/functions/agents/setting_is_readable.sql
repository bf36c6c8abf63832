create or replace function agents.setting_is_readable(p_name text, p_value text)
returns boolean language sql immutable as $$
    select case p_name
        when 'approval_timeout_hours' then p_value ~ '^[0-9]{1,5}(\.[0-9]{1,20})?$' and p_value ~ '[1-9]'
        when 'approval_webhook_url' then p_value ~* '^https?://[^\s/]\S*$'
    end
$$;

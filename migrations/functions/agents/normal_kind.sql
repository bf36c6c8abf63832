create or replace function agents.normal_kind(p_kind text)
returns text language sql immutable as $$
    select nullif(regexp_replace(lower(regexp_replace(p_kind, '^\s+|\s+$', '', 'g')), '[-\s]', '_', 'g'), '')
$$;

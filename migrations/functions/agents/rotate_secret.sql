-- The new secret signs from now on, beside the old one for 24 hours. Returns it.
create or replace function agents.rotate_secret(p_endpoint_id uuid)
returns text language sql as $$
    update agents.endpoints
    set old_secret = secret, secret = 'whsec_' || encode(agents.random_bytes(), 'base64'), rotated_at = now()
    where id = p_endpoint_id
    returning secret
$$;

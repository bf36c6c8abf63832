create or replace function agents.check_endpoint_is_enabled(p_endpoint_id uuid)
returns void language plpgsql as $$
begin
    perform from agents.endpoints where id = p_endpoint_id and disabled_reason is null;
    if not found then
        perform agents.refuse(409, 'endpoint_disabled', 'the endpoint is disabled or deleted: enable it first');
    end if;
end
$$;

-- Stops sending to an endpoint. A delivery that is in flight now fails when it is next leased.
create or replace function agents.disable_endpoint(p_endpoint_id uuid, p_reason text)
returns void language plpgsql as $$
begin
    update agents.endpoints set disabled_reason = p_reason where id = p_endpoint_id;
    perform agents.fail_deliveries(array(
        select id from agents.deliveries
        where endpoint_id = p_endpoint_id and status = 'pending' and lease_id is null
        for update skip locked), 'endpoint_disabled');
end
$$;

-- Leases: which worker is sending a delivery.
--
-- Whoever takes or ends a lease holds its delivery's row lock. To be sure of a lease, take that lock first, and look in
-- a later statement. The table has few live rows and many dead ones, so no plan may scan it.


-- Internal ----------------------------------------------------------------------------------------------------

-- Later than the worker's timeout.
create or replace function agents.end_of_lease()
returns timestamptz language sql stable as $$
    select now() + interval '45 seconds'
$$;

create or replace function agents.hold_delivery(p_delivery agents.deliveries, p_lease_id uuid)
returns void language plpgsql as $$
begin
    insert into agents.leases values (p_delivery.id, p_delivery.endpoint_id, p_lease_id, agents.end_of_lease())
    on conflict (delivery_id) do update set lease_id = excluded.lease_id, held_until = excluded.held_until;
end
$$;

create or replace function agents.release_deliveries(p_ids uuid[])
returns void language plpgsql set enable_seqscan = off as $$
begin
    delete from agents.leases where delivery_id = any (p_ids);
end
$$;

-- Also once the time is up, until another worker takes over.
create or replace function agents.is_leased_to(p_delivery_id uuid, p_lease_id uuid)
returns boolean language plpgsql stable set enable_seqscan = off as $$
begin
    return exists (select from agents.leases where delivery_id = p_delivery_id and lease_id = p_lease_id);
end
$$;

create or replace function agents.is_in_flight(p_delivery_id uuid)
returns boolean language plpgsql stable set enable_seqscan = off as $$
begin
    return exists (select from agents.leases where delivery_id = p_delivery_id and held_until > now());
end
$$;

create or replace function agents.is_sending(p_endpoint_id uuid)
returns boolean language plpgsql stable set enable_seqscan = off as $$
begin
    return exists (select from agents.leases where endpoint_id = p_endpoint_id and held_until > now());
end
$$;

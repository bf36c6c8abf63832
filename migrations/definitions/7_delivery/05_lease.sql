-- Leases: which worker is sending a delivery.
--
-- SQS can hand the same wake-up to two workers, and without a lease both would send. Whoever takes or ends a lease
-- holds the row lock of its delivery. Code that acts on a lease must take that lock first and read the lease in a later
-- statement, because a statement that has waited for a lock still sees the other tables as they were before the wait.
-- Guarded by `a_wake_up_that_is_doubled_or_early_sends_nothing_more`.
--
-- `agents.leases` has few live rows and many dead ones. The planner takes it for a tiny table and would scan it, dead
-- rows included, so each function that searches it turns `enable_seqscan` off.
-- Guarded by `no_step_of_a_delivery_scans_the_leases`.


-- Internal ----------------------------------------------------------------------------------------------------

-- When a lease that is taken now expires. A lease must outlast the worker's Lambda timeout, or a second worker could
-- start while the first still sends. It must also expire, or a killed worker would keep its delivery for ever.
-- Guarded by `test_a_worker_killed_in_mid_send_is_followed_by_another_once_its_lease_ends`.
create or replace function agents.end_of_lease()
returns timestamptz language sql stable as $$
    select now() + interval '45 seconds'
$$;

create or replace function agents.take_lease(p_delivery agents.deliveries, p_lease_id uuid)
returns void language plpgsql as $$
begin
    insert into agents.leases values (p_delivery.id, p_delivery.endpoint_id, p_lease_id, agents.end_of_lease())
    on conflict (delivery_id) do update set lease_id = excluded.lease_id, held_until = excluded.held_until;
end
$$;

create or replace function agents.end_leases(p_ids uuid[])
returns void language plpgsql set enable_seqscan = off as $$
begin
    delete from agents.leases where delivery_id = any (p_ids);
end
$$;

-- Whether the delivery's lease is this one. An expired lease still counts until another worker takes the delivery, so a
-- slow worker can record its attempt, but cannot overwrite that of its successor.
-- Guarded by `a_lease_keeps_off_other_workers_and_the_sweep_until_its_time_is_up`.
create or replace function agents.is_leased_to(p_delivery_id uuid, p_lease_id uuid)
returns boolean language plpgsql stable set enable_seqscan = off as $$
begin
    return exists (select from agents.leases where delivery_id = p_delivery_id and lease_id = p_lease_id);
end
$$;

-- Whether some worker holds an unexpired lease on this delivery.
create or replace function agents.is_in_flight(p_delivery_id uuid)
returns boolean language plpgsql stable set enable_seqscan = off as $$
begin
    return exists (select from agents.leases where delivery_id = p_delivery_id and held_until > now());
end
$$;

-- Whether some worker holds an unexpired lease on any delivery to this endpoint.
create or replace function agents.is_sending(p_endpoint_id uuid)
returns boolean language plpgsql stable set enable_seqscan = off as $$
begin
    return exists (select from agents.leases where endpoint_id = p_endpoint_id and held_until > now());
end
$$;

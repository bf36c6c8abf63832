-- Leases those of these deliveries that are due and free, and returns all that it takes to send them.
-- The rest need nothing from the worker: they are done, or in other hands, or the sweep will be back.
create or replace function agents_worker.lease_deliveries(p_ids uuid[], p_lease_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_until timestamptz := now() + interval '45 seconds'; -- longer than the worker's timeout
    v_delivery agents.deliveries;
    v_endpoint agents.endpoints;
    v_leased jsonb[] := '{}';
begin
    for v_delivery in select * from agents.deliveries where id = any (p_ids) order by id for update loop
        continue when v_delivery.status <> 'pending'
            or v_delivery.next_attempt_at > now() + interval '1 second' -- the queue's clock is not ours
            or (v_delivery.leased_until > now() and v_delivery.lease_id <> p_lease_id);
        select * into strict v_endpoint from agents.endpoints where id = v_delivery.endpoint_id;

        if v_endpoint.disabled_reason is not null then
            perform agents.fail_deliveries(array[v_delivery.id], 'endpoint_disabled');
            continue;
        elsif agents.notice_is_stale(v_delivery, v_endpoint) then
            perform agents.fail_deliveries(array[v_delivery.id], 'no_longer_needed');
            continue;
        elsif v_endpoint.stalled then
            -- An endpoint that hangs gets one send at a time, so that it cannot tie up every worker.
            continue when exists (
                select from agents.deliveries
                where endpoint_id = v_endpoint.id and lease_id is not null and leased_until > now() and id <> v_delivery.id);
        end if;

        update agents.deliveries set lease_id = p_lease_id, leased_until = v_until, relay_at = v_until where id = v_delivery.id;
        v_leased := v_leased || jsonb_build_object(
            'id', v_delivery.id, 'team_run_id', v_delivery.team_run_id, 'event', v_delivery.event, 'body', v_delivery.body,
            'kind', v_endpoint.kind,
            'target', case v_endpoint.kind when 'operator' then (agents.setting('approval_webhook_url')).value else v_endpoint.target end,
            'secrets', array_remove(array[
                v_endpoint.secret,
                case when v_endpoint.rotated_at > now() - interval '24 hours' then v_endpoint.old_secret end], null));
    end loop;
    return to_jsonb(v_leased);
end
$$;

create or replace function agents.fail_deliveries(p_ids uuid[], p_reason text)
returns void language sql as $$
    update agents.deliveries
    set status = 'failed', failure_reason = p_reason, finished_at = now(),
        next_attempt_at = null, lease_id = null, leased_until = null
    where id = any (p_ids)
$$;

-- Retired keys: what keeps an ask or a claim from taking effect after its agent has abandoned it.
--
-- A call that an agent has given up on may still be in a gateway or a queue. If it arrived afterwards, it would leave a
-- request that nobody waits for, or a run that nobody carries out. So `agents_api.abandon` retires the call's keys, and
-- every ask and claim looks for its keys here once it holds their locks. A key is retired only for the token that
-- abandoned it, and for a day, which is far longer than any call can be on its way.


-- Internal ----------------------------------------------------------------------------------------------------

-- `p_use` is 'ask' for an idempotency key and 'claim' for a claim key, so that one text can serve as both. The digest
-- is cut to a uuid, because the sweep's batches name their rows by uuid. A null key gives null.
create or replace function agents.key_digest(p_agent agents.tokens, p_use text, p_key text)
returns uuid language sql stable as $$
    select left(encode(sha256(uuid_send(p_agent.id) || convert_to(p_use || ':' || p_key, 'UTF8')), 'hex'), 32)::uuid
$$;

-- Takes the lock of a claim key, as `agents.claim_key` gives it. Asks and claims by id share it, and an abandonment
-- takes it alone. Otherwise a claim could pass the check of its key, and commit just after the abandonment had found no
-- run to end. Guarded by `a_claim_that_races_its_abandonment_leaves_no_run_running`.
create or replace function agents.lock_claim_key(p_claim_key text, p_exclusive boolean)
returns void language sql as $$
    select case when p_exclusive
        then pg_advisory_xact_lock(hashtextextended(p_claim_key, 0))
        else pg_advisory_xact_lock_shared(hashtextextended(p_claim_key, 0))
    end
$$;

-- Asks with one idempotency key, and their abandonment, run one at a time, so that each sees what the last one stored.
create or replace function agents.lock_idempotency_key(p_agent agents.tokens, p_key text)
returns void language sql as $$
    select pg_advisory_xact_lock(hashtextextended(p_agent.ai_lenser_id || p_key, 0))
$$;

create or replace function agents.retire_key(
    p_agent agents.tokens, p_use text, p_key text, p_failed_run_id uuid default null)
returns void language sql as $$
    insert into agents.retired_keys as k (digest, failed_run_id)
    values (agents.key_digest(p_agent, p_use, p_key), p_failed_run_id)
    on conflict (digest) do update
    set retired_at = excluded.retired_at, failed_run_id = coalesce(excluded.failed_run_id, k.failed_run_id)
$$;

-- Refuses a call with a retired key. The caller holds the locks of both keys, either of which may be null. The table is
-- often empty, and a plan that was made then would go on to read all of it, so only its index may be used.
create or replace function agents.check_not_abandoned(p_agent agents.tokens, p_idempotency_key text, p_claim_key text)
returns void language plpgsql set plan_cache_mode = force_generic_plan set enable_seqscan = off set jit = off as $$
begin
    if exists (
        select from agents.retired_keys
        where digest in (
            agents.key_digest(p_agent, 'ask', p_idempotency_key), agents.key_digest(p_agent, 'claim', p_claim_key)))
    then
        perform agents.refuse(409, 'abandoned', 'the agent abandoned the call with this key, so it has no effect');
    end if;
end
$$;

-- The run that was ended when this claim key was abandoned, if any. Only the index may be used, for the reason above.
create or replace function agents.run_failed_with(p_agent agents.tokens, p_claim_key text)
returns uuid language plpgsql set enable_seqscan = off set jit = off as $$
begin
    return (
        select failed_run_id from agents.retired_keys where digest = agents.key_digest(p_agent, 'claim', p_claim_key));
end
$$;

-- Abandoning: an agent gives up on an ask or a claim before its action has started.
--
-- The agent may not know whether its call arrived, or the call may still be on its way. It names the call by its keys,
-- and one transaction makes sure that, in either case, no run is left running and no request is left waiting with
-- nobody behind it. A run that was claimed under another key is never touched, since its action may be under way.


-- The api role may call ---------------------------------------------------------------------------------------

-- Answers {outcome, approval}. The outcome is `failed` for a run that was ended, `withdrawn` for a request that was
-- withdrawn, and otherwise `unchanged`. Repeating the call changes nothing, and gives the same outcome.
create or replace function agents_api.abandon(
    p_token bytea, p_id uuid, p_idempotency_key text, p_claim_key text, p_withdraw boolean, p_reason text, p_error text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_claim_key text := agents.claim_key(v_agent, 'claim_key', p_claim_key);
    v_run agents.team_runs;
    v_outcome text := 'unchanged';
begin
    if num_nonnulls(p_id, p_idempotency_key, p_claim_key) = 0 then
        perform agents.refuse_value('give at least one of id, idempotency_key and claim_key');
    end if;
    perform agents.check_key('idempotency_key', p_idempotency_key),
        agents.check_text('reason', p_reason, 4000), agents.check_text('error', p_error, 4000);
    p_idempotency_key := agents.key_of(v_agent, p_idempotency_key);

    -- An ask or a claim with these keys that is under way commits first, and a later one finds them retired.
    perform agents.lock_claim_key(v_claim_key, p_exclusive => true);
    perform agents.lock_idempotency_key(v_agent, p_idempotency_key);
    perform agents.retire_key(v_agent, 'claim', v_claim_key) where v_claim_key is not null;
    if p_idempotency_key is not null then
        v_run := agents.request_asked_with(v_agent, p_idempotency_key, v_claim_key);
        -- If any token's request bears the key, a late ask only finds that. Retiring the key would then keep this token
        -- from resuming it. Guarded by `a_key_that_an_earlier_token_asked_with_can_still_be_resumed`.
        perform agents.retire_key(v_agent, 'ask', p_idempotency_key)
        where p_withdraw and not exists (
            select from agents.team_runs
            where idempotency_key = p_idempotency_key and ai_lenser_id is not distinct from v_agent.ai_lenser_id);
    end if;
    if p_id is not null then
        v_run := agents.visible_request(v_agent, p_id);
    elsif p_idempotency_key is null then
        v_run := agents.run_claimed_with(v_agent, v_claim_key);
    end if;
    if v_run.id is null then
        return jsonb_build_object('outcome', v_outcome, 'approval', null);
    end if;

    v_run := agents.lock_request(v_run);
    if v_run.status = 'running' and v_run.claim_key = v_claim_key then
        v_run := agents.finish_run(v_agent, v_run.id, 'failed', p_error);
        perform agents.retire_key(v_agent, 'claim', v_claim_key, p_failed_run_id => v_run.id);
    elsif p_withdraw and v_run.status in ('blocked', 'queued') then
        perform agents.withdraw(array[v_run.id], agents.withdrawal_facts(
            p_reason, jsonb_build_object('withdrawn_by_agent_token_id', v_agent.id, 'withdrawal_cause', 'abandoned')));
        v_run := agents.lock_request(v_run);
    end if;

    -- The outcome is read from what is stored, so that a repeat finds it too.
    if agents.run_failed_with(v_agent, v_claim_key) = v_run.id then
        v_outcome := 'failed';
    elsif p_withdraw and v_run.metadata @> jsonb_build_object(
        'withdrawn_by_agent_token_id', v_agent.id, 'withdrawal_cause', 'abandoned')
    then
        v_outcome := 'withdrawn';
    end if;
    return jsonb_build_object('outcome', v_outcome, 'approval', agents.approval_of(v_run));
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The request that this token made with an idempotency key, or claimed by repeating the ask. The tokens of a workspace
-- share their idempotency keys, and an abandonment has no body to compare, so any other request with the key may be
-- for a different action, and is not this token's to end.
create or replace function agents.request_asked_with(p_agent agents.tokens, p_key text, p_claim_key text)
returns agents.team_runs language plpgsql as $$
declare
    v_run agents.team_runs;
begin
    -- `agents_api.ask` says why this is not `=`.
    select * into v_run from agents.team_runs
    where idempotency_key = p_key and ai_lenser_id is not distinct from p_agent.ai_lenser_id;
    if coalesce(v_run.agent_token_id, agents.first_events_token(v_run.id)) = p_agent.id or v_run.claim_key = p_claim_key
    then
        return v_run;
    end if;
    return null;
end
$$;

-- The run that an earlier abandonment of this claim key ended, or else the newest that is running under the key. Few
-- runs are running at a time, so this reads through those of the workspace, and claims need no index of their keys.
create or replace function agents.run_claimed_with(p_agent agents.tokens, p_claim_key text)
returns agents.team_runs language plpgsql set enable_seqscan = off set jit = off as $$
begin
    return (
        select r from agents.team_runs r
        where id = coalesce(
            (select agents.run_failed_with(p_agent, p_claim_key)),
            (select id from agents.team_runs
             where ai_lenser_id = p_agent.ai_lenser_id and status = 'running' and claim_key = p_claim_key
             order by started_at desc limit 1)));
end
$$;

-- Brakes: stopping a whole workspace, or one agent.
--
-- A pause or a revocation holds the brakes' lock exclusively. An ask or a claim holds it in shared mode, but only from
-- its last check to its commit. So a brake does not wait for a call that is slow, such as one that the frozen evaluator
-- judges, and once it has answered, no ask or claim that it forbids can still commit. Guarded by
-- `a_pause_and_a_revocation_wait_for_a_run_that_is_starting` and `no_run_starts_after_the_pause_that_it_raced`.


-- The api role may call --------------------------------------------------------------------------------------

create or replace function agents_api.get_pause(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner,auditor,approver,settings}');
    return agents.pause_of(p_ai_lenser_id);
end
$$;

-- A co-owner may pause too. Doing so again changes nothing.
create or replace function agents_api.pause(p_token bytea, p_ai_lenser_id uuid, p_reason text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner}');
    perform agents.check_text('reason', p_reason, 1000);
    perform agents.lock_brakes(p_ai_lenser_id, p_exclusive => true);
    -- The caller may have been removed from the workspace while this waited for the lock.
    perform agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner}');

    update agents.ai_lensers
    set paused_at = clock_timestamp(), paused_by = agents.current_lenser_id(), pause_reason = p_reason
    where id = p_ai_lenser_id and paused_at is null;
    if found then
        perform agents.log_action(p_ai_lenser_id, 'workspace_paused', jsonb_build_object('reason', p_reason));
    end if;
    return agents.pause_of(p_ai_lenser_id);
end
$$;

-- Also answers `released_runs`: how many runs were ready, and can be claimed from now on.
create or replace function agents_api.resume(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_hours numeric := agents.timeout_hours();
    v_runs integer := 0;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    update agents.ai_lensers set paused_at = null, paused_by = null, pause_reason = null
    where id = p_ai_lenser_id and paused_at is not null;
    if found then
        select count(*) into v_runs from agents.team_runs r
        where ai_lenser_id = p_ai_lenser_id and status = 'queued'
          and agents.ends_at(r, v_hours) > clock_timestamp() and agents.bulk_withdrawal_of(r, v_hours) is null;
        perform agents.log_action(p_ai_lenser_id, 'workspace_resumed', jsonb_build_object('released_runs', v_runs));
    end if;
    return agents.pause_of(p_ai_lenser_id) || jsonb_build_object('released_runs', v_runs);
end
$$;

-- Revokes an agent's token, and withdraws all that it asked for and nobody has claimed. Others may be deciding or
-- claiming those requests, so this waits for the workspace's lock.
create or replace function agents_api.stop_agent(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
begin
    perform agents.enter_to_change(p_token, p_ai_lenser_id, '{owner,approver}');
    v_item := agents_api.revoke_agent_token(p_token, p_ai_lenser_id, p_id);
    return v_item || jsonb_build_object('withdrawn', agents.withdraw_all(
        p_ai_lenser_id, 'agent_token', p_id, agents.by_an_owner('the token that asked was revoked')));
end
$$;


-- Internal ---------------------------------------------------------------------------------------------------

create or replace function agents.pause_of(p_ai_lenser_id uuid)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'ai_lenser_id', w.id, 'paused', w.paused_at is not null, 'paused_at', w.paused_at, 'paused_by', w.paused_by,
        -- No member pauses after a restore, and 0.2.0's `lf` takes a pause without a handle for none.
        'paused_by_handle', case when w.paused_at is not null
            then coalesce((select handle from agents.lensers where id = w.paused_by), 'the operator') end,
        'reason', w.pause_reason)
    from agents.ai_lensers w where w.id = p_ai_lenser_id
$$;

create or replace function agents.is_paused(p_ai_lenser_id uuid)
returns boolean language plpgsql stable as $$
begin
    return (select paused_at is not null from agents.ai_lensers where id = p_ai_lenser_id);
end
$$;

-- The last check before a request is stored or a run starts. It refuses a revoked token, and is false while the
-- workspace is paused. It takes the brakes' lock, for which a pause or a revocation waits until the caller commits. So
-- after this call, the caller must do nothing slow and wait for no other lock. Guarded by
-- `a_pause_does_not_wait_for_calls_that_are_being_judged_and_none_of_them_starts_a_run`.
create or replace function agents.pass_brakes(p_agent agents.tokens)
returns boolean language plpgsql as $$
begin
    perform agents.lock_brakes(p_agent.ai_lenser_id, p_exclusive => false);
    perform agents.check_not_revoked(p_agent);
    return not agents.is_paused(p_agent.ai_lenser_id);
end
$$;

-- Refuses a request that would be one more than its `maxPending`. The caller holds the token's advisory lock, or two
-- asks at once would both count the same free place. Guarded by `a_token_gets_exactly_its_max_pending`.
create or replace function agents.check_room_to_wait(p_run agents.team_runs)
returns void language plpgsql as $$
declare
    v_hours numeric := agents.timeout_hours();
begin
    perform from agents.unclaimed_requests(p_run.ai_lenser_id, p_run.agent_token_id) as r
    where r.approval_status = 'pending' and agents.deadline(r, v_hours) > statement_timestamp()
      and agents.bulk_withdrawal_of(r, v_hours) is null
    offset p_run.max_pending - 1 limit 1;
    if found then
        perform agents.refuse(429, 'too_many_pending', format(
            'this token has reached the policy''s maxPending of %s requests that wait for a person: '
            'ask again when one is settled', p_run.max_pending));
    end if;
end
$$;

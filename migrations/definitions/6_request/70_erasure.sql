-- Erasure: removing what an agent or a person wrote from a request that has ended, with every copy of it.
--
-- An owner erases one request, and the sweep those that are older than their workspace's `keepInputsDays`.
-- `agents.erased_request` says what is left.


-- The api role may call ---------------------------------------------------------------------------------------

-- Erasing again changes nothing.
create or replace function agents_api.erase_approval(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
    v_owner_id uuid := agents.current_lenser_id();
begin
    perform agents.wait_for_rollup_build();
    perform agents.enter_as_owner(p_token, v_run.ai_lenser_id);
    v_run := agents.lock_request(v_run);
    if v_run.completed_at is null then
        perform agents.refuse(409, 'not_ended', 'only a request that has ended can be erased: ' || case v_run.status
            when 'blocked' then 'reject or withdraw it first'
            when 'queued' then 'withdraw it first, or let it run'
            else 'its agent has not yet said how the run went' end);
    elsif v_run.erased_at is null then
        perform agents.erase(v_run.ai_lenser_id, array[p_id], jsonb_build_object(
            'erased_by_lenser_id', v_owner_id,
            'erased_by_handle', (select handle from agents.lensers where id = v_owner_id)));
        perform agents.log_action(v_run.ai_lenser_id, 'approval_erased', jsonb_build_object('team_run_id', p_id));
    end if;
    return agents.approval(p_id);
end
$$;

-- How many requests the sweep would erase now, if `keepInputsDays` were this, and how many it would have to leave.
create or replace function agents_api.count_erasable(p_token bytea, p_ai_lenser_id uuid, p_days integer)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off as $$
begin
    perform agents.enter_to_read_settings(p_token, p_ai_lenser_id);
    if not agents.is_days_to_keep(to_jsonb(p_days)) then
        perform agents.refuse_value('days must be a whole number from 1 to 36500');
    end if;
    return jsonb_build_object(
        'days', p_days,
        'requests', (
            select count(*) from agents.team_runs r
            where ai_lenser_id = p_ai_lenser_id and agents.is_erasable(r, p_days)),
        'not_ended', (
            select count(*) from agents.team_runs
            where ai_lenser_id = p_ai_lenser_id and created_at <= now() - p_days * interval '24 hours'
              -- Each half has its index.
              and (status = 'running' or (started_at is null and completed_at is null))));
end
$$;


-- The worker role may call ------------------------------------------------------------------------------------

-- Erases up to `p_limit` requests, passing over any that someone else holds.
create or replace function agents_worker.erase_batch(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set enable_seqscan = off set enable_bitmapscan = off set jit = off as $$
declare
    v_ai_lenser_id uuid;
    v_days integer;
    v_ids uuid[];
begin
    -- One workspace a call, taken by chance, so that the backlog of one holds up no other.
    select ai_lenser_id into v_ai_lenser_id from agents.policies p
    where outline ? 'keepInputsDays' and (
        select true from agents.team_runs r
        where ai_lenser_id = p.ai_lenser_id and agents.is_erasable(r, (outline -> 'keepInputsDays')::integer)
          and id <> all (p_skip)
        order by created_at limit 1)
    order by random() limit 1;
    if not found then
        return agents.run_batch('agents.erase_by_age', '{}', p_has_more => false);
    end if;

    -- An owner may have raised or removed `keepInputsDays` since it was read above, and an erasure cannot be undone. So
    -- it is read again under the workspace's lock, which keeps it from changing until this batch commits.
    perform agents.wait_for_rollup_build();
    perform agents.lock_workspace(v_ai_lenser_id, p_exclusive => false);
    select (outline -> 'keepInputsDays')::integer into v_days from agents.policies where ai_lenser_id = v_ai_lenser_id;
    v_ids := array(
        select id from agents.team_runs r where ai_lenser_id = v_ai_lenser_id and agents.is_erasable(r, v_days)
          and id <> all (p_skip)
        order by created_at limit p_limit
        for update skip locked);
    return agents.run_batch('agents.erase_by_age', v_ids, p_has_more => v_ids <> '{}');
end
$$;

-- As 0.2.0 calls it.
create or replace function agents_worker.erase_batch(p_limit integer)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_worker.erase_batch(p_limit, '{}') -> 'done'
$$;


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.is_erasable(r agents.team_runs, p_days integer)
returns boolean language sql stable as $$
    select r.completed_at is not null and r.erased_at is null and r.created_at <= now() - p_days * interval '24 hours'
$$;

-- Erases locked requests of one workspace, under its `keepInputsDays`.
create or replace function agents.erase_by_age(p_ids uuid[])
returns integer language plpgsql as $$
begin
    perform agents.erase(
        ai_lenser_id, p_ids, jsonb_build_object('keep_inputs_days', (outline -> 'keepInputsDays')::integer))
    from agents.policies where ai_lenser_id = (select ai_lenser_id from agents.team_runs where id = p_ids[1]);
    return cardinality(p_ids);
end
$$;

-- Erases locked requests that have ended. `p_cause` is the payload of their events.
create or replace function agents.erase(p_ai_lenser_id uuid, p_ids uuid[], p_cause jsonb)
returns void language plpgsql set enable_seqscan = off set jit = off as $$
declare
    v_now timestamptz := clock_timestamp();
    v_description_ids uuid[] := array(select tool_description_id from agents.team_runs where id = any (p_ids));
    v_delivery_ids uuid[];
begin
    update agents.team_runs r
    set (erased_at, requested_action, inputs, context, field_order, modified_inputs, metadata, rules, later_rules,
         observed_rules, steps, session, idempotency_key, claim_key, body_digest, resume_digest, action_hash,
         result, tool_description_id, salt) = (
        select erased_at, requested_action, inputs, context, field_order, modified_inputs, metadata, rules, later_rules,
               observed_rules, steps, session, idempotency_key, claim_key, body_digest, resume_digest, action_hash,
               result, tool_description_id, salt
        from agents.erased_request(r, v_now))
    where id = any (p_ids);

    update agents.agent_run_events set payload = agents.erased_facts(payload)
    where team_run_id = any (p_ids) and payload <> agents.erased_facts(payload);

    -- The id of a budget with `per` is a digest of that value, which could be found again by guessing. Guarded by
    -- `erasure_reaches_the_value_of_a_budget`.
    delete from agents.budget_charges where team_run_id = any (p_ids) and is_per_value;

    -- Votes for the same inputs still share a digest: the id of the first who backed them.
    update agents.votes v
    set reason = null, modifications = case when modifications is not null then '{"inputs": {}}'::jsonb end,
        inputs_digest = (
            select 'erased:' || lenser_id from agents.votes
            where team_run_id = v.team_run_id and inputs_digest = v.inputs_digest order by voted_at limit 1)
    where team_run_id = any (p_ids);

    -- A receiver's error message may quote what it was sent, so the attempts' details are erased too. A worker may be
    -- sending right now. It locks the delivery before it records its attempt, so with this lock it either records
    -- first, or sees the erasure and leaves the detail out. Guarded by
    -- `an_answer_that_comes_after_the_erasure_is_not_kept`.
    v_delivery_ids := array(select id from agents.deliveries where team_run_id = any (p_ids) order by id for update);
    update agents.deliveries set body = agents.erased_body(body::jsonb) where id = any (v_delivery_ids);
    update agents.delivery_attempts set detail = null where delivery_id = any (v_delivery_ids) and detail is not null;

    perform agents.forget_words(p_ai_lenser_id, p_ids), agents.release_tool_descriptions(v_description_ids);

    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select p_ai_lenser_id, id, 'approval_erased', p_cause from unnest(p_ids) as id;
end
$$;

-- Removes what other things have derived from the text of these requests, which are being erased or deleted.
create or replace function agents.forget_words(p_ai_lenser_id uuid, p_ids uuid[])
returns void language plpgsql as $$
begin
    -- The inputs could be guessed from the digests of a session's standing approval, so that ends with its request.
    update agents.standing_approvals set covers = '{}', expires_at = least(expires_at, now())
    where team_run_id = any (p_ids);

    -- A rollup holds the words of its requests. Search reads the requests themselves until the sweep has built the
    -- rollup again. Guarded by `an_erased_request_leaves_its_rollup_at_once`.
    update agents.rollups set words = null
    where ai_lenser_id = p_ai_lenser_id and words is not null and starts_at = any (array(
        select (select max(starts_at) from agents.rollups
                where ai_lenser_id = p_ai_lenser_id and starts_at <= r.created_at and r.created_at < ends_at)
        from agents.team_runs r where id = any (p_ids)));
end
$$;

-- The caller: who is behind a token, and which workspaces they are in.
--
-- A function of `agents_api` starts here, with the hash of the caller's token.
-- - An agent's token never makes a person the caller, so it can neither decide nor change a workspace.
-- - What belongs to another workspace answers as if it did not exist.
-- - A settings token makes no person the caller either. It gets in only where a function names the role 'settings'.
-- - A workspace that requires single sign-on lets a member in only with a recent one.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.namesakes(p_handle text)
returns setof agents.lensers language sql stable as $$
    select * from agents.lensers where lower(handle collate "C") = lower(p_handle collate "C")
$$;

-- The person with this handle in any case, or null. Under a Turkish locale, schema 3 let in both IAN and ian.
create or replace function agents.find_person(p_handle text)
returns uuid language plpgsql as $$
declare
    v_ids uuid[] := array(select id from agents.namesakes(p_handle));
begin
    if cardinality(v_ids) > 1 then
        v_ids := array(select id from agents.lensers where handle = p_handle);
        if v_ids = '{}' then
            perform agents.refuse_value(format('handle "%s" fits several people: give it in its exact case', p_handle));
        end if;
    end if;
    return v_ids[1];
end
$$;

-- Finds the live token with this hash, and makes its person the caller until the transaction ends.
-- `p_as` is 'human', 'agent', 'anyone' (either of those), or 'settings' (those two and a settings token). A sign-in
-- link is good only for `agents_api.sign_in`.
create or replace function agents.authenticate(p_token bytea, p_as text)
returns agents.tokens language plpgsql as $$
declare
    v_token agents.tokens;
begin
    select * into v_token from agents.tokens where hash = p_token;
    if not found or v_token.kind = 'link' or not agents.token_is_live(v_token) then
        perform agents.refuse(401, 'unauthorized', 'the token is unknown, expired or revoked');
    elsif v_token.kind = 'settings' and p_as <> 'settings' then
        perform agents.refuse(403, 'forbidden', 'a settings token can only read, test and apply settings');
    elsif p_as = 'human' and v_token.kind = 'agent' then
        perform agents.refuse(403, 'forbidden', 'this call needs a person''s token, not an agent''s');
    elsif p_as = 'agent' and v_token.kind <> 'agent' then
        perform agents.refuse(403, 'forbidden', 'this call needs an agent''s token, not a person''s');
    end if;
    if v_token.kind = 'agent' then
        perform set_config('app.lenser_id', '', true);
    elsif v_token.kind = 'settings' then
        perform set_config('app.lenser_id', '', true), set_config('app.settings_token_id', v_token.id::text, true);
    else
        perform agents.act_as(v_token.lenser_id, v_token.vouched_at);
    end if;
    return v_token;
end
$$;

-- Makes a person the caller. `p_vouched_at` is when the provider signed them in, or null if it did not.
create or replace function agents.act_as(p_lenser_id uuid, p_vouched_at timestamptz)
returns void language plpgsql as $$
begin
    perform set_config('app.lenser_id', p_lenser_id::text, true), set_config(
        'app.seconds_since_sso', coalesce(date_part('epoch', now() - p_vouched_at)::text, 'Infinity'), true);
end
$$;

create or replace function agents.token_is_live(p_token agents.tokens)
returns boolean language plpgsql stable as $$
begin
    if p_token.revoked_at is not null or p_token.expires_at <= now() then
        return false;
    elsif p_token.parent_id is null then
        return true;
    end if;
    return exists (select from agents.tokens where id = p_token.parent_id and revoked_at is null);
end
$$;

-- The person who is calling. Null for an agent, the worker and the operator.
create or replace function agents.current_lenser_id()
returns uuid language sql stable as $$
    select nullif(current_setting('app.lenser_id', true), '')::uuid
$$;

-- Whether the caller's sign-in is good for a workspace with these `sso_hours`. Whoever names the caller in SQL has
-- shown a database password instead, and is let in.
create or replace function agents.is_admitted(p_sso_hours integer)
returns boolean language sql stable as $$
    select (nullif(current_setting('app.seconds_since_sso', true), '')::float8 > p_sso_hours * 3600) is not true
$$;

create or replace function agents.refuse_without_sso(p_workspace agents.ai_lensers)
returns void language sql as $$
    select agents.refuse(403, 'sso_required', format(
        'the workspace %s requires a single sign-on of the last %s: sign in through the provider, '
        'in the inbox or with `lf login --sso`',
        p_workspace.handle, case p_workspace.sso_hours when 1 then 'hour' else p_workspace.sso_hours || ' hours' end))
$$;

-- Refuses a caller who may not be in this workspace. To a stranger, `p_what` is missing.
create or replace function agents.check_member(p_ai_lenser_id uuid, p_what text)
returns void language plpgsql stable as $$
declare
    v_workspace agents.ai_lensers;
begin
    select w.* into v_workspace from agents.ownerships o join agents.ai_lensers w on w.id = o.ai_lenser_id
    where o.lenser_id = agents.current_lenser_id() and o.ai_lenser_id = p_ai_lenser_id;
    if not found then
        perform agents.refuse_missing(p_what);
    elsif v_workspace.sso_hours is not null then
        perform agents.refuse_without_sso(v_workspace) where not agents.is_admitted(v_workspace.sso_hours);
    end if;
end
$$;

-- The caller's workspaces that let them in. If there are only others, an empty list would mislead, so it refuses.
create or replace function agents.open_workspaces()
returns uuid[] language plpgsql stable set plan_cache_mode = auto as $$
declare
    v_ids uuid[];
    v_any_id uuid;
begin
    select array_agg(w.id) filter (where agents.is_admitted(w.sso_hours)), (array_agg(w.id))[1] into v_ids, v_any_id
    from agents.ownerships o join agents.ai_lensers w on w.id = o.ai_lenser_id
    where o.lenser_id = agents.current_lenser_id();
    if v_ids is null and v_any_id is not null then
        perform agents.check_member(v_any_id, 'the workspace');
    end if;
    return v_ids;
end
$$;

-- The workspace's lock. Asks, decisions and claims hold it in shared mode, and an owner's change holds it exclusively.
-- So the policy, the members and the groups cannot change between the moment when a call reads them and its commit.
-- Guarded by `a_vote_that_races_its_voters_removal_never_counts_afterwards`.
--
-- A pause and a revocation take only the brakes' lock. An owner's change therefore takes that lock too, or a member
-- could pause or revoke while their own removal was being committed. Guarded by
-- `an_owner_who_is_being_removed_can_neither_pause_nor_revoke`.
create or replace function agents.lock_workspace(p_ai_lenser_id uuid, p_exclusive boolean)
returns void language plpgsql as $$
begin
    if p_exclusive then
        perform pg_advisory_xact_lock(uuid_hash_extended(p_ai_lenser_id, 0));
        perform agents.lock_brakes(p_ai_lenser_id, p_exclusive => true);
    else
        perform pg_advisory_xact_lock_shared(uuid_hash_extended(p_ai_lenser_id, 0));
    end if;
end
$$;

-- The brakes' lock, which a pause or the revocation of a token holds exclusively. They cannot use the workspace's lock,
-- because an ask holds that from start to end, which can be seconds under the frozen evaluator, and stopping an agent
-- must not wait for the agent. Asks and claims take this lock in shared mode, after all their others: see
-- `agents.pass_brakes`. Guarded by
-- `a_pause_does_not_wait_for_calls_that_are_being_judged_and_none_of_them_starts_a_run`.
create or replace function agents.lock_brakes(p_ai_lenser_id uuid, p_exclusive boolean)
returns void language sql as $$
    select case when p_exclusive
        then pg_advisory_xact_lock(uuid_hash_extended(p_ai_lenser_id, 1))
        else pg_advisory_xact_lock_shared(uuid_hash_extended(p_ai_lenser_id, 1))
    end
$$;

-- Takes the workspace's lock in shared mode for an agent's call, and refuses the agent if it was revoked meanwhile.
create or replace function agents.lock_as_agent(p_agent agents.tokens)
returns void language plpgsql as $$
begin
    perform agents.lock_workspace(p_agent.ai_lenser_id, p_exclusive => false);
    perform agents.check_not_revoked(p_agent);
end
$$;

-- Reads an agent's token again after a lock. The token was checked before the wait for that lock, and whoever held the
-- lock may have revoked it. Guarded by `an_ask_that_races_its_tokens_revocation_leaves_nothing_waiting`.
create or replace function agents.check_not_revoked(p_agent agents.tokens)
returns void language plpgsql as $$
begin
    if (select revoked_at from agents.tokens where id = p_agent.id) is not null then
        perform agents.authenticate(p_agent.hash, 'agent');
    end if;
end
$$;

-- Refuses a field that names someone who is not a member.
create or replace function agents.check_members(p_ai_lenser_id uuid, p_field text, p_lenser_ids uuid[])
returns void language plpgsql as $$
begin
    perform agents.refuse_missing(format('the member %s in %s', id, p_field))
    from unnest(p_lenser_ids) as given (id)
    where given.id is not null
      and not exists (select from agents.ownerships where ai_lenser_id = p_ai_lenser_id and lenser_id = given.id);
end
$$;

-- The caller: who is behind a token, and what they may reach.
--
-- A function of `agents_api` starts here, with the hash of the caller's token.
-- - An agent's token never makes a person the caller, so it can neither decide nor change a workspace.
-- - What belongs to another workspace answers as if it did not exist.


-- Internal ----------------------------------------------------------------------------------------------------

-- Finds the live token with this hash, and makes its person the caller until the transaction ends.
-- `p_as` is 'human', 'agent' or 'anyone'. A sign-in link is good only for `agents_api.sign_in`.
create or replace function agents.authenticate(p_token bytea, p_as text)
returns agents.tokens language plpgsql as $$
declare
    v_token agents.tokens;
begin
    select * into v_token from agents.tokens where hash = p_token;
    if not found or v_token.kind = 'link' or not agents.token_is_live(v_token) then
        perform agents.refuse(401, 'unauthorized', 'the token is unknown, expired or revoked');
    elsif p_as = 'human' and v_token.kind = 'agent' then
        perform agents.refuse(403, 'forbidden', 'this call needs a person''s token, not an agent''s');
    elsif p_as = 'agent' and v_token.kind <> 'agent' then
        perform agents.refuse(403, 'forbidden', 'this call needs an agent''s token, not a person''s');
    end if;
    perform set_config('app.lenser_id', coalesce(v_token.lenser_id::text, ''), true);
    return v_token;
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

-- Lets in an owner or a co-owner, to read.
create or replace function agents.enter_as_member(p_token bytea, p_ai_lenser_id uuid)
returns void language plpgsql as $$
begin
    perform agents.authenticate(p_token, 'human');
    if not agents.can_manage_ai_lenser(p_ai_lenser_id) then
        perform agents.refuse_missing('the workspace');
    end if;
end
$$;

-- Lets in an owner, to change the workspace.
create or replace function agents.enter_as_owner(p_token bytea, p_ai_lenser_id uuid)
returns void language plpgsql as $$
begin
    -- A stranger is turned away before the lock. The role is read after it, when it cannot change.
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    perform agents.lock_workspace(p_ai_lenser_id, p_exclusive => true);
    perform from agents.ownerships
    where lenser_id = agents.current_lenser_id() and ai_lenser_id = p_ai_lenser_id and role = 'owner';
    if not found then
        perform agents.refuse(403, 'forbidden', 'only an owner of the workspace may do this');
    end if;
end
$$;

-- Asking, deciding and claiming share this lock. An owner's change takes it alone, and so is wholly before or
-- wholly after each of them.
create or replace function agents.lock_workspace(p_ai_lenser_id uuid, p_exclusive boolean)
returns void language sql as $$
    select case when p_exclusive
        then pg_advisory_xact_lock(uuid_hash_extended(p_ai_lenser_id, 0))
        else pg_advisory_xact_lock_shared(uuid_hash_extended(p_ai_lenser_id, 0))
    end
$$;

-- Takes the workspace's lock for an agent. Its token is read again, since a revocation may have been waited for.
create or replace function agents.lock_as_agent(p_agent agents.tokens)
returns void language plpgsql as $$
begin
    perform agents.lock_workspace(p_agent.ai_lenser_id, p_exclusive => false);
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

-- The request with this id, if the token may see it. A bound token sees only its own assignment's.
create or replace function agents.visible_request(p_caller agents.tokens, p_id uuid)
returns agents.team_runs language plpgsql stable as $$
declare
    v_run agents.team_runs;
    v_visible boolean;
begin
    select * into v_run from agents.team_runs where id = p_id;
    if p_caller.kind = 'agent' then
        v_visible := v_run.ai_lenser_id = p_caller.ai_lenser_id
            and (p_caller.workflow_assignment_id is null
                 or p_caller.workflow_assignment_id = v_run.workflow_assignment_id);
    else
        v_visible := agents.can_manage_ai_lenser(v_run.ai_lenser_id);
    end if;
    if v_visible is not true then
        perform agents.refuse_missing('the approval');
    end if;
    return v_run;
end
$$;


-- The reader role may use -------------------------------------------------------------------------------------

-- Whether the caller, `app.lenser_id`, is an owner or co-owner of the workspace.
create or replace function agents.can_manage_ai_lenser(p_ai_lenser_id uuid)
returns boolean language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
    return exists (
        select from agents.ownerships
        where lenser_id = agents.current_lenser_id() and ai_lenser_id = p_ai_lenser_id);
end
$$;

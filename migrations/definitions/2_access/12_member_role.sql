-- Members' roles: who is let in to do what.
--
--   owner      sees everything, decides, pauses, and changes the workspace
--   co_owner   sees everything, decides, and pauses
--   auditor    sees everything
--   approver   sees and decides only what is within their reach, and makes agent tokens for themselves
--
-- A settings token is let in as if it had the role 'settings'. A role is read anew by each call, so a change takes
-- effect at once. Guarded by `every_route_lets_in_exactly_the_callers_of_its_row`.


-- Internal ----------------------------------------------------------------------------------------------------

-- Null for someone who is not a member.
create or replace function agents.role_of(p_ai_lenser_id uuid, p_lenser_id uuid)
returns text language plpgsql stable as $$
begin
    return (select role from agents.ownerships where lenser_id = p_lenser_id and ai_lenser_id = p_ai_lenser_id);
end
$$;

create or replace function agents.caller_role(p_ai_lenser_id uuid)
returns text language sql stable as $$
    select agents.role_of(p_ai_lenser_id, agents.current_lenser_id())
$$;

-- Whether it is one of the two roles that may decide any request.
create or replace function agents.manages(p_role text)
returns boolean language sql immutable as $$
    select (p_role in ('owner', 'co_owner')) is true
$$;

-- Released clients refuse a role that they do not know, so a field called `role` holds this, and `effective_role` the
-- real one.
create or replace function agents.released_role(p_role text)
returns text language sql immutable as $$
    select case when p_role in ('auditor', 'approver') then 'co_owner' else p_role end
$$;

create or replace function agents.refuse_role(p_role text, p_roles text[])
returns void language sql as $$
    select agents.refuse(403, 'forbidden', case
        when p_role in ('auditor', 'approver') then format('an %s may not do this: ask an owner', p_role)
        else 'only an owner of the workspace may do this' end)
    where (p_role = any (p_roles)) is not true
$$;

-- Lets in a caller who has one of these roles, and returns theirs.
create or replace function agents.enter(p_token bytea, p_ai_lenser_id uuid, p_roles text[])
returns text language plpgsql as $$
declare
    v_token agents.tokens := agents.authenticate(
        p_token, case when 'settings' = any (p_roles) then 'settings' else 'human' end);
    v_role text;
begin
    if v_token.kind = 'settings' then
        perform agents.refuse_missing('the workspace') where v_token.ai_lenser_id <> p_ai_lenser_id;
        return 'settings';
    end if;
    -- This turns away an agent's token, which 'settings' lets through.
    perform agents.authenticate(p_token, 'human') where v_token.kind = 'agent';
    perform agents.check_member(p_ai_lenser_id, 'the workspace');
    v_role := agents.caller_role(p_ai_lenser_id);
    perform agents.refuse_role(v_role, p_roles);
    return v_role;
end
$$;

-- Checks a caller's role and token again, after a wait for the workspace's lock or the brakes' lock. A change of roles
-- takes both, so the answer then holds until the commit. Guarded by `two_owners_cannot_remove_each_other` and
-- `an_owner_who_is_being_removed_can_neither_pause_nor_revoke`.
create or replace function agents.enter_again(p_token bytea, p_ai_lenser_id uuid, p_roles text[])
returns text language plpgsql as $$
begin
    perform agents.refuse_role(agents.caller_role(p_ai_lenser_id), p_roles)
    where agents.current_lenser_id() is not null;
    return agents.enter(p_token, p_ai_lenser_id, p_roles);
end
$$;

-- Lets in such a caller to change the workspace. The role is checked before the lock too, so that nobody else can hold
-- up the workspace by queueing for it.
create or replace function agents.enter_to_change(p_token bytea, p_ai_lenser_id uuid, p_roles text[])
returns text language plpgsql as $$
begin
    perform agents.enter(p_token, p_ai_lenser_id, p_roles);
    perform agents.lock_workspace(p_ai_lenser_id, p_exclusive => true);
    return agents.enter_again(p_token, p_ai_lenser_id, p_roles);
end
$$;

-- Lets in every member. The function must then show an approver no more than they may see.
create or replace function agents.enter_as_member(p_token bytea, p_ai_lenser_id uuid)
returns void language sql as $$
    select agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner,auditor,approver}')
$$;

create or replace function agents.enter_as_owner(p_token bytea, p_ai_lenser_id uuid)
returns void language sql as $$
    select agents.enter_to_change(p_token, p_ai_lenser_id, '{owner}')
$$;

-- Lets in whoever may see all of the workspace's record.
create or replace function agents.enter_as_auditor(p_token bytea, p_ai_lenser_id uuid)
returns void language sql as $$
    select agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner,auditor}')
$$;

-- Lets in whoever may read the settings and try a draft.
create or replace function agents.enter_to_read_settings(p_token bytea, p_ai_lenser_id uuid)
returns void language sql as $$
    select agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner,auditor,settings}')
$$;

-- Lets in whoever may change what a settings file holds.
create or replace function agents.enter_to_change_settings(p_token bytea, p_ai_lenser_id uuid)
returns void language sql as $$
    select agents.enter_to_change(p_token, p_ai_lenser_id, '{owner,settings}')
$$;


-- The reader role may use -------------------------------------------------------------------------------------

-- Whether the caller, `app.lenser_id`, is an owner or co-owner of the workspace.
create or replace function agents.can_manage_ai_lenser(p_ai_lenser_id uuid)
returns boolean language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
    return agents.manages(agents.caller_role(p_ai_lenser_id));
end
$$;

create or replace function agents.is_auditor(p_ai_lenser_id uuid)
returns boolean language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
    return agents.caller_role(p_ai_lenser_id) is not distinct from 'auditor';
end
$$;

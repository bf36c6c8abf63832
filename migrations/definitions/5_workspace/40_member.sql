-- Members: the people of a workspace, and how they join and leave.
--
-- A workspace keeps at least one owner, and enough members for each quorum. Whoever leaves takes their open
-- invitations, their standing approvals, their tokens, their places in groups and their votes with them.


-- The api role may call ---------------------------------------------------------------------------------------

-- The answer holds the only copy of the code. With `p_handle`, only the person of that handle can accept it.
create or replace function agents_api.create_invitation(p_token bytea, p_ai_lenser_id uuid, p_role text, p_handle text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_code text := 'lf_invite_' || encode(agents.random_bytes(), 'hex');
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_handle(p_handle) where p_handle is not null;
    insert into agents.invitations (ai_lenser_id, role, handle, code_hash, invited_by, expires_at)
    values (p_ai_lenser_id, p_role, p_handle, sha256(convert_to(v_code, 'UTF8')), agents.current_lenser_id(),
            now() + interval '7 days')
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'invitation', v_id, 'created') || jsonb_build_object('code', v_code);
end
$$;

-- As 0.1.0 and 0.2.0 call it.
create or replace function agents_api.create_invitation(p_token bytea, p_ai_lenser_id uuid, p_role text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.create_invitation(p_token, p_ai_lenser_id, p_role, null)
$$;

create or replace function agents_api.revoke_invitation(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    update agents.invitations set revoked_at = coalesce(revoked_at, now())
    where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'invitation', p_id, 'revoked');
end
$$;

-- Joins a workspace as the person whose token is given, or else as a new person called `p_handle`.
create or replace function agents_api.accept_invitation(p_token bytea, p_code bytea, p_handle text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_invitation agents.invitations;
    v_lenser_id uuid;
    v_minted jsonb;
begin
    if (p_token is null) = (p_handle is null) then
        perform agents.refuse_value('give either a handle, to join as a new person, or your token, but not both');
    elsif p_token is not null then
        v_lenser_id := (agents.authenticate(p_token, 'human')).lenser_id;
    end if;

    v_invitation := agents.open_invitation(p_code);
    if v_lenser_id is null then
        v_lenser_id := agents.create_person(p_handle);
        v_minted := agents.mint_token('human', 'invitation', p_lenser_id => v_lenser_id);
        perform agents.act_as(v_lenser_id, null);
    end if;
    return agents.take_invitation(v_invitation) || jsonb_build_object('token', v_minted -> 'token');
end
$$;

create or replace function agents_api.update_member(p_token bytea, p_ai_lenser_id uuid, p_lenser_id uuid, p_role text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_was text;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_was := agents.role_of(p_ai_lenser_id, p_lenser_id);
    if p_role <> v_was then
        perform agents.end_ownership(p_ai_lenser_id, p_lenser_id) where p_role <> 'owner';
        update agents.ownerships set role = p_role where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;
        perform agents.narrow_member(p_ai_lenser_id, p_lenser_id, v_was) where not agents.manages(p_role);
    end if;
    return agents.log_change(p_ai_lenser_id, 'member', p_lenser_id, 'updated');
end
$$;

create or replace function agents_api.remove_member(p_token bytea, p_ai_lenser_id uuid, p_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
    v_has_narrow_roles boolean;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, 'member', p_lenser_id, 'removed');
    perform agents.end_ownership(p_ai_lenser_id, p_lenser_id);

    -- Up to 0.2.0 an owner's agent tokens outlived their removal, and running agents may depend on that. So it stays
    -- that way in a workspace that has only the roles of that release.
    v_has_narrow_roles := exists (
        select from agents.ownerships where ai_lenser_id = p_ai_lenser_id and not agents.manages(role));
    perform agents.revoke_token(p_ai_lenser_id, 'agent token', id) from agents.tokens_made_by(p_ai_lenser_id, p_lenser_id)
    where kind = 'agent' and (v_has_narrow_roles or asks_as is not null);

    perform agents.end_votes_and_groups(p_ai_lenser_id, p_lenser_id);
    delete from agents.ownerships where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;
    perform agents.check_quorum(p_ai_lenser_id, null) where agents.manages(v_item ->> 'effective_role');
    return v_item;
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The open invitation with this code. It is read after its workspace is locked, so that of two people who use the same
-- code at once, the second finds it used.
create or replace function agents.open_invitation(p_code bytea)
returns agents.invitations language plpgsql as $$
declare
    v_invitation agents.invitations;
begin
    perform agents.lock_workspace(ai_lenser_id, p_exclusive => true) from agents.invitations where code_hash = p_code;
    select i.* into v_invitation from agents.invitations i join agents.invitations_v v using (id)
    where i.code_hash = p_code and v.status = 'open';
    if not found then
        perform agents.refuse(404, 'not_found',
            'the code is unknown, used, revoked or expired: ask an owner for a new one');
    end if;
    return v_invitation;
end
$$;

-- Makes the caller a member, if the workspace would then let them in.
create or replace function agents.take_invitation(p_invitation agents.invitations)
returns jsonb language plpgsql as $$
declare
    v_lenser_id uuid := agents.current_lenser_id();
    v_joined jsonb;
begin
    if p_invitation.handle is not null and v_lenser_id is distinct from agents.find_person(p_invitation.handle) then
        perform agents.refuse(403, 'forbidden', format('this invitation is for the handle "%s"', p_invitation.handle));
    end if;
    insert into agents.ownerships (ai_lenser_id, lenser_id, role)
    values (p_invitation.ai_lenser_id, v_lenser_id, p_invitation.role) on conflict do nothing;
    if not found then
        perform agents.refuse(409, 'already_member', 'you are already a member of this workspace');
    end if;
    perform agents.check_member(p_invitation.ai_lenser_id, 'the workspace');
    update agents.invitations set accepted_by = v_lenser_id where id = p_invitation.id;
    v_joined := agents.log_change(p_invitation.ai_lenser_id, 'member', v_lenser_id, 'joined');
    perform agents.join_expecting_groups(p_invitation) where p_invitation.role <> 'auditor';
    return v_joined || jsonb_build_object(
        'ai_lenser_handle', (select handle from agents.ai_lensers where id = p_invitation.ai_lenser_id));
end
$$;

-- Puts the caller, who has just joined, into the groups that expect their handle. A newcomer can choose any free
-- handle, so this holds only if an owner invited that very handle, or the person had it before the group expected it.
-- Guarded by `choosing_an_expected_handle_gets_nobody_into_a_group`.
create or replace function agents.join_expecting_groups(p_invitation agents.invitations)
returns void language plpgsql as $$
declare
    v_group_id uuid;
begin
    for v_group_id in
        select e.group_id from agents.expected_members e, agents.lensers me
        where e.ai_lenser_id = p_invitation.ai_lenser_id and me.id = agents.current_lenser_id()
          and lower(e.handle collate "C") = lower(me.handle collate "C")
          and (p_invitation.handle is not null or me.created_at < e.created_at)
    loop
        perform agents.add_group_members(
            p_invitation.ai_lenser_id, v_group_id, 'members', array[agents.current_lenser_id()], clock_timestamp());
        perform agents.log_change(p_invitation.ai_lenser_id, 'group', v_group_id, 'updated');
    end loop;
end
$$;

-- Handles are ASCII, so that nobody can pose as another person with look-alike letters.
create or replace function agents.check_handle(p_handle text)
returns void language sql as $$
    select agents.refuse_value('handle must be up to 64 ASCII letters and digits, joined by single spaces or . _ @ + -')
    where coalesce(p_handle, '') !~ '^[A-Za-z0-9]+([ ._@+-][A-Za-z0-9]+)*$' or length(p_handle) > 64
$$;

create or replace function agents.create_person(p_handle text)
returns uuid language plpgsql as $$
declare
    v_id uuid;
begin
    perform agents.check_handle(p_handle);
    -- The unique index is not enough: it follows the locale, and under a Turkish one I is not i.
    perform pg_advisory_xact_lock(hashtextextended('handle ' || lower(p_handle collate "C"), 0));
    insert into agents.lensers (handle) select p_handle where not exists (select from agents.namesakes(p_handle))
    returning id into v_id;
    if not found then
        perform agents.refuse(409, 'handle_taken', format(
            'handle "%s" is taken: choose another, or join with your token if it is yours', p_handle));
    end if;
    return v_id;
end
$$;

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

create or replace function agents.tokens_made_by(p_ai_lenser_id uuid, p_lenser_id uuid)
returns setof agents.tokens language sql stable as $$
    select * from agents.tokens where ai_lenser_id = p_ai_lenser_id and created_by = p_lenser_id and revoked_at is null
$$;

-- Revokes the invitations, the settings tokens and the standing approvals that a member gave, and refuses if they are
-- the last owner. The caller holds the workspace's lock exclusively, or two owners who remove each other at once would
-- each see the other as the one who remains. Guarded by `two_owners_cannot_remove_each_other`.
create or replace function agents.end_ownership(p_ai_lenser_id uuid, p_lenser_id uuid)
returns void language plpgsql as $$
begin
    perform from agents.ownerships where ai_lenser_id = p_ai_lenser_id and role = 'owner' and lenser_id <> p_lenser_id;
    if not found then
        perform agents.refuse(409, 'last_owner', 'a workspace needs an owner: make someone else one first');
    end if;
    update agents.invitations set revoked_at = now()
    where ai_lenser_id = p_ai_lenser_id and invited_by = p_lenser_id and revoked_at is null and accepted_by is null;
    perform agents.revoke_token(p_ai_lenser_id, 'settings token', id)
    from agents.tokens_made_by(p_ai_lenser_id, p_lenser_id) where kind = 'settings';
    perform agents.revoke_grants(p_ai_lenser_id, array(
        select g.id from agents.standing_approvals g
        where g.ai_lenser_id = p_ai_lenser_id and g.granted_by = p_lenser_id and g.revoked_at is null));
end
$$;

-- For someone who will decide nothing any more.
create or replace function agents.end_votes_and_groups(p_ai_lenser_id uuid, p_lenser_id uuid)
returns void language plpgsql as $$
declare
    v_group_ids uuid[] := agents.groups_of(p_ai_lenser_id, array[p_lenser_id]);
begin
    delete from agents.group_members where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;
    delete from agents.deputies where ai_lenser_id = p_ai_lenser_id and p_lenser_id in (lenser_id, deputy_id);
    perform agents.check_quorum(p_ai_lenser_id, id) from unnest(v_group_ids) as id;
    perform agents.void_votes(p_ai_lenser_id, array[p_lenser_id], null);
end
$$;

-- Takes from someone who has just become an auditor or an approver whatever that role could not have had.
create or replace function agents.narrow_member(p_ai_lenser_id uuid, p_lenser_id uuid, p_was text)
returns void language plpgsql as $$
declare
    v_is_auditor boolean := agents.role_of(p_ai_lenser_id, p_lenser_id) = 'auditor';
begin
    perform agents.check_quorum(p_ai_lenser_id, null) where agents.manages(p_was);
    perform agents.revoke_token(p_ai_lenser_id, 'agent token', id) from agents.tokens_made_by(p_ai_lenser_id, p_lenser_id)
    where v_is_auditor or on_behalf_of is distinct from p_lenser_id;
    perform agents.confine_tokens(p_ai_lenser_id, p_lenser_id);
    if v_is_auditor then
        perform agents.end_votes_and_groups(p_ai_lenser_id, p_lenser_id);
        return;
    end if;

    perform agents.void_each(array(
        select v from agents.pending_votes(p_ai_lenser_id, array[p_lenser_id]) v
        join agents.team_runs r on r.id = v.team_run_id
        where coalesce(v.in_place_of, v.lenser_id) = p_lenser_id and not exists (
            select from agents.eligible_approvers(agents.proposal_for(r, v.inputs_digest)) a
            where a.lenser_id = p_lenser_id)));
    update agents.votes set is_owners = false
    where lenser_id = p_lenser_id
      and team_run_id in (select team_run_id from agents.pending_votes(p_ai_lenser_id, array[p_lenser_id]));
end
$$;

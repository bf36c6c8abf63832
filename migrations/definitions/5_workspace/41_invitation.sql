-- Invitations: how people join a workspace. Each works once, within 7 days.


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
    if p_invitation.role = 'auditor' then
        perform agents.end_votes_and_groups(p_invitation.ai_lenser_id, v_lenser_id);
    else
        perform agents.join_expecting_groups(p_invitation);
    end if;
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

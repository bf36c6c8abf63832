-- Joins a workspace as the person whose token is given, or else as a new person called `p_handle`.
create or replace function agents_api.accept_invitation(p_token bytea, p_code bytea, p_handle text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_invitation agents.invitations_v;
    v_lenser_id uuid;
    v_minted jsonb;
begin
    if (p_token is null) = (p_handle is null) then
        perform agents.refuse_value('give either a handle, to join as a new person, or your token, but not both');
    elsif p_token is not null then
        v_lenser_id := (agents.authenticate(p_token, 'human')).lenser_id;
    end if;

    perform agents.lock_workspace(ai_lenser_id, p_exclusive => true) from agents.invitations where code_hash = p_code;
    select v.* into v_invitation from agents.invitations i join agents.invitations_v v using (id) where i.code_hash = p_code;
    if v_invitation.status is distinct from 'open' then
        perform agents.refuse(404, 'not_found', 'the code is unknown, used, revoked or expired: ask an owner for a new one');
    end if;

    if v_lenser_id is null then
        v_lenser_id := agents.create_person(p_handle);
        v_minted := agents.mint_token('human', 'invitation', p_lenser_id => v_lenser_id);
        perform set_config('app.lenser_id', v_lenser_id::text, true);
    elsif agents.can_manage_ai_lenser(v_invitation.ai_lenser_id) then
        perform agents.refuse(409, 'already_member', 'you are already a member of this workspace');
    end if;

    insert into agents.ownerships (ai_lenser_id, lenser_id, role) values (v_invitation.ai_lenser_id, v_lenser_id, v_invitation.role);
    update agents.invitations set accepted_by = v_lenser_id where id = v_invitation.id;
    return agents.log_change(v_invitation.ai_lenser_id, 'member', v_lenser_id, 'joined') || jsonb_build_object(
        'token', v_minted -> 'token',
        'ai_lenser_handle', (select handle from agents.ai_lensers where id = v_invitation.ai_lenser_id));
end
$$;

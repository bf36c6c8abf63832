-- Makes a workspace with its first owner and first agent token. An owner whose handle exists is that
-- same person, and gets one more token.
create or replace function agents_admin.create_workspace(p_handle text, p_owner text)
returns jsonb language plpgsql as $$
declare
    v_owner_id uuid := (select id from agents.lensers where lower(handle) = lower(p_owner));
    v_id uuid;
begin
    if p_handle !~ '^[a-z0-9][a-z0-9_-]{0,63}$' then
        perform agents.refuse_value('handle must be 1 to 64 lower-case letters, digits, - or _, and start with a letter or digit');
    end if;
    insert into agents.ai_lensers (handle) values (p_handle) on conflict do nothing returning id into v_id;
    if not found then
        perform agents.refuse(409, 'handle_taken', format('a workspace called "%s" exists already', p_handle));
    end if;

    v_owner_id := coalesce(v_owner_id, agents.create_person(p_owner));
    insert into agents.ownerships (ai_lenser_id, lenser_id, role) values (v_id, v_owner_id, 'owner');
    insert into agents.policies (ai_lenser_id) values (v_id);
    perform agents.log_action(v_id, 'workspace_created', jsonb_build_object('handle', p_handle, 'owner_id', v_owner_id));
    return jsonb_build_object(
        'ai_lenser_id', v_id, 'handle', p_handle, 'owner_id', v_owner_id,
        'owner_token', agents.mint_token('human', 'lf admin', p_lenser_id => v_owner_id) -> 'token',
        'agent_token', agents.mint_token('agent', 'agent', p_ai_lenser_id => v_id) -> 'token');
end
$$;

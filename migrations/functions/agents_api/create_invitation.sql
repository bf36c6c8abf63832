create or replace function agents_api.create_invitation(p_token bytea, p_ai_lenser_id uuid, p_role text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_code text := 'lf_invite_' || encode(agents.random_bytes(), 'hex');
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    insert into agents.invitations (ai_lenser_id, role, code_hash, invited_by, expires_at)
    values (p_ai_lenser_id, p_role, sha256(convert_to(v_code, 'UTF8')), agents.current_lenser_id(), now() + interval '7 days')
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'invitation', v_id, 'created') || jsonb_build_object('code', v_code);
end
$$;

-- A new token for a person who lost theirs. Each of their workspaces is told.
create or replace function agents_admin.create_token(p_handle text, p_revoke_others boolean)
returns jsonb language plpgsql as $$
declare
    v_lenser_id uuid := (select id from agents.lensers where lower(handle) = lower(p_handle));
begin
    if v_lenser_id is null then
        perform agents.refuse_missing(format('a person called "%s"', p_handle));
    end if;
    update agents.tokens set revoked_at = now() where p_revoke_others and lenser_id = v_lenser_id and revoked_at is null;
    perform agents.log_action(ai_lenser_id, 'personal_token_created',
        jsonb_build_object('lenser_id', v_lenser_id, 'others_revoked', p_revoke_others))
    from agents.ownerships where lenser_id = v_lenser_id;
    return agents.mint_token('human', 'lf admin', p_lenser_id => v_lenser_id) -> 'token';
end
$$;

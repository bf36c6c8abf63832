create or replace function agents.enter_as_member(p_token bytea, p_ai_lenser_id uuid)
returns void language plpgsql as $$
begin
    perform agents.authenticate(p_token, 'human');
    if not agents.can_manage_ai_lenser(p_ai_lenser_id) then
        perform agents.refuse_missing('the workspace');
    end if;
end
$$;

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

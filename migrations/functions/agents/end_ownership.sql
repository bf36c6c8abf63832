-- Ends what a person set going as an owner. The caller holds the workspace's lock.
create or replace function agents.end_ownership(p_ai_lenser_id uuid, p_lenser_id uuid)
returns void language plpgsql as $$
begin
    perform from agents.ownerships where ai_lenser_id = p_ai_lenser_id and role = 'owner' and lenser_id <> p_lenser_id;
    if not found then
        perform agents.refuse(409, 'last_owner', 'a workspace needs an owner: make someone else one first');
    end if;
    update agents.invitations set revoked_at = now()
    where ai_lenser_id = p_ai_lenser_id and invited_by = p_lenser_id and revoked_at is null and accepted_by is null;
    perform agents.revoke_grants(p_ai_lenser_id, array(
        select g.id from agents.standing_approvals g
        where g.ai_lenser_id = p_ai_lenser_id and g.granted_by = p_lenser_id and g.revoked_at is null));
end
$$;

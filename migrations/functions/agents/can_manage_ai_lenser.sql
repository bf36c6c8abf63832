-- Whether the caller, `app.lenser_id`, is an owner or co-owner of the workspace.
create or replace function agents.can_manage_ai_lenser(p_ai_lenser_id uuid)
returns boolean language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
    return exists (
        select from agents.ownerships
        where lenser_id = agents.current_lenser_id() and ai_lenser_id = p_ai_lenser_id);
end
$$;

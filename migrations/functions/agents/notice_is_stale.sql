-- Whether a retry would tell a person to act on something that is over.
create or replace function agents.notice_is_stale(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns boolean language plpgsql stable as $$
begin
    if p_delivery.event = 'email_confirmation' then
        return p_endpoint.confirmed;
    elsif p_delivery.event <> 'approval_pending' or p_endpoint.kind not in ('slack', 'email') then
        return false;
    end if;
    return exists (select from agents.delivery_attempts where delivery_id = p_delivery.id)
        and (select approval_status <> 'pending' from agents.approvals_v where id = p_delivery.team_run_id);
end
$$;

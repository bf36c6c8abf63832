-- Revokes standing approvals, and withdraws the runs that they approved and nobody has claimed. The
-- caller holds the workspace's lock, so no new use can slip in.
create or replace function agents.revoke_grants(p_ai_lenser_id uuid, p_ids uuid[])
returns void language plpgsql as $$
declare
    v_run agents.team_runs;
begin
    update agents.standing_approvals set revoked_at = now() where id = any (p_ids);
    perform agents.log_change(p_ai_lenser_id, 'standing approval', id, 'revoked') from unnest(p_ids) as id;

    for v_run in
        select * from agents.team_runs where standing_approval_id = any (p_ids) and status = 'queued'
        order by workflow_run_id, id
    loop
        perform agents.lock_request(v_run);
        perform agents.withdraw(array[v_run.id], 'its standing approval was revoked',
            jsonb_build_object('withdrawn_by_lenser_id', agents.current_lenser_id()));
    end loop;
end
$$;

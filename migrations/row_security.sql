-- Row-level security is on for every table. A table without a policy shows no rows, so tokens,
-- secrets and settings stay hidden even from a role that is granted SELECT by mistake.
do $$
declare
    v_table regclass;
begin
    for v_table in
        select oid from pg_class
        where relkind = 'r' and not relrowsecurity
          and relnamespace in ('agents'::regnamespace, 'lenses'::regnamespace)
    loop
        execute format('alter table %s enable row level security', v_table);
    end loop;

    foreach v_table in array array[
        'agents.team_runs', 'agents.agent_run_events', 'agents.action_logs', 'agents.ownerships',
        'agents.policies', 'agents.workflow_assignments', 'agents.schedules',
        'agents.standing_approvals', 'lenses.workflows', 'lenses.workflow_runs'
    ] loop
        if not exists (select from pg_policy where polrelid = v_table and polname = 'members_read') then
            execute format(
                'create policy members_read on %s for select using (agents.can_manage_ai_lenser(ai_lenser_id))',
                v_table);
        end if;
    end loop;
end
$$;

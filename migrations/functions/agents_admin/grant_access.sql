-- Closes every function and table to everyone, then opens to each listed user what its role needs.
-- `lf migrate` ends with this, since Postgres opens each new function to PUBLIC.
create or replace function agents_admin.grant_access()
returns void language plpgsql as $$
declare
    v_schemas constant text := 'agents, lenses, agents_api, agents_worker, agents_admin';
    v_everyone text;
    v_user agents.database_users;
begin
    -- Supabase grants its own roles whatever is created in `public`.
    select concat_ws(', ', 'public', string_agg(quote_ident(rolname), ', ')) into v_everyone from pg_roles
    where rolname in ('anon', 'authenticated', 'service_role') or rolname in (select name from agents.database_users);

    execute format('revoke all on schema %s from %s', v_schemas, v_everyone);
    execute format('revoke all on all functions in schema %s from %s', v_schemas, v_everyone);
    execute format('revoke all on all tables in schema agents, lenses from %s', v_everyone);
    execute format('revoke all on function public.fn_decide_approval, public.fn_expire_stale_approvals from %s', v_everyone);

    for v_user in select u.* from agents.database_users u join pg_roles on rolname = u.name loop
        if v_user.role = 'reader' then
            execute format('grant usage on schema agents, lenses to %I', v_user.name);
            execute format('grant execute on function agents.can_manage_ai_lenser, agents.expires_at to %I', v_user.name);
            execute format(
                'grant select on agents.approval_requests_v, agents.team_runs, agents.agent_run_events,
                     agents.action_logs, lenses.workflows, lenses.workflow_runs to %I', v_user.name);
        else
            execute format('grant usage on schema %I to %I', 'agents_' || v_user.role, v_user.name);
            execute format('grant execute on all functions in schema %I to %I', 'agents_' || v_user.role, v_user.name);
        end if;
    end loop;
end
$$;

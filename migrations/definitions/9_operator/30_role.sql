-- Database roles: what a connection may do.
--
-- - `api` may call the functions of `agents_api`, and `worker` those of `agents_worker`. Neither reads a table.
-- - `reader` may select the queue and the audit trail, of the workspaces of the person in `app.lenser_id`. An
--   auditor gets the tables but not the view of the queue, and an approver gets nothing.
-- - Everything else is closed to everyone but the schema's owner.


-- Only the schema's owner may call ----------------------------------------------------------------------------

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
    execute format(
        'revoke all on function public.fn_decide_approval, public.fn_expire_stale_approvals from %s', v_everyone);

    for v_user in select u.* from agents.database_users u join pg_roles on rolname = u.name loop
        if v_user.role = 'reader' then
            execute format('grant usage on schema agents, lenses to %I', v_user.name);
            execute format(
                'grant execute on function agents.can_manage_ai_lenser, agents.is_auditor, agents.expires_at to %I',
                v_user.name);
            execute format(
                'grant select on agents.approval_requests_v, agents.team_runs, agents.agent_run_events,
                     agents.action_logs, agents.tool_descriptions, lenses.workflows, lenses.workflow_runs to %I',
                v_user.name);
        else
            execute format('grant usage on schema %I to %I', 'agents_' || v_user.role, v_user.name);
            execute format('grant execute on all functions in schema %I to %I', 'agents_' || v_user.role, v_user.name);
            perform agents_admin.watch_for_hang_ups(v_user.name);
        end if;
    end loop;
end
$$;

-- Has Postgres check each second that this user's client is still connected. A Lambda function cancels a statement that
-- it gives up on, but it cannot when it is killed, and a proxy may drop the cancel. The statement would then keep its
-- backend and its locks. This is only a fallback, so it is skipped where the owner may not alter roles, or the server
-- runs on Windows. Guarded by `test_a_function_that_is_killed_keeps_no_backend`.
create or replace function agents_admin.watch_for_hang_ups(p_name text)
returns void language plpgsql as $$
begin
    -- A user belongs to the whole server, so the migrations of two databases that both altered it would collide on its
    -- row. It is therefore altered only if it lacks the setting.
    if not exists (select from pg_roles where rolname = p_name and rolconfig @> '{client_connection_check_interval=1s}')
    then
        execute format('alter role %I set client_connection_check_interval = %L', p_name, '1s');
    end if;
exception when insufficient_privilege or invalid_parameter_value then
    null;
end
$$;

-- Gives a database user one of the three roles. With a password verifier it also creates the user, or
-- changes its password, which takes CREATEROLE.
create or replace function agents_admin.add_database_user(p_name text, p_role text, p_verifier text)
returns jsonb language plpgsql as $$
declare
    v_exists boolean;
begin
    -- When two transactions change the same object's privileges at once, Postgres fails one of them. `lf migrate`
    -- changes them too, so this takes the same advisory lock as that does.
    perform pg_advisory_xact_lock(hashtextextended('lf migrate', 0));
    v_exists := exists (select from pg_roles where rolname = p_name);
    if p_name !~ '^[a-z_][a-z0-9_]{0,62}$' then
        perform agents.refuse_value('the name must be up to 63 lower-case letters, digits and underscores');
    elsif p_verifier is null and not v_exists then
        perform agents.refuse_missing(format('the database user "%s"', p_name));
    elsif v_exists and pg_has_role(p_name, (select nspowner from pg_namespace where nspname = 'agents'), 'member') then
        perform agents.refuse_value(
            format('"%s" has the rights of the schema''s owner, so it cannot be restricted', p_name));
    elsif p_verifier is not null and v_exists
          and not exists (select from agents.database_users where name = p_name) then
        perform agents.refuse(409, 'user_exists', format(
            'the database user "%s" exists already: choose another name, or keep its password with `lf admin grant`',
            p_name));
    end if;

    if p_verifier is not null then
        execute format('%s role %I login password %L',
            case when v_exists then 'alter' else 'create' end, p_name, p_verifier);
    end if;
    begin
        -- A statement that its function has given up on must not run on for long.
        execute format('alter role %I set statement_timeout = %L', p_name, '25s');
        execute format('alter role %I set default_transaction_isolation = %L', p_name, 'read committed');
    exception when insufficient_privilege then
        raise warning 'have an administrator run: ALTER ROLE % SET statement_timeout = ''25s''', p_name;
    end;
    if not has_database_privilege(p_name, current_database(), 'connect') then
        execute format('grant connect on database %I to %I', current_database(), p_name);
    end if;
    insert into agents.database_users (name, role) values (p_name, p_role)
    on conflict (name) do update set role = excluded.role;
    perform agents_admin.grant_access();
    return null;
end
$$;

-- Notes where a user's password is kept, and answers what is now noted. Null leaves a part as it is.
create or replace function agents_admin.note_secret(p_name text, p_secret_arn text, p_kms_key_arn text)
returns jsonb language sql as $$
    update agents.database_users
    set secret_arn = coalesce(p_secret_arn, secret_arn),
        kms_key_arn = coalesce(p_kms_key_arn, case when (p_secret_arn <> secret_arn) is not true then kms_key_arn end)
    where name = p_name
    returning jsonb_build_object('secret_arn', secret_arn, 'kms_key_arn', kms_key_arn)
$$;


-- Row-level security ------------------------------------------------------------------------------------------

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
        'agents.standing_approvals', 'agents.tool_descriptions', 'lenses.workflows', 'lenses.workflow_runs'
    ] loop
        if not exists (select from pg_policy where polrelid = v_table and polname = 'members_read') then
            execute format(
                'create policy members_read on %s for select using (agents.can_manage_ai_lenser(ai_lenser_id))',
                v_table);
        end if;
        if not exists (select from pg_policy where polrelid = v_table and polname = 'auditors_read') then
            execute format(
                'create policy auditors_read on %s for select using (agents.is_auditor(ai_lenser_id))', v_table);
        end if;
    end loop;
end
$$;

-- Health: the facts behind `/healthz` and `lf doctor`.
--
-- These only read. What counts as healthy is for their callers to say.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.health()
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select jsonb_build_object('schema_version', max(version)) from lf_meta.migrations
$$;


-- Only the schema's owner may call ----------------------------------------------------------------------------

-- The facts that `lf doctor` judges.
create or replace function agents_admin.diagnose()
returns jsonb language sql as $$
    select jsonb_build_object(
        'users', array(
            select jsonb_build_object(
                'name', u.name, 'role', u.role,
                'has_access', has_schema_privilege(
                    r.oid, case u.role when 'reader' then 'agents' else 'agents_' || u.role end, 'usage'),
                'has_too_much', u.role <> 'reader'
                    and has_table_privilege(r.oid, 'agents.tokens', 'select, insert, update'))
            from agents.database_users u join pg_roles r on r.rolname = u.name order by u.name collate "C"),
        'open_functions', (
            select count(*) from pg_proc
            where prosecdef and has_function_privilege('public', oid, 'execute')
              and (pronamespace::regnamespace::text like 'agents%'
                   or proname in ('fn_decide_approval', 'fn_expire_stale_approvals'))),
        'timeout_hours', to_jsonb(agents.setting('approval_timeout_hours')),
        'webhook_url', to_jsonb(agents.setting('approval_webhook_url')),
        'unreadable_settings', array(
            select name from unnest(array['approval_timeout_hours', 'approval_webhook_url']) as name
            where not agents.setting_is_readable(name, nullif(trim(current_setting('app.' || name, true)), ''))
            union
            select name from agents.settings where not agents.setting_is_readable(name, value)),
        'webhook_disabled', (select disabled_reason from agents.endpoints where kind = 'operator'),
        'seconds_since_sweep', (select date_part('epoch', now() - beat_at) from agents.heartbeats where job = 'sweep'),
        'seconds_since_seal', (select date_part('epoch', now() - beat_at) from agents.heartbeats where job = 'seal'),
        'late_logs', (
            select count(*) from agents.ai_lensers w left join agents.sealed_logs l on l.ai_lenser_id = w.id
            where (select occurred_at from agents.agent_run_events
                   where ai_lenser_id = w.id and id > coalesce(split_part(l.cursor, '_', 1)::bigint, 0)
                   order by id limit 1) < now() - interval '5 minutes'),
        'overdue_requests', (
            select count(*) from agents.team_runs r
            where approval_status = 'pending'
              and agents.deadline(r, (select agents.timeout_hours())) < now() - interval '5 minutes'),
        'pending_deliveries', (select count(*) from agents.deliveries where status = 'pending'),
        'oldest_due_seconds', agents.oldest_due_seconds())
$$;

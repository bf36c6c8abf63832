create or replace function agents.guard_audit()
returns trigger language plpgsql as $$
begin
    perform agents.refuse(403, 'forbidden', tg_table_name || ' is append-only');
end
$$;

create or replace trigger append_only
before update or delete or truncate on agents.agent_run_events
for each statement execute function agents.guard_audit();

create or replace trigger append_only
before update or delete or truncate on agents.action_logs
for each statement execute function agents.guard_audit();

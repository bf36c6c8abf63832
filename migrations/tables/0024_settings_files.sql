-- What a settings file needs: a name for each thing, and a kind of token that can apply it.

alter table agents.tokens
    drop constraint tokens_kind_check, drop constraint tokens_check, drop constraint tokens_check1,
    add constraint kind_is_known check (kind in ('human', 'agent', 'session', 'link', 'settings')),
    add constraint has_its_holder check (
        (kind in ('agent', 'settings')) = (ai_lenser_id is not null) and (ai_lenser_id is null) <> (lenser_id is null));
alter table agents.action_logs add column actor_token_id uuid; -- the settings token that made the change

alter table lenses.workflows add column name text;
alter table agents.workflow_assignments add column name text;
alter table agents.schedules add column name text;
alter table agents.endpoints add column name text; -- null for the operator's, and once it is deleted

-- What exists is named as `agents.give_name` would have named it.
update lenses.workflows t set name = concat(named.title, case when place > 1 then ' ' || left(t.id::text, 8) end)
from (select id, title, row_number() over (partition by ai_lenser_id, title order by created_at, id) as place
      from lenses.workflows) as named
where named.id = t.id;

update agents.workflow_assignments t
set name = concat(named.name, case when place > 1 then ' ' || left(t.id::text, 8) end)
from (select a.id, w.name, row_number() over (partition by w.id order by a.created_at, a.id) as place
      from agents.workflow_assignments a join lenses.workflows w on w.id = a.workflow_id) as named
where named.id = t.id;

alter table agents.schedules disable trigger user;
update agents.schedules t set name = concat(named.name, case when place > 1 then ' ' || left(t.id::text, 8) end)
from (select s.id, a.name, row_number() over (partition by a.id order by s.created_at, s.id) as place
      from agents.schedules s join agents.workflow_assignments a on a.id = s.workflow_assignment_id) as named
where named.id = t.id;
alter table agents.schedules enable trigger user;

update agents.endpoints t set name = concat(t.kind, case when place > 1 then ' ' || left(t.id::text, 8) end)
from (select id, row_number() over (partition by ai_lenser_id, kind order by created_at, id) as place
      from agents.endpoints where kind <> 'operator' and disabled_reason is distinct from 'deleted') as named
where named.id = t.id;

alter table lenses.workflows alter column name set not null, add unique (ai_lenser_id, name);
alter table agents.workflow_assignments alter column name set not null, add unique (ai_lenser_id, name);
alter table agents.schedules alter column name set not null, add unique (ai_lenser_id, name);
alter table agents.endpoints add unique (ai_lenser_id, name);

-- Each gains a name. No release has called these signatures.
drop function if exists agents_api.create_assignment(bytea, uuid, uuid, jsonb, text, boolean);
drop function if exists agents_api.update_assignment(bytea, uuid, uuid, jsonb, text, boolean);
drop function if exists agents_api.create_schedule(bytea, uuid, uuid, boolean, jsonb, jsonb, boolean);
drop function if exists agents_api.update_schedule(bytea, uuid, uuid, uuid, boolean, jsonb, jsonb, boolean);
drop function if exists agents_api.create_endpoint(
    bytea, uuid, text, text, text, text[], uuid, integer, text, text, text, boolean, text, text);
drop function if exists agents_api.update_endpoint(
    bytea, uuid, uuid, boolean, text[], boolean, uuid, integer, boolean, boolean, text, text);
